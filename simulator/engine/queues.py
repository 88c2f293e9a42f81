"""The tasks that wait, by user. They are kept only once something has asked for them."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter

from .backlog import GRAIN
from .work import Task

_NUMBER = attrgetter("number")


class UserQueues:
    def __init__(self, users: int, waiting: Iterable[Task]) -> None:
        self.lines: list[list[Task]] = [[] for _ in range(users)]
        self.totals = [0] * users  # in grains, so that they gather no rounding
        self.counted: dict[Task, int] = {}
        self.left: list[tuple[float, int]] = []  # when the run was cut off
        for task in waiting:
            self.update(task)

    def update(self, task: Task) -> None:
        """After any change to its unsent bits."""
        line = self.lines[task.user]
        before = self.counted.pop(task, None)
        if task.unsent:
            self.counted[task] = int(task.unsent / GRAIN)
            if before is None:
                line.insert(bisect_left(line, task.number, key=_NUMBER), task)
        elif before is not None:
            del line[bisect_left(line, task.number, key=_NUMBER)]
        self.totals[task.user] += self.counted.get(task, 0) - (before or 0)

    def tasks(self, user: int) -> list[Task]:
        return self.lines[user]

    def size(self, user: int) -> tuple[float, int]:
        return self.left[user] if self.left else (self.totals[user] * GRAIN, len(self.lines[user]))

    def cut_off(self) -> None:
        self.left = list(map(self.size, range(len(self.lines))))
