"""`state.waiting`: a list whose views are made only as they are read, since it may be very long."""

from bisect import bisect_left
from collections import UserList
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from operator import attrgetter
from typing import Any

from simulator.control.views import TaskView, view_of
from simulator.engine.interface import KnownTask, Observation

_NUMBER = attrgetter("number")
FEW = 16  # tasks, for which a plain list is quicker
Entry = tuple[KnownTask, float]  # with its unsent bits


class Changes:
    """From one observation to the next. With them, a state that is kept stays as it was."""

    def __init__(self) -> None:
        self.before: dict[int, Entry | None] = {}  # by task
        self.later: Changes | None = None


class WaitingTasks:
    """Those of the latest observation."""

    def __init__(self, classes: list[str], seen: Observation) -> None:
        self.classes = classes
        self.entries: dict[int, Entry] = {task.number: (task, task.unsent) for task in seen.waiting}
        self.numbers = sorted(self.entries)
        self.changes = Changes()  # to come

    def catch_up(self, seen: Observation, touched: Iterable[KnownTask]) -> None:
        """Only the `touched` can have joined or left, or have other unsent bits."""
        changes, entries, numbers = self.changes, self.entries, self.numbers
        for task in touched:
            number = task.number
            was = entries.get(number)
            if task in seen.waiting:
                entries[number] = task, task.unsent
                if was is None:
                    numbers.insert(bisect_left(numbers, number), number)
            elif was is not None:
                del entries[number], numbers[bisect_left(numbers, number)]
            changes.before.setdefault(number, was)
        changes.later = self.changes = Changes()
        if len(numbers) > len(seen.waiting):  # given up, with some work still to stop
            self.catch_up(seen, [task for task, _ in entries.values()])

    def as_before(self, changes: Changes) -> list[Entry]:
        entries: dict[int, Entry | None] = {}
        while changes.later:
            entries = changes.before | entries
            changes = changes.later
        return [entry for _, entry in sorted((self.entries | entries).items()) if entry]

    def views(self, now: float) -> list[TaskView]:
        return _LongList(self, now)  # type: ignore[return-value]


def few_views(seen: Observation, classes: list[str]) -> list[TaskView]:
    views = []
    for task in seen.waiting if len(seen.waiting) < 2 else sorted(seen.waiting, key=_NUMBER):
        views.append(view_of(task, seen.time, classes))
    return views


class _LongList(UserList[TaskView]):
    def __new__(cls, tasks: Any, now: float | None = None) -> Any:
        """What is made from it, as by `+`, is a plain list."""
        return list(tasks) if now is None else super().__new__(cls)

    def __init__(self, tasks: WaitingTasks, now: float) -> None:
        self._tasks = tasks
        self._time = now
        self._changes = tasks.changes
        self._views: dict[int, TaskView] = {}

    @cached_property
    def data(self) -> list[TaskView]:  # type: ignore[override]
        return list(map(self._view, self._tasks.as_before(self._changes)))

    @property
    def _is_lazy(self) -> bool:
        return self._changes.later is None and "data" not in vars(self)

    def _view(self, entry: Entry) -> TaskView:
        task, unsent = entry
        if task.number not in self._views:
            self._views[task.number] = view_of(task, self._time, self._tasks.classes, unsent)
        return self._views[task.number]

    def __len__(self) -> int:
        return len(self._tasks.numbers if self._is_lazy else self.data)

    def __getitem__(self, index: Any) -> Any:
        if not self._is_lazy:
            return self.data[index]
        entries, chosen = self._tasks.entries, self._tasks.numbers[index]
        if isinstance(index, slice):
            return [self._view(entries[number]) for number in chosen]
        return self._view(entries[chosen])

    def __iter__(self) -> Iterator[TaskView]:
        read = 0
        while self._is_lazy and read < len(self):
            yield self[read]
            read += 1
        if not self._is_lazy:
            yield from islice(self.data, read, None)

    def __copy__(self) -> Any:
        return list(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.data,)
