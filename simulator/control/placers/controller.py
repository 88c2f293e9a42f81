"""Puts each new task to a placer, and leaves the rest to the scenario's service."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.engine.interface import (
    LOCAL,
    Controller,
    Decision,
    Ending,
    Observation,
)
from simulator.errors import PolicyError, describe, quote
from simulator.scenario.point import Point

from .first_come import FirstCome
from .planned import AskingScheduler
from .views import NetworkView, TaskView


def service_of(point: Point) -> AskingScheduler | FirstCome:
    return FirstCome(point) if point.settings.service == "first-come" else AskingScheduler(point)


class PlacerController(Controller):
    """Puts the questions to a new instance of a placer's class."""

    def __init__(
        self, point: Point, kind: Callable[..., Any], options: Mapping[str, Any], seed: int
    ) -> None:
        self.service = service_of(point)
        seeded = {"seed": seed} if "seed" in inspect.signature(kind).parameters else {}
        self.placer = _call("while it was being set up", kind, **{**seeded, **options})
        self.hears_endings = hasattr(self.placer, "ended")
        self.open: dict[int, TaskView] = {}

    def decide(self, seen: Observation) -> Decision:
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
        if isinstance(answer, str) and answer == "cloud":
            if not network.has_cloud:
                raise PolicyError(
                    f'on task {task.number}: place returned "cloud", but the scenario has no '
                    "cloud. Add the key 'cloud', or ask network.has_cloud first"
                )
            return aps
        if isinstance(answer, Integral) and not isinstance(answer, bool) and 0 <= int(answer) < aps:
            return int(answer)
        code = getattr(self.placer.place, "__code__", None)
        where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        cloud = '"cloud", ' * network.has_cloud
        raise PolicyError(
            f"on task {task.number}: place{where} returned {quote(repr(answer))}. Return a whole "
            f"AP number "
            f'from 0 to {aps - 1}, {cloud}"local", or None'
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
