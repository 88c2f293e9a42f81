"""A users × APs matrix in a table. Its first row may name APs, and its first column users."""

import re
import string
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator import memory
from simulator.arrays import Floats
from simulator.errors import ScenarioError, quote
from simulator.inputs import limits
from simulator.inputs.keys import GainKeys
from simulator.inputs.roster import is_a_count
from simulator.inputs.tables import headers, totals
from simulator.inputs.tables.headers import plain, words
from simulator.inputs.tables.layout import looks_numeric
from simulator.inputs.tables.table import CELL_BYTES, Cells, Table, split_rows
from simulator.inputs.text import Text

from .values import MOST_LOSS, NO_LINK, Blame, read_values

_NO_AP = (
    *headers.COORDINATES.values(),
    headers.HEIGHT,
    headers.TIME,
    headers.DATE,
    *headers.DEVICE.values(),
)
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


def read_matrix(path: Path, text: Text, keys: GainKeys, counts: Mapping[str, int]) -> Matrix:
    rows, delimiter = _rows(path, text.content)
    first = rows[0][1]
    labels = {}
    unread = []
    if keys.labels in ("aps", "both") or (not keys.labels and _has_header(rows)):
        labels["ap"], rows = first, rows[1:]
    if not rows:
        raise ScenarioError(f"{path}: there is a header but no rows. Add at least one")
    rows = _checked(path, rows, len(labels.get("ap", rows[0][1])))
    width = len(rows[0][1])
    header = [""] * (width - len(labels.get("ap", ()))) + labels.get("ap", [])
    columns = list(range(width))
    if "ap" in labels:
        names = _user_column(path, header, keys)
        unread = [n for n in columns if n != names and _is_no_ap(header[n], header)]
        unread += [n for n in columns[1:] if n != names and _is_text(rows, n) and n not in unread]
        unread += [0] * bool(names and not header[0])  # as pandas saves its index
        columns = [n for n in columns if n not in unread]
    else:
        names = None
    if names is None and len(columns) > 1:
        cells = [row[columns[0]] for _, row in rows]
        guessed = _is_labels(cells) or ("ap" in labels and not header[columns[0]])
        names = (
            columns[0] if (keys.labels in ("users", "both") if keys.labels else guessed) else None
        )
    if names is not None:
        rows = [each for each in rows if not {cell.lower() for cell in each[1]} <= NO_LINK] or rows
        labels["user"] = [row[names] for _, row in rows]
        columns.remove(names)
    if not columns:
        raise ScenarioError(f"{path}: no column holds gains. Give one for each AP")
    if "ap" in labels:
        labels["ap"] = [header[n] for n in columns]
    values = Cells("a cell of the matrix", "", [row[n] for _, row in rows for n in columns])
    lines = np.repeat([line - bool(text.entry) for line, _ in rows], len(columns)).tolist()
    table = Table(path, "", delimiter, lines, {"value": values}, [], [], text.entry or "line")
    table.refuse_unsaved_formulas()
    matrix = read_values(table, "value", keys.decimal, in_db=True).reshape(len(rows), -1)
    # A first row or column is gains if the scenario's count, or a header like the next, says so.
    users, aps = matrix.shape
    stems = {re.sub(r"\d+", "", title) for title in labels.get("ap", ())[:2]}
    settled = {
        "ap": users == counts["users"],
        "user": aps == counts["access_points"] or (aps > 1 and len(stems) == 1 and any(stems)),
    }
    for side, where, view in (("ap", "row", matrix), ("user", "column", matrix.T)):
        if not (side in labels or keys.labels or settled[side]) and _may_be_names(view):
            raise table.error(0, f"the first {where} may hold names, or gains. {_WHICH}")
    _check_implications(table, matrix, labels)

    warnings = list(text.warnings)
    if left_out := ", ".join(quote(header[n]) for n in unread if header[n]):
        warnings.append(
            f"{path}: each row is read as a user, and the column(s) {left_out} are left out. If "
            "one is an AP, rename it"
        )
    if {"x", "y"} <= {*map(plain, labels.get("ap", ()))} and np.nanmax(np.abs(matrix)) > 1:
        warnings.append(f"{path}: x and y are read as APs. If they are positions, remove them")
    note = f", without {left_out}" if left_out else ""
    return Matrix(matrix, labels, table.error, note, warnings)


