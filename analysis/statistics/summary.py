"""From one row per replication to the summary and the paired comparisons."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import PARTS, Columns

from .intervals import (
    mean_interval,
    median_interval,
    paired_interval,
    ratio_interval,
    share_interval,
)
from .tally import SPLITS, STATUSES, ratio

OTHER_TOTALS = ("over_handset_tasks", *PARTS, *SPLITS, "served_bits", "local_bits", "hindsight_j")


def with_interval(name: str, value: float, interval: tuple[float, float]) -> dict[str, float]:
    stem, unit = (name[:-2], name[-2:]) if name.endswith(("_j", "_s")) else (name, "")
    return {name: value, f"{stem}_low{unit}": interval[0], f"{stem}_high{unit}": interval[1]}


def _median(values: Any) -> float:
    return float(np.median(values)) if len(values) else math.nan


def _complete(runs: Columns) -> Any:
    return (runs["on_time"] == runs["tasks"]) & (runs["on_time"] > 0)


def summarise(runs: Columns) -> dict[str, Any]:
    """One policy at one point."""
    total = {name: column.sum().item() for name, column in runs.items()}
    on_time, split = runs["on_time"], runs["split_tasks"]
    # A drop with a task unserved ranks above every served one, so shedding work cannot look frugal.
    ranked = np.where(_complete(runs), runs["energy_per_task_j"], np.inf)[runs["tasks"] > 0]
    full_service = [
        value if value < math.inf else math.nan
        for value in (_median(ranked), *median_interval(ranked))
    ]
    shares = np.nan_to_num(runs["largest_share"]) * split
    low, high = ratio_interval(shares, split)
    return {
        "replications": len(on_time),
        **{name: total[name] for name in ("tasks", *STATUSES)},
        **with_interval(
            "compliance",
            ratio(total["on_time"], total["tasks"]),
            share_interval(on_time, runs["tasks"]),
        ),
        **{name: total[name] for name in ("energy_j", "planned_energy_j", "wasted_energy_j")},
        **with_interval(
            "energy_per_task_j",
            ratio(total["energy_j"], total["on_time"]),
            ratio_interval(runs["energy_j"], on_time),
        ),
        "median_energy_per_task_j": _median(runs["energy_per_task_j"][on_time > 0]),
        "complete_drops": int(_complete(runs).sum()),
        **with_interval(
            "full_service_median_j", full_service[0], (full_service[1], full_service[2])
        ),
        "split_tasks": total["split_tasks"],
        **with_interval(
            "split_share",
            ratio(total["split_tasks"], total["on_time"]),
            share_interval(split, on_time),
        ),
        **with_interval(
            "largest_share", ratio(float(shares.sum()), total["split_tasks"]), (low, min(high, 1.0))
        ),
        **{
            name: total[name]
            for name in ("allocations", "unconverged", "allocated_j", "lower_bound_j")
        },
        "peak_user_power_w": float(runs["peak_user_power_w"].max()),
        **{name: total[name] for name in OTHER_TOTALS if name in total},
        **(_over_hindsight(runs) if "hindsight_j" in runs else {}),
        **(delay_summary(runs) if "cost_j" in runs else {}),
    }


def delay_summary(runs: Columns) -> dict[str, float]:
    """The latency is over the tasks on time, and the cost over all."""
    seconds = np.nan_to_num(runs["mean_latency_s"]) * runs["on_time"]
    means = {
        "mean_latency_s": (seconds, runs["on_time"]),
        "cost_per_task_j": (runs["cost_j"], runs["tasks"]),
    }
    columns = {"cost_j": float(runs["cost_j"].sum())}
    for name, (totals, counts) in means.items():
        mean = ratio(float(totals.sum()), int(counts.sum()))
        columns |= with_interval(name, mean, ratio_interval(totals, counts))
    return columns


def _paired(name: str, mine: Any, theirs: Any) -> dict[str, float]:
    value = ratio(float(mine.sum()), float(theirs.sum()))
    return with_interval(name, value, paired_interval(mine, theirs))


def _over_hindsight(runs: Columns) -> dict[str, float]:
    """A policy's energy as a multiple of the bound: over all drops, and in the median drop."""
    bounded = runs["hindsight_j"] > 0
    energy, bound = runs["energy_j"][bounded], runs["hindsight_j"][bounded]
    return {
        **_paired("hindsight_ratio", energy, bound),
        **with_interval(
            "median_hindsight_ratio", _median(energy / bound), median_interval(energy / bound)
        ),
    }


def compare(runs: Columns, baseline: Columns, pairs: Columns) -> dict[str, Any]:
    """Two policies on the same drops. Energy counts only for work that both did.

    That is first the drops where both served every task, then the tasks that both had on time.
    """
    both = _complete(runs) & _complete(baseline)
    mine, theirs = runs["energy_j"][both], baseline["energy_j"][both]
    gain = (runs["compliance"] - baseline["compliance"])[runs["tasks"] > 0]
    columns = {
        "drops": len(both),
        "common_drops": int(both.sum()),
        **with_interval("median_ratio", _median(mine / theirs), median_interval(mine / theirs)),
        **with_interval(
            "mean_ratio",
            ratio(float((mine / theirs).sum()), len(mine)),
            ratio_interval(mine / theirs, np.ones(len(mine))),
        ),
        "total_ratio": ratio(float(mine.sum()), float(theirs.sum())),
        **with_interval(
            "compliance_difference",
            ratio(float(gain.sum()), len(gain)),
            tuple(np.clip(mean_interval(gain), -1, 1).tolist()),
        ),
        "paired_tasks": int(pairs["paired_tasks"].sum()),
        **_paired("paired_ratio", pairs["energy_j"], pairs["baseline_energy_j"]),
    }
    if "cost_j" in runs:
        columns |= _paired("latency_ratio", pairs["latency_s"], pairs["baseline_latency_s"])
        columns |= _paired("cost_ratio", runs["cost_j"], baseline["cost_j"])
    return columns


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
