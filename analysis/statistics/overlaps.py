"""Sums of levels that overlap in time."""

from typing import Any

import numpy as np


def grace(time: Any) -> Any:
    """1 ns, or what the clock resolves in a very long run."""
    return np.maximum(1e-9, 5e-15 * time)


def running_sums(group: Any, start: Any, end: Any, level: Any) -> tuple[Any, Any, Any]:
    """The group, time and summed level after every change. At one time, ends come first."""
    times, groups = np.concatenate([end, start]), np.concatenate([group, group])
    order = np.lexsort((times, groups))
    return groups[order], times[order], np.concatenate([-level, level])[order].cumsum()


class Peak:
    """The highest sum of overlapping levels within a group, over a stream of intervals."""

    def __init__(self) -> None:
        self.carried = np.empty((4, 0))
        self.level, self.group, self.time = 0.0, 0, 0.0

    def add(self, group: Any, start: Any, end: Any, level: Any, settled: float) -> None:
        """No later interval starts before `settled`."""
        intervals = np.hstack([self.carried, [group, start, end - grace(end), level]])
        intervals = intervals[:, intervals[1] < intervals[2]]
        self.carried = intervals[:, intervals[2] > settled]
        if intervals.size:
            groups, times, sums = running_sums(*intervals)
            at = sums.argmax()
            if not sums[at] <= self.level:
                self.level, self.group, self.time = float(sums[at]), int(groups[at]), times[at]


class SharedCharge:
    """Checks charges that depend on what else a group is doing, over a stream of intervals.

    An interval should be charged its `weight` times the integral, while it lasts, of its group's
    summed level to the `power`.
    """

    def __init__(self, power: float) -> None:
        self.power = power
        self.carried = np.empty((8, 0))

    def faults(
        self,
        group: Any,
        start: Any,
        end: Any,
        level: Any,
        weight: Any,
        charged: Any,
        task: Any,
        settled: float,
    ) -> Any:
        """The tasks charged wrongly, among intervals that no later one can overlap any more."""
        rows = np.hstack(
            [self.carried, [group, start, end, level, weight, charged, task, np.ones(len(task))]]
        )
        group, start, end, level, weight, charged, task, unchecked = rows
        times, count = np.concatenate([start, end]), len(start)
        order = np.lexsort((times, np.concatenate([group, group])))
        holders = np.repeat([1, -1], count)[order].cumsum()
        sums = np.concatenate([level, -level])[order].cumsum()
        steps = (
            np.where(holders > 0, sums, 1.0)[:-1] ** self.power
            * (holders[:-1] > 0)
            * np.diff(times[order])
        )
        reading = np.empty(2 * count)
        reading[order] = np.append(0.0, steps.cumsum())[: 2 * count]
        expected = weight * (reading[count:] - reading[:count])
        due = (unchecked > 0) & (end <= settled)
        wrong = due & ~(np.abs(charged - expected) <= 1e-6 * expected + weight * grace(end))
        unchecked[due] = 0
        self.carried = rows[:, end > min(start[unchecked > 0].min(initial=np.inf), settled)]
        return task[wrong].astype(int)
