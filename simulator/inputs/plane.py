"""One flat map for all of a scenario's files. Degrees are latitude and longitude in WGS 84."""

from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats

WIDEST = 300e3  # from the centre; the projection stretches distances by under 0.04% within it
TRUE_SCALE = 0.002  # a grid whose metres are this near to the ground's is a flat map already


def _bearings_and_distances(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    from pyproj import Geod

    first, second = np.broadcast_arrays(*np.atleast_2d(first, second))
    bearing, _, metres = Geod(ellps="WGS84").inv(*first.T[::-1].tolist(), *second.T[::-1].tolist())
    return np.radians(bearing), np.array(metres)


def middle(coordinates: Floats, geographic: bool) -> Floats:
    """The point nearest the median. It stays in the crowd, however far a stray row is."""
    flat = (coordinates - coordinates[0] + 180) % 360 if geographic else coordinates
    return coordinates[np.hypot(*(flat - np.median(flat, axis=0)).T).argmin()]


def project(degrees: Floats, centre: Floats) -> Floats:
    """Metres east and north of `centre`, in the azimuthal equidistant projection."""
    bearing, metres = _bearings_and_distances(centre, degrees)
    return np.column_stack([metres * np.sin(bearing), metres * np.cos(bearing)])


def distances(first: Floats, second: Floats, geographic: bool) -> Floats:
    """Row by row, or from one point. A latitude beyond 90° is infinitely far."""
    if not geographic:
        return np.hypot(*(first - second).T)
    return np.nan_to_num(_bearings_and_distances(first, second)[1], nan=np.inf)


def in_degrees(points: Floats, system: Any) -> Floats:
    """`points` have east first, as WKT and GeoJSON do."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    return np.column_stack(transformer.transform(*points.T.tolist())[::-1])


def is_flat_map(points: Floats, system: Any) -> bool:
    """Whether a system's units are metres on the ground at these points, as UTM's are."""
    if not system.is_projected:
        return False
    around = middle(points, False) + np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    degrees = in_degrees(around, system)
    return bool((np.abs(distances(degrees[0], degrees[1:], True) - 1) < TRUE_SCALE).all())
