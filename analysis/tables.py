"""The tables that the terminal and the report both show, as plain text."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import wording
from .results import Results
from .summary import by_precedence
from .tally import ratio

MOST_POINTS = 200


@dataclass(frozen=True)
class TextTable:
    header: list[str]
    sections: list[tuple[str, list[list[str]]]]  # a sweep point's name, and its rows
    notes: list[str]
    text_columns: int = 1


def baseline_of(results: Results) -> str:
    return by_precedence(results.meta["policies"])[0]


def _table(
    results: Results,
    frame: pd.DataFrame,
    header: list[str],
    cells: Callable[[Any], list[str]],
    notes: list[str],
    text_columns: int = 1,
) -> TextTable:
    points = results.meta["points"]
    sections = [
        (
            wording.point_name(points[rows["point"].iloc[0]]["swept"]),
            [cells(row) for row in rows.itertuples()],
        )
        for _, rows in frame[frame["point"] < MOST_POINTS].groupby("point")
    ]
    if len(points) > MOST_POINTS:
        notes = [*notes, f"Only the first {MOST_POINTS} points are shown; the CSV files have all."]
    return TextTable(header, sections, notes, text_columns)


def policy_table(results: Results) -> TextTable:
    baseline, summary = baseline_of(results), results.summary
    pairs = {
        (row.point, row.policy): row
        for row in results.comparisons.itertuples()
        if row.baseline == baseline
    }

    def cells(row: Any) -> list[str]:
        pair: Any = pairs.get((row.point, row.policy))
        against = "1"
        if pair:
            against = (
                f"{wording.factor(pair.mean_ratio, 3)} | {wording.factor(pair.median_ratio, 3)}"
            )
            against = against if pair.common_drops else wording.MISSING
            against += f" [{pair.common_drops}]" * (pair.common_drops < pair.drops)
        mean = wording.energy(
            row.energy_per_task_j, row.energy_per_task_low_j, row.energy_per_task_high_j
        )
        return [
            row.policy + (" *" if row.on_time < row.tasks else ""),
            wording.percent(row.compliance, row.compliance_low, row.compliance_high),
            mean,
            wording.energy(row.median_energy_per_task_j),
            *([against] if pairs else []),
            wording.percent(row.split_share),
        ]

    several = summary["replications"].max() > 1
    notes = [
        "In ( ): 95% intervals over the drops."
        if several
        else "One drop gives no interval: raise replications."
    ]
    if pairs:
        notes.append(
            f"÷ {baseline}: mean | median over the [n] drops where both served every task."
        )
    if (summary["on_time"] < summary["tasks"]).any():
        notes.append("* Did not serve every task, so its energy per task is not for the same work.")
    header = [
        "Policy",
        "On time",
        "Energy per task",
        "Median",
        *([f"÷ {baseline}"] if pairs else []),
        "Split",
    ]
    return _table(results, summary, header, cells, notes)


def comparison_table(results: Results) -> TextTable | None:
    def span(row: Any, name: str, show: Callable[[float], str]) -> str:
        value, low, high = (getattr(row, name + end) for end in ("", "_low", "_high"))
        return show(value) + ("" if pd.isna(low) else f" ({show(low)} to {show(high)})")

    def cells(row: Any) -> list[str]:
        return [
            row.policy,
            f"{row.common_drops} of {row.drops}",
            span(row, "median_ratio", wording.factor),
            span(row, "mean_ratio", wording.factor),
            span(
                row,
                "compliance_difference",
                lambda share: f"{100 * share:+.2f}" if abs(share) > 0 else "0",
            ),
        ]

    if results.comparisons.empty:
        return None
    frame = results.comparisons[results.comparisons["baseline"] == baseline_of(results)]
    header = [
        "Policy",
        "Drops where both served all",
        "Median energy ratio",
        "Mean energy ratio",
        "On time, points",
    ]
    return _table(
        results,
        frame,
        header,
        cells,
        ["In ( ): 95% intervals. comparisons.csv has every pair of policies."],
    )


def cause_table(results: Results) -> TextTable | None:
    def cells(row: Any) -> list[str]:
        return [
            row.policy,
            row.status,
            f"{row.cause}: {wording.CAUSES[row.cause]}",
            f"{row.tasks:,}",
        ]

    if "causes" not in results.details:
        return None
    return _table(
        results, results.details["causes"], ["Policy", "Status", "Cause", "Tasks"], cells, [], 3
    )


def class_table(results: Results) -> TextTable | None:
    def cells(row: Any) -> list[str]:
        measures = (
            wording.percent(ratio(row.on_time, row.tasks)),
            wording.energy(ratio(row.energy_j, row.on_time)),
        )
        return [
            row.policy,
            row.task_class,
            *(f"{n:,}" for n in (row.tasks, row.missed, row.rejected)),
            *measures,
        ]

    frame = results.details["classes"]
    header = ["Policy", "Class", "Tasks", "Missed", "Rejected", "On time", "Energy per task"]
    return (
        _table(results, frame, header, cells, [], 2) if frame["task_class"].nunique() > 1 else None
    )
