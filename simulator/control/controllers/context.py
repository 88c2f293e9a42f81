"""What the states and the orders of one run have in common."""

from collections.abc import Iterable
from random import Random
from typing import Any

import numpy as np

from simulator.control.forecast import Forecaster
from simulator.engine.interface import Ending, KnownSubtask, KnownTask, Observation
from simulator.engine.limits import Limits
from simulator.scenario.point import Point
from simulator.world.network import network_at

from .waiting import FEW, WaitingTasks


class RunContext:
    def __init__(self, point: Point, seed: int = 0) -> None:
        self.random = Random(f"search {seed}")  # apart from the draws that a user makes from it
        self.point = point
        self.network = network = network_at(point)
        self.limits = Limits(point, network)
        self.forecaster = Forecaster(point, network)
        self.rates = network.capacity[: network.computers].tolist()
        self.users = np.arange(point.user_count)
        self.has_graphs = bool(point.graphs)
        self.classes = point.class_names
        self.weighs_delay = any(each.delay_weight for each in point.settings.tasks)
        self.tasks: dict[int, KnownTask] = {}  # that have not ended, by number
        self.waiting: WaitingTasks | None = None  # kept only while they are many
        self._ordered: Iterable[KnownTask] = ()
        self.seen: Observation | None = None  # the one that awaits its orders
        self.rows: dict[str, list[Any]] = {"orders": [], "series": []}
        self._subtasks: dict[int, KnownSubtask] | None = None

    def advance(self, seen: Observation) -> list[tuple[KnownTask, Ending]]:
        """Returns the tasks that have ended since the last observation."""
        self.seen = seen
        self._subtasks = None
        tasks = self.tasks
        for task in seen.news:
            if task.number in tasks:  # it has lost work, or failed
                self.forecaster.queues.forget()
            tasks[task.number] = task
        # A task may arrive and end unseen, as when the run is cut off.
        ended = []
        for each in seen.ended:
            if each.number in tasks:
                ended.append((tasks.pop(each.number), each))
        if len(seen.waiting) <= FEW:
            self.waiting = None
        elif self.waiting is None:
            self.waiting = WaitingTasks(self.classes, seen)
        else:
            self.waiting.catch_up(seen, [*self._ordered, *seen.news, *(task for task, _ in ended)])
        self._ordered = ()
        return ended

    def note(self, ordered: Iterable[KnownTask], disturbs: bool) -> None:
        """The tasks that a decision names, and whether it takes any work out of its turn."""
        self._ordered = ordered
        if disturbs:
            self.forecaster.resting.clear()
            self.forecaster.queues.forget()

    def subtasks(self) -> dict[int, KnownSubtask]:
        """Those under way, by number."""
        if self._subtasks is None:
            assert self.seen
            self._subtasks = {each.computation.serial: each for each in self.seen.live.subtasks}
        return self._subtasks
