"""The built-in policies that plan over time. Each makes the controller for one replication."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.control.diagnosis import Choice
from simulator.engine.interface import LOCAL, Decision, KnownTask, Observation
from simulator.scenario.point import Point

from .controller import Scheduler


class LocalScheduler(Scheduler):
    """Sees no AP, so every task runs on its device."""

    def __init__(self, point: Point) -> None:
        super().__init__(point, pieces=1)
        self.most_cpu, self.gains_change = math.inf, False  # so that the device takes the blame

    def decide(self, seen: Observation) -> Decision:
        return super().decide(
            replace(
                seen,
                down=(),
                reuse=None,
                gains=lambda users: np.zeros((len(users), self.timetable.aps)),
            )
        )

    def _choice(self, seen: Observation, task: KnownTask, planned: Any = None) -> Choice:
        return Choice(np.zeros(0), LOCAL)


def scheduled_binary(point: Point) -> Scheduler:
    return Scheduler(point, 1)
