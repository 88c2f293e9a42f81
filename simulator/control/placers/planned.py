"""`service: planned`: the scheduler, with each new task's place chosen by someone else."""

import math
from collections.abc import Generator

import numpy as np

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.subtasks import PINNED, UNPLACED
from simulator.control.records import copied
from simulator.control.scheduling.controller import Scheduler
from simulator.control.scheduling.corners import Planned
from simulator.control.scheduling.reuse import Replanning
from simulator.control.scheduling.timetable import Table
from simulator.engine.interface import LOCAL, KnownTask, Observation
from simulator.numerics.arrays import Floats
from simulator.scenario.point import Point

from .views import Question, Questions, ask, place_named


class AskingScheduler(Scheduler):
    """Asks where each task goes, once. Work lost in an outage it places again itself."""

    hears_endings = True
    first_stage = PINNED

    def __init__(self, point: Point) -> None:
        super().__init__(point, pieces=1)

    def questions(self, seen: Observation) -> Questions:
        arrivals = [task for task in seen.news if task.number >= self.arrived]
        taken, hopeless = self._take_in(seen, 1)
        table = self._table(seen)
        hopeful = set(taken)
        blind = table
        if seen.reuse and taken:
            table = Replanning(self.point, seen, blind, 0).at_present_prices()
        if arrivals:
            epoch.plan(*table, 0)
        for task in arrivals:
            n = int(table.subtasks["number"].searchsorted(task.number)) if task in hopeful else None
            yield from self._ask(seen, table, task, n)
        if table is not blind:  # only the answers carry over
            asked = blind.subtasks["stage"] == PINNED
            blind.subtasks[asked] = table.subtasks[asked]

        def plan_within(limit: float) -> Planned:
            own = blind._replace(subtasks=copied(blind.subtasks), radio=copied(blind.radio))
            return self._planned(seen, own, 0, limit)

        return self._decision(seen, self.corners.calmest(plan_within), hopeless)

    def _ask(
        self, seen: Observation, table: Table, task: KnownTask, n: int | None
    ) -> Generator[Question, int, None]:
        """`n` is the task's subtask, or None if its time has run out."""
        servers = self.network.computers
        subtasks = table.subtasks

        def outlook(first: int = LOCAL, end: int = servers) -> Floats:
            if n is None:
                return np.full((3, end - first), math.inf)
            found = epoch.try_places(*table, n, first, end)
            waited = seen.time - task.arrival
            return found + [[task.delay_weight * waited], [waited], [0.0]]

        placed = subtasks["place"] >= 0
        cycles = np.bincount(subtasks["server"][placed], subtasks["cycles"][placed], servers)
        backlog = cycles / self.capacity[:servers]
        gain = seen.gains(np.array([task.user]))[0]
        server = yield from ask(self.point, seen, task, gain, lambda: backlog, outlook)
        if n is not None:
            cost, _, best = (
                (math.inf,) * 3 if server == UNPLACED else outlook(server, server + 1).flat
            )
            subtasks["pin"][n] = place = place_named(server, best, len(gain))
            if cost < math.inf:
                subtasks["place"][n], subtasks["server"][n] = place, server
                if task.margin:  # it may fit only without its margin
                    epoch.plan(*table, 0)

    def _is_final(self, seen: Observation, table: Table, task: KnownTask, n: int) -> bool:
        """A choice that does not fit is a rejection."""
        return bool(table.subtasks["new"][n]) or super()._is_final(seen, table, task, n)
