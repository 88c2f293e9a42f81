"""Position files, of sites or of users."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simulator import units
from simulator.arrays import Floats, Ints
from simulator.errors import quote

from . import limits, positions
from .formats.data import read_data
from .keys import FileKeys
from .roster import is_a_count
from .tables import headers
from .tables.columns import NumberReader, column_warnings, lookalike_names
from .tables.layout import has_column, plain
from .tables.table import Source, Table, read_table

_OF_APS = positions.WANTED | {
    "capacity": headers.CAPACITY,
    "name": headers.AP_NAME,
    "channel": headers.AP_CHANNEL,
}
_OF_USERS = (
    positions.WANTED | {"name": headers.NAME, "other_name": headers.OTHER_NAME} | headers.DEVICE
)
_CLOCK = re.compile(r"\d:\d\d:\d\d")
QUICKLY_READ = 100_000  # rows
_RANGES = {
    "capacity": (1e-3, 1e20),
    "cpu": (0, 1e20),
    "kappa": (0, 1e-15),
    "circuit_power": (0, 1e6),
    "amplifier_efficiency": (1e-6, 1),
}


@dataclass(frozen=True)
class Sites:
    table: Table
    coordinates: Floats  # (n, 2): x and y, or latitude and longitude
    geographic: bool
    values: dict[str, Floats]  # of its optional columns; NaN where a cell is empty
    names: list[list[str]]  # each column that names them
    source: Source

    def keeping(self, rows: Ints) -> "Sites":
        return replace(
            self,
            table=self.table.keeping(rows.tolist()),
            coordinates=self.coordinates[rows],
            values={name: column[rows] for name, column in self.values.items()},
            names=[[column[row] for row in rows] for column in self.names],
        )


def read_sites(path: Path, keys: FileKeys, serves: bool, cropped: bool) -> Sites:
    """`serves` says that the rows are APs, and not users."""
    wanted, noun = (_OF_APS, "sites") if serves else (_OF_USERS, "users")
    cure = "Keep a part of them, as in 'crop: {center: [31.23, 121.47], radius: 2 km}'"
    limit = limits.ACCESS_POINTS if serves else limits.USERS
    quota = limits.no_quota if cropped else limits.quota(path, noun, limit, cure, QUICKLY_READ)
    text = read_data(path, keys, quota=quota)
    table = read_table(path, keys, wanted, positions.FORMS, text)
    if "name" in keys.mapping:
        table = table.without("other_name")
    table, coordinates, geographic = positions.read_coordinates(table, keys, [*_RANGES])
    numbers = NumberReader(table, [*headers.COORDINATES, *_RANGES], keys.decimal)
    if "cpu" in table.columns and table.columns["cpu"].texts[0][:1].isalpha():
        table = table.without("cpu")  # the processor's name, not its rate
    read = {
        name: numbers.read(name, wanted[name].kind or units.FRACTION, *span, optional=True)
        for name, span in _RANGES.items()
        if name in table.columns
    }
    warnings = column_warnings(table, read, [name for name in _RANGES if name in wanted])
    warnings += [] if geographic else positions.check_metres(path, coordinates, keys)
    names = [table.columns[name].texts for name in ("name", "other_name") if name in table.columns]
    if serves:
        warnings += _shared_masts(table, coordinates, geographic)
    elif "name" not in keys.mapping or keys.mapping["name"]:
        warnings += _one_row_each(table, coordinates)
    extent = positions.extent_of(coordinates, geographic)
    reading = f"{path}: {len(coordinates):,} {noun[:-1]}(s) {extent}. {table.reading()}"
    return Sites(
        table, coordinates, geographic, read, names, Source(text.digest, reading, warnings)
    )


def _shared_masts(table: Table, coordinates: Floats, geographic: bool) -> list[str]:
    _, firsts = np.unique(coordinates.round(5 if geographic else 1), axis=0, return_index=True)
    if len(firsts) == len(coordinates):
        return []
    text = (
        f"this site repeats a position: {len(coordinates):,} rows lie at {len(firsts):,} places, "
        "and each row is an AP with a server of its own. Of sectors, keep one for each mast"
    )
    return [str(table.error(int(np.setdiff1d(np.arange(len(coordinates)), firsts)[0]), text))]


def _repeats(labels: list[str]) -> list[tuple[int, int]]:
    """Each row whose label has come before, with the row where it did."""
    firsts: dict[str, int] = {}
    rows = [(row, firsts.setdefault(label, row)) for row, label in enumerate(labels) if label]
    return [(row, first) for row, first in rows if row != first]


def _one_row_each(table: Table, coordinates: Floats) -> list[str]:
    """One row is one user. Somebody at several places, or times and nobody, is a log."""
    cells, unread = table.columns.get("name") or table.columns.get("other_name"), table.unread()
    timed = [
        title
        for title, texts in unread.items()
        if len(set(texts)) > 1 and (_is_time(title) or _CLOCK.search(texts[0]))
    ]
    cure = (
        f"so this looks like a log of movement. Give it as 'mobility: {{file: {table.path.name}}}' "
        "under 'users'. If each row is a user of its own, write 'columns: {name: none}'"
    )
    suspects = {
        title: texts
        for title, texts in unread.items()
        if _is_somebody(title) or (timed and not title)
    }
    unnamed = cells is None or is_a_count(cells.texts)
    suspects = suspects if unnamed or timed else {}  # named users may share a bus
    if unnamed and not suspects and any(has_column([title], headers.TIME) for title in timed):
        raise table.error(0, f"{quote(timed[0])} changes, and no column names the users, {cure}")
    if cells and ("name" in table.columns or timed):
        suspects = {cells.header: cells.texts} | suspects
    for title, texts in suspects.items():
        moved = [
            row for row, first in _repeats(texts) if (coordinates[row] != coordinates[first]).any()
        ]
        if moved:
            labels = ", ".join(map(quote, [*dict.fromkeys(texts[row] for row in moved)][:5]))
            raise table.error(moved[0], f"{title} repeats {labels} at other places, {cure}")
    if cells is None:
        return []
    for row, _ in _repeats(cells.texts)[:1]:
        text = f"{cells.header} repeats {quote(cells.texts[row])}. Each row is a user of its own"
        return [str(table.error(row, text))]
    return lookalike_names(table, cells.texts)


def _is_somebody(title: str) -> bool:
    return bool(headers.SOMEBODY.fullmatch(plain(title)))


def _is_time(title: str) -> bool:
    return has_column([title], headers.TIME) or "time" in title.lower()
