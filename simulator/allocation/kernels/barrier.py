"""One primal-dual step on the smoothed dual bound.

The minimum over a task's links in g is replaced by max_λ [λ + τ_i·Σ_j ln(c_ij − λ)]. That is
smooth and concave in the prices, so a line search on it always makes progress. The shares are
kept as separate estimates in the Hessian, which lets τ fall quickly.
"""

import math

from simulator.arrays import Floats, Records
from simulator.compiled import kernel

from .linear import boxed_step
from .link import curvature, task_end

# Rows of the scratch array, one column per price.
GRADIENT, STEP, FLOOR, EXTRA, MIXED, CURVE, RIGHT, TARGET, ORIGIN = range(9)
SCRATCH_ROWS = 9
LONGEST_STEP = 4.0  # in log price


@kernel
def smoothed_bound(
    links: Records, bits: Floats, smoothing: Floats, reserve: float, supply: Floats, prices: Floats
) -> float:
    """The smoothed bound at priced links. Leaves c − λ in each link's `slack`.

    `smoothing` is τ_i per task. `reserve` weighs ln μ_j, which keeps an idle server's price
    above zero.
    """
    value = 0.0
    for j in range(len(prices)):
        value -= prices[j] * supply[j]
        if reserve > 0.0 and j < len(prices) - 1 and supply[j] > 0.0:
            value += reserve * math.log(prices[j] * supply[j] / reserve)
    first = 0
    while first < len(links):
        end = task_end(links, first)
        task, least = links[first].task, math.inf
        tau = smoothing[task]
        for n in range(first, end):
            least = min(least, links[n].cost)
        for n in range(first, end):
            links[n].slack = (links[n].cost - least) / tau
        offset = 1.0  # (least − λ)/τ, at which the shares τ/(c − λ) add up to one
        for _ in range(50 if end - first > 1 else 0):
            total = squares = 0.0
            for n in range(first, end):
                share = 1.0 / (links[n].slack + offset)
                total += share
                squares += share * share
            offset += total * (total - 1.0) / squares
            if total - 1.0 < 1e-7:
                break
        logs, product = 0.0, 1.0
        for n in range(first, end):
            product *= links[n].slack + offset
            links[n].slack = tau * (links[n].slack + offset)
            if product > 1e100 or n == end - 1:
                logs, product = logs + math.log(product), 1.0
        value += bits[task] * (least + tau * (logs - offset))
        first = end
    return value


@kernel
def _add_switching(links: Records, first: int, end: int, bits: float, hessian: Floats) -> None:
    """Add the curvature of one task moving bits between links, to the lower triangle."""
    band = len(hessian) - 1
    main, main_weight = first, 0.0
    for n in range(first, end):
        if links[n].weight > main_weight:
            main, main_weight = n, links[n].weight
    # Sums leave the heaviest link out, since subtracting it later would cancel every digit.
    others = shift = 0.0
    for n in range(first, end):
        if n != main:
            others += links[n].weight
            shift += links[n].weight * (links[n].band_cost - links[main].band_cost)
    total = others + main_weight
    for n in range(first, end):
        link = links[n]
        deviation = link.band_cost - links[main].band_cost - shift / total
        rest = others if n == main else total - link.weight
        leverage = bits * link.weight * link.cpu_cost
        hessian[band, band] += bits * link.weight * deviation * deviation
        hessian[band, link.ap] += leverage * deviation
        hessian[link.ap, link.ap] += leverage * (rest / total) * link.cpu_cost
        pull = leverage / total
        for m in range(first, n):
            other = links[m]
            row, column = max(link.ap, other.ap), min(link.ap, other.ap)
            hessian[row, column] -= pull * other.weight * other.cpu_cost


@kernel
def _secant(demand: float, supply: float) -> float:
    """Scales a curvature so that the step is exact where demand is a power of the price."""
    ratio = max(supply / demand, 0.01)
    return 1.0 if abs(ratio - 1.0) < 1e-3 else (ratio - 1.0) / math.log(ratio)


