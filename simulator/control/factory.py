"""The controller that carries out a policy."""

from collections.abc import Mapping
from typing import Any

from simulator.engine.interface import Controller, Decision, Observation
from simulator.numerics.stopwatch import Stopwatch
from simulator.registry.policies import Policy
from simulator.scenario.point import Point
from simulator.world.draws import Purpose, stream

from .controllers.controller import UserController
from .paper.controller import PaperController
from .paper.plug_ins import UntilDevicesAreUsed
from .paper.reuse import ReuseController
from .paper.solver import Solver
from .placers.controller import PlacerController


def controller_for(
    point: Point, replication: int, policy: Policy, options: Mapping[str, Any], stopwatch: Stopwatch
) -> Controller:
    """A new one for each replication. The stopwatch runs only while the policy itself does."""
    if policy.family == "scheduler":
        return _Timed(policy.function(point, **options), stopwatch)
    if policy.family == "allocation":
        key = stream(point.settings.seed, replication, Purpose.POLICY)
        return _allocator(point, Solver(policy, options, key, stopwatch))
    kind = PlacerController if policy.family == "placer" else UserController
    return kind(point, policy.function, options, seed_for(point, replication), stopwatch)


class _Timed(Controller):
    """For a policy that is the whole of its controller."""

    def __init__(self, controller: Controller, stopwatch: Stopwatch) -> None:
        self.controller = controller
        self.stopwatch = stopwatch

    def decide(self, seen: Observation) -> Decision:
        with self.stopwatch:
            return self.controller.decide(seen)


def _allocator(point: Point, policy: Solver) -> Controller:
    kind = ReuseController if point.settings.radio.reuse else PaperController
    if policy.policy.built_in or not point.devices["cpu"].any():
        return kind(point, policy, counts_on_devices=policy.traits.keeps_share)
    return UntilDevicesAreUsed(
        kind(point, policy, counts_on_devices=False), kind(point, policy, counts_on_devices=True)
    )


def seed_for(point: Point, replication: int) -> int:
    """What a user's class gets, if it names a `seed`."""
    return stream(point.settings.seed, replication, Purpose.POLICY) % 2**32
