"""BCAA and the optimum under a power cap, and which tasks to turn away when not all fit.

`user` numbers the problem's own users from 0. `supply` is laid out as the prices are, and is 0
for a user without a cap.
"""

import math

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import kernel

from .barrier import move_shares, smoothed_bound
from .bcaa import guess_prices
from .bound import strongest_links
from .capped_link import EXACT, REJECTED, capped_bound, price_all, widen_capped
from .capped_step import (
    System,
    add_keeping,
    add_links,
    add_switching,
    move_prices,
    new_system,
    solve_step,
)
from .device import split_with_device
from .link import (
    LINK,
    LN2,
    MAX_POWER,
    copy_links,
    sweep_dust,
    task_end,
    theorem1_power,
    upload_time,
    write_plan,
)

MOST_STEPS = 300
STEPS_PER_AP = 10  # more, since a hurried task may need every AP, and finds them one by one
SOARING = 4.0  # a price that would rise by this many times itself calls for more links
OVERSOLD = 1e-10  # of a supply, by rounding
RUNAWAY = 1e7  # bits that pay this many times the worst energy: the problem is on its very edge
HIGHEST_START = 1e4  # times the worst energy
FIRST_TAU, NEAR_TIE = 0.03, 0.02
ADMISSION_TAU, LEAST_ADMISSION_TAU = 1e-3, 1e-6  # it is clear by then which tasks are wanted
WHOLE = 0.98  # a task with this share served is wanted whole; the rest is smoothing


@kernel
def _worst_energy(links: Records, user: Ints, aps: int, supply: Floats) -> float:
    """No plan within the caps spends more. A bound above it proves that there is no plan."""
    energy = 0.0
    for link in links:
        cap = supply[aps + 1 + user[link.task]]
        energy += (cap if cap > 0.0 else MAX_POWER) * link.deadline
    return energy


@kernel
def fill_prices(
    links: Records, user: Ints, aps: int, supply: Floats, prices: Floats, least: float
) -> None:
    """Make `prices` a fair start: guess them if there are none, and raise each resource's
    revenue to `least` of the band's. Those found without the caps can be astronomical."""
    revenue = 0.0
    for n in range(len(prices)):
        revenue += prices[n] * supply[n]
    ceiling, highest_cap = 0.0, supply[aps + 1 :].max()
    for link in links:  # the worst energy, were users without a cap like the rest
        ceiling += (highest_cap if highest_cap > 0.0 else MAX_POWER) * link.deadline
    if not (prices[aps] > 0.0 and revenue < HIGHEST_START * ceiling):
        demand = 0.0
        for link in links:
            demand += link.bits * link.cycles / link.deadline
        load = min(demand / max(supply[:aps].sum(), 1.0), 0.7)
        guess_prices(links, supply[aps], np.full(aps, load), prices[: aps + 1])
        scale = min(ceiling / (prices[aps] * supply[aps]), 1.0)
        for n in range(len(prices)):
            prices[n] *= scale if n <= aps else 0.0
    for n in range(len(prices)):
        floor = least * prices[aps] * supply[aps] / len(prices)
        prices[n] = max(prices[n], floor / supply[n]) if supply[n] > 0.0 else 0.0


@kernel
def _split_bound(links: Records, supply: Floats, prices: Floats) -> tuple[float, float]:
    """The dual bound of a fixed split, and what its bits pay."""
    spend = 0.0
    for link in links:
        spend += link.bits * link.cost
    bound = spend
    for n in range(len(prices)):
        bound -= prices[n] * supply[n]
    return bound, spend


