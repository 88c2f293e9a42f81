"""The certified optimum, and which tasks to turn away when not all fit.

Task i has L_i bits and D_i seconds. A route takes it over an uplink with a = N0/h, then through
stations r that need work w_r for each bit, with a fixed latency ℓ. Charge β for a hertz of the
route's band, μ_r for a unit of each station's rate, and ν for a watt of the user's power. A bit
then costs the least over z of

    c = e + (√(ν·e + β·ln 2/z) + Σ_r √(μ_r·w_r))² / (D − ℓ),      e = a·ln 2·(e^z − 1)/z

and whatever the prices, no plan spends less than

    g = Σ_i L_i·min c − Σ price × capacity.

The search raises g by Newton's method, over a few links for each task: by `exchange.py` if that
arrives, and else along `path.py`. It ends when BCAA, on the shares that it has found, comes within
the tolerance of g over all links.

Everything is in SI units: c, e and g in joules; β in J/Hz; μ in joules for a cycle or a bit a
second; ν in seconds. `dual_problem.py` gives the shapes.
"""

import math

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import NONE, SERVER

from .bcaa import MOST_STEPS, RUNAWAY, bcaa, start_prices
from .dual_problem import (
    DualProblem,
    dual_bound,
    dual_value,
    open_link,
    passes_a_cap,
    strongest_links,
    widen,
    worst_energy,
)
from .exchange import Solution, short_cut
from .link import EXACT, LINK, REJECTED, drop_small_shares, price_all
from .newton import System, new_system
from .path import RESERVE, SENT, advance

STEPS_PER_AP = 10  # beyond MOST_STEPS, since a hurried task may need every AP
FIRST_TAU, NEAR_TIE = 0.03, 0.02  # links this close to a task's cheapest join the working set
SURE = 0.5  # of the tolerance: the gap at which the short cut is taken
STEEP_RISE = 4.0  # a price that would rise by this many times itself calls for more links
SETTLED = 0.01  # a relative step too short to matter
OVERSHOOT = 5.0  # how far a power may pass its cap on the way to the path
ROUNDING_TAU = 1e-9  # below this, rounding may keep a point from ever being centred
PATIENT_STEPS = 32  # after so many at such a τ, a short step counts as centred
SLACK_CAP = 1e-3  # a user with this share of its cap unused pays nothing for power
MOST_PLANS = 5  # that are made from one working set, before the gap is left open
ADMISSION_TAU, LEAST_ADMISSION_TAU = 1e-3, 1e-6  # it is clear by then which tasks are wanted
WHOLE = 0.98  # a task with this share served is wanted whole; the rest is smoothing


@jitable
def _steps(dual: DualProblem, system: System) -> tuple[float, float]:
    """The least and the greatest of the last step, over the stations and bands."""
    least, most = math.inf, -math.inf
    for n in range(dual.first_user):
        least = min(least, system.step[n])
        most = max(most, system.step[n])
    return least, most


@jitable(allocates=True)
def _choose_servers(dual: DualProblem, links: Records, prices: Floats) -> Records:
    """Hand the work that may go to any server to those with spare cycles, filling each in turn."""
    spare = dual.capacities.copy()
    wanted = 0.0
    offered = 0.0
    for link in links:
        if link.work[SERVER] > 0.0:
            rate = link.bits * link.stage_cost[SERVER] / prices[link.stations[SERVER]]
            spare[link.stations[SERVER]] -= rate
            link.rates[SERVER] = rate
            wanted += rate if link.stations[SERVER] == dual.any_server else 0.0
    last = 0
    for n in range(dual.servers):  # less is left by the smoothing alone
        spare[n] = spare[n] if spare[n] > 1e-5 * dual.capacities[n] else 0.0
        offered = offered + spare[n]
        last = n if spare[n] > 0.0 else last
    chosen = np.empty(len(links) + dual.servers, LINK)
    count = 0
    server = 0
    for link in links:
        if link.stations[SERVER] != dual.any_server:
            chosen[count], count = link, count + 1
            continue
        left = 1.0
        need = link.rates[SERVER] * offered / wanted
        while left > 0.0:
            part = left if server >= last else min(left, spare[server] / need)
            if part > 0.0:
                chosen[count], count = link, count + 1
                own = chosen[count - 1]
                if server == link.ap:
                    open_link(own, dual, link.task, link.ap, 0)
                own.stations[SERVER], own.bits = server, part * link.bits
            spare[server] -= part * need
            left, server = left - part, server + (part < left)
    return chosen[:count]


