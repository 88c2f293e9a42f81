"""A users × APs matrix in a table. Its first row may name APs, and its first column users.

Unless `labels` says which do, words and counts from 0 or 1 are names, and other numbers are gains.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits
from simulator.inputs.formats.grid import Grid
from simulator.inputs.keys import GainKeys
from simulator.inputs.roster import is_a_count
from simulator.inputs.tables import headers, totals
from simulator.inputs.tables.headers import plain, words
from simulator.inputs.tables.layout import looks_numeric, shape_of
from simulator.inputs.tables.table import CELL_BYTES, Cells, Table, encoding_note, split_rows
from simulator.inputs.text import Text
from simulator.numerics import memory
from simulator.numerics.arrays import Floats
from simulator.quantities import units

from .values import MOST_LOSS, NO_LINK, Blame, read_values, refuse_levels

_NO_AP = (
    *headers.COORDINATES.values(),
    headers.HEIGHT,
    headers.TIME,
    headers.DATE,
    *headers.DEVICE.values(),
)
_NO_GAIN = units.LENGTH, units.TIME, units.SPEED, units.FREQUENCY
NEAREST_LOSS = 25.0  # dB; free space loses more in its first metre
_WHICH = (
    "Say which has names with 'labels: users' (the first column), 'labels: aps' (the first row), "
    "'labels: both' or 'labels: neither'"
)
Rows = list[tuple[int, list[str]]]  # each with its line


class Matrix(NamedTuple):
    values: Floats  # (users, APs)
    labels: dict[str, list[str]]  # of its rows and columns, where it has them
    blame: Blame
    note: str = ""
    warnings: Sequence[str] = ()


def check_size(path: Path, users: int, aps: int) -> None:
    cure = "Study a part of the network"
    limits.quota(path, "users", limits.USERS, cure)(users)
    limits.quota(path, "users × APs", limits.LINKS, cure)(users * aps)


def read_matrix(path: Path, data: Text | Grid, keys: GainKeys, counts: Mapping[str, int]) -> Matrix:
    if isinstance(data, Grid):
        rows, delimiter, entry, note = [(0, data.header), *data.rows(path)], "", data.entry, ""
    else:
        (rows, delimiter), entry = _rows(path, data.content, keys.decimal), "line"
        note = encoding_note(data.encoding)
    is_headed = keys.labels in ("aps", "both") if keys.labels else _has_header(rows)
    header = rows.pop(0)[1] if is_headed or isinstance(data, Grid) else []
    if not rows:
        raise ScenarioError(f"{path}: there is a header but no rows. Add at least one")
    rows = _checked(path, rows, len(header or rows[0][1]))
    header = [""] * (len(rows[0][1]) - len(header)) + header if header else []
    names, columns = _roles(path, header, rows, keys)
    labels = {"ap": [header[n] for n in columns]} if header else {}
    if names is not None:
        rows = [each for each in rows if not {cell.lower() for cell in each[1]} <= NO_LINK] or rows
        labels["user"] = [row[names] for _, row in rows]
    values = Cells("a cell of the matrix", "", [row[n] for _, row in rows for n in columns])
    lines = np.repeat([line for line, _ in rows], len(columns)).tolist()
    table = Table(path, "", delimiter, lines, {"value": values}, [], [], entry)
    table.refuse_unsaved_formulas()
    matrix = read_values(table, "value", keys.decimal, in_db=True).reshape(len(rows), -1)

    # A first row or column is gains if the scenario's count, or a header like the next, says so.
    stems = {re.sub(r"\d+", "", title) for title in labels.get("ap", ())[:2]}
    settled = {
        "ap": len(rows) == counts["users"],
        "user": len(columns) == counts["access_points"] or (len(stems) == 1 and any(stems)),
    }
    for side, where, view in (("ap", "row", matrix), ("user", "column", matrix.T)):
        if not (side in labels or keys.labels or settled[side]) and _may_be_names(view):
            raise table.error(0, f"the first {where} may hold names, or gains. {_WHICH}")
    firsts: dict[str, int] = {}
    for row, name in enumerate(labels.get("user", ())):
        if name and firsts.setdefault(name, row) != row:
            cure = "For gains over time, use a row for each link, with time, user and ap"
            raise table.error(row * len(columns), f"user {quote(name)} comes again. {cure}")
    tiny = ((matrix > 1) & (matrix < NEAREST_LOSS)).all(0)  # no AP has everybody within a metre
    for n in np.flatnonzero(tiny & (len(rows) > 1) & (matrix > 2 * NEAREST_LOSS).any()):
        name = quote(header[columns[n]]) if header else str(n + 1)
        raise table.error(0, f"column {name} is too small to be losses in dB. Remove it. {_WHICH}")

    warnings = list(data.warnings)
    unread = [
        quote(title) for n, title in enumerate(header) if title and n not in (names, *columns)
    ]
    if left_out := ", ".join(unread):
        note = f", without {left_out}{note}"
        warnings.append(
            f"{path}: each row is read as a user, and the column(s) {left_out} are left out. If "
            "one is an AP, rename it"
        )
    if {"x", "y"} <= {*map(plain, labels.get("ap", ()))} and np.nanmax(np.abs(matrix)) > 1:
        warnings.append(f"{path}: x and y are read as APs. If they are positions, remove them")
    return Matrix(matrix, labels, table.error, note, warnings)


def _roles(
    path: Path, header: list[str], rows: Rows, keys: GainKeys
) -> tuple[int | None, list[int]]:
    """The column of the users' names, if there is one, and those of the APs."""
    refuse_levels(path, header)
    if not keys.labels and header[1:] and _is_transposed(header, rows):
        cure = "Transpose it. If each row is a user after all, write 'labels: both'"
        raise ScenarioError(f"{path}: its header suggests a row for each AP. {cure}")
    no_aps = _no_aps(header)
    columns = [
        n
        for n in range(len(rows[0][1]))
        if not (header and (no_aps[n] or (n and _is_text(rows, n))))
    ]
    named = [n for n, title in enumerate(header) if _names_users(title)]
    if column := keys.mapping.get("user"):
        named = [n for n, title in enumerate(header) if plain(title) == plain(column.name)]
        if not named:
            raise ScenarioError(f"{path}: no column is {quote(column.name)}. Check 'columns'")
    elif keys.labels:
        named = [0] if keys.labels in ("users", "both") else []
    elif not named and len(columns) > 1:
        first = columns[0]
        is_names = _is_labels([row[first] for _, row in rows]) or header[first:][:1] == [""]
        named = [first] if is_names else []
    names = next(iter(named), None)
    is_index = bool(names) and not header[0]  # as pandas saves one
    columns = [n for n in columns[is_index:] if n != names]
    if not columns:
        raise ScenarioError(f"{path}: no column holds gains. Give one for each AP")
    return names, columns