def _check_implications(table: Table, matrix: Floats, labels: dict[str, list[str]]) -> None:
    """A user is in one row, and no AP has a crowd within a metre of it."""
    seen: set[str] = set()
    for row, name in enumerate(labels.get("user", ())):
        if name and name in seen:
            cure = "For gains over time, use a row for each link, with time, user and ap"
            raise table.error(row * matrix.shape[1], f"user {quote(name)} comes again. {cure}")
        seen.add(name)
    tiny = (matrix > 1) & (matrix < NEAREST_LOSS)
    for column in np.flatnonzero(
        tiny.all(0) & (len(matrix) > 1) & (matrix > 2 * NEAREST_LOSS).any()
    ):
        name = quote(labels["ap"][column]) if "ap" in labels else str(column + 1)
        cure = "Remove it. If it names the users, write 'labels: users' or 'labels: both'"
        raise table.error(0, f"column {name} is too small to be losses in dB. {cure}")


def _rows(path: Path, content: str) -> tuple[Rows, str]:
    lines = re.finditer(r"^(?!# |#?$|sep=|```)[ \t]*\S.*", content[-(2**21) :], re.M)
    last = next(reversed([each[0] for each in lines if re.search(r"\w", each[0])]), "")
    if not last:
        raise ScenarioError(f"{path}: the file is empty. Give it some links")
    delimiter = next((each for each in "\t;|," if each in last), " ")
    width = last.count(delimiter) + 1 if delimiter != " " else len(last.split())
    check_size(path, len(re.findall(r"\d\n", content)) - 100, max(width - 10, 1))
    if short := memory.shortage(len(content) / 6 * 2 * CELL_BYTES):
        raise ScenarioError(f"{path}: reading it needs {short}. Save it as .npy")
    rows = [
        (line, [cell.strip() for cell in row])
        for line, row in split_rows(path, content, 0, delimiter, None)
        if not row[0].startswith("sep=")
    ]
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
    return bool(headers.match(title, headers.MOVER)) or headers.names_somebody(first)


def _has_header(rows: Rows) -> bool:
    first = rows[0][1]
    known = _names_users(first[0]) or any(_is_no_ap(title, first) for title in first)
    cornered = not first[0] and _is_labels([row[0] for _, row in rows[1:]])
    return known or (len(rows) > 1 and (cornered or _is_labels(first) or _is_labels(first[1:])))


def _user_column(path: Path, header: list[str], keys: GainKeys) -> int | None:
    if column := keys.mapping.get("user"):
        for number, title in enumerate(header):
            if plain(title) == plain(column.name):
                return number
        raise ScenarioError(f"{path}: no column is called {quote(column.name)}. Check 'columns'")
    if keys.labels or "user" in keys.mapping:
        return None
    named = [number for number, title in enumerate(header) if _names_users(title)]
    numbering = [bool(headers.NUMBERING & set(words(title)[-1:])) for title in header]
    return named[0] if named else 0 if numbering[0] and not all(numbering) else None


def _is_no_ap(title: str, header: list[str]) -> bool:
    """Whether it says something else about the user. X among V, W, Y and Z is an AP."""
    aps = "".join(sorted(each for each in header if each and not _names_users(each)))
    if _is_value(title) or (len(title) == 1 and aps in string.ascii_letters):
        return False
    who, *rest = re.split("[ _]", title, maxsplit=1)
    stem = rest[0] if rest and _names_users(who) else title  # as in ue_x
    about = any(headers.match(stem, each) for each in _NO_AP)
    return about or _names_users(title) or totals.is_labelled([title])


def _is_text(rows: Rows, column: int) -> bool:
    """Such as remarks. One number among them would make the rest mistakes."""
    cells = [row[column] for _, row in rows if row[column].lower() not in NO_LINK]
    return bool(cells) and not any(map(_is_value, cells))


def _may_be_names(rows: Floats) -> bool:
    """Whether the first row is whole numbers of a kind that the other gains are not."""
    first = rows[0]
    rest = rows[1:][np.isfinite(rows[1:])]
    cornered = np.isnan(first[0]) and len(rows) > 1 and (np.diff(rows[1:, 0]) > 0).all()
    first = first[1:] if np.isnan(first[0]) else first
    if (
        len(set(first)) < max(len(first), 2)
        or not len(rest)
        or not ((first % 1 == 0) & (first >= 0)).all()
    ):
        return False
    steps = np.diff(first)
    counting = (len(first) > 2 and (steps == 1).all()) or (
        (cornered or len(first) > 5) and (steps > 0).all()
    )
    return bool(
        counting or (rest % 1 != 0).mean() > 0.9 or rest.max() < 0 or first.min() > MOST_LOSS
    )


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
