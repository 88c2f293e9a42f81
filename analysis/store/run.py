"""The rows of one run, from a result folder of any format."""

from pathlib import Path
from typing import Any

import pandas as pd

from .migrations import source_of, upgrade_rows
from .tables import ResultError, Tables, load_summary, read_chunks

PER_TASK = ("tasks", "links", "transmissions", "computations", "transfers", "rejections")
Unit = tuple[int, int]  # point, replication


def load_detailed(folder: Path) -> Tables:
    """The summary of a folder that has rows for its tasks."""
    results = load_summary(folder)
    if "tasks" not in results.meta["tables"]:
        raise ResultError(
            f"{folder}: it has no rows for tasks, since it was run with 'record: summary'. Run its "
            "scenario again with --set record=tasks --set replications=1, and look at that folder"
        )
    return results


def chosen_runs(results: Tables, policies: list[str], unit: Unit | None) -> pd.DataFrame:
    """The rows of runs.csv that these flags name."""
    runs, labels = results.runs, list(results.runs["policy"].unique())
    for policy in policies:
        if policy not in labels:
            raise ResultError(f"--policy {policy}: this folder has {', '.join(labels)}")
    runs = runs[runs["policy"].isin(policies or labels)]
    if unit is not None:
        runs = runs[(runs["point"] == unit[0]) & (runs["replication"] == unit[1])]
        if runs.empty:
            raise ResultError(
                f"--only {unit[0]}:{unit[1]}: there is no such replication. Both count from 0"
            )
    return runs


def rows_of(folder: Path, results: Tables, name: str, unit: Unit) -> pd.DataFrame:
    """One replication's, under every policy. A table is in that order, so the rest is not read."""
    parts: list[Any] = []
    for chunk in read_chunks(folder, source_of(results.meta, name), results.meta, 20_000):
        parts.append(chunk[(chunk["point"] == unit[0]) & (chunk["replication"] == unit[1])])
        if len(chunk) and (chunk["point"].iloc[-1], chunk["replication"].iloc[-1]) > unit:
            break
    return upgrade_rows(results.meta, name, pd.concat(parts, ignore_index=True))