def _rows(path: Path, content: str, decimal: str | None) -> tuple[Rows, str]:
    delimiter, width = shape_of(content)
    if (delimiter, decimal) == (",", "comma") and '"' not in content:
        delimiter = ";"
    check_size(path, len(re.findall(r"\d\n", content)) - 100, max(width - 10, 1))
    if short := memory.shortage(len(content) / 6 * 2 * CELL_BYTES):
        raise ScenarioError(f"{path}: reading it needs {short}. Save it as .npy")
    rows = [
        (line, [cell.strip() for cell in row])
        for line, row in split_rows(path, content, 0, delimiter, None)
        if not row[0].startswith("sep=")
    ]
    if not any(any(row) for _, row in rows):
        raise ScenarioError(f"{path}: the file is empty. Give it some links")
    while all(len(row) > 1 and not row[-1] for _, row in rows):  # each line ends in a delimiter
        rows = [(line, row[:-1]) for line, row in rows]
    titled = len(rows[-1][1]) > 1 and _is_labels(rows[0][1][:1])
    while titled and len(rows) > 1 and not any(rows[0][1][1:]):
        del rows[0]
    return rows, delimiter


def _checked(path: Path, rows: Rows, heading: int) -> Rows:
    """All as wide. A header may lack its corner."""
    if any(_is_labels(row[:1]) for _, row in rows):  # then an empty row is no user with no link
        rows = [(line, row) for line, row in rows if any(row)]
    width = len(rows[0][1]) if len(rows[0][1]) == heading + 1 else heading
    for line, row in rows:
        if totals.is_labelled(row[:1]):
            raise ScenarioError(f"{path}, line {line}: this row is a total, not a user. Remove it")
        if len(row) != width:
            raise ScenarioError(
                f"{path}, line {line}: {len(row)} cells, where the first row has {width}. A matrix "
                "has a cell for each AP; leave it empty if there is no link"
            )
    return rows


