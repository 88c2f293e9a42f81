"""The controller that carries out a policy."""

from collections.abc import Mapping
from typing import Any

from simulator.engine.interface import Controller
from simulator.registry import Policy
from simulator.scenario.point import Point
from simulator.world.draws import Purpose, stream

from .paper.controller import PaperController
from .paper.solver import Solver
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
    return PaperController(point, Solver(policy, options, key))
