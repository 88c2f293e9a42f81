"""The certified optimum: an interior-point path over a working set of links."""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import kernel

from . import barrier
from .barrier import ORIGIN, STEP, aim_shares, move_shares, newton_direction, smoothed_bound
from .bcaa import SCRATCH_ROWS, bcaa, guess_prices
from .bound import dual_bound, strongest_links, widen
from .link import (
    LINK,
    MAX_POWER,
    MAX_PRICE,
    copy_links,
    price_link,
    sweep_dust,
    task_end,
    write_plan,
)

MAX_STEPS = 500
DUST = (1e-4, 1e-7, 0.0)  # shares below these are dropped, the coarsest first
OVERSHOOT = 5.0  # how far a power may pass the cap on the way to the path
NEAR_TIE = 0.02  # links this close to a task's cheapest join the working set


@kernel
def _price_all(links: Records, prices: Floats) -> None:
    for link in links:
        price_link(link, prices[-1], prices[link.ap])


@kernel
def _smooth(links: Records, bits: Floats, tau: float, smoothing: Floats) -> float:
    """Set each task's τ_i in proportion to its cheapest cost. Returns Σ L_i·min_j c_ij."""
    smoothing.fill(math.inf)
    for link in links:
        smoothing[link.task] = min(smoothing[link.task], link.cost)
    total = 0.0
    for i in range(len(bits)):
        total += bits[i] * smoothing[i]
        smoothing[i] *= tau
    return total


@kernel
def _advance(
    links: Records,
    bits: Floats,
    smoothing: Floats,
    reserve: float,
    supply: Floats,
    prices: Floats,
    matrices: Floats,
    scratch: Floats,
    aims: Floats,
    rounding: float,
) -> tuple[float, float]:
    """Take one Newton step with backtracking. Returns its predicted gain and its length."""
    before = smoothed_bound(links, bits, smoothing, reserve, supply, prices)
    gain = newton_direction(links, bits, smoothing, reserve, supply, prices, matrices, scratch)
    aim_shares(links, smoothing, scratch[STEP], aims)
    length = 1.0
    for j in range(len(prices)):
        scratch[ORIGIN, j] = prices[j]
    for _ in range(40):
        for j in range(len(prices)):
            prices[j] = scratch[ORIGIN, j] * math.exp(length * scratch[STEP, j])
        _price_all(links, prices)
        after = smoothed_bound(links, bits, smoothing, reserve, supply, prices)
        if after >= before + 1e-4 * length * gain - rounding:
            break
        length *= 0.4
    move_shares(links, aims, length)
    return gain, length


@kernel
def _start_prices(links: Records, bandwidth: float, capacity: Floats, prices: Floats) -> None:
    """The prices of an evenly loaded network."""
    demand = supply = 0.0
    for link in links:
        demand += link.bits * link.cycles / link.deadline
    for rate in capacity:
        supply += rate
    guess_prices(links, bandwidth, np.full(len(capacity), demand / supply), prices)
    for j in range(len(capacity)):
        if not prices[j] > 0.0:
            prices[j] = 1e-9 * prices[-1] * bandwidth / max(supply, 1.0)


@kernel
def _as_plan(links: Records, bits: Floats, least_share: float) -> Records:
    """The links with their shares as bits, less the smallest."""
    trial = copy_links(links, np.empty(len(links), LINK))
    for link in trial:
        link.bits = link.share * bits[link.task]
    return sweep_dust(trial, bits, least_share)


@kernel
def _raise_bound(
    problem: Any, prices: Floats, trial: Floats, bound: float, enough: float, certificate: Floats
) -> float:
    """Try the search's `prices` on the APs that the `trial` plan uses, then on all of them."""
    # An AP left unused is free, unless it was only just not worth using.
    for free_if_unused in (True, False):
        for j in range(len(prices)):
            if trial[j] > 0.0 or not free_if_unused:
                trial[j] = prices[j]
        trial_bound = dual_bound(*problem, trial)  # type: ignore[call-arg]
        if trial_bound > bound:
            bound = trial_bound
            for j in range(len(prices)):
                certificate[j] = trial[j]
        if bound >= enough:
            break
    return bound


@kernel
def _beyond_hope(deadline: Floats, aps: int) -> float:
    """The energy of every link sending at the highest power there is, until its deadline."""
    energy = 0.0
    for time in deadline:
        energy += MAX_POWER * aps * time
    return energy