@kernel
def capped_bcaa(
    links: Records, user: Ints, supply: Floats, prices: Floats, system: System
) -> float:
    """BCAA within the caps, from `prices`. The energy is infinite if they cannot be met."""
    aps = system.cross.shape[1] - 1
    fill_prices(links, user, aps, supply, prices, 1e-12)
    price_all(links, user, aps, prices, EXACT)
    worst = _worst_energy(links, user, aps, supply)
    bound, spend = _split_bound(links, supply, prices)
    for _ in range(MOST_STEPS):
        if not (bound < worst and spend < RUNAWAY * worst):
            break
        add_links(system, links, user, supply, prices)
        gap, fits = 0.0, True
        for n in range(len(prices)):
            gap += abs(system.unsold[n])
            fits &= system.unsold[n] >= -OVERSOLD * prices[n] * supply[n]
            system.origin[n] = prices[n]
        if fits and gap < 1e-9 * bound + 1e-11 * spend:
            return _hand_out(links)
        reserve = max(min(0.1, gap / spend) * gap, 1e-13 * spend) / len(prices)
        gain, length, before = solve_step(system, supply, reserve), 1.0, bound
        for _ in range(30):
            logs = move_prices(system, supply, length, prices)
            price_all(links, user, aps, prices, EXACT)
            bound, spend = _split_bound(links, supply, prices)
            if bound + reserve * logs >= before + 1e-4 * length * gain - 1e-13 * spend:
                break
            length *= 0.4
    return math.inf


@kernel
def _hand_out(links: Records) -> float:
    energy = 0.0
    for link in links:
        cycles = link.bits * link.cycles
        link.cpu = cycles / (link.deadline * link.computing) if cycles > 0.0 else 0.0
        upload = upload_time(link.deadline, cycles, link.cpu)
        link.bandwidth = link.bits * LN2 / (link.z * link.deadline * (1.0 - link.computing))
        link.power = theorem1_power(link.noise, link.bits, link.bandwidth, upload)
        energy += link.power * upload
    return energy


@kernel
def _aim_shares(links: Records, user: Ints, smoothing: Floats, step: Floats, aps: int) -> Floats:
    """The shares that the linearised optimality conditions give after `step`."""
    aims, first = np.empty(len(links)), 0
    while first < len(links):
        end, task, main = task_end(links, first), links[first].task, first
        for n in range(first, end):
            link = links[n]
            aims[n] = (
                link.band_cost * step[aps]
                + link.cpu_cost * step[link.ap]
                + link.power * step[aps + 1 + user[task]]
            )
            main = n if link.weight > links[main].weight else main
        base, total, shift = aims[main], 0.0, 0.0
        for n in range(first, end):
            total += links[n].weight
            shift += links[n].weight * (aims[n] - base)
        for n in range(first, end):
            aims[n] = (smoothing[task] - links[n].share * (aims[n] - base - shift / total)) / links[
                n
            ].slack
        first = end
    return aims


@kernel
def _smoothed(
    links: Records,
    bits: Floats,
    local: Floats,
    smoothing: Floats,
    supply: Floats,
    prices: Floats,
    sent: Floats,
) -> float:
    """The smoothed bound. `sent` receives each task's uploaded bits, and their slope."""
    value, first = smoothed_bound(links, bits, smoothing, 0.0, supply, prices), 0
    while first < len(links):
        end, i = task_end(links, first), links[first].task
        sent[0, i], sent[1, i] = bits[i], 0.0
        if local[i, 1] > 0.0:
            nearest, price = links[first], 0.0
            for n in range(first, end):
                price += smoothing[i] * math.log(links[n].slack / smoothing[i])
                nearest = links[n] if links[n].slack < nearest.slack else nearest
            price += nearest.cost - nearest.slack
            cost, sent[0, i], sent[1, i] = split_with_device(
                bits[i], local[i, 0], local[i, 1], price
            )
            value += cost - bits[i] * price
        first = end
    return value


