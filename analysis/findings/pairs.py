"""One policy against another, on the same work."""

import math
from typing import Any

from analysis.statistics.estimates import Estimate
from analysis.statistics.metrics import SHARE, Metric
from analysis.store.tables import Tables

from .names import label_of


def binary_pairs(results: Tables) -> list[tuple[str, str]]:
    """The study's whole-task policies, each with the splitting one that it is compared with."""
    families = (
        (("binary-optimal", "binary"), ("optimal", "iterative")),
        (("scheduled-binary",), ("scheduled",)),
    )
    found = [[label_of(results, *names) for names in pair] for pair in families]
    return [(one, other) for one, other in found if one and other]


def leading_ratios(results: Tables, label: str, baseline: str) -> Any:
    """Their comparisons, with the `ratio` to lead with, and its `low` and `high`.

    It is the mean over drops where nothing failed, and is paired by task where something did.
    """
    table = results.comparisons
    pairs = table[(table["policy"] == label) & (table["baseline"] == baseline)]
    failures = (results.summary["compliance"] < 1) & results.summary["policy"].isin(
        [label, baseline]
    )
    by_task = pairs["point"].isin(results.summary["point"][failures])
    leading = {
        name: pairs[f"paired_ratio{end}"].where(by_task, pairs[f"mean_ratio{end}"])
        for name, end in (("ratio", ""), ("low", "_low"), ("high", "_high"))
    }
    return pairs.assign(by_task=by_task, **leading)


def differences(results: Tables, metric: Metric, baseline: str) -> dict[tuple[int, str], Estimate]:
    """By point and policy: its metric less the baseline's. Empty if it is compared otherwise.

    It is in the unit that `unit_of_difference` gives.
    """
    if metric.difference not in results.comparisons:
        return {}
    found = {}
    scale = 100 if metric.unit == SHARE else 1
    for row in results.comparisons.to_dict("records"):
        value, low, high = (scale * row[metric.difference + end] for end in ("", "_low", "_high"))
        if row["baseline"] == baseline:
            found[row["point"], row["policy"]] = Estimate(value, low, high)
        elif row["policy"] == baseline:
            found[row["point"], row["baseline"]] = Estimate(-value, -high, -low)
    return found


def unit_of_difference(metric: Metric) -> str:
    return "points" if metric.unit == SHARE else metric.unit


def ratio_between(results: Tables, metric: Metric, label: str, other: str) -> Estimate:
    """At the first point, for a metric that has a `ratio`."""
    for row in results.comparisons.to_dict("records"):
        value, low, high = (row[metric.ratio + end] for end in ("", "_low", "_high"))
        if (row["policy"], row["baseline"]) == (label, other):
            return Estimate(value, low, high)
        if (row["policy"], row["baseline"]) == (other, label) and value:
            return Estimate(1 / value, 1 / high, 1 / low)
    return Estimate(math.nan, math.nan, math.nan)
