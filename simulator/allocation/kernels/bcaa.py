"""BCAA: the optimal bandwidth and CPU for a fixed split, by Newton's method on log prices."""

import math

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import kernel

from .link import (
    FULL,
    LN2,
    MAX_POWER,
    MAX_PRICE,
    curvature,
    growth,
    links_of_split,
    price_link,
    theorem1_power,
    upload_time,
    write_plan,
)

# Rows of the scratch array, one column per AP.
LOAD, EXTRA, MIXED, CURVE, STEP = range(5)
SCRATCH_ROWS = 5


@kernel
def guess_prices(links: Records, bandwidth: float, load: Floats, prices: Floats) -> None:
    """Prices that would be right if the links were alike; `load` is each AP's used fraction."""
    rate = weighted_log = cycles = 0.0
    for link in links:
        upload = link.deadline * (1.0 - load[link.ap])
        rate += link.bits / upload
        weighted_log += link.bits / upload * math.log(link.noise * upload)
        cycles += link.bits / upload * link.cycles
    z = min(rate * LN2 / bandwidth, 400.0)
    prices[-1] = min(math.exp(weighted_log / rate) * growth(z)[1], MAX_PRICE)
    for j in range(len(load)):
        w = load[j] / (1.0 - load[j])
        prices[j] = prices[-1] * LN2 * w * w * rate / (z * cycles) if w > 0.0 else 0.0


@kernel
def _newton_step(
    links: Records, bandwidth: float, capacity: Floats, prices: Floats, scratch: Floats
) -> tuple[float, float, float]:
    """Price the links. Returns the band they ask for, the worst log residual and β's step."""
    aps = len(capacity)
    for j in range(aps):
        scratch[EXTRA, j] = scratch[MIXED, j] = scratch[CURVE, j] = 0.0
    band = band_curve = 0.0
    for link in links:
        price_link(link, prices[aps], prices[link.ap])
        by_band, mixed, by_cpu = curvature(link)
        band += link.bits * link.band_cost
        band_curve += link.bits * by_band
        scratch[EXTRA, link.ap] += link.bits * link.band_cost * link.computing
        scratch[MIXED, link.ap] += link.bits * mixed
        scratch[CURVE, link.ap] += link.bits * by_cpu
    residual = math.log(band / (prices[aps] * bandwidth))
    worst, pull = abs(residual), band * residual
    for j in range(aps):
        if scratch[LOAD, j] > 0.0:
            # Only the rate above the least, ηL/D, responds to price; that part is near log-linear.
            room = capacity[j] * (1.0 - scratch[LOAD, j])
            residual = math.log(scratch[EXTRA, j] / (prices[j] * room))
            worst = max(worst, abs(residual))
            scratch[STEP, j] = residual * (scratch[EXTRA, j] / scratch[CURVE, j])
            pull -= scratch[MIXED, j] * scratch[STEP, j]
            band_curve -= scratch[MIXED, j] * (scratch[MIXED, j] / scratch[CURVE, j])
    return band, worst, min(max(pull / band_curve, -40.0), 40.0)


@kernel
def bcaa(
    links: Records, bandwidth: float, capacity: Floats, prices: Floats, scratch: Floats
) -> float:
    """Give each link its bandwidth, CPU and power, and return the energy.

    Starts from `prices` when they cover every used AP. The energy is infinite when a server is
    overloaded or a power overflows.
    """
    aps = len(capacity)
    for j in range(aps):
        scratch[LOAD, j] = 0.0
    for link in links:
        if link.cycles > 0.0:
            scratch[LOAD, link.ap] += link.bits * link.cycles / (link.deadline * capacity[link.ap])
    warm = prices[aps] > 0.0
    for j in range(aps):
        if scratch[LOAD, j] >= FULL:
            return math.inf
        if scratch[LOAD, j] == 0.0:
            prices[j] = 0.0
        elif not prices[j] > 0.0:
            warm = False
    if not warm:
        guess_prices(links, bandwidth, scratch[LOAD], prices)

    for _ in range(200):
        band, worst, band_step = _newton_step(links, bandwidth, capacity, prices, scratch)
        if worst < 1e-7:
            return _hand_out(links, bandwidth / band, capacity, scratch)
        if not math.isfinite(worst) or (prices[aps] >= MAX_PRICE and band_step > 0.0):
            break
        prices[aps] *= math.exp(band_step)
        for j in range(aps):
            if scratch[LOAD, j] > 0.0:
                step = scratch[STEP, j] - band_step * scratch[MIXED, j] / scratch[CURVE, j]
                prices[j] *= math.exp(min(max(step, band_step - 20.0), band_step + 20.0))
    return math.inf


@kernel
def _hand_out(links: Records, band_scale: float, capacity: Floats, scratch: Floats) -> float:
    """Scale the demands to fill the band and the servers exactly; the energy errs quadratically."""
    energy = 0.0
    for link in links:
        spend, cycles = link.bits * link.band_cost, link.bits * link.cycles
        link.bandwidth = spend * band_scale
        link.cpu = 0.0
        if cycles > 0.0:
            room = capacity[link.ap] * (1.0 - scratch[LOAD, link.ap])
            extra = room * (spend * link.computing / scratch[EXTRA, link.ap])
            link.cpu = cycles / link.deadline + extra
        upload = upload_time(link.deadline, cycles, link.cpu)
        link.power = theorem1_power(link.noise, link.bits, link.bandwidth, upload)
        if not link.power < MAX_POWER:
            return math.inf
        energy += link.power * upload
    return energy


@kernel
def plan_split(
    split: Floats,
    gain: Floats,
    cycles: Floats,
    deadline: Floats,
    bandwidth: float,
    capacity: Floats,
    noise_density: float,
    plan: Floats,
    prices: Floats,
) -> float:
    """BCAA on a (K, M) split. Fills `plan` and `prices`, and returns the energy."""
    links = links_of_split(split, gain, cycles, deadline, noise_density)
    energy = bcaa(links, bandwidth, capacity, prices, np.empty((SCRATCH_ROWS, len(capacity))))
    if energy < math.inf:
        write_plan(links, plan)
    return energy
