"""Position files, and their projection onto one local plane."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simulator import units
from simulator.arrays import Floats
from simulator.errors import ScenarioError, quote

from . import headers
from .columns import NumberReader, column_warnings, lookalike_names
from .document import key_name
from .schema import AccessPoints, Placed
from .table import Table, has_column, read_table

EARTH_RADIUS = 6_371_008.8
WIDEST = 300e3  # from the centre; the projection stretches distances by under 0.04% within it

_OF_APS = headers.COORDINATES | {"capacity": headers.CAPACITY}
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
    names: list[list[str]]  # each column that names the users
    warnings: list[str]


def read_sites(path: Path, keys: Placed, most_rows: int) -> Sites:
    serves = isinstance(keys, AccessPoints)
    pairs = [("x", "y"), ("latitude", "longitude")]
    table = read_table(path, keys, _OF_APS if serves else _OF_USERS, pairs, most_rows)
    present = [pair for pair in pairs if set(pair) <= table.columns.keys()]
    mapped = {key_name(name) for name, column in (keys.columns or {}).items() if column}
    pair = max(present, key=lambda names: len(mapped & set(names)))
    geographic, warnings = pair != ("x", "y"), []
    if len(present) > 1 and not mapped & set(pair):
        warnings.append(
            f"{path}: x and y are used; for latitude and longitude, write 'columns: {{x: none}}'"
        )
    table = table.without(*headers.COORDINATES.keys() - pair)
    if any(key_name(name) == "name" for name in keys.columns or {}):
        table = table.without("other_name")
    if geographic:
        _resolve_hemispheres(table)
    numbers = NumberReader(table, [*pair, *_RANGES], keys.decimal)
    kind, extent = (units.DEGREES, 360) if geographic else (units.LENGTH, 1e8)
    coordinates = np.column_stack([numbers.read(name, kind, -extent, extent) for name in pair])
    if geographic:
        for row in np.flatnonzero(np.abs(coordinates[:, 0]) > 90)[:1]:
            beyond = f"latitude {coordinates[row, 0]:g} is beyond 90°"
            raise table.error(row, f"{beyond}. Are latitude and longitude swapped?")
    elif 0 < np.ptp(coordinates, axis=0).max() < 1 and np.abs(coordinates).max() <= 180:
        warnings.append(
            f"{path}: x and y were read as metres, so all lie within 1 m. If they are degrees, "
            "write 'columns: {longitude: x, latitude: y}'"
        )
    if "cpu" in table.columns and table.columns["cpu"].texts[0][:1].isalpha():
        table = table.without("cpu")  # the processor's name, not its rate
    wanted = _OF_APS if serves else _OF_USERS
    read = {
        name: numbers.read(name, wanted[name].kind or units.FRACTION, *span, optional=True)
        for name, span in _RANGES.items()
        if name in table.columns
    }
    warnings += column_warnings(table, read, [name for name in _RANGES if name in wanted])
    names = [table.columns[name].texts for name in ("name", "other_name") if name in table.columns]
    warnings += _check_names(table, coordinates)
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


def _unit_vectors(degrees: Floats) -> Floats:
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def project(files: Sequence[Sites]) -> list[Sites]:
    """Geographic files in metres east and north of their common south-west corner.

    The projection is azimuthal equidistant, about the middle of the first file.
    """
    vectors = [_unit_vectors(sites.coordinates) for sites in files]
    # The point nearest the median stays in the crowd, however far a stray row is.
    up = vectors[0][(vectors[0] @ np.median(vectors[0], axis=0)).argmax()]
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    axes = np.column_stack([east, np.cross(up, east)])
    planes = []
    for sites, points in zip(files, vectors, strict=True):
        flat = points @ axes
        sine = np.hypot(*flat.T)
        distance = EARTH_RADIUS * np.arctan2(sine, points @ up)
        _refuse_strays(sites, distance, up, files[0])
        planes.append(flat * (distance / np.maximum(sine, 1e-300))[:, None])
    corner = np.vstack(planes).min(0)
    return [
        replace(sites, coordinates=plane - corner)
        for sites, plane in zip(files, planes, strict=True)
    ]


def _refuse_strays(sites: Sites, distance: Floats, centre: Floats, first: Sites) -> None:
    swapped = EARTH_RADIUS * np.linalg.norm(
        _unit_vectors(sites.coordinates[:, ::-1]) - centre, axis=1
    )
    looks_swapped = (distance > 20e3) & (swapped < distance / 10)
    for row in np.flatnonzero((distance > WIDEST) | looks_swapped)[:1]:
        others = "the other rows" if sites is first else f"the sites in {first.table.path.name}"
        cure = (
            "Latitude and longitude look swapped, here or there"
            if looks_swapped[row]
            else f"Check the row: one local plane reaches {WIDEST / 1e3:g} km"
        )
        raise sites.table.error(row, f"this is {distance[row] / 1e3:,.0f} km from {others}. {cure}")


def mixed_planes(geographic: Sites) -> ScenarioError:
    return ScenarioError(
        f"{geographic.table.path}: this file is in latitude and longitude, but the other "
        "positions are in metres, and nothing relates the two. Give both in the same form"
    )
