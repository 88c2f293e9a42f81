"""Running totals of what a controller logs: as metrics, over time, and by step."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from analysis.store.files import Columns

SERIES_BINS = 200
MOST_STEPS = 500  # of a curve. Beyond, neighbouring steps share a point


def added_in_turn(total: float, values: Any) -> float:
    """One by one, so that the last digits do not depend on how a run is cut into chunks."""
    return float(np.append(total, values).cumsum()[-1])


def merged(curves: Iterable[Any]) -> Any:
    """Each has three rows: its steps, and at each the count and the sum of the values."""
    steps, counts, sums = np.hstack([np.zeros((3, 0)), *curves])
    distinct, places = np.unique(steps, return_inverse=True)
    return np.array([distinct, np.bincount(places, counts), np.bincount(places, sums)])


def drawn(curve: Any, drops: int) -> dict[str, Any]:
    """The columns of details/curves.csv.

    It starts once all the drops have. Before that, a mean would jump as each of them joined.
    """
    steps, counts, sums = curve[:, (curve[1] >= min(drops, curve[1].max())).argmax() :]
    point = np.arange(len(steps)) // math.ceil(len(steps) / MOST_STEPS)
    values = np.bincount(point, counts)
    return {
        "step": np.bincount(point, steps * counts) / values,
        "mean": np.bincount(point, sums) / values,
    }


class Logged:
    """By name. `edges` are those of the bins of time."""

    def __init__(self, edges: Any) -> None:
        self.edges = edges
        self.sums: dict[str, tuple[float, int]] = {}  # and counts, after the warm-up
        self.over_time: dict[str, Any] = {}  # the count and the sum in each bin
        self.by_step: dict[str, Any] = {}

    def add(self, rows: Columns, counted: Any) -> None:
        """`counted` says which rows come after the warm-up."""
        values, steps, times = rows["value"], rows["step"], rows["time_s"] + 1e-9
        places: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(rows["name"].tolist()):
            places[name].append(place)
        for name in places:
            own = np.array(places[name])
            total, count = self.sums.get(name, (0.0, 0))
            measured = values[own[counted[own] & ~np.isnan(values[own])]]
            self.sums[name] = added_in_turn(total, measured), count + len(measured)

            own = own[np.isfinite(values[own])]
            timed = own[np.isnan(steps[own]) & (times[own] < self.edges[-1])]
            if len(timed):
                bins = self.edges.searchsorted(times[timed], "right") - 1
                size = len(self.edges) - 1
                added = [np.bincount(bins, None, size), np.bincount(bins, values[timed], size)]
                self.over_time[name] = self.over_time.get(name, 0) + np.array(added)
            stepped = own[~np.isnan(steps[own])]
            if len(stepped):
                curve = np.array([steps[stepped], np.ones(len(stepped)), values[stepped]])
                self.by_step[name] = merged([self.by_step.get(name, curve[:, :0]), curve])

    def measured(self, name: str) -> tuple[float, float]:
        """As a metric's total and count. An infinite value leaves the drop out."""
        total, count = self.sums.get(name, (0.0, 0))
        return total if math.isfinite(total) else math.nan, float(count)
