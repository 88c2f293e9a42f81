"""Position files, of sites or of users."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simulator import units
from simulator.arrays import Floats, Ints
from simulator.errors import quote

from .keys import FileKeys
from .tables import headers
from .tables.columns import NumberReader, column_warnings, lookalike_names
from .tables.layout import has_column
from .tables.table import Source, Table, read_table

PAIRS = [("x", "y"), ("latitude", "longitude")]
_OF_APS = headers.COORDINATES | {
    "capacity": headers.CAPACITY,
    "name": headers.AP_NAME,
    "channel": headers.AP_CHANNEL,
}
_OF_USERS = (
    headers.COORDINATES | {"name": headers.NAME, "other_name": headers.OTHER_NAME} | headers.DEVICE
)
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
    warnings: list[str]

    @property
    def source(self) -> Source:
        return Source(self.table.digest, self.table.reading(), self.warnings)

    def keeping(self, rows: Ints) -> "Sites":
        return replace(
            self,
            table=self.table.keeping(rows.tolist()),
            coordinates=self.coordinates[rows],
            values={name: column[rows] for name, column in self.values.items()},
            names=[[column[row] for row in rows] for column in self.names],
        )


def read_coordinates(
    table: Table, keys: FileKeys, numeric: Sequence[str]
) -> tuple[Table, Floats, bool]:
    """The table without the pair it does not use, its coordinates, and whether they are degrees."""
    present = [pair for pair in PAIRS if set(pair) <= table.columns.keys()]
    mapped = {name for name, column in keys.mapping.items() if column}
    pair = max(present, key=lambda names: len(mapped & set(names)))
    geographic = pair != ("x", "y")
    if len(present) > 1 and not mapped & set(pair):
        table.warnings.append(
            f"{table.path}: x and y are used; for latitude and longitude, write "
            "'columns: {x: none}'"
        )
    table = table.without(*headers.COORDINATES.keys() - pair)
    if geographic:
        _resolve_hemispheres(table)
    numbers = NumberReader(table, [*pair, *numeric], keys.decimal)
    kind, extent = (units.DEGREES, 360) if geographic else (units.LENGTH, 1e8)
    coordinates = np.column_stack([numbers.read(name, kind, -extent, extent) for name in pair])
    return table, coordinates, geographic


def degrees_as_metres(path: Path, coordinates: Floats) -> list[str]:
    if 0 < np.ptp(coordinates, axis=0).max() < 1 and np.abs(coordinates).max() <= 180:
        return [
            f"{path}: x and y were read as metres, so all lie within 1 m. If they are degrees, "
            "write 'columns: {longitude: x, latitude: y}'"
        ]
    return []


def read_sites(path: Path, keys: FileKeys, serves: bool) -> Sites:
    """`serves` says that the rows are APs, and not users."""
    wanted = _OF_APS if serves else _OF_USERS
    table = read_table(path, keys, wanted, PAIRS)
    if "name" in keys.mapping:
        table = table.without("other_name")
    table, coordinates, geographic = read_coordinates(table, keys, [*_RANGES])
    warnings = [] if geographic else degrees_as_metres(path, coordinates)
    numbers = NumberReader(table, [*headers.COORDINATES, *_RANGES], keys.decimal)
    if "cpu" in table.columns and table.columns["cpu"].texts[0][:1].isalpha():
        table = table.without("cpu")  # the processor's name, not its rate
    read = {
        name: numbers.read(name, wanted[name].kind or units.FRACTION, *span, optional=True)
        for name, span in _RANGES.items()
        if name in table.columns
    }
    warnings += column_warnings(table, read, [name for name in _RANGES if name in wanted])
    names = [table.columns[name].texts for name in ("name", "other_name") if name in table.columns]
    warnings += [] if serves else _check_names(table, coordinates)
    return Sites(table, coordinates, geographic, read, names, warnings)


def _check_names(table: Table, coordinates: Floats) -> list[str]:
    """One row is one user, so a name that comes again elsewhere is a log of movement."""
    cells = table.columns.get("name") or table.columns.get("other_name")
    if cells is None:
        return []
    first_rows: dict[str, int] = {}
    repeats = [
        row
        for row, name in enumerate(cells.texts)
        if name and first_rows.setdefault(name, row) != row
    ]
    if not repeats:
        return lookalike_names(table, cells.texts)
    repeated = list(dict.fromkeys(cells.texts[row] for row in repeats))
    text = f"{cells.header} repeats {', '.join(map(quote, repeated[:5]))}"
    moved = any(
        (coordinates[row] != coordinates[first_rows[cells.texts[row]]]).any() for row in repeats
    )
    if moved and ("name" in table.columns or has_column(table.header, headers.TIME)):
        raise table.error(
            repeats[0],
            f"{text}, so this looks like a log of movement. Give it as 'mobility: {{file: "
            f"{table.path.name}}}' under 'users'. If each row is a user of its own, write "
            "'columns: {name: none}'",
        )
    return [str(table.error(repeats[0], f"{text}. Each row is still a user of its own"))]


def _resolve_hemispheres(table: Table) -> None:
    """Rewrite `37.8 S` as `-37.8`."""
    for name, (plus, minus) in {"latitude": ("N", "S"), "longitude": ("E", "W")}.items():
        texts = table.columns[name].texts
        for row, text in enumerate(texts):
            if match := re.fullmatch(rf"([0-9.,]+) ?°? ?([{plus}{minus}])", text.upper()):
                texts[row] = ("-" if match[2] == minus else "") + match[1]
