"""What a Problem's devices can take, and at what cost."""

import numpy as np

from simulator.numerics.arrays import Floats

from .problem import Problem, changed


def device_time(problem: Problem) -> Floats:
    """The seconds for which each task may have its device.

    A device runs one task at a time, so a user's tasks divide its time as they would if all
    ran there whole, as slowly as their deadlines allow.
    """
    left = np.maximum(problem.deadline - problem.device_busy, 0.0) * (problem.device_cpu > 0)
    cycles = problem.bits * problem.cycles_per_bit
    time = left.copy()
    for user in np.flatnonzero(np.bincount(problem.user[left > 0]) > 1):
        rows = np.flatnonzero((problem.user == user) & (left > 0))
        time[rows] = yds_times(cycles[rows], left[rows])
    return time


def yds_times(cycles: Floats, due: Floats) -> Floats:
    """How long each job runs, if one CPU takes them by deadline, as slowly as those allow."""
    rows = due.argsort(kind="stable")
    start = 0.0
    time = np.zeros(len(due))
    while len(rows):
        rates = cycles[rows].cumsum() / np.maximum(due[rows] - start, 1e-300)
        run = len(rows) - rates[::-1].argmax()
        time[rows[:run]] = cycles[rows[:run]] / max(rates.max(), 1e-300)
        rows, start = rows[run:], due[rows[run - 1]]
    return time


def local_terms(problem: Problem) -> Floats:
    """(K, 2): keeping ℓ bits costs the first column times ℓ³, and ℓ is at most the second."""
    terms = np.zeros((len(problem.bits), 2))
    if problem.device_cpu is not None:
        time = device_time(problem)
        able = (time > 0) & (problem.cycles_per_bit > 0)
        eta = problem.cycles_per_bit[able]
        terms[able, 0] = problem.kappa[able] * eta**3 / time[able] ** 2
        terms[able, 1] = problem.device_cpu[able] * time[able] / eta
    return terms


def least_sent(problem: Problem) -> Problem:
    """Only the bits that the devices cannot take. It is feasible exactly when `problem` is."""
    if problem.device_cpu is None:
        return problem
    return changed(
        problem,
        bits=np.maximum(problem.bits - local_terms(problem)[:, 1], 1e-12 * problem.bits),
        device_cpu=None,
    )
