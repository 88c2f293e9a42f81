"""A user's plan as it was meant, if its arrays are float32."""

import math

import numpy as np

from simulator.arrays import NEARLY, Floats

from .kernels.checks import ROUNDING
from .problem import Problem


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


def within_capacity(problem: Problem, band: Floats, cpu: Floats) -> tuple[Floats, Floats]:
    hertz = band.sum(0) if problem.reused else band.sum()
    return _scaled(band, hertz, problem.bandwidth), _scaled(cpu, cpu.sum(0), problem.capacity)


def meant_power(
    problem: Problem, split: Floats, band: Floats, cpu: Floats, power: Floats
) -> Floats:
    """Nearly the power of Theorem 1 is that power, and nearly the cap is the cap."""
    needed = theorem1_powers(problem, split, band, cpu)[0]
    with np.errstate(all="ignore"):
        error = np.abs(power / needed - 1.0)
    power = np.where((error > ROUNDING) & (error <= NEARLY), needed, power)
    if problem.max_power is None:
        return power
    totals = np.bincount(problem.user, power.sum(1))[problem.user]
    return _scaled(power, totals[:, None], problem.max_power[problem.user, None])


def _scaled(values: Floats, totals: Floats, limits: Floats | float) -> Floats:
    """Those whose total passes its limit by a float32's rounding are made to meet it."""
    with np.errstate(all="ignore"):
        excess = totals / limits - 1.0
        return np.where((excess > ROUNDING) & (excess <= NEARLY), values / (1.0 + excess), values)