@jitable(allocates=True)
def _plan_of(
    dual: DualProblem, links: Records, sent: Floats, prices: Floats, least_share: float
) -> tuple[Records, float]:
    """BCAA on the path's split. Returns the used links, and the energy with the devices'."""
    trial = links.copy()
    energy = 0.0
    for link in trial:
        link.bits = link.share * sent[link.task]
    trial = drop_small_shares(trial, sent, least_share)
    if dual.any_server != NONE:
        trial = drop_small_shares(_choose_servers(dual, trial, prices), sent, least_share / 100)
    for i in range(len(dual.tasks)):
        energy += dual.tasks[i].local_cost * (dual.tasks[i].bits - sent[i]) ** 3
    return trial, energy + (bcaa(dual, trial, prices, True) if len(trial) else 0.0)


@jitable
def _most_energy(dual: DualProblem, links: Records) -> float:
    """What no plan exceeds."""
    worst = worst_energy(links, dual.capacities)
    for task in dual.tasks:
        worst += task.local_cost * min(task.local_bits, task.bits) ** 3
    return worst


@jitable
def _needs_more_links(tau: float, centred: bool, most_step: float, steps: int) -> bool:
    """Prices that keep rising may mean that the tasks do not fit on these links alone."""
    if most_step > STEEP_RISE:
        return True
    if centred:
        return tau > 1e-5  # below this, only near ties could join, and the bound finds those
    return most_step > 0.1 and (steps % 2 == 1 or tau < 1e-3)


@jitable
def _smaller_tau(tau: float, last_tau: float, most_step: float) -> float:
    """Slowly while the prices still move far. It stops once at `last_tau`, to try for a proof."""
    factor = 0.1 if tau > 1e-2 or most_step > 0.5 else 0.02
    return max(tau * factor, last_tau if tau > 1.01 * last_tau else 1e-15)


@jitable(allocates=True)
def _binding_prices(dual: DualProblem, path: Floats, capacities: Floats, system: System) -> Floats:
    """The path's, without those of users who are well below their caps."""
    prices = path.copy()
    for n in range(dual.first_user, len(path)):
        if system.slack_of[n] > SLACK_CAP * path[n] * capacities[n]:
            prices[n] = 0.0
    return prices


@jitable(allocates=True)
def _raise_bound(
    dual: DualProblem, path: Floats, trial: Floats, prices: Floats, bound: float, enough: float
) -> float:
    """Try the path's prices as a proof, and keep in `prices` those with the highest bound.

    What the plan leaves unused has no price in `trial`. It is free, unless it was only just not
    worth using.
    """
    for free_if_unused in (True, False):
        for n in range(len(path)):
            if trial[n] > 0.0 or not free_if_unused:
                trial[n] = path[n]
        trial_bound = dual_bound(dual, trial)
        if trial_bound > bound:
            bound = trial_bound
            for n in range(len(path)):
                prices[n] = trial[n]
        if bound >= enough:
            break
    return bound


def solve_optimum(dual: DualProblem, guess: Floats, tolerance: float) -> Solution:
    """`guess` may be all zeros. The energy is infinite if no plan was found, and so is the bound if
    it is proved that there is none.

    These are two kernels, so that the path is compiled only when a study needs it.
    """
    proved, solution = short_cut(dual, guess, SURE * tolerance)
    return solution if proved else follow_path(dual, guess, tolerance, solution)


