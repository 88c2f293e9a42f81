"""Newton's method on the smoothed bound, which is made sharper step by step."""

import math

import numpy as np

from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.compiled import jitable, kernel

from .dual import Block, evaluate

MOST_STEPS = 200
FIRST_SOFTNESS, SHARPENING, LEAST_SOFTNESS = 0.2, 0.3, 1e-10  # as shares of a bit's cost
RESERVE = 0.1  # weight of the barrier that keeps an idle resource's price above zero
MOST_FALL, MOST_RISE = 0.9, 100.0  # of a price in one step, relative


@jitable(reorder=True)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@jitable(allocates=True)
def _solve_banded(matrix: Floats, vector: Floats) -> None:
    """Cholesky, in place. Row i holds the entries up to the diagonal, which comes last."""
    size = len(vector)
    diagonal = matrix.shape[1] - 1
    starts = np.empty(size, np.int64)  # each row's first entry that is not zero
    for i in range(size):
        row = matrix[i]
        start = 0
        while start < diagonal and row[start] == 0.0:
            start += 1
        starts[i] = start
        for place in range(start, diagonal):
            shift = diagonal - place
            above = matrix[i - shift]
            common = max(start, starts[i - shift] - shift)
            row[place] = (
                row[place] - _dot(row[common:place], above[common + shift : diagonal])
            ) * above[diagonal]
        own = row[start:diagonal]
        row[diagonal] = 1.0 / math.sqrt(max(row[diagonal] - _dot(own, own), 1e-13 * row[diagonal]))
        vector[i] = (vector[i] - _dot(own, vector[i - len(own) : i])) * row[diagonal]
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, diagonal]
        for place in range(starts[i], diagonal):
            vector[i - diagonal + place] -= matrix[i, place] * vector[i]


@jitable(allocates=True)
def _soften(block: Block, softness: float, reserve: Floats) -> float:
    """Set each task's softness, and each price's barrier. Returns what the tasks pay in all."""
    width = len(reserve) // len(block.span)
    spend = 0.0
    by_interval = np.zeros(len(block.span))
    for task in block.tasks:
        if task.cost < math.inf:
            task.softness = softness * task.cost
            paid = task.bits * task.cost
            if task.local_bits >= task.bits:
                paid = min(paid, task.local_cost * task.bits**3)
            spans = block.span[task.first : task.first + task.count]
            rate = paid / spans.sum()
            for k in range(task.count):
                by_interval[task.first + k] += rate * spans[k]
            spend += paid
    for at in range(len(reserve)):
        reserve[at] = (
            RESERVE * softness * by_interval[at // width] / width * (block.capacities[at] > 0.0)
        )
    return spend


@jitable(allocates=True)
def _newton_step(
    block: Block, links: Ints, prices: Floats, reserve: Floats, hessian: Floats, step: Floats
) -> tuple[float, float]:
    """Put the relative step into `step`. Returns the smoothed bound, and the predicted gain."""
    gradient = np.zeros(len(prices))
    hessian.fill(0.0)
    smoothed = evaluate(block, links, prices, gradient, hessian)[1]
    for at in range(len(prices)):
        slack_of = prices[at] * block.capacities[at] - gradient[at]
        step[at] = gradient[at] = reserve[at] - slack_of if reserve[at] > 0.0 else 0.0
        hessian[at, -1] += max(reserve[at], slack_of) if reserve[at] > 0.0 else 1e100
    _solve_banded(hessian, step)
    return smoothed, _dot(gradient, step)


@kernel
def maximise(block: Block, links: Ints, prices: Floats, tolerance: float) -> int:
    """Leave in `prices` those with the best bound found. Returns the steps taken."""
    width = len(prices) // len(block.span)
    hessian = np.empty((len(prices), block.tasks["count"].max() * width))
    reserve = np.empty(len(prices))
    step = np.empty(len(prices))
    trial = np.empty(len(prices))
    none = np.empty(0)
    present = prices.copy()
    best = evaluate(block, links, present, none, hessian)[0]
    softness = FIRST_SOFTNESS
    for steps in range(MOST_STEPS):
        spend = _soften(block, softness, reserve)
        before, gain = _newton_step(block, links, present, reserve, hessian, step)
        if not 0.0 < gain < math.inf:
            return steps
        length = 1.0
        for _ in range(30):
            barrier = 0.0
            for at in range(len(prices)):
                factor = 1.0 + min(max(length * step[at], -MOST_FALL), MOST_RISE)
                trial[at] = present[at] * factor
                barrier += reserve[at] * math.log(factor)
            bound, after = evaluate(block, links, trial, none, hessian)
            if (
                after + barrier
                >= before + min(0.05 * length * gain, softness * spend * 1e-3) - 1e-14 * spend
            ):
                break
            length *= 0.4
        for at in range(len(prices)):
            present[at] = trial[at]
            prices[at] = trial[at] if bound > best else prices[at]
        best = max(best, bound)
        if gain < 0.5 * softness * spend:
            if softness * spend < tolerance * best or softness < LEAST_SOFTNESS:
                return steps
            softness *= SHARPENING
    return MOST_STEPS
