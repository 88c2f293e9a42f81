"""The scheduler, with each new task's place chosen by someone else."""

import inspect
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.pieces import PINNED, UNPLACED
from simulator.arrays import Floats
from simulator.control.scheduling.controller import Scheduler
from simulator.control.scheduling.timetable import Table
from simulator.engine.interface import (
    LOCAL,
    Decision,
    Ending,
    KnownTask,
    Observation,
)
from simulator.errors import PolicyError, describe, quote
from simulator.scenario.point import Point

from .views import NetworkView, TaskView

Question = tuple[TaskView, NetworkView]
Questions = Generator[Question, int, Decision]  # each is answered by an AP, LOCAL or UNPLACED


class AskingScheduler(Scheduler):
    """Asks where each task goes, once. Work lost in an outage it places again itself."""

    hears_endings, first_stage = True, PINNED

    def __init__(self, point: Point) -> None:
        super().__init__(point, pieces=1)

    def questions(self, seen: Observation) -> Questions:
        arrivals = [task for task in seen.news if task.number >= self.arrived]
        taken, refusals = self._take_in(seen, 1)
        table, hopeful = self._table(seen), set(taken)
        if arrivals:
            epoch.plan(*table, seen.time, 0)
        for task in arrivals:
            n = int(table.pieces["number"].searchsorted(task.number)) if task in hopeful else None
            yield from self._ask(seen, table, task, n)
        return self._decision(seen, table, refusals, epoch.plan(*table, seen.time, 0))

    def _ask(
        self, seen: Observation, table: Table, task: KnownTask, n: int | None
    ) -> Generator[Question, int, None]:
        """`n` is the task's piece, or None if its time has run out."""
        aps, pieces, answered = len(self.capacity), table.pieces, False

        def costs(first: int = LOCAL, end: int = aps) -> Floats:
            if answered:
                raise RuntimeError("a cost can be read only while its task is being placed")
            return (
                np.full(end - first, math.inf)
                if n is None
                else epoch.added_energy(*table, n, first, end)
            )

        placed = pieces["ap"] >= 0
        backlog = np.bincount(pieces["ap"][placed], pieces["cycles"][placed], aps) / self.capacity
        left = max(task.arrival + task.deadline - seen.time, 0.0)
        place = yield (
            TaskView(task.number, task.user, task.arrival, task.bits, task.cycles_per_bit, left),
            NetworkView(
                seen.time,
                aps,
                seen.gains(np.array([task.user]))[0],
                seen.distances(task.user),
                backlog,
                costs,
            ),
        )
        if n is not None:
            pieces["pin"][n] = place
            if place != UNPLACED and costs(place, place + 1)[0] < math.inf:
                pieces["ap"][n] = place
                if task.margin:  # it may fit only without its margin
                    epoch.plan(*table, seen.time, 0)
        answered = True

    def _is_final(self, seen: Observation, table: Table, task: KnownTask, n: int) -> bool:
        """A choice that does not fit is a rejection."""
        return bool(table.pieces["new"][n]) or super()._is_final(seen, table, task, n)


class PlacerController(AskingScheduler):
    """Puts the questions to a new instance of a placer's class."""

    def __init__(
        self, point: Point, kind: Callable[..., Any], options: Mapping[str, Any], seed: int
    ) -> None:
        super().__init__(point)
        seeded = {"seed": seed} if "seed" in inspect.signature(kind).parameters else {}
        self.placer = _call("while it was being set up", kind, **{**seeded, **options})
        self.hears_endings = hasattr(self.placer, "ended")
        self.open: dict[int, TaskView] = {}

    def decide(self, seen: Observation) -> Decision:
        self.finish(seen.ended)
        questions = self.questions(seen)
        try:
            question = next(questions)
            while True:
                question = questions.send(self._place(*question))
        except StopIteration as done:
            return done.value

    def finish(self, ended: Sequence[Ending]) -> None:
        for ending in ended:
            _call(
                f"on the end of task {ending.number}",
                self.placer.ended,
                self.open.pop(ending.number),
                ending,
            )

    def _place(self, task: TaskView, network: NetworkView) -> int:
        if self.hears_endings:
            self.open[task.number] = task
        aps, answer = network.aps, _call(f"on task {task.number}", self.placer.place, task, network)
        if isinstance(answer, np.ndarray) and answer.shape == ():
            answer = answer.item()
        if answer is None or (isinstance(answer, str) and answer == "local"):
            return UNPLACED if answer is None else LOCAL
        if isinstance(answer, Integral) and not isinstance(answer, bool) and 0 <= int(answer) < aps:
            return int(answer)
        code = getattr(self.placer.place, "__code__", None)
        where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        raise PolicyError(
            f"on task {task.number}: place{where} returned {quote(repr(answer))}. Return a whole "
            f"AP number "
            f'from 0 to {aps - 1}, "local", or None'
        )


def _call(when: str, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    try:
        return function(*arguments, **options)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        body = function.__init__ if isinstance(function, type) else function  # type: ignore[misc]
        source = getattr(getattr(body, "__code__", None), "co_filename", "")
        raise PolicyError(f"{when}: it raised {describe(error, source)}") from error
