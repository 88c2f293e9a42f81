"""Makes each replication's record again, from saved or in-memory rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics.collect import Record
from analysis.statistics.metrics import own_columns, own_metrics
from analysis.store.files import STREAMED_TABLES, TEXT_COLUMNS, columns_of, replications_of
from analysis.store.run import PER_TASK
from analysis.store.verdict import Audit

from .account import RunAccount, pair_up

ROWS = 10_000
_PER_TASK = [name for name in PER_TASK if name != "orders"]  # which are not audited
_BY_TIME = ("epochs", "series", "batteries", "moves")
_OF_POSITIONS = ("kind", "number", "x_m", "y_m", "channel", "name")
Chunks = Callable[[str], Iterable[pd.DataFrame]]  # a table's rows, by its name


def run_key(point: Any, replication: Any, policy: Any = 0) -> Any:
    """One number that sorts as the runs are written."""
    return point * 2.0**30 + replication * 2.0**8 + policy


def replay(
    meta: Mapping[str, Any], runs: pd.DataFrame, chunks: Chunks, outcome: Audit
) -> Iterator[Record]:
    """`runs` has every run, and gives only what no row does: its count, its bound, and the values
    of users' functions. Stray rows go to `outcome`."""
    labels = [policy["label"] for policy in meta["policies"]]
    cursors = {name: _Cursor(chunks(name), labels) for name in STREAMED_TABLES if name != "orders"}
    own = [column for metric in own_metrics(meta) for column in own_columns(metric.name)]
    given = runs.filter(["tasks", "warmup_tasks", "hindsight_j", *own]).to_dict("records")
    stated = dict(zip(_run_keys(runs, labels), given, strict=True))
    for point, limits in enumerate(meta["points"]):
        for replication in replications_of(limits):
            yield _record(meta, point, replication, cursors, stated)
    for name, cursor in cursors.items():
        if stray := len(cursor.take(np.inf)["run"]):
            outcome.add("once", stray, f"rows of {name} that belong to no run")


def _record(
    meta: Mapping[str, Any],
    point: int,
    replication: int,
    cursors: Mapping[str, "_Cursor"],
    stated: Mapping[float, Any],
) -> Record:
    first = (point, replication) == (0, replications_of(meta["points"][0])[0])
    positions = cursors["positions"].take(run_key(point, replication))
    runs, energies = {}, {}
    for number, policy in enumerate(meta["policies"]):
        key = run_key(point, replication, number)
        account = RunAccount(meta["points"][point], policy, positions, first)
        row = stated[key]
        generated = row["tasks"] + row.get("warmup_tasks", 0)
        for last in (*range(ROWS, generated, ROWS), np.inf):
            chunk = {name: cursors[name].take(key, last) for name in _PER_TASK}
            account.add(chunk | {name: cursors[name].take(key) for name in _BY_TIME})
        own = {
            metric.name: metric.sums(row) if metric.source == "function" else None
            for metric in own_metrics(meta)
        }
        runs[policy["label"]] = account.record(generated, row.get("hindsight_j"), own)
        energies[policy["label"]] = account.energies
    return {
        "point": point,
        "replication": replication,
        "runs": runs,
        "pairs": pair_up(meta["policies"], energies),
        "positions": {
            name: positions[name] for name in _OF_POSITIONS if first and name in positions
        },
    }


def _run_keys(table: pd.DataFrame, labels: list[str]) -> Any:
    """An unknown policy sorts last."""
    numbers = {label: number for number, label in enumerate(labels)}
    policy = table["policy"].map(numbers).astype(float) if "policy" in table else 0
    return run_key(table["point"], table["replication"], policy).fillna(2.0**60).to_numpy(float)


class _Cursor:
    """Reads a table in order of run and task, holding little more than what is asked for."""

    def __init__(self, chunks: Iterable[pd.DataFrame], labels: list[str]) -> None:
        self.chunks: Iterator[dict[str, Any]] = (self._sorted(chunk, labels) for chunk in chunks)
        self.held = next(self.chunks)

    @staticmethod
    def _sorted(chunk: pd.DataFrame, labels: list[str]) -> dict[str, Any]:
        columns = {"run": _run_keys(chunk, labels)} | columns_of(chunk)
        if chunk.empty:  # a table with no rows has no types
            types = {"converged": bool, "reserved": bool, **dict.fromkeys(TEXT_COLUMNS, object)}
            return {
                name: np.zeros(0, types.get(name, float if "_" in name else int))
                for name in columns
            }
        by = [
            name for name in ("number", "kind", "start_s", "link", "task", "run") if name in columns
        ]
        by = ["run"] if "arrives" in columns else by  # legs are in the order in which they ended
        order = np.lexsort([columns[name] for name in by])
        return {name: column[order] for name, column in columns.items()}

    def take(self, run: float, before_task: float = np.inf) -> dict[str, Any]:
        while True:
            low, end = (self.held["run"].searchsorted(run, side) for side in ("left", "right"))
            if before_task < np.inf:
                end = low + self.held["task"][low:end].searchsorted(before_task)
            more = next(self.chunks, None) if end == len(self.held["run"]) else None
            if more is None:
                break
            self.held = {
                name: np.concatenate([column, more[name]]) for name, column in self.held.items()
            }
        taken = {name: column[:end] for name, column in self.held.items()}
        self.held = {name: column[end:] for name, column in self.held.items()}
        return taken