@kernel
def _highest_power(links: Records, bits: Floats) -> float:
    """Of any task, with the shares and prices that its links have now."""
    highest, first = 0.0, 0
    while first < len(links):
        end, power = task_end(links, first), 0.0
        for n in range(first, end):
            link = links[n]
            energy = link.share * bits[link.task] * (link.cost - link.band_cost - link.cpu_cost)
            power += energy / (link.deadline * (1.0 - link.computing))
        highest, first = max(highest, power), end
    return highest


@kernel
def solve_optimum(
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    bandwidth: float,
    capacity: Floats,
    noise_density: float,
    tolerance: float,
    max_power: float,
    plan: Floats,
    certificate: Floats,
) -> tuple[float, float, int]:
    """Fill `plan`, and `certificate` with prices. Returns the energy, its bound and the steps.

    The CPU demand must fit. The energy is infinite when the power overflows, and so is the bound
    if that is proved. The search also gives up as soon as it has a task sending above `max_power`:
    from there on it is slow, and its answer is seldom within the cap.
    """
    aps = len(capacity)
    problem = (gain, bits, cycles, deadline, bandwidth, capacity, noise_density)
    split_scratch = np.empty((SCRATCH_ROWS, aps))
    links = strongest_links(gain, bits, cycles, deadline, noise_density)

    # Often every task belongs on its strongest link, and BCAA's prices prove it.
    best = copy_links(links, np.empty(len(links), LINK))
    energy, bound = bcaa(best, bandwidth, capacity, certificate, split_scratch), -math.inf
    if energy < math.inf:
        bound = dual_bound(*problem, certificate)
        if energy - bound <= 0.01 * tolerance * energy:
            write_plan(best, plan)
            return energy, bound, 0

    prices, supply = np.empty(aps + 1), np.empty(aps + 1)
    for j in range(aps + 1):
        supply[j] = capacity[j] if j < aps else bandwidth
    _start_prices(links, bandwidth, capacity, prices)
    _price_all(links, prices)
    matrices = np.empty((2, aps + 1, aps + 1))
    scratch = np.empty((barrier.SCRATCH_ROWS, aps + 1))
    smoothing, aims = np.empty(len(bits)), np.empty(0)
    tau, steps, failures = 0.03, 0, 0
    search, hopeless = True, _beyond_hope(deadline, aps)
    while steps < MAX_STEPS and failures < 12 and prices[aps] < MAX_PRICE:
        if search:
            links = widen(links, gain, capacity, noise_density, prices, max(NEAR_TIE, 5.0 * tau))
            aims = np.empty(len(links))
        spend = _smooth(links, bits, tau, smoothing)
        working_bound = spend
        for j in range(aps + 1):
            working_bound -= prices[j] * supply[j]
        if working_bound > hopeless and dual_bound(*problem, prices) > hopeless:
            return math.inf, math.inf, steps
        reserve = tau * prices[aps] * bandwidth / aps
        predicted, length = _advance(
            links, bits, smoothing, reserve, supply, prices, matrices, scratch, aims, 1e-14 * spend
        )
        steps += 1
        if not math.isfinite(predicted):
            break
        rise = 0.0
        for j in range(aps + 1):
            rise = max(rise, scratch[STEP, j])
        centred = predicted <= max(tau, 1e-14) * spend and length > 0.3 and rise < 2.0
        limit = max_power * (1.0 if centred else OVERSHOOT)
        if max_power < math.inf and _highest_power(links, bits) > limit:
            for j in range(aps + 1):
                certificate[j] = prices[j]
            return math.inf, -math.inf, steps
        finishing = centred and tau * spend <= max(0.1 * tolerance * working_bound, 1e-13 * spend)
        search = tau > 1e-3 or rise > 0.1
        if finishing:
            # Until several tries have failed, a later step may still succeed without any dust.
            for n in range(1 if failures < 3 else len(DUST)):
                trial, trial_prices = _as_plan(links, bits, DUST[n]), prices.copy()
                trial_energy = bcaa(trial, bandwidth, capacity, trial_prices, split_scratch)
                if trial_energy < energy:
                    best, energy = trial, trial_energy
                enough = energy * (1.0 - tolerance)
                bound = _raise_bound(problem, prices, trial_prices, bound, enough, certificate)
                if bound >= enough:
                    write_plan(best, plan)
                    return energy, bound, steps
            failures += 1
            known = len(links)
            links = widen(links, gain, capacity, noise_density, prices, 0.0)
            if len(links) > known:
                tau, failures, search = 1e-2, 0, True
        if centred:
            tau = max(tau * (0.1 if tau > 1e-4 or length < 1.0 else 0.02), 1e-15)
    if energy < math.inf:
        write_plan(best, plan)
    return energy, bound, steps
