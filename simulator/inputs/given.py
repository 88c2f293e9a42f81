"""Tables that come from Python. They keep their types, and any reference system."""

import hashlib
import io
from collections.abc import Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .formats.grid import Grid

# The columns of a bare array, by what the table is for. Gains are a matrix.
COLUMNS: dict[str, tuple[str, ...]] = {
    "sites": ("x_m", "y_m"),
    "trace": ("time_s", "user", "size_bits", "cycles_per_bit", "deadline_s", "result_size_bits"),
    "movement": ("time_s", "user", "x_m", "y_m"),
    "harvest": ("time_s", "user", "power_w"),
    "gains": (),
}


class Held(type(Path())):  # type: ignore[misc]
    """In place of a file's path: a name for messages, with the content."""

    content: bytes | Grid

    @classmethod
    def of(cls, name: str, content: bytes | Grid) -> "Held":
        held = cls(name)
        held.content = content
        return held

    def __reduce__(self) -> Any:
        return Held.of, (str(self), self.content)


def is_table(value: Any) -> bool:
    return hasattr(value, "to_csv") or (isinstance(value, np.ndarray) and value.ndim > 0)


def content_of(table: Any, purpose: str) -> bytes | Grid:
    """Of a DataFrame, an array, or a dictionary of columns. Raises ValueError."""
    import pandas as pd

    if purpose == "trace" and isinstance(table, Sized) and not len(table):
        table = pd.DataFrame(columns=list(COLUMNS[purpose]))
    if isinstance(table, list | tuple):
        table = pd.DataFrame(table) if table and isinstance(table[0], Mapping) else np.array(table)
    if isinstance(table, np.ndarray) and not table.dtype.names:
        names = COLUMNS[purpose]
        if not names:
            np.save(file := io.BytesIO(), table, allow_pickle=False)
            return file.getvalue()
        if table.ndim != 2 or not 2 <= table.shape[1] <= len(names):
            raise ValueError(
                f"the array's shape is {table.shape}. Give it the columns {', '.join(names)}, in "
                "this order, or give a DataFrame"
            )
        if purpose == "harvest" and table.shape[1] == 2:  # the same for all
            names = "time_s", "power_w"
        table = pd.DataFrame(table, columns=list(names[: table.shape[1]]))
        if "user" in table and table["user"].dtype.kind == "f" and not (table["user"] % 1).any():
            table["user"] = table["user"].astype(int)
    if not isinstance(table, pd.DataFrame | np.ndarray | Mapping):
        raise ValueError(f"expected a DataFrame or an array, not {type(table).__name__}")
    frame = pd.DataFrame(table)
    if isinstance(frame.columns, pd.RangeIndex):
        return content_of(frame.to_numpy(), purpose)
    return _grid_of(frame)


def _grid_of(frame: Any) -> Grid:
    index = frame.index
    has_names = any(index.names) or index.dtype.kind not in "iu"
    levels = enumerate(index.names if has_names else ())
    named = [(name or "", index.get_level_values(n)) for n, name in levels] + [*frame.items()]
    columns = [(str(name), own) for name, own in named]
    cells = np.column_stack([_values(own) for _, own in columns] or [[]])
    numeric = [name for name, own in columns if own.dtype.kind in "iuf"]
    systems = {
        name: crs.to_wkt() for name, own in columns if (crs := getattr(own.array, "crs", None))
    }
    header = [name for name, _ in columns]
    grid = Grid("", "a table", "row", header, len(cells), cells.tolist, numeric, systems)
    content = repr((header, numeric, systems, [*grid.rows(Path("the table"))]))
    return replace(grid, digest=hashlib.sha256(content.encode(errors="replace")).hexdigest())


def _values(column: Any) -> Any:
    """A float32 of 0.1 means 0.1, and not the 0.10000000149 that it widens to."""
    if column.dtype == np.float32:
        column = column.astype(str).astype(float)
    return column.to_numpy(object, na_value=None)


class Given(str):
    """The value of a key `file` that is a table. As text, it is a name that its content decides."""

    table: Any

    @classmethod
    def of(cls, table: Any) -> "Given":
        if isinstance(table, np.ndarray):
            content = repr((table.dtype, table.shape, table.tolist()))
        else:
            content = table.to_csv()
        given = cls(f"(table {hashlib.sha256(content.encode()).hexdigest()[:8]})")
        given.table = table.copy()
        return given
