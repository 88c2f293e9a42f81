"""What the states and the orders of one run have in common."""

from typing import Any

import numpy as np

from simulator.control.forecast import Forecaster
from simulator.engine.interface import Ending, KnownSubtask, KnownTask, Observation
from simulator.engine.limits import Limits
from simulator.scenario.point import Point
from simulator.world.network import network_at


class RunContext:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.network = network = network_at(point)
        self.limits = Limits(point, network)
        self.forecaster = Forecaster(point, network)
        self.rates = network.capacity[: network.computers].tolist()
        self.users = np.arange(point.user_count)
        self.classes = point.class_names
        self.tasks: dict[int, KnownTask] = {}  # that have not ended, by number
        self.seen: Observation | None = None  # the one that awaits its orders
        self.rows: dict[str, list[Any]] = {"orders": [], "series": []}
        self._subtasks: dict[int, KnownSubtask] | None = None

    def advance(self, seen: Observation) -> list[tuple[KnownTask, Ending]]:
        """Returns the tasks that have ended since the last observation."""
        self.seen = seen
        self._subtasks = None
        tasks = self.tasks
        for task in seen.news:
            tasks[task.number] = task
        # A run may be cut off before a placer has seen its last tasks.
        return [(tasks.pop(each.number), each) for each in seen.ended if each.number in tasks]

    def subtasks(self) -> dict[int, KnownSubtask]:
        """Those under way, by number."""
        if self._subtasks is None:
            assert self.seen
            under_way = *self.seen.uploads, *self.seen.uploaded
            self._subtasks = {each.computation.serial: each for each in under_way}
        return self._subtasks