@kernel
def follow_path(dual: DualProblem, guess: Floats, tolerance: float, start: Solution) -> Solution:
    """Improve on `start`, along the dual's central path, as the smoothing τ falls."""
    best, prices, energy, bound, _ = start
    links = strongest_links(dual)
    if len(links) < len(dual.tasks):  # the rest must stay on their devices
        alone = dual_bound(dual, np.zeros(len(guess)))
        if alone == math.inf or not len(links):
            return links, prices, alone, alone, 0
    worst = _most_energy(dual, links)

    # Most caps are slack, so none is priced until one is passed.
    capacities = dual.capacities.copy()
    capped = dual_value(capacities[dual.first_user :], guess[dual.first_user :]) > 0.0
    if not capped:
        capacities[dual.first_user :] = 0.0
    watching_caps = not capped and len(capacities) > dual.first_user + 1

    system = new_system(dual, links, True)
    path = guess.copy()
    tau = FIRST_TAU
    plans = 0
    search = restart = True
    for steps in range(1, MOST_STEPS + STEPS_PER_AP * len(dual.routes)):
        if restart:
            start_prices(dual, links, capacities, path, RESERVE * FIRST_TAU)
            price_all(links, path, FIRST_TAU**2)
            tau = FIRST_TAU
        if search or restart:
            known = len(links)
            links = widen(dual, links, path, max(NEAR_TIE, 3.0 * tau))
            if len(links) > known:
                system = new_system(dual, links, True)
        centred, working_bound, spend = advance(dual, links, capacities, path, system, tau)
        if working_bound > worst and dual_bound(dual, path) > worst:
            return best, prices, math.inf, math.inf, steps
        allowance = 1.0 if centred else OVERSHOOT
        restart = watching_caps and passes_a_cap(dual, links, allowance)
        if restart:
            capacities = dual.capacities.copy()
            watching_caps = False
            continue
        if not spend < RUNAWAY * worst:
            break

        least_step, most_step = _steps(dual, system)
        centred &= most_step < STEEP_RISE
        search = working_bound > worst or _needs_more_links(tau, centred, most_step, steps)
        if steps % PATIENT_STEPS == 0 and tau < ROUNDING_TAU:
            centred |= -SETTLED < least_step <= most_step < SETTLED
        if not centred:
            if working_bound < 0.0 and least_step >= 0.0:
                # Smoothing wastes a share τ of each capacity. With less to spare, all prices
                # would rise for ever, though the tasks fit.
                tau = min(tau, worst / spend)
            continue

        # Once the smoothing costs under half the tolerance, make a plan and prove it.
        last_tau = max(0.5 * tolerance * working_bound / spend, 1e-12)
        if tau <= 1.01 * last_tau:
            trial_prices = _binding_prices(dual, path, capacities, system)
            least_share = 1e-5 if plans < 2 else 1e-9
            sent = system.scratch[SENT]
            trial, trial_energy = _plan_of(dual, links, sent, trial_prices, least_share)
            if trial_energy < energy:
                best = trial
                energy = trial_energy
            enough = energy * (1.0 - tolerance)
            bound = _raise_bound(dual, path, trial_prices, prices, bound, enough)
            if bound >= enough or plans == MOST_PLANS:
                break
            known = len(links)
            links = widen(dual, links, path, 0.0)
            if len(links) > known:  # the bound has named links that were missing
                tau = 1e-3
                system = new_system(dual, links, True)
            else:
                plans += 1
        tau = _smaller_tau(tau, last_tau, most_step)
    return best, prices, energy, bound, steps


@kernel
def admitted_shares(dual: DualProblem, worth: Floats) -> Floats:
    """The share of each task that is served, when serving task i is worth `worth[i]` joules."""
    strongest = strongest_links(dual)
    prices = np.zeros(len(dual.capacities))
    if not len(strongest):
        return np.zeros(len(worth))
    start_prices(dual, strongest, dual.capacities, prices, RESERVE * FIRST_TAU)
    links: Records = np.zeros(2 * len(strongest), LINK)
    for i in range(len(strongest)):
        link, rejection = strongest[i], links[2 * i + 1]
        link.share = 0.0
        links[2 * i] = link
        rejection.task = link.task
        rejection.user = link.user
        rejection.band = link.band
        rejection.ap = REJECTED
        rejection.cost = worth[link.task] / link.bits
    tau = FIRST_TAU
    search = True
    system = new_system(dual, links, True)
    price_all(links, prices, EXACT)
    for steps in range(MOST_STEPS):
        if search:
            links = widen(dual, links, prices, 3.0 * tau)
            system = new_system(dual, links, True)
        centred = advance(dual, links, dual.capacities, prices, system, tau)[0]
        if centred and tau < ADMISSION_TAU:
            undecided = 0
            for link in links:
                undecided += link.ap == REJECTED and 1.0 - WHOLE < link.share < WHOLE
            if undecided <= dual.first_user or tau < LEAST_ADMISSION_TAU:
                break
        tau = tau * (0.1 if centred else 1.0)
        search = centred or steps % 4 == 1
    shares = np.zeros(len(worth))
    for link in links:
        shares[link.task] += link.share if link.ap != REJECTED else 0.0
    return shares
