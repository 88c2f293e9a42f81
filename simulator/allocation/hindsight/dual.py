"""The hindsight bound g at given prices, and a smoothed g with its derivatives.

Prices are a flat array: for each interval, μ for each priced server and then β. Derivatives are
for relative changes of the prices, and the Hessian is negated and stored by rows of its band.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.kernels.device import split_with_device
from simulator.allocation.kernels.efficiency import inverse_efficiency
from simulator.allocation.kernels.link import LN2, growth
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable, kernel

TASK = np.dtype(
    [
        ("first", np.int64),  # interval
        ("count", np.int64),  # of intervals that its window overlaps
        ("offset", np.int64),  # into `gain_rows`
        ("bits", np.float64),
        ("cycles", np.float64),  # per bit
        ("band_offset", np.float64),  # P_c/B, which its radio's circuit adds to the band's price
        ("efficiency", np.float64),  # of its amplifier
        ("local_cost", np.float64),  # ℓ bits on its device cost this times ℓ³
        ("local_bits", np.float64),  # the most that its device can take
        ("cost", np.float64),  # λ, of its cheapest bit
        ("softness", np.float64),  # of the smoothed minimum
    ]
)
UNLIKELY = 35.0  # softnesses above the minimum, beyond which an option has no weight
NOTICEABLE = 1e-5  # a resource with less of a task than this is left out of its cross terms
COST, BAND, BEND, STOP, WEIGHT = range(5)  # layers of the scratch array, by link and interval


class Block(NamedTuple):
    """Tasks that are bounded together."""

    tasks: Records
    noise: Floats  # (rows, APs): N0/h at the best gain; infinite where there is no link
    log_noise: Floats
    gain_rows: Ints  # for each task's each interval, the row of `log_noise`
    column: Ints  # for each AP, its place among an interval's prices; −1 if its cycles are free
    up: Records  # (intervals, APs): whether the AP works at some time in the interval
    span: Floats  # of each interval
    capacities: Floats  # of each priced resource, in cycles or hertz-seconds


@jitable
def _price_link(
    block: Block, task: Any, ap: int, prices: Floats, levels: Floats, layers: Floats
) -> float:
    """The cheapest bit over one link. Fills in each interval's options, walking back in time."""
    width = len(prices) // len(block.span)
    column = block.column[ap]
    best = cheapest_cycles = math.inf
    spread = 0.0  # the weight of all later intervals, relative to the cheapest
    for k in range(task.count - 1, -1, -1):
        n = task.first + k
        layers[COST, k] = math.inf
        layers[STOP, k] = 0.0
        if not block.up[n, ap]:
            continue
        cycles = task.cycles * prices[n * width + column] if column >= 0 else 0.0
        own = block.span[n]
        excess = (cycles - cheapest_cycles) / task.softness
        if excess < 0.0:
            spread = spread * math.exp(excess) if excess > -UNLIKELY else 0.0
            cheapest_cycles = cycles
        else:
            own = own * math.exp(-excess) if excess < UNLIKELY else 0.0
        spread += own
        layers[STOP, k] = own / spread
        row = block.gain_rows[task.offset + k]
        if block.noise[row, ap] < math.inf:
            area, change = inverse_efficiency(levels[k] - block.log_noise[row, ap])
            radio = block.noise[row, ap] / task.efficiency * growth(1.0 / area)[0]
            beta = prices[n * width + width - 1]
            layers[COST, k] = LN2 * area * (radio + beta + task.band_offset) + cheapest_cycles
            layers[BAND, k] = LN2 * area * beta
            layers[BEND, k] = -LN2 * change * beta * (beta / (beta + task.band_offset))
            layers[WEIGHT, k] = block.span[n] * spread
            best = min(best, layers[COST, k])
    return best


@jitable
def _split_with_device(task: Any, cost: float) -> tuple[float, float, float]:
    return split_with_device(task.bits, task.local_cost, task.local_bits, cost)


