"""How two policies are compared on the same drops, for the metrics that have their own way."""

from typing import Any, NamedTuple

import numpy as np

from analysis.store.files import Columns

from . import estimates
from .estimates import Estimate, ratio
from .intervals import mean_interval


class Pair(NamedTuple):
    """Columns by drop."""

    runs: Columns
    baseline: Columns
    both: Columns  # of details/pairs.csv: sums over the tasks that both had on time


def with_interval(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def is_complete(runs: Columns) -> Any:
    """By drop: whether it served every task."""
    return (runs["on_time"] == runs["tasks"]) & (runs["on_time"] > 0)


def of_energy(pair: Pair) -> dict[str, Any]:
    """Only work that both did counts: the complete drops, and then the tasks that both served."""
    common = is_complete(pair.runs) & is_complete(pair.baseline)
    mine, theirs = pair.runs["energy_j"][common], pair.baseline["energy_j"][common]
    ratios = mine[theirs > 0] / theirs[theirs > 0]  # a graph with no input can cost nothing
    by_task = estimates.multiple(pair.both["energy_j"], pair.both["baseline_energy_j"])
    return {
        "common_drops": int(common.sum()),
        **with_interval("median_ratio", estimates.median(ratios, np.ones(len(ratios)))),
        **with_interval("mean_ratio", estimates.mean(ratios, np.ones(len(ratios)))),
        "total_ratio": ratio(float(mine.sum()), float(theirs.sum())),
        "paired_tasks": int(pair.both["paired_tasks"].sum()),
        **with_interval("paired_ratio", by_task),
    }


def of_latency(pair: Pair) -> dict[str, float]:
    by_task = estimates.multiple(pair.both["latency_s"], pair.both["baseline_latency_s"])
    return with_interval("latency_ratio", by_task)


def of_cost(pair: Pair) -> dict[str, float]:
    return with_interval(
        "cost_ratio", estimates.multiple(pair.runs["cost_j"], pair.baseline["cost_j"])
    )


def of_compliance(pair: Pair) -> dict[str, float]:
    gain = (pair.runs["compliance"] - pair.baseline["compliance"])[pair.runs["tasks"] > 0]
    low, high = np.clip(mean_interval(gain), -1, 1).tolist()
    mean = ratio(float(gain.sum()), len(gain))
    return with_interval("compliance_difference", Estimate(mean, low, high))
