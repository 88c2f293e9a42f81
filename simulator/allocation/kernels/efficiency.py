"""The spectral efficiency z at which a·ψ(z) = β, from a table over the level s = ln(β/a).

The scheduler and the hindsight bound ask for it millions of times. Both work out the energy and
the band from the z that they get, so the table's error of 1e-7 changes a cost only by its square.
"""

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.numerics.compiled import jitable

LOWEST_LEVEL = -100.0
HIGHEST_LEVEL = 680.0
STEPS_PER_LEVEL = 8


def _tabulate() -> Floats:
    """For each step, the cubic that matches 1/z and its slope at both ends."""
    level = np.arange(LOWEST_LEVEL, HIGHEST_LEVEL + 1, 1 / STEPS_PER_LEVEL)
    z = np.where(level < 0, np.sqrt(2 * np.exp(np.minimum(level, 0))), 1 + level)
    for _ in range(12):
        series = z * z * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z / 120)))
        scaled = np.where(z < 1e-2, series, z + np.expm1(-z))  # ψ(z)·e^−z
        elasticity = z * z / scaled
        z = z * np.exp((level - z - np.log(scaled)) / elasticity)
    value, slope = 1 / z, -1 / (z * elasticity * STEPS_PER_LEVEL)
    rise = np.diff(value)
    left = slope[:-1]
    right = slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


_CUBICS = _tabulate()


@jitable(inline=True)
def inverse_efficiency(level: float) -> tuple[float, float]:
    """1/z, which is hertz-seconds per nat, and its derivative in the level."""
    place = (min(max(level, LOWEST_LEVEL), HIGHEST_LEVEL) - LOWEST_LEVEL) * STEPS_PER_LEVEL
    step = np.uint64(place)
    x = place - step
    c1 = _CUBICS[step, 1]
    c2 = _CUBICS[step, 2]
    c3 = _CUBICS[step, 3]
    value = _CUBICS[step, 0] + x * (c1 + x * (c2 + x * c3))
    return value, (c1 + x * (2.0 * c2 + 3.0 * x * c3)) * STEPS_PER_LEVEL
