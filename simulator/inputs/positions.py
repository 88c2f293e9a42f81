"""The positions in a table: two columns in metres or degrees, or one of WKT points."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.numerics.arrays import Floats
from simulator.quantities import units

from . import plane
from .keys import FileKeys
from .tables import headers
from .tables.columns import NumberReader
from .tables.table import Cells, Table

WANTED = headers.COORDINATES | {"point": headers.POINT}
FORMS = [("x", "y"), ("latitude", "longitude"), ("point",)]
AXES = {
    "x-y": ("x", "y"),
    "lon-lat": ("longitude", "latitude"),
    "lat-lon": ("latitude", "longitude"),
}
_WHICH_AXES = "Write 'axes: x-y' for metres, or 'axes: lon-lat' or 'axes: lat-lon' for degrees"
_ALIASES = {102100: 3857}  # as ArcGIS numbers Web Mercator
_AS_WKT = str.maketrans({"[": "POINT (", "]": ")", ",": " "})
CITY = 3.0  # degrees; one flat map reaches no further


def read_coordinates(
    table: Table, keys: FileKeys, numeric: Sequence[str]
) -> tuple[Table, Floats, bool]:
    """The table without the pair it does not use, its coordinates, and whether they are degrees."""
    if "point" in table.columns:
        table = _with_pair(table, *_split_points(table, keys.axes))
    elif keys.axes:  # it says what the first and the second are, whatever their headers
        given = ("x", "y") if {"x", "y"} <= table.columns.keys() else AXES["lon-lat"]
        table = _with_pair(table, keys.axes, [table.columns[name] for name in given])
    present = [pair for pair in FORMS if set(pair) <= table.columns.keys()]
    mapped = {name for name, column in keys.mapping.items() if column}
    pair = max(present, key=lambda names: len(mapped & set(names)))
    geographic = pair != ("x", "y")
    if len(present) > 1 and not mapped & set(pair):
        table.warnings.append(
            f"{table.path}: x and y are used; for latitude and longitude, write "
            "'columns: {x: none}'"
        )
    table = table.without(*WANTED.keys() - pair)
    if geographic:
        _resolve_hemispheres(table)
    numbers = NumberReader(table, [*pair, *numeric], keys.decimal)
    kind, extent = (units.DEGREES, 360) if geographic else (units.LENGTH, 1e8)
    coordinates = np.column_stack([numbers.read(name, kind, -extent, extent) for name in pair])
    return table, coordinates, geographic


def _with_pair(table: Table, axes: str, pair: list[Cells]) -> Table:
    others = table.without(*WANTED).columns
    return replace(table, columns=dict(zip(AXES[axes], pair, strict=True)) | others)


def _split_points(table: Table, axes: str | None) -> tuple[str, list[Cells]]:
    """WKT puts east first. A grid that is no flat map, such as Web Mercator, becomes degrees."""
    import shapely

    cells = table.columns["point"]
    found = [headers.POINT_CELL.fullmatch(text) for text in cells.texts]
    shapes = shapely.from_wkt(
        [each and each[2].translate(_AS_WKT) for each in found], on_invalid="ignore"
    )
    places = np.column_stack([shapely.get_x(shapes), shapely.get_y(shapes)])
    for row in np.flatnonzero(np.isnan(places).any(1))[:1]:
        cure = "Write it as POINT (12.49 41.89)"
        raise table.error(row, f"{cells.header}: {quote(cells.texts[row])} is no point. {cure}")
    codes = {int(each[1] or 0) for each in found if each} - {0}
    system = None if axes else _system_of(table, cells.system, codes)
    if system is None:
        axes = axes or _guessed_axes(table, places)
    elif system.is_engineering:  # a site's own grid
        axes, places, system = "x-y", places * system.axis_info[0].unit_conversion_factor, None
    elif plane.is_flat_map(places, system):
        axes = "x-y"
    else:
        axes, places = "lat-lon", plane.in_degrees(places, system)
        system = system if system.is_projected else None
    unit = "m" if axes == "x-y" and (codes or cells.system) else ""
    texts = [list(map(repr, column)) for column in places.T.tolist()]
    return axes, [Cells(cells.header, unit, each, True, system) for each in texts]


def _system_of(table: Table, stated: Any, codes: set[int]) -> Any:
    """The column's, or else the one that its cells name."""
    if not (stated or codes):
        return None
    from pyproj import CRS, exceptions

    with contextlib.suppress(exceptions.CRSError):
        named = [stated] if stated else [_ALIASES.get(code, code) for code in codes]
        (system, *others) = map(CRS.from_user_input, named)
        if not others and (system.is_geographic or system.is_projected or system.is_engineering):
            return system
    raise table.error(
        0,
        f"the points are in {quote(stated or ' and '.join(f'SRID {n}' for n in sorted(codes)))}, "
        "which is not one known reference system. Export them in WGS 84 (EPSG:4326). If they are "
        "metres on one map, write 'axes: x-y'",
    )


def _guessed_axes(table: Table, places: Floats) -> str:
    sizes = np.abs(places).max(0)
    if sizes.max() > 360:
        return "x-y"
    spread = np.median(np.abs(places - np.median(places, 0)))
    if spread > CITY or (places == places.round()).all() or sizes[1] > 90:
        doubt = "may be in metres, or in degrees with either first"
        raise table.error(0, f"{quote(table.columns['point'].texts[0])} {doubt}. {_WHICH_AXES}")
    table.warnings.append(
        f"{table.path}: its points are read with the longitude first, as WKT has it. Write "
        "'axes: lon-lat' to say so, or 'axes: lat-lon' if the latitude is first"
    )
    return "lon-lat"


def grid_of(table: Table) -> Any:
    """The reference system that its points were projected in, if it has named one."""
    return table.columns["x" if "x" in table.columns else "latitude"].system


def states_unit(table: Table) -> bool:
    """Of x, in its header or its cells."""
    cells = table.columns.get("x")
    return bool(cells and (cells.unit or cells.texts[0][-1].isalpha()))


def check_metres(path: Path, coordinates: Floats, keys: FileKeys) -> list[str]:
    """For x and y that nothing says the unit of."""
    extent, size = np.ptp(coordinates, axis=0).max(), np.abs(coordinates).max()
    if keys.axes or not 0 < extent < 1 or size > 180:
        return []
    doubt = f"{path}: x and y are ambiguous: as metres they lie within 1 m, so they may be degrees"
    if size > 1:  # nearer to zero, degrees would lie in the Atlantic
        raise ScenarioError(f"{doubt}. {_WHICH_AXES}")
    return [f"{doubt}. {_WHICH_AXES}"]


def extent_of(coordinates: Floats, geographic: bool) -> str:
    """In words, for a reader to know their own file by."""
    where = ""
    if geographic:
        centre = plane.middle(coordinates, True)
        where = f" around latitude {centre[0]:.4g}, longitude {centre[1]:.4g}"
        coordinates = plane.project(coordinates, centre)
    return "within {:,.0f} m × {:,.0f} m".format(*np.ptp(coordinates, axis=0)) + where


def _resolve_hemispheres(table: Table) -> None:
    """Rewrite `37.8 S` as `-37.8`."""
    for name, (plus, minus) in {"latitude": ("N", "S"), "longitude": ("E", "W")}.items():
        texts = table.columns[name].texts
        for row, text in enumerate(texts):
            if text[-1:].isalpha() and (
                match := re.fullmatch(rf"([0-9.,]+) ?°? ?([{plus}{minus}])", text.upper())
            ):
                texts[row] = ("-" if match[2] == minus else "") + match[1]
