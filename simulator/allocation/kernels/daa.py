"""Algorithm 1: DAA, and its alternation with BCAA."""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import kernel

from .bcaa import SCRATCH_ROWS, bcaa
from .link import (
    LINK,
    LN2,
    MAX_EFFICIENCY,
    copy_links,
    growth,
    links_of_split,
    sweep_dust,
    task_end,
    write_plan,
)

VANISHED = 1e-10  # a share that has reached zero
DUST = 1e-4


@kernel
def _coupling(link: Any) -> float:
    """ρ = ηx/(q·ln 2). At fixed x and q: t = D/(1 + ρz), and ∂E/∂L = a·ln 2·(e^z + ρ·ψ(z))."""
    return link.cycles * link.bandwidth / (link.cpu * LN2) if link.cycles > 0.0 else 0.0


@kernel
def _power_term(z: float, rise: float, rho: float, weight: float) -> tuple[float, float]:
    """What ν·∂P/∂L adds, over a·ln 2 and beyond its value at z = 0; and its slope in z."""
    stretch = 1.0 + rho * z
    added = rise * stretch * stretch + rho * z * (1.0 + stretch)
    return weight * added, weight * (rise + 1.0) * stretch * (stretch + 2.0 * rho)


@kernel
def _fill_to(link: Any, marginal: float, power_price: float) -> float:
    """Load the link until ∂(E + ν·P)/∂L equals `marginal`. Returns dL/d(marginal)."""
    floor, rho, weight = link.noise * LN2, _coupling(link), power_price / link.deadline
    target = marginal / floor - 1.0 - weight
    if target <= 0.0:
        link.bits = 0.0
        return 0.0
    z = link.z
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
    link.z = z
    stretch = 1.0 / (1.0 + rho * z)
    reach = link.bandwidth * link.deadline / LN2 * stretch
    link.bits = reach * z
    return reach * stretch / (floor * slope)


@kernel
def _balance(links: Records, first: int, end: int, whole: float, power_price: float) -> None:
    """Equalise ∂E/∂L over one task's links, by Newton's method inside a bracket."""
    low, high, weights, weighted = math.inf, 0.0, 0.0, 0.0
    for n in range(first, end):
        link = links[n]
        rho = _coupling(link)
        rise, psi = growth(link.z)
        priced = power_price / link.deadline * (1.0 + rise) * (1.0 + rho * link.z) ** 2
        marginal = link.noise * LN2 * (1.0 + rise + rho * psi + priced)
        weight = link.bandwidth / (link.noise * (rise + 1.0) * (1.0 + rho * link.z) ** 3)
        low, high = min(low, marginal), max(high, marginal)
        weights += weight
        weighted += weight * marginal
    marginal = weighted / weights
    low, high = low * (1.0 - 1e-4), high * (1.0 + 1e-4)  # z is BCAA's, good to its tolerance
    for _ in range(200):
        excess, slope = -whole, 0.0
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


@kernel
def daa(links: Records, task_bits: Floats, power_price: Floats) -> tuple[Records, float]:
    """Re-split every task at fixed bandwidth and CPU. Returns the links left, and the energy."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        if end - first > 1:
            _balance(
                links, first, end, task_bits[links[first].task], power_price[links[first].task]
            )
        first = end
    links = sweep_dust(links, task_bits, VANISHED)
    energy = 0.0
    for link in links:
        upload = link.deadline - (link.bits * link.cycles / link.cpu if link.cycles > 0 else 0.0)
        area = link.bandwidth * upload
        energy += link.noise * area * growth(link.bits * LN2 / area)[0]
    return links, energy


@kernel
def iterate(
    start: Floats,
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    bandwidth: float,
    capacity: Floats,
    noise_density: float,
    relative: float,
    absolute: float,
    history: Floats,
    plan: Floats,
    prices: Floats,
) -> tuple[int, bool]:
    """Run Algorithm 1 from `start`. Returns the rounds made and whether the stopping rule held.

    `history[n]` receives the energy after round n's BCAA, and before it. Its length caps the
    rounds. `history[0, 0]` is infinite when the start cannot be served.
    """
    links = links_of_split(start, gain, cycles, deadline, noise_density)
    spare = np.empty(len(links), LINK)
    scratch = np.empty((SCRATCH_ROWS, len(capacity)))
    energy = history[0, 0] = history[0, 1] = bcaa(links, bandwidth, capacity, prices, scratch)
    if energy == math.inf:
        return 0, False
    rounds, stopped, unpriced = 0, False, np.zeros(len(bits))
    while not stopped and rounds + 1 < len(history):
        trial, between = daa(copy_links(links, spare), bits, unpriced)
        after = bcaa(trial, bandwidth, capacity, prices, scratch)
        rounds += 1
        if after < energy:
            links, spare, energy = trial, links, after
            stopped = between - after <= absolute + relative * after
        else:  # only rounding is left to gain, so the last plan stands
            stopped, between = after <= energy * (1.0 + 1e-9), energy
            history[rounds, 0] = history[rounds, 1] = energy
            break
        history[rounds, 0], history[rounds, 1] = energy, between

    for least_share in (DUST, DUST / 100):
        trial = sweep_dust(copy_links(links, spare), bits, least_share)
        if len(trial) == len(links):
            break
        trial_prices = prices.copy()
        after = bcaa(trial, bandwidth, capacity, trial_prices, scratch)
        if after <= energy:
            links, history[rounds, 0] = trial, after
            for j in range(len(prices)):
                prices[j] = trial_prices[j]
            break
    write_plan(links, plan)
    return rounds, stopped
