"""Sums of levels that overlap in time."""

from typing import Any

import numpy as np


def grace(time: Any) -> Any:
    """1 ns, or what the clock resolves in a very long run."""
    return np.maximum(1e-9, 5e-15 * time)


def end_of_slot(start: Any, end: Any, epoch: float) -> Any:
    """However quick a job is, it holds the slot that it started in."""
    rounding = 2e-12 + 2e-15 * end
    return np.maximum(np.ceil(np.maximum(end - rounding, start + rounding) / epoch) * epoch, end)


def running_sums(group: Any, start: Any, end: Any, level: Any) -> tuple[Any, Any, Any]:
    """The group, time and summed level after every change. At one time, ends come first."""
    times, groups = np.concatenate([end, start]), np.concatenate([group, group])
    order = np.lexsort((times, groups))
    return groups[order], times[order], np.concatenate([-level, level])[order].cumsum()


class Peak:
    """The highest sum of overlapping levels within a group, over a stream of intervals."""

    def __init__(self) -> None:
        self.carried = np.empty((4, 0))
        self.fresh: list[Any] = []
        self.level = 0.0
        self.group = 0
        self.time = 0.0

    def add(self, group: Any, start: Any, end: Any, level: Any, settled: float) -> None:
        """No later interval starts before `settled`."""
        self.fresh.append(np.array([group, start, end - grace(end), level]))
        if _is_worth_a_look(sum(each.shape[1] for each in self.fresh), self.carried.shape[1]):
            self.finish(settled)

    def finish(self, settled: float = np.inf) -> None:
        intervals = np.hstack([self.carried, *self.fresh])
        intervals = intervals[:, intervals[1] < intervals[2]]
        self.carried, self.fresh = intervals[:, intervals[2] > settled], []
        if intervals.size:
            groups, times, sums = running_sums(*intervals)
            at = sums.argmax()
            if not sums[at] <= self.level:
                self.level = float(sums[at])
                self.group = int(groups[at])
                self.time = times[at]


def _is_worth_a_look(fresh: int, carried: int) -> bool:
    """A long queue carries many rows from chunk to chunk. They must not be sorted for each."""
    return 2 * fresh >= carried


class Timeline:
    """Intervals in groups, cut into spans in which none of a group starts or ends."""

    def __init__(self, group: Any, start: Any, end: Any) -> None:
        times = np.concatenate([start, end])
        self.order = np.lexsort((times, np.concatenate([group, group])))
        self.group = np.concatenate([group, group])[self.order][:-1].astype(int)
        self.lengths = np.diff(times[self.order])
        self.lengths[self.total(np.ones(len(start))) < 0.5] = 0.0  # between groups, or idle

    def total(self, level: Any) -> Any:
        """By span: the sum of the levels of the intervals that cover it."""
        level = np.asarray(level, float)
        return np.concatenate([level, -level])[self.order].cumsum()[:-1]

    def integral(self, value: Any) -> Any:
        """By interval: the integral of what has a `value` in each span."""
        reading = np.zeros(len(self.order))
        reading[self.order[1:]] = np.where(self.lengths > 0, value * self.lengths, 0.0).cumsum()
        return reading[len(reading) // 2 :] - reading[: len(reading) // 2]


class Overlapping:
    """Hands on a stream of intervals, each once it is known what overlaps it."""

    def __init__(self) -> None:
        self.carried: dict[str, Any] = {}
        self.fresh: list[dict[str, Any]] = []

    def add(self, settled: float, **columns: Any) -> tuple[dict[str, Any], Any]:
        """The rows to look at, and which of them are due. No later one starts before `settled`.

        The columns include `start` and `end`. With none, it hands on the last rows.
        """
        if columns:
            self.fresh.append(columns | {"unchecked": np.ones(len(columns["start"]), bool)})
        fresh = sum(len(each["start"]) for each in self.fresh)
        parts = [self.carried, *self.fresh] if self.carried else self.fresh
        if not parts or (columns and not _is_worth_a_look(fresh, len(self.carried.get("end", ())))):
            return {}, np.zeros(0, bool)
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        self.fresh = []
        due = rows["unchecked"] & (rows["end"] <= settled)
        rows["unchecked"] = rows["unchecked"] & ~due
        needed_from = rows["start"][rows["unchecked"]].min(initial=settled)
        self.carried = {name: column[rows["end"] > needed_from] for name, column in rows.items()}
        return rows, due
