"""Random numbers addressed by what they are for, not by the order they are asked in.

A draw is a hash of its stream's key and three counters, such as (user, AP, fading block). So
policies meet the same world whichever links they look at, and adding users or time leaves the
earlier draws as they were.
"""

import math
from enum import IntEnum

import numpy as np

from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.compiled import jitable, kernel


class Purpose(IntEnum):
    """The numbers are part of every seed's meaning: add new ones, and never renumber."""

    AP_PLACEMENT = 0
    USER_PLACEMENT = 1
    ARRIVALS = 2
    TASKS = 3
    SHADOWING = 4
    LINE_OF_SIGHT = 5
    FADING = 6
    MOBILITY = 7
    POLICY = 8
    RESULTS = 9
    HARVEST = 10
    GRAPHS = 11
    AP_HARVEST = 12


def stream(seed: int, replication: int, purpose: Purpose) -> int:
    sequence = np.random.SeedSequence(seed, spawn_key=(replication, int(purpose)))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 1


@jitable
def _mix(state: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator seeded with `state`."""
    state = state + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def uniform(key: int, first: int, second: int, third: int) -> float:
    """Strictly between 0 and 1."""
    state = _mix(_mix(_mix(np.uint64(key), first), second), third)
    return (float(state >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def uniform_table(key: int, rows: int, columns: int) -> Floats:
    table = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            table[row, column] = uniform(key, row, column, 0)
    return table


@kernel
def normal_table(key: int, rows: int, columns: int, step: int) -> Floats:
    table = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            radius = math.sqrt(-2.0 * math.log(uniform(key, row, column, 2 * step)))
            table[row, column] = radius * math.cos(
                math.tau * uniform(key, row, column, 2 * step + 1)
            )
    return table


@kernel
def fading_gain(key: int, user: int, ap: int, block: int, k_factor: float) -> float:
    """Rician power gain with mean 1; Rayleigh when `k_factor` is 0."""
    scattered = -math.log(uniform(key, user, ap, 2 * block))
    if k_factor == 0.0:
        return scattered
    phase = math.tau * uniform(key, user, ap, 2 * block + 1)
    cross = 2.0 * math.sqrt(k_factor * scattered) * math.cos(phase)
    return max(k_factor + scattered + cross, 1e-30) / (k_factor + 1.0)


@kernel
def faded_gains(mean: Floats, users: Ints, key: int, block: int, k_factor: float) -> Floats:
    gains = np.empty((len(users), mean.shape[1]))
    for row, user in enumerate(users):
        for ap in range(mean.shape[1]):
            gains[row, ap] = mean[user, ap] * fading_gain(key, user, ap, block, k_factor)
    return gains
