"""Rows of any values, as the text of a table."""

import csv
import datetime
import io
from collections.abc import Iterable
from pathlib import Path

from simulator.inputs import limits
from simulator.inputs.tables.points import wkb_as_wkt


def as_csv(path: Path, rows: Iterable[Iterable[object]]) -> str:
    """One line for each row, within the limit on bytes."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    size = 0
    for row in rows:
        cells = []
        for value in row:  # many cells can share one stored text
            cells.append(cell_text(value))
            if (size := size + len(cells[-1]) + 1) > limits.DATA_BYTES:
                raise limits.too_large(path, limits.DATA_BYTES)
        writer.writerow(cells)
    return text.getvalue()


def cell_text(value: object) -> str:
    if isinstance(value, int | float):
        return repr(value) if value == value else ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r} s"  # whatever unit its header has
    if isinstance(value, bytes) and (point := wkb_as_wkt(value)):
        return point
    return "" if value is None else " ".join(str(value).split())
