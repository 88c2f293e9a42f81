"""Plans for a split that is already chosen: `complete`, and the strongest-AP baselines."""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.errors import Infeasible, PolicyError

from .caps import Capped, cap_too_low, passes_cap, require_cap
from .feasibility import cpu_shortage, power_overflow, require_links, why_split_fails
from .kernels.bcaa import plan_split
from .kernels.capped_rounds import iterate_capped
from .kernels.link import FULL, MAX_POWER
from .plan import Allocation, blank_plan, bound_at, build_plan, link_array
from .problem import Problem, changed, kernel_arguments, rows_of


def complete(
    problem: Problem, choice: Any, *, bandwidth: Any = None, cpu: Any = None
) -> Allocation:
    """Turn a choice of APs into a plan, with the optimal bandwidth, CPU and power for it.

    `choice` is an association, (K,) AP numbers, or a split, (K, M) with each row in bits or in
    shares of one. Given (K, M) `bandwidth` and `cpu` as well, only the power is filled in.
    Raises Infeasible when the choice overloads a server, or cannot meet a power cap.
    """
    require_links(problem)
    split = _as_split(problem, np.asarray(choice))
    if (bandwidth is None) != (cpu is None):
        raise PolicyError("give complete() both bandwidth and cpu, or neither")
    if bandwidth is None:
        return bcaa_plan(problem, split)
    layers, prices = blank_plan(problem)
    layers[:3] = split, link_array(problem, "bandwidth", bandwidth), link_array(problem, "cpu", cpu)
    energy = _fill_power(problem, layers)
    if energy == math.inf:
        raise why_split_fails(problem, split)
    require_cap(problem, split, layers[3])
    return build_plan(problem, layers, prices, energy, bound_at(problem, prices))


def bcaa_plan(problem: Problem, split: Floats) -> Allocation:
    """The best bandwidth, CPU and power for a split, within the caps."""
    layers, prices = blank_plan(problem)
    energy = solve_split(problem, split, layers, prices)
    if energy == math.inf:
        raise why_split_fails(problem, split)
    if not passes_cap(problem, layers[3]):
        return build_plan(problem, layers, prices, energy, bound_at(problem, prices))
    capped, history = Capped(problem), np.empty((1, 2))
    prices = capped.prices(prices)
    iterate_capped(split, *capped.arguments, 0.0, 0.0, history, layers, prices)
    if history[0, 0] == math.inf:
        raise cap_too_low(split)
    shared, power_price = capped.split_prices(prices)
    bound = bound_at(problem, shared, power_price)
    return build_plan(problem, layers, shared, history.item(0), bound, power_price=power_price)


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
        try:
            cell = _one_server(problem, rows, band, problem.capacity.item(ap))
        except Infeasible as failure:
            split = whole_task_split(problem, aps)
            raise (
                cap_too_low(split) if failure.resource == "cap" else why_split_fails(problem, split)
            ) from None
        layers[:, rows, ap] = _layers(cell)
        energy += cell.energy
    require_cap(problem, layers[0], layers[3])  # each AP's plan gave its users their whole cap
    return build_plan(problem, layers, prices, energy, bound_at(problem, prices))


def pooled(problem: Problem) -> Allocation:
    """Strongest link, into one server with all the capacity."""
    require_links(problem)
    rows, capacity = np.arange(len(problem.bits)), problem.capacity.sum()
    needed = problem.cpu_demand.sum()
    if needed > FULL * capacity:
        raise cpu_shortage("the tasks", needed, capacity, None)
    try:
        pool = _one_server(problem, rows, problem.bandwidth, capacity)
    except Infeasible as failure:
        raise (cap_too_low() if failure.resource == "cap" else power_overflow(problem)) from None
    layers, prices = blank_plan(problem)
    layers[:, rows, problem.gain.argmax(1)] = _layers(pool)
    prices[:-1], prices[-1] = pool.cpu_price, pool.bandwidth_price
    bound = bound_at(problem, prices, pool.power_price)
    return build_plan(problem, layers, prices, pool.energy, bound, power_price=pool.power_price)


def with_one_server(problem: Problem, rows: Any, bandwidth: float, capacity: float) -> Problem:
    """Some tasks on their strongest links, sharing one server."""
    cell = rows_of(problem, rows)
    return changed(
        cell,
        gain=cell.gain.max(1, keepdims=True),
        bandwidth=bandwidth,
        capacity=np.array([capacity]),
    )


def _one_server(problem: Problem, rows: Any, bandwidth: float, capacity: float) -> Allocation:
    cell = with_one_server(problem, rows, bandwidth, capacity)
    return bcaa_plan(cell, cell.bits[:, None].copy())


def _layers(plan: Allocation) -> Floats:
    return np.array([plan.bits, plan.bandwidth, plan.cpu, plan.power])[:, :, 0]
