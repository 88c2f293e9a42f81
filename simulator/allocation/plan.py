"""A plan: in the solver's links and prices, and in the arrays that users see."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.world.network import NONE, SERVER

from .kernels.checks import scatter
from .kernels.dual_problem import ROUTING, DualProblem, dual_bound, tabulate
from .problem import Problem, network_of

_EMPTY = np.zeros(0)
_NO_DUAL = DualProblem(_EMPTY, _EMPTY, _EMPTY, _EMPTY, 0, 0, 0.0, 0, NONE)
_NO_CAPS = np.zeros(0)
_NO_CAPS.setflags(write=False)


@dataclass(eq=False)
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
    # The same plan in the solver's terms. Those of a user's plan are worked out afresh.
    dual: DualProblem = field(default=_NO_DUAL, repr=False)
    links: Records = field(default_factory=lambda: _EMPTY, repr=False)
    prices: Floats = field(default_factory=lambda: _EMPTY, repr=False)


def dual_of(problem: Problem) -> DualProblem:
    capacity, routes, host, _, any_server = network = network_of(problem)
    caps = _NO_CAPS if problem.max_power is None else problem.max_power
    tasks, capacities = tabulate(
        problem.bits, problem.cycles_per_bit, problem.deadline, problem.user, caps, capacity
    )
    servers = network.servers if problem.wiring else len(routes)
    if problem.routing is not None:
        tasks[[name for name, _ in ROUTING]] = problem.routing
    if any_server != NONE:
        capacities[any_server] = capacities[:servers].any()
    layout = len(host), len(capacity), problem.noise_density, servers, any_server
    return DualProblem(tasks, problem.gain, routes, capacities, *layout)


def prices_in(problem: Problem, dual: DualProblem, shared: Floats, power_price: Floats) -> Floats:
    """The dual problem's prices, from those of the stations and bands, and from ν by user."""
    prices = np.zeros(len(dual.capacities))
    prices[: len(shared)] = shared
    if np.count_nonzero(power_price):
        prices[dual.tasks["user"]] = power_price[problem.user]
        prices[dual.first_user] = 0.0  # it stands for the users with no cap
    return prices


def build_plan(
    problem: Problem,
    dual: DualProblem,
    links: Records,
    prices: Floats,
    energy: float,
    lower_bound: float | None = None,
    **details: Any,
) -> Allocation:
    """Its `lower_bound` is g at its prices, which can be negative far from the optimum's."""
    bound = dual_bound(dual, prices) if lower_bound is None else lower_bound
    layers = scatter(links, *problem.gain.shape)
    aps = len(problem.capacity)
    servers = dual.routes["stations"][:, 0, SERVER] if problem.wiring else slice(aps)
    power_price = _EMPTY
    if problem.max_power is not None:
        power_price = np.zeros(len(problem.max_power))
        if np.count_nonzero(prices[dual.first_user :]):
            power_price[problem.user] = prices[dual.tasks["user"]]
    return Allocation(
        bits=layers[0],
        bandwidth=layers[1],
        cpu=layers[2],
        power=layers[3],
        energy=energy,
        lower_bound=min(bound, energy),  # they can cross only by rounding
        bandwidth_price=prices.item(dual.first_band),
        cpu_price=prices[servers],
        power_price=power_price,
        dual=dual,
        links=links,
        prices=prices,
        **details,
    )
