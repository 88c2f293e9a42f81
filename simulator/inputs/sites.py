"""Position files, of sites or of users."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Ints

from . import limits, positions
from .formats.data import read_data
from .keys import FileKeys
from .tables import headers, unread
from .tables.columns import NumberReader, lookalike_names, read_optional
from .tables.table import Source, Table, read_table

_PLACES = positions.WANTED | {"id": headers.FEATURE_ID}
_OF_APS = _PLACES | {
    "capacity": headers.CAPACITY,
    "name": headers.AP_NAME,
    "channel": headers.AP_CHANNEL,
}
_OF_USERS = _PLACES | {"name": headers.NAME, "other_name": headers.OTHER_NAME} | headers.DEVICE
_NAMING = ("name", "other_name", "id")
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

    @property
    def grid(self) -> Any:
        return positions.grid_of(self.table)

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
        table = table.without("other_name", "id")
    table, coordinates, geographic = positions.read_coordinates(table, keys, [*_RANGES])
    numbers = NumberReader(table, [*headers.COORDINATES, *_RANGES], keys.decimal)
    read = read_optional(numbers, wanted, _RANGES)
    if not geographic and not positions.states_unit(table):
        table.warnings.extend(positions.check_metres(path, coordinates, keys))
    names = [table.columns[role].texts for role in _NAMING if role in table.columns]
    if serves:
        _doubt_shared_masts(table, coordinates, geographic)
    elif keys.mapping.get("name", True):
        unread.doubt_list(table, coordinates)
        table.warnings.extend(lookalike_names(table, names[0] if names else []))
    extent = positions.extent_of(coordinates, geographic)
    reading = f"{path}: {len(coordinates):,} {noun[:-1]}(s) {extent}. {table.reading()}"
    source = Source(text.digest, reading, table.warnings)
    return Sites(table, coordinates, geographic, read, names, source)


def _doubt_shared_masts(table: Table, coordinates: Floats, geographic: bool) -> None:
    _, firsts = np.unique(coordinates.round(5 if geographic else 1), axis=0, return_index=True)
    for row in np.setdiff1d(np.arange(len(coordinates)), firsts)[:1]:
        table.warn(
            row,
            f"this site repeats a position: {len(coordinates):,} rows lie at {len(firsts):,} "
            "places, and each row is an AP with a server of its own. Of sectors, keep one for "
            "each mast",
        )
