"""The rows of one run, from a result folder of any format."""

from pathlib import Path
from typing import Any

import pandas as pd

from .migrations import source_of, upgrade_rows
from .tables import ResultError, Tables, load_summary, read_chunks

PER_TASK = (
    "tasks",
    "links",
    "transmissions",
    "computations",
    "transfers",
    "rejections",
    "orders",
    "steps",
    "edges",
)
OF_A_STORY = (*PER_TASK, "batteries")
Unit = tuple[int, int]  # point, replication


def load_detailed(folder: Path) -> Tables:
    """The summary of a folder that has rows for its tasks."""
    return detailed(load_summary(folder), str(folder))


def detailed(results: Tables, name: str) -> Tables:
    if results.meta["scenario"]["record"] != "tasks":
        raise ResultError(
            f"{name}: it has no rows for tasks, since it was run with 'record: summary'. Run its "
            "scenario again with --set record=tasks --set replications=1, and look at those results"
        )
    return results


def chosen_runs(results: Tables, policies: list[str], unit: Unit | None) -> pd.DataFrame:
    """The rows of runs.csv that these flags name."""
    runs = results.runs
    labels = list(results.runs["policy"].unique())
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


def rows_of(folder: Path | None, results: Tables, name: str, unit: Unit) -> pd.DataFrame:
    """One replication's, under every policy: from a folder, or else from the results themselves.

    A table is in that order, so the rest is not read.
    """
    parts: list[Any] = []
    saved_as = source_of(results.meta, name)
    chunks = (
        read_chunks(folder, saved_as, results.meta, 20_000)
        if folder
        else [getattr(results, saved_as)]
    )
    for chunk in chunks:
        parts.append(chunk[(chunk["point"] == unit[0]) & (chunk["replication"] == unit[1])])
        if len(chunk) and (chunk["point"].iloc[-1], chunk["replication"].iloc[-1]) > unit:
            break
    return upgrade_rows(results.meta, name, pd.concat(parts, ignore_index=True))


def channels_in(positions: pd.DataFrame) -> Any:
    """By AP; −1 without reuse."""
    return positions.loc[positions["kind"] == "ap", "channel"].to_numpy()
