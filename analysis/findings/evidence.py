"""What the drops can support: whether they differ at all, and whether a lead is beyond chance."""

from typing import Any

import pandas as pd

from analysis.statistics.intervals import paired_interval
from analysis.store.tables import Tables

ALIKE = "Every drop gave the same result, since nothing random affects it. So there is no interval."
_OUTCOME = ["tasks", "on_time", "energy_j", "mean_latency_s"]


def has_no_spread(results: Tables) -> "pd.Series[bool]":
    """The rows of the summary that rest on several drops, all with the same result."""
    runs = results.runs.groupby(["point", "policy"])
    outcomes = runs[results.runs.columns.intersection(_OUTCOME).tolist()].nunique()
    alike = (outcomes <= 1).all(axis=1) & (runs.size() > 1) & (runs["on_time"].min() > 0)
    return results.summary.join(alike.rename("alike"), ["point", "policy"])["alike"]


def is_clearly_lower(results: Tables, one: Any, other: Any, column: str) -> bool:
    """Whether a row of the summary is below another, with 95% confidence over the paired drops.

    With one drop there is only that drop to speak of, and the sentence must say so.
    """
    runs = results.runs
    column = column.replace("cost_per_task_j", "cost_j")
    drops = []
    for row in (one, other):
        own = runs[runs["point"] == row.point]
        if own["policy"].nunique() > 1:  # else a swept value may stand in for the policy
            own = own[own["policy"] == row.policy]
        drops.append(own.set_index("replication")[column].fillna(0.0))
    mine, theirs = drops[0].align(drops[1], join="inner")
    if len(mine) == 1:
        return bool(mine.iloc[0] < theirs.iloc[0])
    return paired_interval(mine.to_numpy(), theirs.to_numpy())[1] < 1


def in_one_drop(results: Tables) -> str:
    """The words that a winner needs where there is no interval."""
    return ", in this one drop" if results.summary["replications"].max() == 1 else ""
