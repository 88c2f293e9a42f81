"""What the tables of a study share: a section for each sweep point, and the policies' marks."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from analysis.findings import wording
from analysis.findings.names import beyond_a_handset, lacks_deadlines
from analysis.store.tables import Tables

from .text_table import TextTable

MOST_POINTS = 200
Row = dict[Any, Any]  # of a DataFrame, by column


def unserved(results: Tables) -> str:
    return "were not served" if lacks_deadlines(results) else "failed"


def marked_label(results: Tables) -> Callable[[Row], str]:
    beyond = results.summary[beyond_a_handset(results)]
    marked = set(zip(beyond["point"], beyond["policy"], strict=True))

    def label(row: Row) -> str:
        is_marked = (row["point"], row["policy"]) in marked
        return f"{row['policy']} {wording.BEYOND_MARK}" if is_marked else row["policy"]

    return label


def by_point(
    results: Tables,
    frame: pd.DataFrame,
    header: list[str],
    cells: Callable[[Row], list[str]],
    notes: list[str],
    text_columns: int = 1,
) -> TextTable:
    points = results.meta["points"]
    sections = [
        (
            wording.point_name(results.meta, points[rows["point"].iloc[0]]["swept"]),
            [cells(row) for row in rows.to_dict("records")],
        )
        for _, rows in frame[frame["point"] < MOST_POINTS].groupby("point")
    ]
    if len(points) > MOST_POINTS:
        notes = [*notes, f"Only the first {MOST_POINTS} points are shown; the CSV files have all."]
    return TextTable(header, sections, notes, text_columns)
