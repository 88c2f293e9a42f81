"""The rows that count in metrics: those of tasks that arrive after the warm-up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import Columns

ROUNDING = 1e-9  # seconds


def is_counted(times: Any, limits: Mapping[str, Any]) -> Any:
    return times + ROUNDING >= limits["warmup_s"]


def measured_seconds(limits: Mapping[str, Any]) -> float:
    return float(limits["duration_s"] - limits["warmup_s"])


def after_warmup(tables: Mapping[str, Columns], limits: Mapping[str, Any]) -> Mapping[str, Columns]:
    """A table with tasks keeps the rows of those that count, and any other its later rows."""
    if not limits["warmup_s"]:
        return tables
    tasks = tables["tasks"]
    # Tasks are numbered in order of arrival.
    last_early = tasks["task"][~is_counted(tasks["arrival_s"], limits)].max(initial=-1)
    kept = {}
    for name, table in tables.items():
        rows = table["task"] > last_early if "task" in table else True
        if name == "moves":
            rows = table["end_s"] > limits["warmup_s"]
        elif "task" not in table or name == "orders":  # an order may name a queue
            is_late = is_counted(table["time_s"], limits)
            rows = np.where(table.get("task", -1) < 0, is_late, rows)
        kept[name] = {column: values[rows] for column, values in table.items()}
    return kept
