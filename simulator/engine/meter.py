"""Energy as it is spent."""

from collections.abc import Callable
from typing import Any

from .work import Job, Task


class Meter:
    """Integrates a function of a level over time. A segment is charged the rise while it lasted."""

    def __init__(self, function: Callable[[float], float]) -> None:
        self.function = function
        self.holders = 0
        self.level = 0.0
        self.since = 0.0
        self.reading = 0.0

    def join(self, amount: float, now: float) -> float:
        if not self.holders:
            self.level = self.reading = 0.0  # sheds rounding
        return self._change(1, amount, now)

    def leave(self, amount: float, now: float) -> float:
        return self._change(-1, -amount, now)

    def read(self, now: float) -> float:
        return self._change(0, 0.0, now)

    def _change(self, holders: int, amount: float, now: float) -> float:
        if self.holders:
            self.reading += self.function(self.level) * (now - self.since)
        self.holders, self.level, self.since = self.holders + holders, self.level + amount, now
        return self.reading


class Batteries:
    """What the users have spent, for a controller that asks. The tables are added up apart."""

    def __init__(self, efficiency: list[float]) -> None:
        self.efficiency = efficiency  # of each user's amplifier
        self.spent: dict[int, float] = {}  # by user, since it was last taken
        # By running job: what tells the joules of its open segment, and those already billed.
        self.running: dict[Job, tuple[Callable[[Any], float], float]] = {}

    def close(self, job: Job, joules: float) -> None:
        """A segment has ended, and cost this much."""
        self._bill(job.task, joules - self.running.pop(job)[1])

    def take(self) -> dict[int, float]:
        for job, (so_far, billed) in self.running.items():
            joules = so_far(job)
            self._bill(job.task, joules - billed)
            self.running[job] = so_far, joules
        spent = self.spent
        self.spent = {}
        return spent

    def _bill(self, task: Task, joules: float) -> None:
        task.spent += joules
        self.spent[task.user] = self.spent.get(task.user, 0.0) + joules
