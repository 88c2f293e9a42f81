"""Movement in a table: a row for each fix."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import quote
from simulator.inputs import limits, plane, positions
from simulator.inputs.keys import MovementKeys
from simulator.inputs.tables import headers
from simulator.inputs.tables.columns import lookalike_names
from simulator.inputs.tables.layout import looks_numeric, plain
from simulator.inputs.tables.table import Cells, Table, read_table
from simulator.inputs.tables.timestamps import read_times
from simulator.inputs.text import Text
from simulator.numerals import tidy

from .fixes import JUMP, Fixes

WANTED = {
    "time": headers.TIME,
    "date": headers.DATE,
    "user": headers.MOVER,
    "index": headers.Wanted(None, ("", "unnamed:0")),
    "segment": headers.Wanted(None, ("gpxsegment",)),
    **positions.WANTED,
}
REQUIRED = [("time", *form) for form in positions.FORMS]
_NOWHERE = {"", "nan", "na", "n/a", "null", "none", "point empty"}


def read_log_table(path: Path, text: Text, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    return fixes_of(read_table(path, keys, WANTED, REQUIRED, text, quota), keys, text.kind)


def fixes_of(table: Table, keys: MovementKeys, kind: str) -> Fixes:
    table, coordinates, geographic = positions.read_coordinates(_located(table), keys, [])
    table, times, _ = read_times(table, keys.time_format, keys.decimal, [*headers.COORDINATES])
    if not times.certain:
        raise table.error(
            0, "day or month may come first. Say which, as in time_format: '%d/%m/%Y %H:%M:%S'"
        )
    index, table = table.columns.get("index"), table.without("index")
    in_pattern = bool(re.search(r"[*?\[]", keys.file or ""))
    if "user" not in table.columns and "user" not in keys.mapping:
        flat = plane.project(coordinates, coordinates[0]) if geographic else coordinates
        table = _with_users(table, times.seconds, flat, index, in_pattern)
    names, user, warnings = None, np.zeros(len(table.lines), np.int64), list(table.warnings)
    if "user" in table.columns:
        labels = table.columns["user"].texts
        if "" in labels:
            raise table.error(labels.index(""), "the user is empty. Fill it in, or remove the row")
        spellings = list(map(tidy, dict.fromkeys(labels)))
        names, user = list(dict.fromkeys(spellings)), numbered(spellings)[numbered(labels)]
        if len(names) == len(labels) > 1 and not in_pattern:
            raise table.error(0, _counts_rows(table))
        warnings += lookalike_names(table, labels)
    # Between two segments of a track, the receiver was off.
    segments = table.columns.get("segment")
    leaves = segments is not None and np.diff(numbered(segments.texts), append=-1) != 0
    return Fixes(
        table.path,
        f"{kind or 'a table'}. {table.without('segment').reading()}" if not segments else kind,
        names,
        user,
        times.seconds,
        coordinates,
        np.array(table.lines),
        geographic,
        times.origin,
        own_names=bool(segments),
        leaves=leaves,
        warnings=warnings,
    )


def numbered(labels: list[str]) -> Ints:
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels])


def _located(table: Table) -> Table:
    """Without the rows that have no position."""
    form = next(form for form in positions.FORMS if set(form) <= table.columns.keys())
    lost = np.any([[text.lower() in _NOWHERE for text in table.columns[n].texts] for n in form], 0)
    if lost.all():
        raise table.error(0, "no row has a position. Check the file")
    if not lost.any():
        return table
    text = f"{lost.sum():,} row(s) have no position, and are left out. This is the first"
    table.warnings.append(str(table.error(int(lost.argmax()), text)))
    return table.keeping(np.flatnonzero(~lost).tolist())


def _likeliest(titles: list[str]) -> str:
    """To name the users."""
    return max(titles, default="", key=lambda title: bool(headers.SOMEBODY.match(plain(title))))


def _counts_rows(table: Table) -> str:
    repeating = [title for title, texts in table.unread().items() if len(set(texts)) < len(texts)]
    likely = _likeliest(repeating)
    return (
        f"{quote(table.columns['user'].header)} never repeats, so it counts rows and names no "
        f"users. Name their column, as in 'columns: {{user: {likely or 'HEADER'}}}'. If all the "
        "rows are one user's, write 'columns: {user: none}'"
    )


def _with_users(
    table: Table, time: Floats, places: Floats, index: Cells | None, in_pattern: bool
) -> Table:
    """For a table with no known column of users: is it one user's, or does another column tell?"""
    size, suspects = len(table.sample), []

    def legs(user: Ints) -> tuple[float, bool]:
        """Their mean length, and whether one is a jump."""
        order = np.lexsort((time[:size], user))
        joined = np.diff(user[order]) == 0
        metres = np.hypot(*np.diff(places[order], axis=0)[joined].T)
        return metres.mean(), (metres > JUMP * np.diff(time[order])[joined]).any()

    for title, texts in table.unread().items():
        if not 1 < len(set(texts)) < size:
            continue
        user = numbered(texts)
        named = headers.SOMEBODY.fullmatch(plain(title)) or (
            index and title == index.header and not looks_numeric(texts[0])
        )
        overlap = np.count_nonzero(np.diff(user[time[:size].argsort()])) > user.max()
        (apart, still_jumps), (as_one, jumps) = legs(user), legs(0 * user)
        smoother = 2 * user.max() < size and 2 * apart < as_one and (overlap or jumps > still_jumps)
        if smoother or (named and not in_pattern):
            suspects.append(title)
    if index and suspects == [index.header]:  # as pandas saves one
        return replace(table, columns={"user": index, **table.columns})
    if suspects:
        likely = _likeliest(suspects)
        raise table.error(
            0,
            f"no header names the users, but {quote(likely)} may. If it does, write 'columns: "
            f"{{user: {likely or 'HEADER'}}}'. If all the rows are one user's, write 'columns: "
            "{user: none}'",
        )
    return table
