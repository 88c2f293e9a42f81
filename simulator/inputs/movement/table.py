"""Movement in a table: a row for each fix."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from simulator.errors import quote
from simulator.inputs import limits, plane, positions
from simulator.inputs.formats.grid import Grid
from simulator.inputs.keys import MovementKeys
from simulator.inputs.tables import headers, unread
from simulator.inputs.tables.columns import EMPTY, lookalike_names
from simulator.inputs.tables.roles import NoHeader, numbered
from simulator.inputs.tables.table import Cells, Table, read_table
from simulator.inputs.tables.timestamps import name_the_format, read_times
from simulator.inputs.text import Text
from simulator.quantities.numerals import tidy

from .fixes import Fixes

WANTED = {
    "time": headers.TIME,
    "date": headers.DATE,
    "user": headers.MOVER,
    "segment": headers.Wanted(None, ("gpxsegment",)),
    **positions.WANTED,
}
_NOWHERE = EMPTY | {"point empty"}


def read_log_table(path: Path, text: Text | Grid, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    wanted = dict(WANTED)
    required = [("time", *form) for form in positions.FORMS]
    if keys.interval:
        del wanted["time"], wanted["date"]
        required = list(positions.FORMS)
    if keys.moves == "AP":
        wanted["user"] = headers.MOVING_AP
    if is_pattern(keys):  # a file may be one moment, with each user once
        wanted["user"] = replace(wanted["user"], repeats=None)
    try:
        table = read_table(path, keys, wanted, required, text, quota)
    except NoHeader as error:
        if any(set(form) <= set(error.found) for form in positions.FORMS):
            cure = "If its rows are a fixed time apart, write that, as in 'interval: 1 s'"
            raise NoHeader(f"{error}. {cure}") from None
        raise

    cells = table.columns.get("user")
    if cells and len(set(cells.texts)) == len(cells.texts) > 1 and not is_pattern(keys):
        raise table.error(
            0,
            f"{quote(cells.header)} never repeats, so it counts rows and names no users. Name "
            "their column with 'columns: {user: HEADER}'. If all the rows are one user's, write "
            "'columns: {user: none}'",
        )
    if keys.moves == "AP":
        for title in (
            each
            for each in table.ignored
            if headers.match(each, headers.HEIGHT, headers.Fit.QUALIFIED)
        ):
            table.warnings.append(
                f"{path}: {quote(title)} is not read. APs stay at access_points.height"
            )
    if keys.interval:
        table.columns["time"] = Cells("interval", "s", _at_intervals(table, keys.interval))
    return fixes_of(table, keys, text.kind)


def _at_intervals(table: Table, interval: float) -> list[str]:
    """Each user's rows follow each other from time 0."""
    labels = table.columns["user"].texts if "user" in table.columns else [""] * len(table.lines)
    rows: dict[str, Iterator[int]] = defaultdict(count)
    return [f"{next(rows[label]) * interval:.17e}" for label in labels]


def is_pattern(keys: MovementKeys) -> bool:
    return bool(re.search(r"[*?\[]", keys.file or ""))


def fixes_of(table: Table, keys: MovementKeys, kind: str) -> Fixes:
    table, coordinates, geographic = positions.read_coordinates(_located(table), keys, [])
    table, times, _ = read_times(table, keys.time_format, keys.decimal, [*headers.COORDINATES])
    if not times.certain:
        cure = name_the_format(table.columns["time"].texts[0])
        raise table.error(0, f"day or month may come first. {cure}")
    if "user" not in table.columns and "user" not in keys.mapping:
        flat = plane.project(coordinates, coordinates[0]) if geographic else coordinates
        title = unread.users_of_fixes(table, times.seconds, flat, is_pattern(keys))
        if title is not None:
            table = table.with_column("user", title)
    names = None
    user = np.zeros(len(table.lines), np.int64)
    if "user" in table.columns:
        labels = table.columns["user"].texts
        if "" in labels:
            raise table.error(labels.index(""), "the user is empty. Fill it in, or remove the row")
        spellings = list(map(tidy, dict.fromkeys(labels)))
        names = list(dict.fromkeys(spellings))
        user = numbered(spellings)[numbered(labels)]
        table.warnings.extend(lookalike_names(table, labels))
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
        in_metres=positions.states_unit(table),
        grid=positions.grid_of(table),
        warnings=table.warnings,
    )


def _located(table: Table) -> Table:
    """Without the rows that have no position or no time."""
    form = next(form for form in positions.FORMS if set(form) <= table.columns.keys())
    for what, names in (("position", form), ("time", ("time",))):
        cells = [table.columns[name].texts for name in names]
        lost = np.any([[text.lower() in _NOWHERE for text in texts] for texts in cells], 0)
        if lost.all():
            raise table.error(0, f"no row has a {what}. Check the file")
        if lost.any():
            text = f"{lost.sum():,} row(s) have no {what}, and are left out. This is the first"
            table.warn(int(lost.argmax()), text)
            table = table.keeping(np.flatnonzero(~lost).tolist())
    return table
