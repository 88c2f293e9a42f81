"""The controller that carries out a policy."""

from collections.abc import Mapping
from typing import Any

from simulator.engine.interface import Controller, Servers
from simulator.registry import Policy
from simulator.scenario.point import Point
from simulator.world.draws import Purpose, stream

from .paper.controller import PaperController
from .paper.solver import Optimum, Solver
from .placers.controller import PlacerController


def controller_for(
    point: Point, replication: int, policy: Policy, options: Mapping[str, Any]
) -> Controller:
    """A new one for each replication."""
    if policy.family == "scheduler":
        return policy.function(point, **options)
    key = stream(point.settings.seed, replication, Purpose.POLICY)
    if policy.family == "placer":
        return PlacerController(point, policy.function, options, key % 2**32)
    if policy.name == "optimal":
        optimum: Solver = Optimum(options)
        return PaperController(point, optimum, optimum, Servers.SHARED)
    solver = Solver(policy, options, key)
    if solver.is_optimum:  # of its own kind of network
        return PaperController(
            point, solver, solver, Servers.POOLED if policy.pooled else Servers.SHARED
        )
    return PaperController(point, solver, Optimum({}), Servers.SHARED)
