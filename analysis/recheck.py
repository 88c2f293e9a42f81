"""`audit`: check saved or in-memory results again, from their tables."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .auditor import ROUNDING, Audit, Auditor
from .results import ResultError, Results, load_summary, read_chunks

_PER_TASK = ("tasks", "links", "transmissions")
_RUN = ["point", "replication", "policy"]
_ADDED_UP = ["tasks", "on_time", "missed", "rejected", "energy_j", "planned_energy_j"]
_ROWS = 10_000


def audit(source: Results | str | os.PathLike[str]) -> Audit:
    """Audit Results, or a result folder of any size. The answer has `passed` and `failures`."""
    results = source if isinstance(source, Results) else load_summary(source)
    meta = results.meta
    if meta["scenario"]["record"] != "tasks":
        raise ResultError(
            "this study kept no per-task tables; the audit made as it ran is in run.json"
        )
    labels = [policy["label"] for policy in meta["policies"]]
    tasks, links, sent = (
        _Cursor(
            [getattr(source, name)]
            if isinstance(source, Results)
            else read_chunks(Path(source), name, meta, _ROWS),
            labels,
        )
        for name in _PER_TASK
    )
    pooled = {policy["label"] for policy in meta["policies"] if policy["name"] == "pooled"}
    outcome = Audit()
    for key, run in sorted(
        zip(_run_keys(results.runs, labels), results.runs.to_dict("records"), strict=True),
        key=lambda pair: pair[0],
    ):
        auditor = Auditor(meta["points"][run["point"]], run["policy"] in pooled)
        for last in (*range(_ROWS, run["tasks"], _ROWS), np.inf):
            auditor.add(tasks.take(key, last), links.take(key, last), sent.take(key, last))
        where = f"point {run['point']}, {run['policy']}, replication {run['replication']}"
        outcome.merge(auditor.finish(run).failures, where)  # type: ignore[arg-type]
    for name, cursor in zip(_PER_TASK, (tasks, links, sent), strict=True):
        if stray := len(cursor.take(np.inf, np.inf)["task"]):
            outcome.add("once", stray, f"rows of {name} that belong to no run")
    _check_totals(results, outcome)
    return outcome


def _run_keys(table: pd.DataFrame, labels: list[str]) -> Any:
    """One number per row that sorts as the runs are written. An unknown policy sorts last."""
    point, replication, policy = (table[name] for name in _RUN)
    return (
        (
            point * 2.0**30
            + replication * 2.0**8
            + policy.map({label: n for n, label in enumerate(labels)})
        )
        .fillna(2.0**60)
        .to_numpy(float)
    )


class _Cursor:
    """Reads a table in order of run and task, holding little more than what is asked for."""

    def __init__(self, chunks: Iterable[pd.DataFrame], labels: list[str]) -> None:
        self.chunks: Iterator[dict[str, Any]] = (self._sorted(chunk, labels) for chunk in chunks)
        self.held = next(self.chunks)

    @staticmethod
    def _sorted(chunk: pd.DataFrame, labels: list[str]) -> dict[str, Any]:
        columns = {"run": _run_keys(chunk, labels)} | {
            str(name): chunk[name].to_numpy() for name in chunk
        }
        if chunk.empty:  # a table with no rows has no types
            return {name: np.zeros(0, int) for name in columns}
        order = np.lexsort([columns[name] for name in ("link", "task", "run") if name in columns])
        return {name: column[order] for name, column in columns.items()}

    def take(self, run: float, before_task: float) -> dict[str, Any]:
        while True:
            low, high = (
                self.held["run"].searchsorted(run),
                self.held["run"].searchsorted(run, "right"),
            )
            end = low + self.held["task"][low:high].searchsorted(before_task)
            more = next(self.chunks, None) if end == len(self.held["run"]) else None
            if more is None:
                break
            self.held = {
                name: np.concatenate([column, more[name]]) for name, column in self.held.items()
            }
        taken = {name: column[:end] for name, column in self.held.items()}
        self.held = {name: column[end:] for name, column in self.held.items()}
        return taken


def _check_totals(results: Results, outcome: Audit) -> None:
    keys = ["point", "policy"]
    stated, added = results.summary.set_index(keys)[_ADDED_UP].align(
        results.runs.groupby(keys)[_ADDED_UP].sum()
    )
    for column in _ADDED_UP:
        if not np.allclose(stated[column], added[column], rtol=ROUNDING, atol=0):
            outcome.add("energy" if column.endswith("_j") else "once", 1, f"the summary's {column}")
    for name, table in (("summary", results.summary), ("runs", results.runs)):
        for check, column, derived in (
            ("once", "compliance", table["on_time"] / table["tasks"]),
            (
                "energy",
                "energy_per_task_j",
                table["energy_j"] / table["on_time"].where(table["on_time"] > 0),
            ),
        ):
            if not np.allclose(table[column], derived, rtol=ROUNDING, atol=0, equal_nan=True):
                outcome.add(check, 1, f"{column} in {name}")
