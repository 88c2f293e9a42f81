"""What the drops can support: whether they differ at all, and whether a lead is beyond chance."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics.estimates import by_drop, difference
from analysis.statistics.intervals import paired_interval
from analysis.statistics.metrics import Metric, metrics_of
from analysis.store.files import columns_of
from analysis.store.tables import Tables

ALIKE = "Every drop gave the same result, since nothing random affects it. So there is no interval."


def has_no_spread(results: Tables) -> "pd.Series[bool]":
    """The rows of the summary that rest on several drops, all with the same result."""
    runs = results.runs.groupby(["point", "policy"])
    columns = {"on_time", *(each.needs for each in metrics_of(results.meta).values())}
    outcomes = runs[results.runs.columns.intersection(list(columns)).tolist()].nunique()
    alike = (outcomes <= 1).all(axis=1) & (runs.size() > 1) & (runs["on_time"].min() > 0)
    return results.summary[["point", "policy"]].join(alike.rename("alike"), ["point", "policy"])[
        "alike"
    ]


def is_clearly_better(results: Tables, one: Any, other: Any, metric: Metric) -> bool:
    """Whether a row of the summary beats another, with 95% confidence over the paired drops.

    With one drop there is only that drop to speak of, and the sentence must say so.
    """
    drops = [_drops_of(results, row) for row in (one, other)]
    mine, theirs = (metric.sums(columns_of(each)) for each in drops[0].align(drops[1], "inner", 0))
    if len(drops[0]) == 1 or len(drops[1]) == 1:
        return True
    if (
        metric.better == "lower" and not metric.source
    ):  # these have heavy tails, which a ratio bears better
        values = (np.nan_to_num(by_drop(*each), posinf=1e100) for each in (mine, theirs))
        return paired_interval(*values)[1] < 1
    _, low, high = difference(mine, theirs)
    return low > 0 if metric.better == "higher" else high < 0


def _drops_of(results: Tables, row: Any) -> pd.DataFrame:
    own = results.runs[results.runs["point"] == row["point"]]
    if own["policy"].nunique() > 1:  # else a swept value may stand in for the policy
        own = own[own["policy"] == row["policy"]]
    return own.set_index("replication")


def in_one_drop(results: Tables) -> str:
    """The words that a winner needs where there is no interval."""
    return ", in this one drop" if results.summary["replications"].max() == 1 else ""
