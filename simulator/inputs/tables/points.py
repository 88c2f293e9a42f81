"""A position in one cell: WKT, WKB or [x, y], and the reference systems that it may name."""

import re
import struct

import numpy as np

from simulator.arrays import Floats

POINT = re.compile(
    r"(?:SRID=(\d+)\s*;\s*)?(?:POINT\s*[ZM]*\s*\(|\[(?=[^],]+,[^],]+\]))"
    r"\s*([-+.\d][^\s,]*)[\s,]+([^\s,)\]]+)[^()\[\]]*[)\]]",
    re.I,
)
# EPSG codes: datums within a metre or two of WGS 84, and grids whose unit is a true metre.
DEGREES = {4326, 4979, 4258, 4269, 4283, 4490, 4612, 4674, 6668, 7844}
METRES = {
    *range(32601, 32661),  # UTM north
    *range(32701, 32761),  # UTM south
    *range(25828, 25839),  # UTM in Europe
    *range(26901, 26924),  # UTM in North America
    *range(28348, 28359),  # UTM in Australia
    *range(4491, 4555),  # Gauss-Krüger in China
    *(2056, 2154, 2180, 2193, 2326, 3006, 3035, 3067, 3414, 5179, 27700, 28992, 31370),
}
WEB_MERCATOR = {3857, 3785, 102100, 900913}
_MERCATOR_RADIUS = 6_378_137.0
_HAS_SRID = 0x20000000


def from_web_mercator(points: Floats) -> Floats:
    """Longitude and latitude."""
    east, north = (points / _MERCATOR_RADIUS).T
    return np.degrees(np.column_stack([east, np.arctan(np.sinh(north))]))


def wkb_as_wkt(raw: bytes, srid: int | None = None) -> str | None:
    """None unless it is a point. It may have a height and a measure, in ISO's form or PostGIS's."""
    if len(raw) not in (21, 25, 29, 33, 37, 41) or raw[0] > 1:
        return None
    order = "<" if raw[0] else ">"
    kind, code = struct.unpack_from(f"{order}II", raw, 1)
    has_srid = bool(kind & _HAS_SRID)
    if (kind & 0xFFFF) % 1000 != 1 or has_srid != (len(raw) % 8 == 1):
        return None
    x, y = struct.unpack_from(f"{order}dd", raw, 9 if has_srid else 5)
    srid = code if has_srid else srid
    prefix = f"SRID={srid};" if srid else ""
    return f"{prefix}POINT ({x!r} {y!r})" if x == x else "POINT EMPTY"
