"""The tasks that have bits with no order."""

import math
from heapq import heappop, heappush

from .interface import ALL_SENT
from .queues import UserQueues
from .work import Task


class Waiting:
    def __init__(self, users: int) -> None:
        self.users = users
        self.tasks: dict[Task, None] = {}  # an ordered set
        self.deadlines: list[tuple[float, int, Task]] = []  # a heap; some no longer wait
        self._queues: UserQueues | None = None

    def queues(self) -> UserQueues:
        if self._queues is None:
            self._queues = UserQueues(self.users, self.tasks)
        return self._queues

    def cut_off(self) -> None:
        if self._queues is not None:
            self._queues.cut_off()

    def add(self, task: Task, bits: float) -> None:
        """These bits of it wait, or wait again."""
        task.unsent += bits
        if task not in self.tasks:
            if self.tasks:
                self.first_due()  # which clears out the heap
            else:
                self.deadlines.clear()
            self.tasks[task] = None
            if task.due < math.inf:
                heappush(self.deadlines, (task.due, task.number, task))
        if self._queues is not None:
            self._queues.update(task)

    def take(self, task: Task, bits: float) -> None:
        task.unsent -= bits
        if task.unsent <= ALL_SENT * task.bits:
            task.unsent = 0.0
            self.tasks.pop(task, None)
        if self._queues is not None:
            self._queues.update(task)

    def first_due(self) -> float:
        """The earliest of their deadlines. Its task is then the first of the heap."""
        deadlines = self.deadlines
        if not self.tasks:
            deadlines.clear()
        while deadlines and deadlines[0][2] not in self.tasks:
            heappop(deadlines)
        return deadlines[0][0] if deadlines else math.inf
