"""The built-in policies that plan over time. Each makes the controller for one replication."""

import math

import numpy as np

from simulator.engine.interface import Decision, KnownTask, Observation, Shortfall
from simulator.scenario.point import Point

from .controller import Scheduler
from .shortfall import device_shortfall
from .timetable import Table


class LocalScheduler(Scheduler):
    """Sees no AP, so every task runs on its device."""

    def __init__(self, point: Point) -> None:
        super().__init__(point, pieces=1)
        self.most_cpu, self.gains_change = math.inf, False  # so that the device takes the blame

    def decide(self, seen: Observation) -> Decision:
        return super().decide(
            seen._replace(
                down=(), reuse=None, gains=lambda users: np.zeros((len(users), self.timetable.aps))
            )
        )

    def _shortfalls(
        self, seen: Observation, table: Table, left_out: dict[KnownTask, int]
    ) -> list[Shortfall]:
        return [device_shortfall(table, n) for n in left_out.values()]


def scheduled_binary(point: Point) -> Scheduler:
    return Scheduler(point, 1)
