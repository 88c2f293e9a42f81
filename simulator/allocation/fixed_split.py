"""Plans for a split that is already chosen: `complete`, and the strongest-AP baselines."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.errors import PolicyError
from simulator.numerics.arrays import NEARLY, Floats, Records

from .feasibility import cpu_shortage, require_links, too_strong, why_split_fails
from .kernels.bcaa import bcaa
from .kernels.checks import scatter
from .kernels.dual_problem import DualProblem, dual_bound, links_of_split
from .kernels.link import FULL, MAX_POWER
from .plan import Allocation, build_plan, dual_of
from .problem import Problem
from .rounding import meant_shares, theorem1_powers
from .vetting import checked_energy, link_array, links_of_layers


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
    dual = dual_of(problem)
    band, cpu = meant_shares(
        problem, split, link_array(problem, "bandwidth", bandwidth), link_array(problem, "cpu", cpu)
    )
    power, energy = theorem1_powers(problem, split, band, cpu)
    if not power.max() < MAX_POWER:
        raise why_split_fails(problem, split)
    links = links_of_layers(problem, dual, bits=split, bandwidth=band, cpu=cpu, power=power)
    with contextlib.suppress(PolicyError):  # the caller may yet mend such a plan, but not a cap
        checked_energy(problem, dual, links, np.zeros(0))
    return build_plan(problem, dual, links, np.zeros(len(dual.capacities)), energy)


def bcaa_plan(problem: Problem, split: Floats) -> Allocation:
    """The best bandwidth, CPU and power for a split, within the caps."""
    dual = dual_of(problem)
    return plan_of_links(problem, dual, links_of_split(dual, split))


def plan_of_links(problem: Problem, dual: DualProblem, links: Records) -> Allocation:
    prices = np.zeros(len(dual.capacities))
    energy = bcaa(dual, links, prices, True)
    if energy == math.inf:
        if links["route"].any():  # a split among the APs would not say where the work runs
            raise too_strong(problem)
        raise why_split_fails(problem, scatter(links, *problem.gain.shape)[0])
    return build_plan(problem, dual, links, prices, energy)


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
        wrong = ~np.isclose(totals, problem.bits, rtol=NEARLY, atol=0.0)
        if wrong.any() and not np.allclose(totals, 1.0, rtol=NEARLY, atol=0.0):
            raise PolicyError(
                "the split's rows must all add up to 1, or all to their task's bits; "
                f"row {wrong.argmax()} adds up to {totals[wrong.argmax()]:.10g}"
            )
        split[split <= NEARLY * totals[:, None]] = 0.0
        split = split / split.sum(1, keepdims=True) * problem.bits[:, None]
    barred = np.argwhere((split > 0) & (problem.gain == 0))
    if len(barred):
        raise PolicyError(
            f"task {barred[0, 0]} is sent to AP {barred[0, 1]}, a link it may not use. "
            "Choose among the links with problem.gain > 0"
        )
    return split


def best_channel(problem: Problem) -> Allocation:
    return complete(problem, problem.gain.argmax(1))


def equal_share(problem: Problem) -> Allocation:
    """Every task gets an equal part of its band, and of its strongest AP's server."""
    require_links(problem)
    aps = problem.gain.argmax(1)
    used = whole_task_split(problem, aps) > 0
    computing = used & (problem.cycles_per_bit > 0)[:, None]
    sharers = computing.sum(0)
    cpu = computing * (problem.capacity / np.maximum(sharers, 1))
    short = problem.cpu_demand * computing.any(1) > FULL * cpu.sum(1)
    if short.any():
        task = short.argmax()
        needed = problem.cpu_demand[task] * sharers[aps[task]]
        available = problem.capacity[aps[task]]
        who = f"at equal shares, the tasks sent to AP {aps[task]}"
        raise cpu_shortage(who, needed, available, whole_task_split(problem, aps))
    on_band = np.maximum(used.sum(0), 1) if problem.reused else len(aps)
    return complete(problem, aps, bandwidth=used * (problem.bandwidth / on_band), cpu=cpu)


def fixed_spectrum(problem: Problem) -> Allocation:
    """`best_channel` with a band for each AP, whose prices prove nothing about a shared one."""
    plan = best_channel(problem)
    free = np.zeros(len(plan.prices))
    return replace(
        plan,
        lower_bound=dual_bound(plan.dual, free),
        bandwidth_price=0.0,
        cpu_price=0.0 * plan.cpu_price,
        power_price=0.0 * plan.power_price,
    )
