"""The check that every plan passes before anyone sees it."""

from dataclasses import replace
from typing import Any

import numpy as np

from simulator.errors import Infeasible, PolicyError
from simulator.numerics.arrays import Floats, Records
from simulator.world.network import SERVER

from .devices import local_terms
from .kernels import checks
from .kernels.dual_problem import DualProblem, links_of_split
from .plan import Allocation, build_plan, dual_of, prices_in
from .problem import Problem
from .rounding import meant_bits, meant_power, meant_shares

_FAULTS = {
    checks.NOT_A_NUMBER: "task {i} at AP {j} has a negative, infinite or NaN entry",
    checks.BARRED_LINK: "task {i} sends bits to AP {j}, a link it may not use (its gain is 0)",
    checks.STARVED: "task {i} sends bits to AP {j} without bandwidth, CPU or power",
    checks.NO_TIME: "task {i} computes for {amount:.6g} s at AP {j}, which leaves no time "
    "to upload within its deadline of {deadline:.6g} s",
}


def checked_energy(problem: Problem, dual: DualProblem, links: Records, kept: Floats) -> float:
    """The radiated energy. Raises Infeasible for a cap, and PolicyError for any other constraint.

    Too little power breaks none: it is an order that the radio will fail to meet.
    """
    fault, n, amount = checks.inspect_plan(dual, links, kept)
    if fault == checks.SOUND:
        return amount
    limit = dual.capacities[n] if fault in (checks.OVERSOLD, checks.OVER_CAP) else 0.0
    if fault == checks.OVER_CAP:
        user = problem.user[dual.tasks["user"] == n][0]
        split, _, _, power = checks.scatter(links, *problem.gain.shape)
        text = f"user {user} would send {amount:.6g} W, but max_power is {limit:.6g} W"
        failure = Infeasible(text, "cap", split)
        failure.power = power
        raise failure
    if fault in _FAULTS:
        i, j = links[["task", "ap"]][n].item()
        cause = _FAULTS[fault].format(i=i, j=j, amount=amount, deadline=problem.deadline[i])
    elif fault == checks.BITS:
        cause = f"task {n} sends {amount:.10g} bits, but has {problem.bits[n]:.10g}"
        if len(kept) and kept[n]:
            cause += f", of which {kept[n]:.10g} stay on its device"
    elif n >= dual.first_band:
        cause = f"it hands out {amount:.10g} Hz of bandwidth, but there is {limit:.10g} Hz"
    else:
        cause = (
            f"it exceeds the CPU capacity of AP {n} by {amount - limit:.6g} cycles/s. If it is "
            "the plan of pooled, that needs another network: list pooled itself among the policies"
        )
    raise PolicyError(f"the plan breaks a constraint: {cause}")


def links_of_layers(problem: Problem, dual: DualProblem, **layers: Any) -> Records:
    """From (tasks, APs) arrays of bits, bandwidth, cpu and power. An idle share counts too."""
    arrays = [link_array(problem, name, layer) for name, layer in layers.items()]
    given = np.any(arrays, axis=0)
    links = links_of_split(dual, given.astype(float))
    fields = links["bits"], links["bandwidth"], links["rates"][:, SERVER], links["power"]
    for column, array in zip(fields, arrays, strict=True):
        column[:] = array[given]
    return links


def vet_foreign_plan(problem: Problem, plan: object) -> Allocation:
    """Check a user's plan, and work out its energy and bound instead of believing them."""
    if not isinstance(plan, Allocation):
        raise PolicyError(
            f"it returned {type(plan).__name__}, not a plan. "
            "Return complete(problem, your_split_or_association)"
        )
    dual, (kept, local_energy) = dual_of(problem), _kept_on_devices(problem, plan)
    bits, band, cpu, power = (
        link_array(problem, name, getattr(plan, name))
        for name in ("bits", "bandwidth", "cpu", "power")
    )
    bits = meant_bits(problem, bits, kept)
    band, cpu = meant_shares(problem, bits, band, cpu)
    power = meant_power(problem, bits, band, cpu, power)
    links = links_of_layers(problem, dual, bits=bits, bandwidth=band, cpu=cpu, power=power)
    energy = checked_energy(problem, dual, links, kept) + local_energy
    shared = _valid_prices(np.append(plan.cpu_price, plan.bandwidth_price), dual.first_user)
    users = 0 if problem.max_power is None else len(problem.max_power)
    prices = prices_in(problem, dual, shared, _valid_prices(plan.power_price, users))
    told = ("converged", "iterations", "history", "bcaa_gain")
    details = {name: getattr(plan, name) for name in told}
    vetted = build_plan(problem, dual, links, prices, energy, local_bits=kept, **details)
    # That bound is for plans that send everything.
    return replace(vetted, lower_bound=0.0) if local_energy else vetted


def _valid_prices(given: Any, count: int) -> Floats:
    prices = np.array(given, float)
    valid = prices.shape == (count,) and (np.isfinite(prices) & (prices >= 0)).all()
    return prices if valid else np.zeros(count)


def _kept_on_devices(problem: Problem, plan: Allocation) -> tuple[Floats, float]:
    kept = np.array(plan.local_bits, float)
    if not kept.any():
        return np.zeros(len(problem.bits) if kept.size else 0), 0.0
    cost, most = local_terms(problem).T
    most = most + 1e-7 * problem.bits * (most > 0)
    if kept.shape != most.shape:
        raise PolicyError(f"local_bits has shape {kept.shape}, not (tasks,) = {most.shape}")
    for task in np.flatnonzero(~((kept >= 0) & (kept <= most))):
        raise PolicyError(
            f"the plan breaks a constraint: local_bits is {kept[task]:.6g} for task {task}, whose "
            f"device can compute from 0 to {most[task]:.6g} bits in time"
        )
    return kept, float(cost @ kept**3)


def link_array(problem: Problem, name: str, value: Any) -> Floats:
    array = np.array(value, float, order="C")
    if array.shape != problem.gain.shape:
        raise PolicyError(
            f"{name} has shape {array.shape}, not (tasks, APs) = {problem.gain.shape}"
        )
    return array
