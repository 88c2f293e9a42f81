"""The controller that carries out a policy."""

from collections.abc import Callable
from typing import Any

from simulator.engine.interface import Controller, Servers
from simulator.scenario.point import Point
from simulator.scenario.schema import PolicyChoice
from simulator.world.draws import Purpose, stream

from .paper.controller import PaperController
from .paper.solver import Solver


def controller_for(
    point: Point, replication: int, choice: PolicyChoice, policy: Callable[..., Any]
) -> Controller:
    """A new one for each replication. `policy` is what the choice's name stands for."""
    key = stream(point.settings.seed, replication, Purpose.POLICY)
    servers = Servers.POOLED if choice.name == "pooled" else Servers.SHARED
    return PaperController(point, Solver(choice, policy, key), servers)
