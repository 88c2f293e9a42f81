"""The positions in a table: two columns in metres or degrees, or one of WKT points."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator import units
from simulator.arrays import Floats
from simulator.errors import ScenarioError, quote

from . import plane
from .keys import FileKeys
from .tables import headers, points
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
    """WKT puts the longitude first. Numbers that no city's degrees could be are metres."""
    cells = table.columns["point"]
    places = np.empty((len(cells.texts), 2))
    systems = set()
    for row, text in enumerate(cells.texts):
        match = points.POINT.fullmatch(text)
        try:
            places[row] = float(match[2]), float(match[3])  # type: ignore[index]
        except (TypeError, ValueError):
            cure = "Write it as POINT (12.49 41.89)"
            raise table.error(row, f"{cells.header}: {quote(text)} is no point. {cure}") from None
        systems.add(int(match[1] or 0))  # type: ignore[index]

    if axes:
        pass
    elif systems == {0}:
        axes = _guessed_axes(table, places)
    elif systems - {0} <= points.DEGREES:
        axes = "lon-lat"
    elif systems <= points.WEB_MERCATOR:
        axes = "lon-lat"
        places = points.from_web_mercator(places)
    elif len(systems - {0}) == 1 and systems - {0} <= points.METRES:
        axes = "x-y"
    else:
        named = " and ".join(f"SRID {code}" for code in sorted(systems - {0}))
        raise table.error(
            0,
            f"the points are in {named}, which cannot be read as they stand. Export them in "
            "WGS 84 (EPSG:4326). If they are metres on one map, write 'axes: x-y'",
        )
    unit = "m" if axes == "x-y" and any(systems) else ""
    texts = [[f"{value:.17e}" for value in column] for column in places.T.tolist()]
    return axes, [Cells(cells.header, unit, each) for each in texts]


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
