"""Recognises a movement file by its content, and reads the formats that are tables."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs.keys import TimedKeys
from simulator.inputs.sites import PAIRS, read_coordinates
from simulator.inputs.tables import headers
from simulator.inputs.tables.columns import lookalike_names
from simulator.inputs.tables.layout import NoHeader
from simulator.inputs.tables.table import Table, read_table
from simulator.inputs.tables.timestamps import read_times
from simulator.inputs.text import Text
from simulator.numerals import tidy

from .fixes import Fixes
from .sumo import read_sumo
from .waypoints import NS2_NODE, read_bonnmotion, read_ns2

_WANTED = {
    "time": replace(headers.TIME, headers=(*headers.TIME.headers, "timesteptime")),
    "date": headers.DATE,
    "user": headers.MOVER,
    **{
        name: replace(each, last_resort=(f"vehicle{name}", f"person{name}"))
        for name, each in headers.COORDINATES.items()
    },
}
_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?\d+)?"
_GEOLIFE_ROW = re.compile(rf"(?:{_NUMBER} *, *){{5}}\d{{4}}-\d\d-\d\d *, *\d\d:\d\d:\d\d")
_GEOLIFE_HEADER = "latitude,longitude,zero,feet,days,date,time"
_KNOWN_TABLES = {
    rf"{_NUMBER} {_NUMBER} [01] \d{{9,10}}": ("a cab trace", "latitude: 1, longitude: 2, time: 4"),
    rf"\d+,[-\d]+ [:\d]+,{_NUMBER},{_NUMBER}": (
        "T-Drive",
        "user: 1, time: 2, longitude: 3, latitude: 4",
    ),
}


def read_fixes(path: Path, text: Text, keys: TimedKeys) -> Fixes:
    content = text.content
    head = [" ".join(line.split()) for line in content[:200_000].split("\n")[:200]]
    rows = [line for line in head if line and not line.startswith("#")]
    if not rows:
        raise ScenarioError(f"{path}: the file is empty. Give it some fixes")
    if rows[0].startswith("<"):
        return read_sumo(path, content, keys)
    if any(map(NS2_NODE.search, rows)):
        return read_ns2(path, content)
    if rows[0].lower().startswith("geolife") or (
        len(head) > 6 and _GEOLIFE_ROW.fullmatch(head[6]) and "," not in head[5]
    ):
        body = "".join(content.split("\n", 6)[6:])
        headed = replace(text, content="\n" * 5 + f"{_GEOLIFE_HEADER}\n{body}")
        return replace(_read_table(path, headed, keys), reading="GeoLife", warnings=[])
    if not keys.mapping and _is_bonnmotion(rows):
        return read_bonnmotion(path, content)
    try:
        return _read_table(path, text, keys)
    except NoHeader:
        for pattern, (name, columns) in _KNOWN_TABLES.items():
            if re.fullmatch(pattern, rows[0]):
                raise ScenarioError(
                    f"{path}: this has no header, and looks like {name}. If it is, write "
                    f"'columns: {{{columns}}}' beside the file's name"
                ) from None
        raise


def _is_bonnmotion(rows: list[str]) -> bool:
    """A table with no header may have 3 or 6 columns too, but then its first column varies."""
    words = rows[0].split()
    if not all(re.fullmatch(_NUMBER, word) for word in words[:30]):
        return False
    if len(words) > 30:
        return True
    widths, starts = {len(row.split()) for row in rows}, {row.split()[0] for row in rows}
    return len(words) % 3 == 0 and (len(starts) == 1 or len(widths) > 1 or len(words) > 9)


def _read_table(path: Path, text: Text, keys: TimedKeys) -> Fixes:
    table = read_table(path, keys, _WANTED, [("time", *pair) for pair in PAIRS], text)
    table = _without_empty_steps(table)
    table, coordinates, geographic = read_coordinates(table, keys, [])
    table, times, _ = read_times(table, keys.time_format, keys.decimal, [*headers.COORDINATES])
    if not times.certain:
        raise table.error(
            0, "day or month may come first. Say which, as in time_format: '%d/%m/%Y %H:%M:%S'"
        )
    names, user, warnings = None, np.zeros(len(table.lines), np.int64), list(table.warnings)
    if "user" in table.columns:
        labels = table.columns["user"].texts
        if "" in labels:
            raise table.error(labels.index(""), "the user is empty. Fill it in, or remove the row")
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        names, user = list(map(tidy, numbers)), np.array([numbers[label] for label in labels])
        warnings += lookalike_names(table, labels)
    elif table.ignored and not keys.mapping and not re.search(r"[*?\[]", keys.file or ""):
        warnings.append(
            f"{path}: no column names the user, so all its fixes are one user's. If "
            f"{quote(table.ignored[0])} does, write 'columns: {{user: {table.ignored[0]}}}'"
        )
    reading = "a table. Read: " + table.reading().partition(". Read: ")[2]
    lines = np.array(table.lines)
    return Fixes(
        path,
        reading,
        names,
        user,
        times.seconds,
        coordinates,
        lines,
        geographic,
        times.origin,
        warnings=warnings,
    )


def _without_empty_steps(table: Table) -> Table:
    """SUMO's CSV has a row with only a time for each step in which nobody drives."""
    others = [cells.texts for name, cells in table.columns.items() if name not in ("time", "date")]
    rows = [row for row, cells in enumerate(zip(*others, strict=True)) if any(cells)]
    if not rows:
        raise table.error(0, "no row has a position. Check the file")
    return table if len(rows) == len(table.lines) else table.keeping(rows)
