"""A user's plan as it was meant, if its arrays are float32."""

import math

import numpy as np

from simulator.numerics.arrays import NEARLY, Floats

from .kernels.checks import ROUNDING
from .problem import Problem

NUDGES = 8


def theorem1_powers(
    problem: Problem, split: Floats, band: Floats, cpu: Floats
) -> tuple[Floats, float]:
    """With their energy. A link with no time to upload gets 1 W, and is left for the check."""
    cycles = split * problem.cycles_per_bit[:, None]
    with np.errstate(all="ignore"):
        upload = problem.deadline[:, None] - np.where(cycles > 0, cycles / cpu, 0.0)
        growth = np.expm1(math.log(2) * split / (band * upload))
        power = problem.noise_density / problem.gain * band * growth
    usable = (split > 0) & (upload > 0) & (band > 0)
    return np.where(usable, power, split > 0), float(power[usable] @ upload[usable])


def meant_shares(
    problem: Problem, split: Floats, band: Floats, cpu: Floats
) -> tuple[Floats, Floats]:
    """The bandwidth and CPU within the capacities, and within caps that only rounding breaks."""
    band, cpu = _within_capacity(problem, band, cpu)
    if problem.max_power is None:
        return band, cpu
    # A slightly smaller share can need a much higher power, so the others give theirs back.
    over = _over_the_cap(problem, split, band, cpu)
    if over.any():
        nudged = band, cpu
        for _ in range(NUDGES):
            more = 1.0 + NEARLY / NUDGES * over
            nudged = _within_capacity(problem, nudged[0] * more, nudged[1] * more)
            if not (over := _over_the_cap(problem, split, *nudged)).any():
                return nudged
    return band, cpu


def meant_bits(problem: Problem, split: Floats, kept: Floats) -> Floats:
    """Parts that nearly add up to what the device leaves of their task do so exactly."""
    with np.errstate(all="ignore"):
        factor = (problem.bits - (kept if len(kept) else 0.0)) / split.sum(1)
        error = np.abs(factor - 1.0)
        return split * np.where((error > ROUNDING) & (error <= NEARLY), factor, 1.0)[:, None]


def meant_power(
    problem: Problem, split: Floats, band: Floats, cpu: Floats, power: Floats
) -> Floats:
    """The power of Theorem 1 for nearly these shares is theirs, and nearly the cap is the cap."""
    needed, less = (
        theorem1_powers(problem, split, band * more, cpu * more)[0] for more in (1.0, 1.0 + NEARLY)
    )
    error = np.abs(power - needed)
    is_rounded = (error > ROUNDING * needed) & (error <= needed - less + NEARLY * needed)
    power = np.where(is_rounded, needed, power)
    if problem.max_power is None:
        return power
    totals = np.bincount(problem.user, power.sum(1))[problem.user]
    return _scaled(power, totals[:, None], problem.max_power[problem.user, None])


def _within_capacity(problem: Problem, band: Floats, cpu: Floats) -> tuple[Floats, Floats]:
    hertz = band.sum(0) if problem.reused else band.sum()
    return _scaled(band, hertz, problem.bandwidth), _scaled(cpu, cpu.sum(0), problem.capacity)


def _over_the_cap(problem: Problem, split: Floats, band: Floats, cpu: Floats) -> Floats:
    """By task, as a column: 1 if its user needs more than its cap."""
    assert problem.max_power is not None
    watts = np.bincount(problem.user, theorem1_powers(problem, split, band, cpu)[0].sum(1))
    over = watts[problem.user] > problem.max_power[problem.user] * (1.0 + ROUNDING)
    return over[:, None].astype(float)


def _scaled(values: Floats, totals: Floats, limits: Floats | float) -> Floats:
    """Those whose total passes its limit by a float32's rounding are made to meet it."""
    with np.errstate(all="ignore"):
        excess = totals / limits - 1.0
        return np.where((excess > ROUNDING) & (excess <= NEARLY), values / (1.0 + excess), values)
