"""Problems with a power cap, and checks of their plans that share no code with the solver."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.cells import cell
from simulator import Infeasible, allocate


def user_power(problem, plan):
    return np.bincount(problem.user, plan.power.sum(1))


def mixed_problem(seed):
    """Users with several tasks, uploads in flight, and frozen ones that need no CPU."""
    rng = np.random.default_rng(seed)
    tasks, aps = int(rng.integers(2, 25)), int(rng.choice([1, 4, 9]))
    base = cell(seed, tasks, aps)
    user = rng.integers(max(tasks // rng.integers(1, 4), 1), size=tasks)
    gain, cycles = base.gain[user] * rng.exponential(1, (tasks, aps)), rng.uniform(300, 1500, tasks)
    for row in range(rng.integers(tasks // 2 + 1)):
        gain[row] *= np.arange(aps) == row % aps
        cycles[row] *= rng.random() < 0.7
    bits, deadline = rng.uniform(1e5, 2e6, tasks), rng.uniform(0.15, 0.6, tasks)
    bandwidth = base.bandwidth * 10 ** rng.uniform(-0.7, 0.7)
    return replace(
        base,
        gain=gain,
        bits=bits,
        cycles_per_bit=cycles,
        deadline=deadline,
        bandwidth=bandwidth,
        capacity=1.5 * base.capacity,
        user=user,
    )


def least_cap(problem):
    """Two caps, 0.01% apart, between which the problem becomes infeasible."""
    high = user_power(problem, allocate(problem, "optimal")).max()
    low = 1e-4 * high
    while high > 1.0001 * low:
        try:
            allocate(replace(problem, max_power=np.sqrt(low * high)), "optimal")
            high = np.sqrt(low * high)
        except Infeasible:
            low = np.sqrt(low * high)
    return low, high


def recomputed_bound(problem, plan):
    """g at the plan's prices, with each link's cost found by direct search over z."""
    total = -plan.bandwidth_price * problem.bandwidth - plan.cpu_price @ problem.capacity
    for row, gains in enumerate(problem.gain):
        nu, eta, deadline = (
            plan.power_price[problem.user[row]],
            problem.cycles_per_bit[row],
            problem.deadline[row],
        )

        def cost(log_z, gain, mu, nu=nu, eta=eta, deadline=deadline):
            z = np.exp(log_z)
            e = problem.noise_density / gain * np.log(2) * np.expm1(z) / z
            return (
                e
                + (np.sqrt(nu * e + plan.bandwidth_price * np.log(2) / z) + np.sqrt(mu * eta)) ** 2
                / deadline
            )

        total += problem.bits[row] * min(
            minimize_scalar(cost, bounds=(-20, 5), args=link, options={"xatol": 1e-10}).fun
            for link in zip(gains[gains > 0], plan.cpu_price[gains > 0], strict=True)
        )
    return total - plan.power_price @ problem.max_power
