"""The Newton system of the prices: a Cholesky solve, kept inside a box."""

import math

from simulator.arrays import Floats
from simulator.compiled import kernel

MOST_PINNED = 8


@kernel
def solve_system(matrix: Floats, factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with the solution. A pivot lost to rounding is floored, not fatal."""
    size = len(vector)
    for row in range(size):
        first = 0  # distant APs share no task, and a row's leading zeros stay zero in the factor
        while first < row and matrix[row, first] == 0.0:
            factor[row, first], first = 0.0, first + 1
        for column in range(first, row + 1):
            value = matrix[row, column]
            for n in range(first, column):
                value -= factor[row, n] * factor[column, n]
            if column < row:
                factor[row, column] = value * factor[column, column]
            else:
                factor[row, row] = 1.0 / math.sqrt(max(value, 1e-15 * matrix[row, row]))
        for n in range(first, row):
            vector[row] -= factor[row, n] * vector[n]
        vector[row] *= factor[row, row]
    for row in range(size - 1, -1, -1):
        vector[row] *= factor[row, row]
        for n in range(row):
            vector[n] -= factor[row, n] * vector[row]


@kernel
def boxed_step(
    matrix: Floats, factor: Floats, right: Floats, target: Floats, limit: float, step: Floats
) -> None:
    """Walk the zeroed `step` toward the solution, with no entry beyond ±limit.

    An entry that reaches the limit is pinned there and the rest are solved again, so that one
    runaway price does not shrink every other step. `matrix` (its lower triangle) and `right`
    are spent; `factor` and `target` are workspace.
    """
    size = len(step)
    for _ in range(MOST_PINNED + 1):
        for j in range(size):
            target[j] = right[j]
        solve_system(matrix, factor, target)
        reach, blocked = 1.0, -1
        for j in range(size):
            if abs(target[j]) > 1.001 * limit:
                allowed = (math.copysign(limit, target[j]) - step[j]) / (target[j] - step[j])
                if allowed < reach:
                    reach, blocked = allowed, j
        for j in range(size):
            step[j] += reach * (target[j] - step[j])
        if blocked < 0:
            return
        matrix[blocked, blocked] *= 1e40
        right[blocked] = matrix[blocked, blocked] * step[blocked]
