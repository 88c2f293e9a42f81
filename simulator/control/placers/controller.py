"""Puts each new task to a placer, and leaves the rest to the scenario's service."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.control.calls import call, instance_of
from simulator.control.questions import Service
from simulator.control.views import TaskView
from simulator.engine.interface import (
    LOCAL,
    Controller,
    Decision,
    Ending,
    Observation,
)
from simulator.errors import PolicyError, literal, place_of
from simulator.numerics.stopwatch import Stopwatch
from simulator.scenario.point import Point

from . import baselines
from .first_come import PlacerOrders
from .planned import AskingScheduler
from .views import NetworkView, Question


def service_of(point: Point) -> Service[Question, int]:
    is_first_come = point.settings.service == "first-come"
    return PlacerOrders(point) if is_first_come else AskingScheduler(point)


class PlacerController(Controller):
    """Puts the questions to a new instance of a placer's class."""

    def __init__(
        self,
        point: Point,
        kind: Callable[..., Any],
        options: Mapping[str, Any],
        seed: int,
        stopwatch: Stopwatch,
    ) -> None:
        self.stopwatch = stopwatch
        self.service = service_of(point)
        self.placer = instance_of(kind, options, seed=seed)
        self.may_keep_views = type(self.placer).__module__ != baselines.__name__
        self.hears_endings = hasattr(self.placer, "ended")
        self.open: dict[int, TaskView] = {}

    def decide(self, seen: Observation) -> Decision:
        if seen.ended:
            self.finish(seen.ended)
        questions = self.service.questions(seen)
        try:
            question = next(questions)
            while True:
                question = questions.send(self._place(*question))
        except StopIteration as done:
            return done.value

    def finish(self, ended: Sequence[Ending]) -> None:
        for ending in ended:
            # A run may be cut off before its last tasks are placed.
            if task := self.open.pop(ending.number, None):
                call(f"on the end of task {ending.number}", self.placer.ended, task, ending)

    def _place(self, task: TaskView, network: NetworkView) -> int:
        if self.hears_endings:
            self.open[task.number] = task
        if self.may_keep_views:
            network.backlog  # noqa: B018
        aps = network.aps
        with self.stopwatch:
            answer = call(f"on task {task.number}", self.placer.place, task, network)
        if type(answer) is int and 0 <= answer < aps:
            return answer
        if isinstance(answer, np.ndarray) and answer.shape == ():
            answer = answer.item()
        if answer is None or (isinstance(answer, str) and answer == "local"):
            return UNPLACED if answer is None else LOCAL
        if isinstance(answer, str) and answer == "cloud":
            if not network.has_cloud:
                raise PolicyError(
                    f'on task {task.number}: place returned "cloud", but the scenario has no '
                    "cloud. Add the key 'cloud', or ask network.has_cloud first"
                )
            return aps
        if isinstance(answer, Integral) and not isinstance(answer, bool) and 0 <= int(answer) < aps:
            return int(answer)
        where = place_of(self.placer.place)
        cloud = '"cloud", ' if network.has_cloud else ""
        raise PolicyError(
            f"on task {task.number}: place{where} returned {literal(answer)}. Return a whole "
            f'AP number from 0 to {aps - 1}, {cloud}"local", or None'
        )