@kernel
def _advance(
    links: Records,
    bits: Floats,
    local: Floats,
    user: Ints,
    supply: Floats,
    prices: Floats,
    system: System,
    tau: float,
    sent: Floats,
) -> tuple[bool, float, float]:
    """One step along the path at smoothing τ.

    Returns whether it is centred, the bound over these links, and what the tasks pay.
    """
    aps, smoothing, spend = system.cross.shape[1] - 1, np.full(len(bits), math.inf), 0.0
    for link in links:
        smoothing[link.task] = min(smoothing[link.task], link.cost)
    for i in range(len(bits)):
        spend += split_with_device(bits[i], local[i, 0], local[i, 1], smoothing[i])[0]
        smoothing[i] *= tau
    bound, reserve = spend, 0.3 * tau * spend / len(prices)
    for n in range(len(prices)):
        bound -= prices[n] * supply[n]
        system.origin[n] = prices[n]
    before = _smoothed(links, bits, local, smoothing, supply, prices, sent)
    for link in links:
        wanted = smoothing[link.task] / link.slack
        link.share = max(link.share, (1.0 if link.share == 0.0 else 0.03) * wanted)
        link.bits, link.weight = sent[0, link.task] * wanted, link.share / link.slack
    add_links(system, links, user, supply, prices)
    add_switching(system, links, user, sent[0])
    add_keeping(system, links, user, sent[1])
    gain, length = solve_step(system, supply, reserve), 1.0
    aims = _aim_shares(links, user, smoothing, system.step, aps)
    for _ in range(30):
        logs = move_prices(system, supply, length, prices)
        price_all(links, user, aps, prices, max(1e-3 * tau, EXACT))
        after = _smoothed(links, bits, local, smoothing, supply, prices, sent) + reserve * logs
        if after >= before + 1e-4 * length * min(gain, spend) - 1e-14 * spend:
            break
        length *= 0.4
    move_shares(links, aims, length)
    return gain <= max(tau, 1e-14) * spend and length > 0.3, bound, spend


@kernel
def _plan_of(
    links: Records,
    bits: Floats,
    local: Floats,
    sent: Floats,
    user: Ints,
    supply: Floats,
    prices: Floats,
    system: System,
    least_share: float,
) -> tuple[Records, float]:
    """BCAA on the path's split, less its dust. Returns the used links, and the energy."""
    trial, energy = copy_links(links, np.empty(len(links), LINK)), 0.0
    for link in trial:
        link.bits = link.share * sent[link.task]
    trial = sweep_dust(trial, sent, least_share)
    for i in range(len(bits)):
        energy += local[i, 0] * (bits[i] - sent[i]) ** 3
    return trial, energy + (capped_bcaa(trial, user, supply, prices, system) if len(trial) else 0.0)


@kernel
def _has_choice(gain: Floats) -> Records:
    free = np.zeros(len(gain), np.bool_)
    for i in range(len(gain)):
        count = 0
        for each in gain[i]:
            count += each > 0.0
        free[i] = count > 1
    return free