@kernel
def newton_direction(
    links: Records,
    bits: Floats,
    smoothing: Floats,
    reserve: float,
    supply: Floats,
    prices: Floats,
    matrices: Floats,
    scratch: Floats,
) -> float:
    """Put the step in log prices into `scratch[STEP]`, and return the gain it predicts."""
    band, hessian = len(prices) - 1, matrices[0]
    hessian.fill(0.0)
    scratch.fill(0.0)
    first = 0
    while first < len(links):
        end = task_end(links, first)
        task = links[first].task
        for n in range(first, end):
            link = links[n]
            wanted = smoothing[task] / link.slack
            link.share = max(link.share, (1.0 if link.share == 0.0 else 0.03) * wanted)
            link.weight = link.share / link.slack
            scratch[GRADIENT, band] += bits[task] * wanted * link.band_cost
            scratch[GRADIENT, link.ap] += bits[task] * wanted * link.cpu_cost
            carried = bits[task] * link.share
            by_band, mixed, by_cpu = curvature(link)
            scratch[EXTRA, band] += carried * link.band_cost
            scratch[CURVE, band] += carried * by_band
            scratch[FLOOR, link.ap] += carried * link.cycles / link.deadline
            scratch[EXTRA, link.ap] += carried * link.band_cost * link.computing
            scratch[MIXED, link.ap] += carried * mixed
            scratch[CURVE, link.ap] += carried * by_cpu
        if end - first > 1:
            _add_switching(links, first, end, bits[task], hessian)
        first = end

    offer = prices[band] * supply[band]
    band_scale = _secant(scratch[EXTRA, band], offer)
    scratch[GRADIENT, band] -= offer
    hessian[band, band] += band_scale * scratch[CURVE, band]
    for j in range(band):
        if supply[j] == 0.0:
            hessian[j, j] = 1.0
            continue
        demand, offer = scratch[EXTRA, j] + reserve, prices[j] * (supply[j] - scratch[FLOOR, j])
        scale = _secant(demand, offer)
        scratch[GRADIENT, j] += reserve - prices[j] * supply[j]
        hessian[j, j] += scale * (scratch[CURVE, j] + reserve)
        hessian[band, j] += math.sqrt(scale * band_scale) * scratch[MIXED, j]
    for j in range(band + 1):
        scratch[RIGHT, j] = scratch[GRADIENT, j]
    boxed_step(hessian, matrices[1], scratch[RIGHT], scratch[TARGET], LONGEST_STEP, scratch[STEP])
    gain = 0.0
    for j in range(band + 1):
        gain += scratch[GRADIENT, j] * scratch[STEP, j]
    return gain


@kernel
def aim_shares(links: Records, smoothing: Floats, step: Floats, aims: Floats) -> None:
    """Put into `aims` the shares that the linearised optimality conditions give after `step`."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        main = first
        for n in range(first, end):
            link = links[n]
            aims[n] = link.band_cost * step[-1] + link.cpu_cost * step[link.ap]
            if link.weight > links[main].weight:
                main = n
        base, total, shift = aims[main], 0.0, 0.0
        for n in range(first, end):
            total += links[n].weight
            shift += links[n].weight * (aims[n] - base)
        for n in range(first, end):
            link = links[n]
            rise = aims[n] - base - shift / total
            aims[n] = (smoothing[link.task] - link.share * rise) / link.slack
        first = end


@kernel
def move_shares(links: Records, aims: Floats, length: float) -> None:
    """Move the shares toward `aims`, keeping them positive and each task whole."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        total = 0.0
        for n in range(first, end):
            share = links[n].share
            links[n].share = max(share + length * (aims[n] - share), 0.005 * share)
            total += links[n].share
        for n in range(first, end):
            links[n].share /= total
        first = end
