"""The controller that carries out a policy."""

from collections.abc import Mapping
from typing import Any

from simulator.engine.interface import Controller
from simulator.registry.policies import Policy
from simulator.scenario.point import Point
from simulator.world.draws import Purpose, stream

from .controllers.desk import UserController
from .paper.controller import PaperController
from .paper.solver import Solver
from .placers.controller import PlacerController


def controller_for(
    point: Point, replication: int, policy: Policy, options: Mapping[str, Any]
) -> Controller:
    """A new one for each replication."""
    if policy.family == "scheduler":
        return policy.function(point, **options)
    if policy.family == "allocation":
        key = stream(point.settings.seed, replication, Purpose.POLICY)
        return PaperController(point, Solver(policy, options, key))
    kind = PlacerController if policy.family == "placer" else UserController
    return kind(point, policy.function, options, seed_for(point, replication))


def seed_for(point: Point, replication: int) -> int:
    """What a user's class gets, if it names a `seed`."""
    return stream(point.settings.seed, replication, Purpose.POLICY) % 2**32