@kernel
def evaluate(
    block: Block, links: Ints, prices: Floats, gradient: Floats, hessian: Floats
) -> tuple[float, float]:
    """g over each task's `links`, and the smoothed g. Adds derivatives unless they are empty."""
    width = len(prices) // len(block.span)
    longest = block.tasks["count"].max()
    layers, levels = np.empty((links.shape[1], 5, longest)), np.empty(longest)
    log_prices = np.log(prices[width - 1 :: width])
    moments = np.zeros((2, longest * width))
    active = np.empty(longest * width, np.int64)
    bound = smoothed = -(prices * block.capacities).sum()
    for i in range(len(block.tasks)):
        task = block.tasks[i]
        own = links[i % len(links)]
        window = 0.0
        log_efficiency = math.log(task.efficiency)
        for k in range(task.count):
            n = task.first + k
            window += block.span[n]
            beta = prices[n * width + width - 1]
            levels[k] = math.log(beta + task.band_offset) if task.band_offset else log_prices[n]
            levels[k] += log_efficiency
        task.cost = math.inf
        for link in range(len(own)):
            task.cost = min(
                task.cost, _price_link(block, task, own[link], prices, levels, layers[link])
            )
        value = _split_with_device(task, task.cost)[0]
        bound += value
        if task.cost == math.inf:
            smoothed += value
            continue
        total = _weigh(task, layers)
        value, sent, slope = _split_with_device(
            task, task.cost - task.softness * math.log(total / window**2)
        )
        smoothed += value
        if len(gradient) and sent > 0.0:
            _add_moments(block, task, own, prices, layers, total, sent, moments, hessian)
            _add_covariance(
                block,
                task,
                own,
                prices,
                layers,
                total,
                sent,
                slope,
                moments,
                active,
                gradient,
                hessian,
            )
    return bound, smoothed


@jitable
def _weigh(task: Any, layers: Floats) -> float:
    """Give each upload its weight in the smoothed minimum, and return their sum."""
    total = 0.0
    for link in range(len(layers)):
        for k in range(task.count):
            excess = (layers[link, COST, k] - task.cost) / task.softness
            weight = layers[link, WEIGHT, k] * math.exp(-excess) if excess < UNLIKELY else 0.0
            layers[link, WEIGHT, k] = weight
            total += weight
    return total


@jitable
def _add_moments(
    block: Block,
    task: Any,
    links: Ints,
    prices: Floats,
    layers: Floats,
    total: float,
    sent: float,
    moments: Floats,
    hessian: Floats,
) -> None:
    """Put the task's share of each resource, and its mean spending there, into `moments`."""
    width, diagonal = len(prices) // len(block.span), hessian.shape[1] - 1
    base, stiffness = task.first * width, sent / task.softness
    moments[:, : task.count * width] = 0.0
    for link in range(len(links)):
        column = block.column[links[link]]
        queued = 0.0
        for k in range(task.count):
            share = layers[link, WEIGHT, k] / total
            if share > 0.0:
                at = k * width + width - 1
                spend = layers[link, BAND, k]
                moments[0, at] += share
                moments[1, at] += share * spend
                hessian[base + at, diagonal] += share * (
                    stiffness * spend * spend + sent * layers[link, BEND, k]
                )
                queued += share
            if column >= 0 and queued > 0.0:
                at, share = k * width + column, queued * layers[link, STOP, k]
                spend = task.cycles * prices[base + at]
                moments[0, at] += share
                moments[1, at] += share * spend
                hessian[base + at, diagonal] += share * stiffness * spend * spend
                queued -= share


@jitable
def _add_covariance(
    block: Block,
    task: Any,
    links: Ints,
    prices: Floats,
    layers: Floats,
    total: float,
    sent: float,
    slope: float,
    moments: Floats,
    active: Ints,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """Add the gradient, and the terms that join two of the task's resources."""
    width, diagonal = len(prices) // len(block.span), hessian.shape[1] - 1
    base = task.first * width
    stiffness = sent / task.softness
    count = 0
    for at in range(task.count * width):
        gradient[base + at] += sent * moments[1, at]
        if moments[0, at] > NOTICEABLE:
            active[count] = at
            count += 1
    for row in range(count):
        at = active[row]
        pull = (slope - stiffness) * moments[1, at]
        line = hessian[base + at]
        for other in active[: row + 1]:
            line[diagonal - at + other] += pull * moments[1, other]
    for link in range(len(links)):
        column = block.column[links[link]]
        for k in range(task.count if column >= 0 else 0):
            band, queued = k * width + width - 1, layers[link, WEIGHT, k] / total
            if queued < 1e-12 or moments[0, band] <= NOTICEABLE:
                continue
            pull = stiffness * layers[link, BAND, k] * task.cycles
            for later in range(k, task.count):
                cpu, share = later * width + column, queued * layers[link, STOP, later]
                if moments[0, cpu] > NOTICEABLE:
                    hessian[base + max(band, cpu), diagonal - abs(band - cpu)] += (
                        pull * share * prices[base + cpu]
                    )
                queued -= share
