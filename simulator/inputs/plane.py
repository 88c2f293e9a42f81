"""One flat map for all of a scenario's files."""

import numpy as np

from simulator.arrays import Floats

EARTH_RADIUS = 6_371_008.8
WIDEST = 300e3  # from the centre; the projection stretches distances by under 0.04% within it


def _unit_vectors(degrees: Floats) -> Floats:
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def middle(coordinates: Floats, geographic: bool) -> Floats:
    """The point nearest the median. It stays in the crowd, however far a stray row is."""
    if geographic:
        vectors = _unit_vectors(coordinates)
        return coordinates[(vectors @ np.median(vectors, axis=0)).argmax()]
    return coordinates[np.hypot(*(coordinates - np.median(coordinates, axis=0)).T).argmin()]


def project(degrees: Floats, centre: Floats) -> Floats:
    """Metres east and north of `centre`, in the azimuthal equidistant projection."""
    up = _unit_vectors(centre[None])[0]
    points = _unit_vectors(degrees)
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    flat = points @ np.column_stack([east, np.cross(up, east)])
    sine = np.hypot(*flat.T)
    distance = EARTH_RADIUS * np.arctan2(sine, points @ up)
    return flat * (distance / np.maximum(sine, 1e-300))[:, None]


def distances(first: Floats, second: Floats, geographic: bool) -> Floats:
    """Row by row, or from one point. A latitude beyond 90° is infinitely far."""
    if not geographic:
        return np.hypot(*(first - second).T)
    first, second = np.atleast_2d(first, second)
    chord = np.linalg.norm(_unit_vectors(first) - _unit_vectors(second), axis=1)
    arc = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1.0))
    return np.where(np.maximum(np.abs(first[:, 0]), np.abs(second[:, 0])) > 90, np.inf, arc)
