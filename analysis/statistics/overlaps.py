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
        self.level = 0.0
        self.group = 0
        self.time = 0.0

    def add(self, group: Any, start: Any, end: Any, level: Any, settled: float) -> None:
        """No later interval starts before `settled`."""
        intervals = np.hstack([self.carried, [group, start, end - grace(end), level]])
        intervals = intervals[:, intervals[1] < intervals[2]]
        self.carried = intervals[:, intervals[2] > settled]
        if intervals.size:
            groups, times, sums = running_sums(*intervals)
            at = sums.argmax()
            if not sums[at] <= self.level:
                self.level = float(sums[at])
                self.group = int(groups[at])
                self.time = times[at]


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

    def add(self, settled: float, **columns: Any) -> tuple[dict[str, Any], Any]:
        """The rows to look at, and which of them are due. No later one starts before `settled`.

        The columns include `start` and `end`. With none, it hands on the last rows.
        """
        rows = self.carried
        if columns:
            columns["unchecked"] = np.ones(len(columns["start"]), bool)
            rows = {
                name: np.concatenate([rows.get(name, new[:0]), new])
                for name, new in columns.items()
            }
        if not rows:
            return rows, np.zeros(0, bool)
        due = rows["unchecked"] & (rows["end"] <= settled)
        rows["unchecked"] = rows["unchecked"] & ~due
        needed_from = rows["start"][rows["unchecked"]].min(initial=settled)
        self.carried = {name: column[rows["end"] > needed_from] for name, column in rows.items()}
        return rows, due