def _names_users(title: str) -> bool:
    first = re.split(r"[\\/]", title)[0]  # as in user/AP
    is_number = bool(headers.NUMBERING & {*words(title)[-1:]})  # as in No. or rx_id
    return is_number or bool(headers.match(title, headers.MOVER)) or headers.names_somebody(first)


def _has_header(rows: Rows) -> bool:
    first = rows[0][1]
    known = _names_users(first[0]) or any(_no_aps(first))
    cornered = not first[0] and _is_labels([row[0] for _, row in rows[1:]])
    return known or (len(rows) > 1 and (cornered or _is_labels(first) or _is_labels(first[1:])))


def _is_transposed(header: list[str], rows: Rows) -> bool:
    is_ap = headers.match(header[0], headers.AP) and _is_labels([row[0] for _, row in rows])
    return bool(is_ap) or all(headers.names_somebody(t.rstrip("0123456789")) for t in header[1:])


def _no_aps(header: list[str]) -> list[bool]:
    """Which columns say something else about the user. X among V, W, Y and Z is an AP."""
    is_lettered = {len(each) for each in header if each and not _names_users(each)} == {1}
    return [not (_is_value(t) or (is_lettered and len(t) == 1)) and _is_no_ap(t) for t in header]


def _is_no_ap(title: str) -> bool:
    unit = headers.without_unit(title, None)[1]
    who, *rest = re.split("[ _]", title, maxsplit=1)
    stem = rest[0] if rest and _names_users(who) else title  # as in ue_x
    about = any(headers.match(stem, each) for each in _NO_AP)
    about |= unit not in ("", "S") and any(kind.knows(unit) for kind in _NO_GAIN)
    return about or _names_users(title) or totals.is_labelled([title])


def _is_text(rows: Rows, column: int) -> bool:
    """Such as remarks. One number among them would make the rest mistakes."""
    cells = [row[column] for _, row in rows if row[column].lower() not in NO_LINK]
    return bool(cells) and not any(map(_is_value, cells))


def _may_be_names(rows: Floats) -> bool:
    """Whether the first row is whole numbers that count up, or are unlike the other gains."""
    first, rest = rows[0], rows[1:][np.isfinite(rows[1:])]
    cornered = np.isnan(first[0]) and (np.diff(rows[1:, 0]) > 0).all()
    first = first[1:] if np.isnan(first[0]) else first
    is_whole = ((first % 1 == 0) & (first >= 0)).all()
    if not (is_whole and len(rest) and len(set(first)) == len(first) > 1):
        return False
    steps = np.diff(first)
    counts_up = (steps > 0).all() and (cornered or len(first) > 5 or steps.sum() == len(steps) > 1)
    is_unlike = (rest % 1 != 0).mean() > 0.9 or rest.max() < 0 or first.min() > MOST_LOSS
    return bool(counts_up or is_unlike)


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
