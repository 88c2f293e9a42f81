"""Allocation problems, and checks of a plan that share no code with the solver."""

import json
from dataclasses import fields
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from simulator import Problem

CASES = json.loads((Path(__file__).parent.parent / "data" / "allocation.json").read_text())
PAPERS_POLICIES = (
    *("iterative", "optimal", "binary", "binary-optimal"),
    *("best-channel", "fixed-spectrum", "equal-share", "pooled"),
)


def problem_of(case):
    return Problem(**{field.name: case[field.name] for field in fields(Problem)[:7]})


def wide_problem(seed, most_tasks=30, most_aps=8):
    """Ties, useless APs, pinned tasks, 1e-5 to 50 bit/s/Hz, and loads up to 99%."""
    rng = np.random.default_rng(seed)
    tasks, aps = rng.integers(1, most_tasks + 1), rng.integers(1, most_aps + 1)

    def spread(low, high, size=None):
        return 10 ** rng.uniform(low, high, size)

    gain = spread(-1, 1, (tasks, aps)) ** rng.uniform(0, 4) * spread(-14, -7)
    bits = spread(-1, 1, tasks) ** rng.uniform(0, 3) * spread(2, 7)
    cycles, deadline = spread(2, 4, tasks), spread(-2, 1, tasks)
    load = rng.choice([0.9 * spread(-4, 0), 0.5, 0.8, 0.95, 0.99])
    demand, capacity = bits * cycles / deadline, spread(-1, 1, aps)
    capacity *= demand.sum() / capacity.sum() / load
    match seed % 5:
        case 0:
            gain[:] = gain[0, 0]
        case 1:
            gain[:, -1] = gain[:, 0]
        case 2:
            gain[:, -1] *= 1e-8
        case 3:
            room = capacity * load
            for task, ap in enumerate(rng.integers(aps, size=tasks)):
                if demand[task] < room[ap]:
                    room[ap] -= demand[task]
                    gain[task] *= np.arange(aps) == ap
    bandwidth = (bits / deadline).sum() / (1 - load) / spread(-5, 1.7)
    return Problem(gain, bits, cycles, deadline, bandwidth, capacity, 10**-20.4)


def nearly_full_problem(seed, bandwidth, load, max_power=None):
    """Twenty tasks that need `load` of forty servers."""
    random = np.random.default_rng(seed)
    apart = random.uniform(0, 300, (2, 20, 1)) - random.uniform(0, 300, (2, 1, 40))
    gain = 10**-3.06 * (np.hypot(*apart) + 5) ** -3.67
    return Problem(gain, 1e5, 1000, 0.5, bandwidth, 1e8 / load, 4e-21, max_power=max_power)


def assert_sound(problem, plan, pooled=False):
    """The plan fits, and by Shannon's formula meets each deadline for the energy it states."""
    task, ap = np.nonzero(plan.bits)
    bits, band, cpu, power = (
        layer[task, ap] for layer in (plan.bits, plan.bandwidth, plan.cpu, plan.power)
    )
    np.testing.assert_allclose(plan.bits.sum(1), problem.bits, rtol=1e-9)
    assert plan.bandwidth.sum() <= problem.bandwidth * (1 + 1e-9)
    used = plan.cpu.sum() / problem.capacity.sum() if pooled else plan.cpu.sum(0) / problem.capacity
    assert np.all(used <= 1 + 1e-9)
    rate = (
        band * np.log1p(power * problem.gain[task, ap] / (band * problem.noise_density)) / np.log(2)
    )
    finish = bits / rate + problem.cycles_per_bit[task] * bits / np.maximum(cpu, 1e-300)
    np.testing.assert_allclose(finish, problem.deadline[task], rtol=1e-9)
    np.testing.assert_allclose(power @ (bits / rate), plan.energy, rtol=1e-9)


def recomputed_bound(problem, plan):
    """g at the plan's prices, with each link's cost found by direct search over z."""
    beta, total = plan.bandwidth_price, 0.0
    for gains, bits, eta, deadline in zip(
        problem.gain, problem.bits, problem.cycles_per_bit, problem.deadline, strict=True
    ):
        costs = []
        for gain, mu in zip(gains[gains > 0], plan.cpu_price[gains > 0], strict=True):

            def cost(log_z, a=problem.noise_density / gain, mu=mu, eta=eta, deadline=deadline):
                z = np.exp(log_z)
                # min over t of A/t + B/(D − t) is (√A + √B)²/D.
                priced = (np.sqrt(beta * np.log(2) / z) + np.sqrt(mu * eta)) ** 2 / deadline
                return a * np.log(2) * np.expm1(z) / z + priced

            costs.append(
                minimize_scalar(
                    cost, bounds=(-30, 6.4), method="bounded", options={"xatol": 1e-10}
                ).fun
            )
        total += bits * min(costs)
    return total - beta * problem.bandwidth - plan.cpu_price @ problem.capacity
