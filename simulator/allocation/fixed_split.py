"""Plans for a split that is already chosen: `complete`, and the strongest-AP baselines."""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.errors import PolicyError

from .feasibility import cpu_shortage, power_overflow, require_links, why_split_fails
from .kernels.bcaa import plan_split
from .kernels.link import FULL, MAX_POWER
from .plan import Allocation, blank_plan, bound_at, build_plan, link_array
from .problem import Problem, kernel_arguments, trusted_problem


def complete(
    problem: Problem, choice: Any, *, bandwidth: Any = None, cpu: Any = None
) -> Allocation:
    """Turn a choice of APs into a plan, with the optimal bandwidth, CPU and power for it.

    `choice` is an association, (K,) AP numbers, or a split, (K, M) with each row in bits or in
    shares of one. Given (K, M) `bandwidth` and `cpu` as well, only the power is filled in.
    Raises Infeasible when the choice overloads a server.
    """
    require_links(problem)
    split = _as_split(problem, np.asarray(choice))
    layers, prices = blank_plan(problem)
    if (bandwidth is None) != (cpu is None):
        raise PolicyError("give complete() both bandwidth and cpu, or neither")
    if bandwidth is None:
        energy = solve_split(problem, split, layers, prices)
    else:
        layers[:3] = (
            split,
            link_array(problem, "bandwidth", bandwidth),
            link_array(problem, "cpu", cpu),
        )
        energy = _fill_power(problem, layers)
    if energy == math.inf:
        raise why_split_fails(problem, split)
    return build_plan(layers, prices, energy, bound_at(problem, prices))


def solve_split(problem: Problem, split: Floats, layers: Floats, prices: Floats) -> float:
    gain, _, *rest = kernel_arguments(problem)
    return plan_split(split, gain, *rest, layers, prices)  # type: ignore[arg-type, call-arg]


def whole_task_split(problem: Problem, aps: Any) -> Floats:
    split = np.zeros(problem.gain.shape)
    split[np.arange(len(split)), aps] = problem.bits
    return split


def _as_split(problem: Problem, choice: Any) -> Floats:
    tasks, aps = problem.gain.shape
    if choice.shape == (tasks,):
        if choice.dtype.kind not in "iu" or choice.min() < 0 or choice.max() >= aps:
            raise PolicyError(f"an association must hold whole AP numbers from 0 to {aps - 1}")
        split = whole_task_split(problem, choice)
    else:
        split = link_array(problem, "the split", choice)
        if not (np.isfinite(split) & (split >= 0)).all():
            raise PolicyError("the split has a negative, infinite or NaN entry")
        totals = split.sum(1)
        wrong = ~np.isclose(totals, problem.bits, rtol=1e-6, atol=0.0)
        if wrong.any() and not np.allclose(totals, 1.0, rtol=1e-6, atol=0.0):
            raise PolicyError(
                "the split's rows must all add up to 1, or all to their task's bits; "
                f"row {wrong.argmax()} adds up to {totals[wrong.argmax()]:.10g}"
            )
        split = split / totals[:, None] * problem.bits[:, None]
    barred = np.argwhere((split > 0) & (problem.gain == 0))
    if len(barred):
        raise PolicyError(
            f"task {barred[0, 0]} is sent to AP {barred[0, 1]}, a link it may not use. "
            "Choose among the links with problem.gain > 0"
        )
    return split


def _fill_power(problem: Problem, layers: Floats) -> float:
    """Theorem 1 on every used link. A link with no time to upload is left for the check."""
    task, ap = np.nonzero(layers[0])
    bits, band, cpu = layers[:3, task, ap]
    cycles = bits * problem.cycles_per_bit[task]
    with np.errstate(all="ignore"):
        upload = problem.deadline[task] - np.where(cycles > 0, cycles / cpu, 0.0)
        growth = np.expm1(math.log(2) * bits / (band * upload))
        power = problem.noise_density / problem.gain[task, ap] * band * growth
    usable = (upload > 0) & (band > 0)
    layers[3, task, ap] = np.where(usable, power, 1.0)
    return float(power[usable] @ upload[usable]) if layers[3].max() < MAX_POWER else math.inf


def best_channel(problem: Problem) -> Allocation:
    return complete(problem, problem.gain.argmax(1))


def equal_share(problem: Problem) -> Allocation:
    """Every task gets B/K, and an equal part of its strongest AP's server."""
    require_links(problem)
    aps = problem.gain.argmax(1)
    used = whole_task_split(problem, aps) > 0
    computing = used & (problem.cycles_per_bit > 0)[:, None]
    sharers = computing.sum(0)
    cpu = computing * (problem.capacity / np.maximum(sharers, 1))
    short = problem.cpu_demand * computing.any(1) > FULL * cpu.sum(1)
    if short.any():
        task = short.argmax()
        needed, available = (
            problem.cpu_demand[task] * sharers[aps[task]],
            problem.capacity[aps[task]],
        )
        who = f"at equal shares, the tasks sent to AP {aps[task]}"
        raise cpu_shortage(who, needed, available, whole_task_split(problem, aps))
    return complete(problem, aps, bandwidth=used * (problem.bandwidth / len(aps)), cpu=cpu)


def fixed_spectrum(problem: Problem) -> Allocation:
    """Strongest AP, and BCAA within B/M at each AP."""
    require_links(problem)
    aps = problem.gain.argmax(1)
    layers, prices = blank_plan(problem)
    energy = 0.0
    for ap in np.unique(aps):
        rows = np.flatnonzero(aps == ap)
        band = problem.bandwidth / len(problem.capacity)
        cell_layers, _, cell_energy = _one_server(problem, rows, band, problem.capacity.item(ap))
        if cell_energy == math.inf:
            raise why_split_fails(problem, whole_task_split(problem, aps))
        layers[:, rows, ap] = cell_layers
        energy += cell_energy
    return build_plan(layers, prices, energy, bound_at(problem, prices))


def pooled(problem: Problem) -> Allocation:
    """Strongest link, into one server with all the capacity."""
    require_links(problem)
    rows, capacity = np.arange(len(problem.bits)), problem.capacity.sum()
    needed = problem.cpu_demand.sum()
    if needed > FULL * capacity:
        raise cpu_shortage("the tasks", needed, capacity, None)
    layers, prices = blank_plan(problem)
    pool_layers, pool_prices, energy = _one_server(problem, rows, problem.bandwidth, capacity)
    if energy == math.inf:
        raise power_overflow(problem)
    layers[:, rows, problem.gain.argmax(1)] = pool_layers
    prices[:-1], prices[-1] = pool_prices
    return build_plan(layers, prices, energy, bound_at(problem, prices))


def _one_server(
    problem: Problem, rows: Any, bandwidth: float, capacity: float
) -> tuple[Floats, Floats, float]:
    """BCAA for some tasks on their strongest links, sharing one server."""
    cell = trusted_problem(
        problem.gain[rows].max(1, keepdims=True),
        problem.bits[rows],
        problem.cycles_per_bit[rows],
        problem.deadline[rows],
        bandwidth,
        np.array([capacity]),
        problem.noise_density,
    )
    layers, prices = blank_plan(cell)
    energy = solve_split(cell, cell.bits[:, None].copy(), layers, prices)
    return layers[:, :, 0], prices, energy
