"""Algorithm 1: DAA, and its alternation with BCAA."""

import math
from typing import Any

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import SERVER

from .bcaa import bcaa, bcaa_from
from .dual_problem import DualProblem, dual_value
from .link import LN2, MAX_EFFICIENCY, drop_small_shares, growth, pace, task_end, upload_time

VANISHED = 1e-10  # a share that has reached zero
NEGLIGIBLE = 1e-4  # a share that is dropped at the end, if that costs nothing
HALVINGS = 6  # of DAA's step, if BCAA cannot then meet the caps for less energy


@jitable
def _power_term(z: float, rise: float, rho: float, weight: float) -> tuple[float, float]:
    """What ν·∂P/∂L adds, over a·ln 2 and beyond its value at z = 0; and its slope in z."""
    segment = 1.0 + rho * z
    added = rise * segment * segment + rho * z * (1.0 + segment)
    return weight * added, weight * (rise + 1.0) * segment * (segment + 2.0 * rho)


@jitable
def _fill_to(link: Any, marginal: float, power_price: float) -> float:
    """Load the link until ∂(E + ν·P)/∂L equals `marginal`. Returns dL/d(marginal)."""
    floor = link.noise * LN2
    rho = link.coupling
    weight = power_price / link.deadline
    target = marginal / floor - 1.0 - weight
    if target <= 0.0:
        link.bits = 0.0
        return 0.0
    z = link.filled_z
    for _ in range(100):
        rise, psi = growth(z)
        value, slope = rise + rho * psi, (rise + 1.0) * (1.0 + rho * z)
        if weight > 0.0:
            added, steeper = _power_term(z, rise, rho, weight)
            value, slope = value + added, slope + steeper
        step = (target - value) / slope
        if not 0.7 * target < value < 1.4 * target:
            step = math.log(target / value) * value / slope
            z = min(z + step if step > 0.0 else z * math.exp(step / z), MAX_EFFICIENCY)
            continue
        step /= 1.0 + 0.5 * step * (1.0 + rho / (1.0 + rho * z))  # Halley
        z += step
        if abs(target - value) < 1e-4 * target:
            break
    link.filled_z = z
    segment = 1.0 / (1.0 + rho * z)
    reach = link.bandwidth * link.deadline / LN2 * segment
    link.bits = reach * z
    return reach * segment / (floor * slope)


@jitable
def _balance(links: Records, first: int, end: int, whole: float, power_price: float) -> None:
    """Equalise ∂E/∂L over one task's links, by Newton's method inside a bracket."""
    low = math.inf
    high = 0.0
    weights = 0.0
    weighted = 0.0
    for n in range(first, end):
        link = links[n]
        # At fixed x and rates: t = D/(1 + ρz), and ∂E/∂L = a·ln 2·(e^z + ρ·ψ(z)).
        rho = link.coupling = link.bandwidth * pace(link) / LN2
        link.filled_z, rise, psi = link.z, link.rise, link.psi
        priced = power_price / link.deadline * (1.0 + rise) * (1.0 + rho * link.z) ** 2
        marginal = link.noise * LN2 * (1.0 + rise + rho * psi + priced)
        weight = link.bandwidth / (link.noise * (rise + 1.0) * (1.0 + rho * link.z) ** 3)
        low = min(low, marginal)
        high = max(high, marginal)
        weights += weight
        weighted += weight * marginal
    marginal = weighted / weights
    low, high = low * (1.0 - 1e-4), high * (1.0 + 1e-4)  # z is BCAA's, good to its tolerance
    for _ in range(200):
        excess = -whole
        slope = 0.0
        for n in range(first, end):
            slope += _fill_to(links[n], marginal, power_price)
            excess += links[n].bits
        if abs(excess) < 1e-9 * whole or high - low < 1e-15 * high:
            return
        if excess > 0.0:
            high = marginal
        else:
            low = marginal
        marginal *= math.exp(-excess / (slope * marginal))
        if not low < marginal < high:
            marginal = math.sqrt(low) * math.sqrt(high)


@jitable(allocates=True)
def _daa(links: Records, bits: Floats, prices: Floats) -> tuple[Records, float]:
    """Re-split every task at fixed bandwidth and rates. Returns the links left, and the energy."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        link = links[first]
        if end - first > 1:
            _balance(links, first, end, bits[link.task], prices[link.user])
        first = end
    links = drop_small_shares(links, bits, VANISHED)
    energy = 0.0
    for link in links:
        area = link.bandwidth * upload_time(link)
        energy += link.noise * area * growth(link.bits * LN2 / area)[0]
    return links, energy


@jitable(allocates=True)
def _halfway_back(trial: Records, links: Records) -> Records:
    """The split midway between `links` and `trial`, which may have lost some of them."""
    middle = links.copy()
    kept = 0
    for link in middle:
        other = trial[min(kept, len(trial) - 1)]
        same = (other.task, other.ap, other.route) == (link.task, link.ap, link.route)
        same &= other.stations[SERVER] == link.stations[SERVER]
        link.bits, kept = (link.bits + other.bits * same) / 2.0, kept + same
    return middle


@kernel
def iterate(
    dual: DualProblem,
    links: Records,
    prices: Floats,
    heed_caps: bool,
    limits: Floats,
    history: Floats,
) -> tuple[Records, Floats, int, bool]:
    """Run Algorithm 1 from `links`, until BCAA gains no more than `limits`: a share, and joules.

    Returns the links, their prices, the rounds made and whether that rule held. `history[n]`
    receives the energy after round n's BCAA, and before it. Its length caps the rounds.
    `history[0, 0]` is infinite when the start cannot be served.
    """
    bits = dual.tasks["bits"].copy()
    users = slice(dual.first_user, None)
    energy = history[0, 0] = history[0, 1] = bcaa(dual, links, prices, heed_caps)
    rounds = 0
    stopped = False
    stuck = energy == math.inf
    while not (stopped or stuck) and rounds + 1 < len(history):
        trial, between = _daa(links.copy(), bits, prices)
        for _ in range(HALVINGS if heed_caps else 1):
            trial_prices = prices.copy()
            after = bcaa_from(dual, trial, trial_prices, heed_caps, True)
            if after <= energy * (1.0 + 1e-9):
                break
            trial = _halfway_back(trial, links)
        stuck = not after < energy  # only rounding is left to gain, so the last plan stands
        if stuck or dual_value(dual.capacities[users], trial_prices[users]) > 0.0:
            between = energy  # DAA alone may pass a cap, so the round's gain stands for BCAA's
        stopped = between - after <= limits[1] + limits[0] * after
        if not stuck:
            links = trial
            prices = trial_prices
            energy = after
        rounds += 1
        history[rounds, 0], history[rounds, 1] = energy, between
    for least_share in (NEGLIGIBLE, NEGLIGIBLE / 100):
        trial = drop_small_shares(links.copy(), bits, least_share)
        trial_prices = prices.copy()
        if len(trial) == len(links) or energy == math.inf:
            break
        after = bcaa(dual, trial, trial_prices, heed_caps)
        if after <= energy:
            links = trial
            prices = trial_prices
            history[rounds, 0] = after
            break
    return links, prices, rounds, stopped