@kernel
def solve_capped(
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    user: Ints,
    supply: Floats,
    noise_density: float,
    local: Floats,
    tolerance: float,
    plan: Floats,
    prices: Floats,
) -> tuple[float, float, int]:
    """Fill `plan`, and turn `prices` from a guess into its certificate.

    Row i of `local` has what ℓ³ costs on task i's device, and the most bits that it can keep.
    Returns the energy, its bound and the steps. The energy is infinite if the caps cannot be met,
    and so is the bound if that is proved.
    """
    aps, free = gain.shape[1], _has_choice(gain)
    problem = gain, bits, cycles, deadline, user, supply, noise_density, local
    sent = np.empty((2, len(bits)))
    system = new_system(aps, len(supply) - aps - 1)
    links = strongest_links(gain, bits, cycles, deadline, noise_density)
    worst, path = _worst_energy(links, user, aps, supply), prices.copy()
    for i in range(len(bits)):
        worst += local[i, 0] * min(local[i, 1], bits[i]) ** 3
    fill_prices(links, user, aps, supply, path, 0.3 * FIRST_TAU)
    price_all(links, user, aps, path, EXACT)
    tau, energy, bound, tries, search = FIRST_TAU, math.inf, -math.inf, 0, True
    for steps in range(MOST_STEPS + STEPS_PER_AP * aps):
        if search:
            links = widen_capped(
                links, gain, user, free, noise_density, path, max(NEAR_TIE, 3.0 * tau)
            )
        centred, working_bound, spend = _advance(
            links, bits, local, user, supply, path, system, tau, sent
        )
        if working_bound > worst and capped_bound(*problem, path) > worst:
            return math.inf, math.inf, steps
        if not spend < RUNAWAY * worst:
            break
        search = (centred and tau > 1e-5) or steps % 4 == 1 and tau > 1e-3 or working_bound > worst
        search |= system.step[: aps + 1].max() > SOARING
        if centred and tau * spend <= max(0.1 * tolerance * working_bound, 1e-13 * spend):
            trial_prices, dust = path.copy(), 1e-5 if tries < 2 else 1e-9
            trial, trial_energy = _plan_of(
                links, bits, local, sent[0], user, supply, trial_prices, system, dust
            )
            if trial_energy < energy:
                energy = trial_energy
                plan.fill(0.0)
                write_plan(trial, plan)
            for n in range(len(path)):  # a user well below its cap pays nothing
                slack = n > aps and system.unsold[n] > 1e-3 * trial_prices[n] * supply[n]
                trial_prices[n] = 0.0 if slack else path[n]
            trial_bound = capped_bound(*problem, trial_prices)
            if trial_bound > bound:
                bound = trial_bound
                for n in range(len(path)):
                    prices[n] = trial_prices[n]
            known, tries = len(links), tries + 1
            if bound >= energy * (1.0 - tolerance) or tries > 5:
                break
            links = widen_capped(links, gain, user, free, noise_density, path, 0.0)
            if len(links) > known:
                tau, tries = 1e-3, tries - 1
        if centred:
            tau = max(tau * (0.1 if tau > 1e-4 else 0.02), 1e-15)
        elif working_bound < 0.0 and system.step[: aps + 1].min() >= 0.0:
            # Smoothing wastes a share τ of each supply. With less to spare, all prices would rise
            # for ever, though the tasks fit.
            tau = min(tau, worst / spend)
    return energy, bound, steps


@kernel
def admitted_shares(
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    user: Ints,
    supply: Floats,
    noise_density: float,
    worth: Floats,
    prices: Floats,
) -> Floats:
    """The share of each task that is served, when serving task i is worth `worth[i]` joules.

    `prices` goes from a guess to the answer's.
    """
    aps, free = gain.shape[1], _has_choice(gain)
    system = new_system(aps, len(supply) - aps - 1)
    strongest = strongest_links(gain, bits, cycles, deadline, noise_density)
    fill_prices(strongest, user, aps, supply, prices, 0.3 * FIRST_TAU)
    links: Records = np.zeros(2 * len(bits), LINK)
    for i in range(len(bits)):
        links[2 * i], rejection = strongest[i], links[2 * i + 1]
        links[2 * i].share = 0.0
        rejection.task, rejection.ap, rejection.cost = i, REJECTED, worth[i] / bits[i]
    tau, search = FIRST_TAU, True
    local, sent = np.zeros((len(bits), 2)), np.empty((2, len(bits)))
    price_all(links, user, aps, prices, EXACT)
    for steps in range(MOST_STEPS):
        if search:
            links = widen_capped(links, gain, user, free, noise_density, prices, 3.0 * tau)
        centred = _advance(links, bits, local, user, supply, prices, system, tau, sent)[0]
        if centred and tau < ADMISSION_TAU:
            undecided = 0
            for link in links:
                undecided += link.ap == REJECTED and 1.0 - WHOLE < link.share < WHOLE
            if undecided <= aps + 1 or tau < LEAST_ADMISSION_TAU:
                break
        tau, search = tau * (0.1 if centred else 1.0), centred or steps % 4 == 1
    shares = np.zeros(len(bits))
    for link in links:
        shares[link.task] += link.share if link.ap != REJECTED else 0.0
    return shares
