"""Tables that come from Python. Each is written as a file would be, and read like any other."""

import hashlib
import io
from collections.abc import Mapping, Sized
from pathlib import Path
from typing import Any

import numpy as np

# The columns of a bare array, by what the table is for. Gains are a matrix.
COLUMNS = {
    "sites": ("x_m", "y_m"),
    "trace": ("time_s", "user", "size_bits", "cycles_per_bit", "deadline_s", "result_size_bits"),
    "movement": ("time_s", "user", "x_m", "y_m"),
    "gains": (),
}


class Held(type(Path())):  # type: ignore[misc]
    """In place of a file's path: a name for messages, with the content."""

    raw: bytes

    @classmethod
    def of(cls, name: str, raw: bytes) -> "Held":
        held = cls(name)
        held.raw = raw
        return held

    def __reduce__(self) -> Any:
        return Held.of, (str(self), self.raw)


def is_table(value: Any) -> bool:
    return hasattr(value, "to_csv") or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_bytes(table: Any, purpose: str) -> bytes:
    """Of a DataFrame, an array, or a dictionary of columns. Raises ValueError."""
    import pandas as pd

    if purpose == "trace" and isinstance(table, Sized) and not len(table):
        table = pd.DataFrame(columns=list(COLUMNS[purpose]))
    if isinstance(table, list | tuple):
        table = (
            np.array(table)
            if not (table and isinstance(table[0], Mapping))
            else pd.DataFrame(table)
        )
    if isinstance(table, np.ndarray) and not table.dtype.names:
        names = COLUMNS[purpose]
        if not names:
            file = io.BytesIO()
            np.save(file, table, allow_pickle=False)
            return file.getvalue()
        if table.ndim != 2 or not 2 <= table.shape[1] <= len(names):
            raise ValueError(
                f"the array's shape is {table.shape}. Give it the columns {', '.join(names)}, in "
                "this order, or give a DataFrame"
            )
        table = pd.DataFrame(table, columns=list(names[: table.shape[1]]))
        if "user" in table and table["user"].dtype.kind == "f" and not (table["user"] % 1).any():
            table["user"] = table["user"].astype(int)
    if not isinstance(table, pd.DataFrame | np.ndarray | Mapping):
        raise ValueError(f"expected a DataFrame or an array, not {type(table).__name__}")
    frame = pd.DataFrame(table)
    if isinstance(frame.columns, pd.RangeIndex):
        return as_bytes(frame.to_numpy(), purpose)
    has_names = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    return frame.to_csv(index=has_names, lineterminator="\n").encode()


class Given(str):
    """The value of a key `file` that is a table. As text, it is a name that its content decides."""

    table: Any

    @classmethod
    def of(cls, table: Any) -> "Given":
        if isinstance(table, np.ndarray):
            content = repr((table.dtype, table.shape)).encode() + repr(table.tolist()).encode()
        else:
            content = table.to_csv().encode()
        given = cls(f"(table {hashlib.sha256(content).hexdigest()[:8]})")
        given.table = table.copy()
        return given
