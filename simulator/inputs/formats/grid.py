"""A table whose format has cells and types of its own, so that none of that needs guessing."""

import datetime
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simulator.inputs import limits


@dataclass(frozen=True)
class Grid:
    digest: str
    kind: str  # the format, in words
    entry: str  # what it calls a row. They count from 1
    header: list[str]
    length: int
    values: Callable[[], Iterable[Iterable[object]]]  # by row
    numeric: Collection[str] = ()  # the headers of columns that hold plain numbers
    systems: Mapping[str, Any] = field(default_factory=dict)  # of columns of points, by header
    warnings: Sequence[str] = ()

    def rows(self, path: Path) -> Iterator[tuple[int, list[str]]]:
        return enumerate(as_cells(path, self.values()), 1)


def as_cells(path: Path, rows: Iterable[Iterable[object]]) -> Iterator[list[str]]:
    """Within the limit on bytes, since many cells can share one stored text."""
    size = 0
    for row in rows:
        cells = []
        for value in row:
            cells.append(cell_text(value))
            if (size := size + len(cells[-1]) + 1) > limits.DATA_BYTES:
                raise limits.too_large(path, limits.DATA_BYTES)
        yield cells


def cell_text(value: object) -> str:
    """In a form that can be read in only one way."""
    if isinstance(value, int | float):
        return str(value) if value == value else ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r} s"  # whatever unit its header has
    if isinstance(value, dict) and {"x", "y"} <= value.keys():  # GeoArrow's points
        return f"POINT ({value['x']} {value['y']})"
    if isinstance(value, bytes):
        import shapely

        if shape := shapely.from_wkb(value, on_invalid="ignore"):
            srid = shapely.get_srid(shape)
            return f"SRID={srid};{shape.wkt}" if srid else shape.wkt
        return "" if shape is not None else repr(value)
    return "" if value is None else " ".join(str(value).split())
