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
from .tally import STATUSES, ratio

APPENDED_TOTALS = ("over_handset_tasks", *PARTS, "served_bits", "local_bits", "hindsight_j")


def _with_interval(name: str, value: float, interval: tuple[float, float]) -> dict[str, float]:
    stem, unit = (name[:-2], "_j") if name.endswith("_j") else (name, "")
    return {name: value, f"{stem}_low{unit}": interval[0], f"{stem}_high{unit}": interval[1]}


def _median(values: Any) -> float:
    return float(np.median(values)) if len(values) else math.nan


def _complete(runs: Columns) -> Any:
    return (runs["on_time"] == runs["tasks"]) & (runs["tasks"] > 0)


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
        **_with_interval(
            "compliance",
            ratio(total["on_time"], total["tasks"]),
            share_interval(on_time, runs["tasks"]),
        ),
        **{name: total[name] for name in ("energy_j", "planned_energy_j", "wasted_energy_j")},
        **_with_interval(
            "energy_per_task_j",
            ratio(total["energy_j"], total["on_time"]),
            ratio_interval(runs["energy_j"], on_time),
        ),
        "median_energy_per_task_j": _median(runs["energy_per_task_j"][on_time > 0]),
        "complete_drops": int(_complete(runs).sum()),
        **_with_interval(
            "full_service_median_j", full_service[0], (full_service[1], full_service[2])
        ),
        "split_tasks": total["split_tasks"],
        **_with_interval(
            "split_share",
            ratio(total["split_tasks"], total["on_time"]),
            share_interval(split, on_time),
        ),
        **_with_interval(
            "largest_share", ratio(float(shares.sum()), total["split_tasks"]), (low, min(high, 1.0))
        ),
        **{
            name: total[name]
            for name in ("allocations", "unconverged", "allocated_j", "lower_bound_j")
        },
        "peak_user_power_w": float(runs["peak_user_power_w"].max()),
        **{name: total[name] for name in APPENDED_TOTALS if name in total},
        **(_over_hindsight(runs) if "hindsight_j" in runs else {}),
    }


def _over_hindsight(runs: Columns) -> dict[str, float]:
    """A policy's energy as a multiple of the bound: over all drops, and in the median drop."""
    bounded = runs["hindsight_j"] > 0
    energy, bound = runs["energy_j"][bounded], runs["hindsight_j"][bounded]
    return {
        **_with_interval(
            "hindsight_ratio",
            ratio(float(energy.sum()), float(bound.sum())),
            paired_interval(energy, bound),
        ),
        **_with_interval(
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
    return {
        "drops": len(both),
        "common_drops": int(both.sum()),
        **_with_interval("median_ratio", _median(mine / theirs), median_interval(mine / theirs)),
        **_with_interval(
            "mean_ratio",
            ratio(float((mine / theirs).sum()), len(mine)),
            ratio_interval(mine / theirs, np.ones(len(mine))),
        ),
        "total_ratio": ratio(float(mine.sum()), float(theirs.sum())),
        **_with_interval(
            "compliance_difference", ratio(float(gain.sum()), len(gain)), mean_interval(gain)
        ),
        "paired_tasks": int(pairs["paired_tasks"].sum()),
        **_with_interval(
            "paired_ratio",
            ratio(float(pairs["energy_j"].sum()), float(pairs["baseline_energy_j"].sum())),
            paired_interval(pairs["energy_j"], pairs["baseline_energy_j"]),
        ),
    }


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
