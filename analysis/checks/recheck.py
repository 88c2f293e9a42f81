"""`audit`: work out every published table again from the rows beneath it, and compare."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics.collect import collect, statistics
from analysis.statistics.estimates import by_drop
from analysis.statistics.metrics import P95_LATENCY, own_metrics
from analysis.statistics.tally import STATUSES
from analysis.store import migrations
from analysis.store.files import BATTERY_PARTS, columns_of, replications_of
from analysis.store.tables import Tables, load_summary, read_chunks, tables_from, tables_of
from analysis.store.verdict import Audit, not_replayed, stored_audit

from . import replay
from .auditor import BOUND_ROUNDING

Source = Tables | str | os.PathLike[str]
_KEYS = ("point", "policy", "baseline", "replication", "task", "link")
_SNAPSHOTS = ("details/first_tasks", "details/first_links", "details/first_spans")
_NO_ROWS = (
    "The summary and comparisons were checked against runs.csv. No per-task tables were kept, so "
    "the rest relies on the audit made as the study ran. So do the last digits of the 95th "
    "percentiles of latency, and their intervals."
)


def audit(source: Source) -> Audit:
    """Check `Results`, or a result folder of any size, again from its rows alone.

    The answer has `passed`, and `failures` by the name of each check. Its `rests_on` says what
    could not be checked, and is empty if everything was. Print it for a sentence.
    """
    return recheck(source)[0]


def recheck(source: Source) -> tuple[Audit, Tables]:
    """The audit, and the results to report: those of an older format gain today's statistics."""
    results = source if isinstance(source, Tables) else load_summary(source)
    meta = results.meta
    stated = tables_of(results)
    if not _has_every_run(results):
        return Audit({"statistics": (1, "the replications in runs.csv")}), results

    def chunks(name: str) -> Iterable[pd.DataFrame]:
        saved_as = migrations.source_of(meta, name)
        saved = (
            [getattr(source, saved_as)]
            if isinstance(source, Tables)
            else read_chunks(Path(source), saved_as, meta, replay.ROWS)
        )
        return (migrations.upgrade_rows(meta, name, chunk) for chunk in saved)

    with np.errstate(all="ignore"):  # doctored rows may hold anything
        if meta["scenario"]["record"] == "tasks":
            outcome = Audit(rests_on=not_replayed(meta))
            derived, of_rows, _ = collect(meta, replay.replay(meta, results.runs, chunks, outcome))
            outcome.merge(of_rows.failures)
        else:
            outcome = stored_audit(meta, _NO_ROWS)
            runs = migrations.upgrade_rows(meta, "runs", results.runs)
            _check_runs(meta, runs, outcome)
            _check_percentiles(results.summary, runs, outcome)
            derived = {"runs": runs} | statistics(meta, runs, results.details.get("pairs"))
        _compare_tables(meta, stated, derived, outcome)
    if not (unchecked := migrations.not_checked(meta)):
        return outcome, results
    outcome.rests_on = f"{outcome.rests_on} {unchecked}".strip()
    # A summary made from runs.csv alone has no percentiles, so the saved ones stay.
    summary = results.summary.assign(**dict(derived["summary"].items()))  # type: ignore[arg-type]
    return outcome, tables_from(meta, stated | derived | {"summary": summary})


def as_shown(results: Tables) -> Tables:
    """With today's statistics, if it was saved with others."""
    return recheck(results)[1] if migrations.not_checked(results.meta) else results


def _has_every_run(results: Tables) -> bool:
    expected = [
        (point, policy["label"], replication)
        for point, limits in enumerate(results.meta["points"])
        for policy in results.meta["policies"]
        for replication in replications_of(limits)
    ]
    present = results.runs[["point", "policy", "replication"]].itertuples(index=False, name=None)
    return len(results.runs) == len(expected) and set(present) == set(expected)


def _check_runs(meta: dict[str, Any], runs: pd.DataFrame, outcome: Audit) -> None:
    """What a row of runs.csv must satisfy by itself."""
    own = [
        ("statistics", _same(runs[each.column], pd.Series(by_drop(*each.sums(columns_of(runs))))))
        for each in own_metrics(meta)
    ]
    served = runs["on_time"].where(runs["on_time"] > 0)
    for check, holds in (
        ("once", runs[list(STATUSES)].sum(axis=1) == runs["tasks"]),
        ("once", _same(runs["compliance"], runs["on_time"] / runs["tasks"])),
        ("energy", _same(runs["energy_per_task_j"], runs["energy_j"] / served)),
        ("energy", _same(runs["energy_j"], runs[list(BATTERY_PARTS)].sum(axis=1))),
        ("bound", ~(runs.get("hindsight_j", 0.0) > runs["energy_j"] * (1 + BOUND_ROUNDING))),
        ("energy", ~(runs.get("cost_j", np.inf) < runs["energy_j"] * (1 - 1e-9))),
        ("bound", ~(runs["lower_bound_j"] > runs["allocated_j"] * (1 + 1e-8))),
        *own,
    ):
        if faults := int((~holds).sum()):
            outcome.add(check, faults, f"row {np.argmin(holds) + 1} of runs.csv")


def _check_percentiles(summary: pd.DataFrame, runs: pd.DataFrame, outcome: Audit) -> None:
    """That of all the drops together lies among their own."""
    column, keys = P95_LATENCY.column, ["point", "policy"]
    if column in summary:
        own = summary[[*keys, column]].join(runs.groupby(keys)[column].agg(["min", "max"]), keys)
        p95 = own[column]
        if faults := int(((p95 < 0.998 * own["min"]) | (p95 > 1.002 * own["max"])).sum()):
            outcome.add("statistics", faults, f"{column} in summary.csv")


def _compare_tables(
    meta: dict[str, Any],
    stated: dict[str, pd.DataFrame],
    derived: dict[str, pd.DataFrame],
    outcome: Audit,
) -> None:
    for name, expected in derived.items():
        table = stated.get(name)
        if table is None and migrations.may_lack(meta, name):
            continue
        if table is not None and table.equals(expected):
            continue
        if table is not None and name in _SNAPSHOTS:  # how many rows they hold is no result
            table, expected = _shared_rows(table, expected), _shared_rows(expected, table)
        if table is None or len(table) != len(expected):
            outcome.add("statistics", 1, f"the rows of {name}.csv")
            continue
        table, expected = _in_order(table), _in_order(expected)
        for column in table.columns.intersection(expected.columns):
            if migrations.had_another_method(meta, column):
                continue
            if faults := int((~_same(table[column], expected[column])).sum()):
                outcome.add(_check_for(column), faults, f"{column} in {name}.csv")


def _keys_of(table: pd.DataFrame) -> list[str]:
    return [key for key in _KEYS if key in table]


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(_keys_of(table), kind="stable") if _keys_of(table) else table


def _shared_rows(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return table.merge(other[["policy", "task"]].drop_duplicates())


def _same(stated: "pd.Series[Any]", expected: "pd.Series[Any]") -> Any:
    if stated.dtype.kind not in "iuf" or expected.dtype.kind not in "iuf":
        return stated.to_numpy(object) == expected.to_numpy(object)
    rounding = 1e-9 if str(stated.name).endswith("_use") else 0.0  # sums of steps up and down
    return np.isclose(stated, expected, rtol=1e-7, atol=rounding, equal_nan=True)


def _check_for(column: str) -> str:
    if column in ("tasks", "compliance", *STATUSES):
        return "once"
    return "energy" if column.endswith(("energy_j", "energy_per_task_j")) else "statistics"
