"""A plan, and the check that every plan passes before anyone sees it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.errors import PolicyError

from .caps import Capped, require_cap
from .devices import local_terms
from .kernels import checks
from .kernels.bound import dual_bound
from .problem import Problem, changed, kernel_arguments, without_full_servers

_EMPTY = np.zeros(0)
_LAYERS = ("bits", "bandwidth", "cpu", "power")
_FAULTS = {
    checks.NOT_A_NUMBER: "task {i} at AP {j} has a negative, infinite or NaN entry",
    checks.BARRED_LINK: "task {i} sends bits to AP {j}, a link it may not use (its gain is 0)",
    checks.STARVED: "task {i} sends bits to AP {j} without bandwidth, CPU or power",
    checks.NO_TIME: "task {i} computes for {amount:.6g} s at AP {j}, which leaves no time "
    "to upload within its deadline of {deadline:.6g} s",
    checks.BITS: "task {i} sends {amount:.10g} bits, but has {bits:.10g}",
    checks.BAND: "it hands out {amount:.10g} Hz of bandwidth, but there is {bandwidth:.10g} Hz",
    checks.CPU: "it exceeds the CPU capacity of AP {j} by {amount:.6g} cycles/s. If it is the plan "
    "of pooled, that needs a network with one server: list pooled itself among the policies",
}


@dataclass(frozen=True, eq=False)
class Allocation:
    """Orders for every link, as (K, M) arrays in bits, Hz, cycles/s and W.

    energy           Σ P·t in joules
    lower_bound      no plan spends less: g at the prices below (exceptions: docs/policies.md)
    bandwidth_price  β in J/Hz
    cpu_price        (M,) μ in J per cycle/s
    history          `iterative`: the energy at the start and after each round
    bcaa_gain        `iterative`: what each round's BCAA saved, which the stopping rule reads
    power_price      ν in seconds, by user; empty if the problem has no cap
    local_bits       `partial`: (K,) bits kept on the device, whose energy is part of `energy`
    """

    bits: Floats
    bandwidth: Floats
    cpu: Floats
    power: Floats
    energy: float = math.nan
    lower_bound: float = 0.0
    converged: bool = True
    iterations: int = 0
    bandwidth_price: float = 0.0
    cpu_price: Floats = field(default_factory=lambda: _EMPTY)
    history: Floats = field(default_factory=lambda: _EMPTY)
    bcaa_gain: Floats = field(default_factory=lambda: _EMPTY)
    power_price: Floats = field(default_factory=lambda: _EMPTY)
    local_bits: Floats = field(default_factory=lambda: _EMPTY)


def blank_plan(problem: Problem) -> tuple[Floats, Floats]:
    """Zeroed layers and prices for a kernel to fill."""
    tasks, aps = problem.gain.shape
    return np.zeros((4, tasks, aps)), np.zeros(aps + 1)


def prices_of(plan: Allocation) -> Floats:
    """μ and β in one array, as the kernels take them."""
    return np.concatenate((plan.cpu_price, (plan.bandwidth_price,)))


def bound_at(problem: Problem, prices: Floats, power_price: Floats = _EMPTY) -> float:
    """The dual bound g. It can be negative where the prices are far from the optimum's."""
    if prices[-1] == 0.0:  # free spectrum: every bit costs Shannon's limit
        return float(problem.bits @ (problem.noise_density * math.log(2) / problem.gain.max(1)))
    if len(power_price) and power_price.any():
        capped = Capped(without_full_servers(problem))
        return capped.bound(capped.prices(prices, power_price))
    return dual_bound(*kernel_arguments(without_full_servers(problem)), prices)


def build_plan(
    problem: Problem,
    layers: Floats,
    prices: Floats,
    energy: float,
    lower_bound: float,
    **details: Any,
) -> Allocation:
    if problem.max_power is not None and "power_price" not in details:
        details["power_price"] = np.zeros(len(problem.max_power))
    return Allocation(
        layers[0],
        layers[1],
        layers[2],
        layers[3],
        energy,
        min(lower_bound, energy),  # they can cross only by rounding
        bandwidth_price=prices.item(-1),
        cpu_price=prices[:-1],
        **details,
    )


def checked_energy(problem: Problem, plan: Allocation, pooled: bool = False) -> float:
    """The plan's energy, or PolicyError if it breaks a constraint.

    Too little power breaks none: it is an order that the radio will fail to meet.
    """
    if len(plan.local_bits) and plan.local_bits.any():
        return _checked_with_devices(problem, plan)
    layers = plan.bits, plan.bandwidth, plan.cpu, plan.power
    fault, i, j, amount = checks.inspect_plan(*kernel_arguments(problem)[:6], *layers, pooled)
    if fault != checks.SOUND:
        facts = {"bits": problem.bits[i], "deadline": problem.deadline[i], "amount": amount}
        cause = _FAULTS[fault].format(i=i, j=j, bandwidth=problem.bandwidth, **facts)
        raise PolicyError(f"the plan breaks a constraint: {cause}")
    return amount


def _checked_with_devices(problem: Problem, plan: Allocation) -> float:
    cost, most = local_terms(problem).T
    kept, sent = plan.local_bits, plan.bits.sum(1)
    fits = (
        kept.shape == sent.shape
        and ((kept >= 0) & (kept <= most + 1e-7 * problem.bits * (most > 0))).all()
    )
    if not fits or not np.allclose(kept + sent, problem.bits, rtol=checks.ROUNDING, atol=0):
        raise PolicyError(
            "the plan breaks a constraint: local_bits must fit the devices, and make up what is "
            "not sent"
        )
    sent.setflags(write=False)
    return checked_energy(changed(problem, bits=sent), replace(plan, local_bits=_EMPTY)) + float(
        cost @ kept**3
    )


def vet_foreign_plan(problem: Problem, plan: object) -> Allocation:
    """Check a user's plan, and work out its energy and bound instead of believing them."""
    if not isinstance(plan, Allocation):
        raise PolicyError(
            f"it returned {type(plan).__name__}, not a plan. "
            "Return complete(problem, your_split_or_association)"
        )
    layers: dict[str, Any] = {
        name: link_array(problem, name, getattr(plan, name)) for name in _LAYERS
    }
    plan = replace(plan, **layers)
    energy = checked_energy(problem, plan)
    prices = np.append(plan.cpu_price, plan.bandwidth_price).astype(float)
    if len(prices) != len(problem.capacity) + 1 or not (np.isfinite(prices) & (prices >= 0)).all():
        prices = np.zeros(len(problem.capacity) + 1)
    require_cap(problem, plan.bits, plan.power)
    power_price, caps = np.array(plan.power_price, float), problem.max_power
    if caps is None:
        power_price = _EMPTY
    elif (
        power_price.shape != caps.shape or not (np.isfinite(power_price) & (power_price >= 0)).all()
    ):
        power_price = np.zeros(len(caps))
    else:
        power_price *= caps < math.inf
    return replace(
        plan,
        energy=energy,
        # That bound is for plans that send everything.
        lower_bound=0.0
        if np.any(plan.local_bits)
        else min(bound_at(problem, prices, power_price), energy),
        power_price=power_price,
        bandwidth_price=prices.item(-1),
        cpu_price=prices[:-1],
    )


def link_array(problem: Problem, name: str, value: Any) -> Floats:
    array = np.array(value, float, order="C")
    if array.shape != problem.gain.shape:
        raise PolicyError(
            f"{name} has shape {array.shape}, not (tasks, APs) = {problem.gain.shape}"
        )
    return array
