"""Where APs and users start."""

import math

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.scenario.keys.common import Area
from simulator.scenario.point import Point
from simulator.scenario.syntax.distribution import normal_between

from .draws import Purpose, stream, uniform_table


def place(point: Point, replication: int) -> tuple[Floats, Floats]:
    """AP and user positions in metres, as (M, 2) and (users, 2)."""
    settings = point.settings
    area = settings.area
    aps = point.ap_positions
    users = point.user_positions
    if point.gains:  # made-up positions would have nothing to do with the table
        aps = np.full((len(point.capacity), 2), math.nan) if aps is None else aps
        users = np.full((point.user_count, 2), math.nan) if users is None else users
    if aps is None:
        count = len(point.capacity)
        layout = settings.access_points.layout
        if layout == "uniform":
            fractions = uniform_table(
                stream(settings.seed, replication, Purpose.AP_PLACEMENT), count, 2
            )
        else:
            fractions = _lattice(count, area.width / area.height, layout == "hex")
        aps = in_area(area, fractions)
    if users is None:
        draws = uniform_table(
            stream(settings.seed, replication, Purpose.USER_PLACEMENT), point.user_count, 3
        )
        users = in_area(area, draws[:, :2])
        if settings.users.layout == "hotspot":
            hotspot = settings.users.hotspot
            radius = hotspot.radius or min(area.width, area.height) / 10
            centre = hotspot.center or tuple(aps[0])
            for user in np.flatnonzero(draws[:, 2] < hotspot.share):
                for axis, size in enumerate((area.width, area.height)):
                    low = area.origin[axis]
                    users[user, axis] = normal_between(
                        centre[axis], radius, low, low + size, draws[user, axis]
                    )
    return aps, users


def in_area(area: Area, fractions: Floats) -> Floats:
    return np.array(area.origin) + fractions * np.array([area.width, area.height])


def _lattice(count: int, aspect: float, staggered: bool) -> Floats:
    """Cell centres in the unit square, row by row from the south-west; a short row is centred."""
    row_pitch = math.sqrt(3) / 2 if staggered else 1.0
    rows = min(max(round(math.sqrt(count / (aspect * row_pitch))), 1), count)
    columns = math.ceil(count / rows)
    rows = math.ceil(count / columns)
    row, column = np.divmod(np.arange(count), columns)
    missing = np.where(row == rows - 1, rows * columns - count, 0)
    if staggered and rows > 1:
        x = (column + missing // 2 + 0.5 + 0.5 * (row % 2)) / (columns + 0.5)
    else:
        x = (column + missing / 2 + 0.5) / columns
    return np.column_stack([x, (row + 0.5) / rows])
