"""The paper's cell at any size, with its load per AP and bandwidth per task."""

import math

import numpy as np

from simulator import Problem


def cell(seed: int, tasks: int = 8, aps: int = 4, deadline: float = 0.5) -> Problem:
    side = math.ceil(math.sqrt(aps))
    sites = 100.0 * (np.column_stack(np.divmod(np.arange(aps), side)) + 0.5)
    users = np.random.default_rng(seed).uniform(0, 100.0 * side, (tasks, 2))
    distance = np.maximum(np.hypot(*(users.T[:, :, None] - sites.T[:, None, :])), 1.0)
    given = {
        "gain": 10 ** (-(30.6 + 36.7 * np.log10(distance)) / 10),
        "bits": 1.5e6,
        "cycles_per_bit": 1000.0,
        "deadline": deadline,
        "bandwidth": 1.25e6 * tasks,
        "capacity": 12.5e9 * tasks / aps,
        "noise_density": 10**-20.4,
    }
    return Problem(**given)
