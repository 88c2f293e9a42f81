"""The result folder's format: its version, its tables, and how cells and files are written."""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

FORMAT_VERSION = 5
STREAMED_TABLES = (
    "tasks",
    "links",
    "transmissions",
    "computations",
    "transfers",
    "steps",
    "edges",
    "rejections",
    "epochs",
    "orders",
    "series",
    "batteries",
    "moves",
    "positions",
)
TEXT_COLUMNS = (
    "policy",
    "baseline",
    "task_class",
    "status",
    "cause",
    "outcome",
    "part",
    "kind",
    "unit",
    "stage",
    "place",
    "resource",
    "order",
    "name",
    "user_name",
    "ap_name",
)
BATTERY_PARTS = ("radiated_j", "amplifier_j", "circuit_j", "local_j")  # they add up to energy_j
PARTS = (*BATTERY_PARTS, "server_j")
LOCAL, CLOUD = -1, -2  # in place of an AP or its server
Columns = Mapping[str, Any]  # NumPy arrays of one length
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def replications_of(limits: Mapping[str, Any]) -> range:
    """Those of a point. Only a run that was stepped by hand starts anywhere but at 0."""
    first = limits.get("first_replication", 0)
    return range(first, first + limits["replications"])


def end_of_run(limits: Mapping[str, Any]) -> float:
    """When it was cut off, which it is only if some tasks have no deadline."""
    return limits["duration_s"] if limits["stops"] else np.inf


def time_allowed(tasks: Columns, limits: Mapping[str, Any]) -> Any:
    return np.minimum(tasks["deadline_s"], end_of_run(limits) - tasks["arrival_s"])


def has_fixed_gains(limits: Mapping[str, Any]) -> bool:
    """Whether they follow from the positions at the start."""
    return bool(limits["path_loss"]) and not limits["moving_aps"]


def flies(limits: Mapping[str, Any]) -> bool:
    return "max_speed" in (limits["moving_aps"] or {})


def run_out(batteries: Columns) -> dict[int, float]:
    """By AP: when its battery was first empty, after which it is down."""
    empty = (batteries["ap"] >= 0) & (batteries["charge_j"] == 0)
    return dict(
        zip(
            batteries["ap"][empty][::-1].tolist(),
            batteries["time_s"][empty][::-1].tolist(),
            strict=True,
        )
    )


def is_computed(links: Columns) -> Any:
    """Which rows are bits of a task or steps of its graph. The others move a graph's data."""
    return (links["part"] == "bits") | (links["part"] == "step")


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text: a leading apostrophe disarms a formula."""
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text
    return (
        '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t\r\n') else text
    )


def cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return "" if value != value else repr(value)


def csv_header(names: Any) -> bytes:
    return (",".join(map(text_cell, names)) + "\n").encode()


def key_cells(keys: Mapping[str, Any]) -> str:
    """How each row of a run begins."""
    return "".join(cell(value) + "," for value in keys.values())


def csv_rows(prefix: str, columns: Mapping[str, Any]) -> bytes:
    """Each row begins with the `prefix`. Floats are written so that they read back exactly."""
    rows = ("\n" + prefix).join(map(",".join, zip(*map(_cells, columns.values()), strict=True)))
    return (prefix + rows + "\n").encode() if rows else b""


def columns_of(table: Any) -> dict[str, Any]:
    """A DataFrame's, as arrays."""
    return {str(name): table[name].to_numpy() for name in table}


def frame_rows(table: Any) -> bytes:
    return csv_rows("", columns_of(table))


def _cells(column: Any) -> list[str]:
    if column.dtype.kind == "O":
        values = column.tolist()
        return list(map({value: cell(value) for value in set(values)}.__getitem__, values))
    if len(column) < 64:
        return list(map(cell, column.tolist()))
    distinct, places = np.unique(column, return_inverse=True)  # printing a float is the slow part
    texts = np.array(list(map(repr, distinct.tolist())), object)
    texts[distinct != distinct] = ""
    return texts[places].tolist()


def pages_in(folder: Path) -> list[str]:
    """The files that are made from a folder's tables: the report's figures, and the two pages."""
    report = folder / "report.html"
    page = report.read_bytes() if report.is_file() else b""
    figures = re.findall(rb"<code>(figures/[\w-]+)\.pdf", page)
    drawn = [f"{name.decode()}.{kind}" for name in figures for kind in ("pdf", "png")]
    return [*drawn, "report.html", "view.html"]


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all."""
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            yield file
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def remove_scratch_files(folder: Path) -> None:
    """Those that `replacing` leaves when its process is killed."""
    for file in folder.rglob(".*.tmp"):
        if re.fullmatch(r"\..+\.[0-9a-f]{8}\.tmp", file.name):
            file.unlink(missing_ok=True)
