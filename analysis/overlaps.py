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
