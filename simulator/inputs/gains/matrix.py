"""A users × APs matrix, in CSV or .npy."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator import memory
from simulator.arrays import Floats
from simulator.errors import ScenarioError
from simulator.inputs.roster import as_number
from simulator.inputs.tables import totals
from simulator.inputs.tables.layout import cells_of, looks_numeric
from simulator.inputs.tables.table import CELL_BYTES, Cells, Table

from .values import NO_LINK, Blame, read_values

NPY = b"\x93NUMPY"


class Matrix(NamedTuple):
    values: Floats  # (users, APs)
    labels: dict[str, list[str]]  # of its rows and columns, where it has them
    blame: Blame


def read_npy(path: Path, raw: bytes) -> Matrix:
    stream, npy = io.BytesIO(raw), np.lib.format
    try:
        first = npy.read_magic(stream)[0] == 1
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    except Exception:  # NumPy passes on whatever Python's own parser raises
        raise ScenarioError(f"{path}: this .npy file is damaged. Save it again") from None
    problem = ""
    if kind.hasobject:
        problem = "it holds pickled objects, which are never loaded. Save an array of floats"
    elif kind.kind == "c":
        problem = "it holds complex amplitudes. Save the power gains, abs(h)**2"
    elif kind.kind not in "fiu":
        problem = "it does not hold plain numbers. Save an array of floats"
    elif len(shape) != 2 or min(shape) < 1:
        problem = (
            f"its shape is {shape}. Save users × APs; for gains over time, use a row for each link"
        )
    elif shape[0] * shape[1] * kind.itemsize > len(raw) - stream.tell():
        problem = "this .npy file is cut short. Save it again"
    if problem:
        raise ScenarioError(f"{path}: {problem}")

    def blame(index: int, text: str) -> ScenarioError:
        return ScenarioError(f"{path}, row {index // shape[1]}, column {index % shape[1]}: {text}")

    return Matrix(np.load(io.BytesIO(raw), allow_pickle=False).astype(float), {}, blame)


def read_csv_matrix(path: Path, content: str, decimal: str | None) -> Matrix:
    if short := memory.shortage(len(content) / 6 * 2 * CELL_BYTES):
        raise ScenarioError(f"{path}: reading it needs {short}. Save it as .npy")
    lines, rows, delimiter = _rows(path, content)
    labels = {}
    if len(rows) > 1 and (_is_labels(rows[0]) or _is_labels(rows[0][1:])):
        labels["ap"], lines, rows = rows[0], lines[1:], rows[1:]
    if any(_is_labels(row[:1]) for row in rows):  # then an empty row cannot be a user with no link
        lines = [line for line, row in zip(lines, rows, strict=True) if any(row)]
        rows = [row for row in rows if any(row)]
    for line, row in zip(lines, rows, strict=True):
        if totals.is_labelled(row[:1]):
            raise ScenarioError(f"{path}, line {line}: this row is a total, not a user. Remove it")
    width = len(rows[0])
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            raise ScenarioError(
                f"{path}, line {line}: {len(row)} cells, where line {lines[0]} has {width}. A "
                "matrix has a cell for each AP; leave it empty if there is no link"
            )
    cornered = "ap" in labels and (not labels["ap"][0] or len(labels["ap"]) == width - 1)
    if width > 1 and (cornered or _is_labels([row[0] for row in rows])):
        labels["user"], rows, width = [row[0] for row in rows], [row[1:] for row in rows], width - 1
    if "ap" in labels:
        labels["ap"] = labels["ap"][-width:]
    cells = Cells("a cell of the matrix", "", [cell for row in rows for cell in row])
    table = Table(path, "", delimiter, np.repeat(lines, width).tolist(), {"value": cells}, [], [])
    values = read_values(table, "value", decimal, in_db=True).reshape(len(rows), width)
    return Matrix(values, labels, table.error)


def _rows(path: Path, content: str) -> tuple[list[int], list[list[str]], str]:
    numbered = [
        (number, line)
        for number, line in enumerate(content.split("\n"), 1)
        if line.strip("# \t") and not line.lstrip().startswith(("# ", "sep=", "```"))
    ]
    if not numbered:
        raise ScenarioError(f"{path}: the file is empty. Give it some links")
    delimiter = next((each for each in "\t;|," if each in numbered[-1][1]), " ")
    try:
        rows = [(number, cells_of(line, delimiter)) for number, line in numbered]
    except csv.Error as error:
        raise ScenarioError(f"{path}: {error}. Check the quotes") from None
    if all(len(row) > 1 and not row[-1] for _, row in rows):  # each line ends in a delimiter
        rows = [(number, row[:-1]) for number, row in rows]
    titled = len(rows[-1][1]) > 1 and _is_labels(rows[0][1][:1])
    while titled and len(rows) > 1 and not any(rows[0][1][1:]):
        del rows[0]
    return [number for number, _ in rows], [row for _, row in rows], delimiter


def _is_labels(cells: list[str]) -> bool:
    """Names, or a count from 0 or 1."""
    if cells and not any(map(_is_value, cells)):
        return True
    return len(cells) > 1 and is_a_count(cells)


def _is_value(cell: str) -> bool:
    return (
        (looks_numeric(cell) and " " not in cell.removesuffix(" dB"))
        or cell.lower() in NO_LINK
        or cell.startswith("#")
    )


def is_a_count(cells: list[str]) -> bool:
    numbers = [as_number(cell) for cell in cells]
    return numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))
