"""The built-in policies that plan over time. Each makes the controller for one replication."""

import math

import numpy as np

from simulator.engine.interface import Decision, Observation, Shortfall
from simulator.scenario.point import Point

from .controller import Scheduler
from .shortfall import device_shortfall
from .timetable import Timetable


class LocalScheduler(Scheduler):
    """Sees no AP, so every task runs on its device."""

    def __init__(self, point: Point) -> None:
        super().__init__(point, pieces=1)
        self.most_cpu, self.gains_change = math.inf, False  # so that the device takes the blame

    def decide(self, seen: Observation) -> Decision:
        return super().decide(
            seen._replace(down=(), gains=lambda users: np.zeros((len(users), len(self.capacity))))
        )

    def _shortfall(self, seen: Observation, table: Timetable, n: int) -> Shortfall:
        return device_shortfall(table, n)


def scheduled(point: Point, pieces: int = 8) -> Scheduler:
    return Scheduler(point, pieces)


def scheduled_binary(point: Point) -> Scheduler:
    return Scheduler(point, 1)
