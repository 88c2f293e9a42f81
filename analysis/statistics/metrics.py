"""The one table of metrics. Summaries, comparisons, tables, headlines and figures loop over it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from analysis.store.files import Columns

from . import comparisons, estimates
from .comparisons import Pair, is_complete, with_interval
from .estimates import Estimate, Sums

SHARE = "of 1"  # the unit of a share, which is shown in percent


@dataclass(frozen=True, eq=False)
class Metric:
    """A number for one policy on one drop, and how it adds up over drops."""

    name: str  # in a scenario
    column: str  # of the summary
    words: str  # in a sentence
    title: str  # above a column, or on an axis
    unit: str
    better: str | None  # "lower" or "higher"
    needs: str  # a column of the runs. Without it, a study does not have this metric
    sums: Callable[[Columns], Sums]
    method: Callable[[Any, Any], Estimate] | None  # None if it needs more than the runs' rows
    comparison: Callable[[Pair], dict[str, Any]] | None = None
    ratio: str = ""  # its column of the comparisons, if that is the ratio of its own values
    is_flattered: bool = False  # whether leaving tasks unserved makes it look better
    figure: str = ""  # its name, against the swept key
    caption: str = ""
    source: str = ""  # of a user's: "function" or "log"

    @property
    def bounds(self) -> tuple[str, str]:
        """The columns of its interval. Unless the column is its name, the unit stays last."""
        has_unit = self.name != self.column and self.column.endswith(("_j", "_s"))
        stem, unit = (self.column[:-2], self.column[-2:]) if has_unit else (self.column, "")
        return f"{stem}_low{unit}", f"{stem}_high{unit}"

    @property
    def difference(self) -> str:
        """Its column of the comparisons, if it is compared in that way."""
        return f"{self.column}_difference"

    def drawn_as(self, column: str, **fields: Any) -> "Metric":
        """A column of some other table, to be drawn as this metric is."""
        return replace(self, column=column, is_flattered=False, **fields)

    def columns(self, estimate: Estimate) -> dict[str, float]:
        return dict(zip((self.column, *self.bounds), estimate, strict=True))

    def read(self, row: Any) -> Estimate:
        """From a row of the summary. An earlier format may lack its interval."""
        return Estimate(row[self.column], *(row.get(name, math.nan) for name in self.bounds))


def _of(total: str, count: str) -> Callable[[Columns], Sums]:
    return lambda runs: (runs[total], runs[count])


def _weighted(mean: str, count: str) -> Callable[[Columns], Sums]:
    """For a column that is a mean over the `count`."""
    return lambda runs: (np.nan_to_num(runs[mean]) * runs[count], runs[count])


def _ranked_energy(runs: Columns) -> Sums:
    """A drop with a task unserved ranks above all others, so shedding work cannot look frugal."""
    return np.where(is_complete(runs), runs["energy_j"], np.inf), runs["tasks"]


def _over_bound(runs: Columns) -> Sums:
    bounded = runs["hindsight_j"] > 0
    return runs["energy_j"][bounded], runs["hindsight_j"][bounded]


def _each_drop(column: str) -> Callable[[Columns], Sums]:
    return lambda runs: (runs[column], np.ones(len(runs[column])))


def _by_difference(column: str, sums: Callable[[Columns], Sums], pair: Pair) -> dict[str, float]:
    found = estimates.difference(sums(pair.runs), sums(pair.baseline))
    return with_interval(f"{column}_difference", found)


COMPLIANCE = Metric(
    name="compliance",
    column="compliance",
    words="share on time",
    title="On time",
    unit=SHARE,
    better="higher",
    needs="tasks",
    sums=_of("on_time", "tasks"),
    method=estimates.share,
    comparison=comparisons.of_compliance,
    figure="compliance",
    caption="Tasks on time, of all that arrived.",
)
ENERGY = Metric(
    name="energy",
    column="energy_per_task_j",
    words="energy per task",
    title="Energy per task",
    unit="J",
    better="lower",
    needs="energy_j",
    sums=_of("energy_j", "on_time"),
    method=estimates.mean,
    comparison=comparisons.of_energy,
    is_flattered=True,
    figure="mean_energy",
    caption="All energy spent, over the tasks on time.",
)
MEDIAN_ENERGY = Metric(
    name="median-energy",
    column="median_energy_per_task_j",
    words="median energy per task",
    title="Median",
    unit="J",
    better="lower",
    needs="energy_j",
    sums=_of("energy_j", "on_time"),
    method=estimates.median,
    is_flattered=True,
    figure="median_energy_per_task",
    caption="The median over drops of the energy per task on time.",
)
FULL_SERVICE = Metric(
    name="full-service-energy",
    column="full_service_median_j",
    words="median energy at full service",
    title="Median energy at full service",
    unit="J",
    better="lower",
    needs="energy_j",
    sums=_ranked_energy,
    method=estimates.median,
    figure="median_energy",
    caption="The median over drops of the energy per task, counting a drop with an unserved task "
    "as infinitely expensive. So a line ends where half the drops have one.",
)
LATENCY = Metric(
    name="latency",
    column="mean_latency_s",
    words="mean latency",
    title="Mean latency",
    unit="s",
    better="lower",
    needs="mean_latency_s",
    sums=_weighted("mean_latency_s", "on_time"),
    method=estimates.mean,
    comparison=comparisons.of_latency,
    is_flattered=True,
    figure="mean_latency",
    caption="Over the tasks on time.",
)
P95_LATENCY = Metric(
    name="p95-latency",
    column="p95_latency_s",
    words="95th percentile of latency",
    title="95th percentile",
    unit="s",
    better="lower",
    needs="p95_latency_s",
    sums=_each_drop("p95_latency_s"),
    method=None,  # it is taken over all the drops' tasks together, from their histograms
    is_flattered=True,
    figure="p95_latency",
    caption="Of the latencies of the tasks on time.",
)
COST = Metric(
    name="cost",
    column="cost_per_task_j",
    words="cost per task",
    title="Cost",
    unit="J",
    better="lower",
    needs="cost_j",
    sums=_of("cost_j", "tasks"),
    method=estimates.mean,
    comparison=comparisons.of_cost,
    ratio="cost_ratio",
    is_flattered=True,
    figure="cost",
    caption="Energy plus weighted latency, over all tasks. A failed task counts its deadline.",
)
THROUGHPUT = Metric(
    name="throughput",
    column="throughput",
    words="throughput",
    title="Throughput",
    unit="bit/s",
    better="higher",
    needs="throughput",
    sums=_each_drop("throughput"),
    method=estimates.mean,
    comparison=partial(_by_difference, "throughput", _each_drop("throughput")),
    figure="throughput",
    caption="The bits whose computing ended, for each second.",
)
FLIGHT = Metric(
    name="flight_j",
    column="flight_j",
    words="flight energy",
    title="Flight energy",
    unit="J",
    better="lower",
    needs="flight_j",
    sums=_each_drop("flight_j"),
    method=estimates.mean,
    comparison=partial(_by_difference, "flight_j", _each_drop("flight_j")),
    is_flattered=True,  # the APs fly until the last task has ended
    figure="flight_j",
    caption="What all the APs spent on flying and hovering in one drop.",
)
SPLIT_SHARE = Metric(
    name="split-share",
    column="split_share",
    words="share of tasks that were split",
    title="Split",
    unit=SHARE,
    better=None,
    needs="split_tasks",
    sums=_of("split_tasks", "on_time"),
    method=estimates.share,
    figure="split_share",
    caption="Tasks on time whose largest share is below 99.9%.",
)
LARGEST_SHARE = Metric(
    name="largest-share",
    column="largest_share",
    words="largest share of a split task",
    title="Largest share",
    unit=SHARE,
    better=None,
    needs="split_tasks",
    sums=_weighted("largest_share", "split_tasks"),
    method=estimates.mean_share,
    figure="largest_share",
    caption="Among split tasks, the mean of the largest share sent to one AP.",
)
OVER_BOUND = Metric(
    name="hindsight-ratio",
    column="hindsight_ratio",
    words="energy over the hindsight bound",
    title="÷ bound",
    unit="",
    better="lower",
    needs="hindsight_j",
    sums=_over_bound,
    method=estimates.multiple,
    is_flattered=True,
    figure="hindsight_ratio",
    caption="Over all drops. The bound is for the tasks that each policy had on time.",
)
MEDIAN_OVER_BOUND = Metric(
    name="median-hindsight-ratio",
    column="median_hindsight_ratio",
    words="median energy over the hindsight bound",
    title="Energy ÷ bound",
    unit="",
    better="lower",
    needs="hindsight_j",
    sums=_over_bound,
    method=estimates.median,
    is_flattered=True,
    figure="over_hindsight",
    caption="The median over drops. The bound is for the tasks that each policy had on time.",
)
BUILT_IN = {
    metric.name: metric
    for metric in (
        *(COMPLIANCE, FULL_SERVICE, ENERGY, MEDIAN_ENERGY, OVER_BOUND, MEDIAN_OVER_BOUND),
        *(LATENCY, P95_LATENCY, COST, THROUGHPUT, FLIGHT, SPLIT_SHARE, LARGEST_SHARE),
    )
}


@cache
def own_metric(name: str, unit: str, better: str | None, source: str) -> Metric:
    """A user's row of the table. Like ours, it is one object however often it is asked for."""
    sums = _of(f"{name}_total", f"{name}_count")
    return Metric(
        name=name,
        column=name,
        words=name,
        title=name,
        unit=unit,
        better=better,
        needs=name,
        sums=sums,
        method=estimates.signed_mean,
        comparison=partial(_by_difference, name, sums),
        figure=name,
        caption="The mean of the logged values." if source == "log" else "From your function.",
        source=source,
    )


def own_metrics(meta: Mapping[str, Any]) -> list[Metric]:
    return [own_metric(**each) for each in meta["metrics"]]


def metrics_of(meta: Mapping[str, Any]) -> dict[str, Metric]:
    """All that a study may have, by name."""
    return BUILT_IN | {metric.name: metric for metric in own_metrics(meta)}


def own_columns(name: str) -> list[str]:
    """Those that a user's metric takes, in the runs, the summary and the comparisons."""
    ends = "", "_total", "_count", "_low", "_high"
    return [name + end for end in (*ends, "_difference", "_difference_low", "_difference_high")]
