"""From one row per replication to the summary and the paired comparisons."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from analysis.store.files import PARTS, TEXT_COLUMNS, Columns

from .comparisons import Pair, is_complete
from .metrics import BUILT_IN, Metric, own_columns
from .tally import SPLITS, STATUSES

TOTALS = (  # the columns of the runs that the summary adds up
    *("tasks", *STATUSES, "warmup_tasks"),
    *("energy_j", "planned_energy_j", "wasted_energy_j", *PARTS, "cost_j", "hindsight_j"),
    *("served_bits", "local_bits", "split_tasks", *SPLITS, "over_handset_tasks", "aps_run_out"),
    *("allocations", "unconverged", "allocated_j", "lower_bound_j"),
)
_RATIOS = ("median", "mean", "paired", "latency", "cost")
_OTHER_COLUMNS = (
    *(
        "point",
        "task",
        "link",
        "replication",
        "replications",
        "complete_drops",
        "peak_user_power_w",
    ),
    *("drops", "common_drops", "paired_tasks", "total_ratio"),
    *(f"{name}_ratio{end}" for name in _RATIOS for end in ("", "_low", "_high")),
)


def estimated(metrics: Iterable[Metric], runs: Columns) -> dict[str, float]:
    """Each with its interval."""
    columns: dict[str, float] = {}
    for metric in metrics:
        if metric.method and metric.needs in runs:
            columns |= metric.columns(metric.method(*metric.sums(runs)))
    return columns


def summarise(metrics: Iterable[Metric], runs: Columns) -> dict[str, Any]:
    """One policy at one point."""
    return {
        "replications": len(runs["tasks"]),
        **estimated(metrics, runs),
        **{name: runs[name].sum().item() for name in TOTALS if name in runs},
        "complete_drops": int(is_complete(runs).sum()),
        "peak_user_power_w": float(runs["peak_user_power_w"].max()),
    }


def compare(metrics: Iterable[Metric], pair: Pair) -> dict[str, Any]:
    """Two policies on the same drops."""
    columns = {"drops": len(pair.runs["tasks"])}
    for metric in metrics:
        if metric.comparison and metric.needs in pair.runs:
            columns |= metric.comparison(pair)
    return columns


def clash_of(name: str, others: Collection[str] = ()) -> str | None:
    """A column that a user's metric of this name would need, and that is taken already."""
    taken = {*TOTALS, *_OTHER_COLUMNS, *TEXT_COLUMNS, *others}
    for metric in BUILT_IN.values():
        taken |= {metric.column, *metric.bounds}
        taken |= {metric.difference + end for end in ("", "_low", "_high")}
    return next((column for column in own_columns(name) if column in taken), None)


def by_precedence(policies: list[Mapping[str, Any]]) -> list[str]:
    """Labels, with the natural baselines first."""
    natural = "optimal", "iterative", "scheduled", "binary-optimal", "binary", "scheduled-binary"
    rank = {name: place for place, name in enumerate(natural)}
    return [
        policy["label"]
        for policy in sorted(
            policies,
            key=lambda each: rank.get(each["name"], len(rank)) if each["built_in"] else len(rank),
        )
    ]
