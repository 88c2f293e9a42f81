"""Random-waypoint movement."""

import numpy as np

from simulator.inputs.movement.paths import Paths
from simulator.numerics.arrays import Floats
from simulator.scenario.keys.common import Area

from .draws import uniform
from .placement import in_area


class Waypoints:
    """Users walk straight to uniformly drawn points of the area, one after another."""

    def __init__(self, start: Floats, area: Area, key: int) -> None:
        self.area = area
        self.key = key
        self.origin = start.copy()
        self.target = start.copy()
        self.legs = [0] * len(start)
        self.leg_start = np.zeros(len(start))
        self.leg_end = np.zeros(len(start))

    def after(self, distance: float) -> Floats:
        """Positions once everyone has walked `distance`, which must not go down between calls."""
        for user in np.flatnonzero(self.leg_end <= distance).tolist():
            while self.leg_end[user] <= distance:
                self._next_leg(user)
        progress = (distance - self.leg_start) / (self.leg_end - self.leg_start)
        return self.origin + progress[:, None] * (self.target - self.origin)

    def _next_leg(self, user: int) -> None:
        fractions = np.array([uniform(self.key, user, self.legs[user], axis) for axis in (0, 1)])
        self.legs[user] += 1
        self.origin[user] = self.target[user]
        self.target[user] = in_area(self.area, fractions)
        self.leg_start[user] = self.leg_end[user]
        self.leg_end[user] += np.hypot(*(self.target[user] - self.origin[user]))

    def paths(self, speed: float, duration: float, most_legs: int) -> Paths:
        """The legs that begin within a duration, but no more than so many for each user."""
        rows = []
        for user in range(len(self.legs)):
            while self.leg_end[user] < speed * duration and self.legs[user] < most_legs:
                self._next_leg(user)
                times = self.leg_start[user] / speed, self.leg_end[user] / speed
                rows.append((user, *times, *self.origin[user], *self.target[user]))
        legs = np.array(rows)
        return Paths(legs[:, 0].astype(np.int64), legs[:, 1], legs[:, 2], legs[:, 3:5], legs[:, 5:])
