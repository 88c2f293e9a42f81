"""Where users or APs are during one run, as straight legs. Each is present while on a leg."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Ints

SAME_TIME = 1e-6  # seconds; files round their times more than this


@dataclass(frozen=True)
class Paths:
    """By user, then by time."""

    user: Ints  # or AP
    start: Floats
    end: Floats
    origin: Floats  # (legs, 2), or with heights (legs, 3)
    target: Floats

    def __deepcopy__(self, _: Any) -> "Paths":
        return self

    def keeping(self, legs: Any) -> "Paths":
        parts = self.user, self.start, self.end, self.origin, self.target
        return Paths(*(part[legs] for part in parts))

    def _between(self, start: Floats, end: Floats) -> "Paths":
        """What is left of each leg between its two times."""
        legs = self.keeping(end > start)
        start, end = start[end > start], end[end > start]
        return Paths(legs.user, start, end, legs.along(start), legs.along(end))

    def along(self, time: Any) -> Floats:
        share = np.clip((time - self.start) / (self.end - self.start), 0.0, 1.0)
        return self.origin + share[:, None] * (self.target - self.origin)

    def until(self, horizon: float) -> "Paths":
        return self._between(np.maximum(self.start, 0.0), np.minimum(self.end, horizon))

    def within(self, centre: Floats, radius: float) -> "Paths":
        """A leg is inside the circle between the roots of |origin + s·way − centre| = radius."""
        offset, way = self.origin - centre, self.target - self.origin
        length = (way**2).sum(1)
        outside = (offset**2).sum(1) - radius**2
        nearest = -(offset * way).sum(1) / np.maximum(length, 1e-18)
        half = np.sqrt(np.maximum(nearest**2 - outside / np.maximum(length, 1e-18), 0.0))
        enters, leaves = (
            self.start + s * (self.end - self.start) for s in (nearest - half, nearest + half)
        )
        return self._between(np.maximum(self.start, enters), np.minimum(self.end, leaves))

    @cached_property
    def _keys(self) -> Any:
        return self.user + 1j * self.start  # complex numbers sort by user, then by time

    def _latest(self, users: Ints, time: Any) -> Ints:
        """Each user's last leg to have started, or else its first."""
        last = self._keys.searchsorted(users + 1j * time, "right") - 1
        return np.maximum(last, self.user.searchsorted(users))

    def positions(self, time: float) -> Floats:
        """An absent user stands where it was last seen, so that its tasks can still finish."""
        if len(self.user) == self.user[-1] + 1:  # each has one leg, which may since have changed
            return self.along(time)
        return self.keeping(self._latest(np.arange(self.user[-1] + 1), time)).along(time)

    def present(self, users: Ints, times: Floats) -> Any:
        legs = self._latest(users, times + SAME_TIME)
        return (self.start[legs] - SAME_TIME <= times) & (times <= self.end[legs] + SAME_TIME)

    @cached_property
    def stays(self) -> tuple[Ints, Floats, Floats]:
        """The user, start and end of each unbroken run of legs."""
        broken = (np.diff(self.user) != 0) | (self.start[1:] > self.end[:-1] + 2 * SAME_TIME)
        first, last = np.append(True, broken), np.append(broken, True)
        return self.user[first], self.start[first], self.end[last]

    def stays_of(self, user: int) -> list[tuple[float, float]]:
        users, starts, ends = self.stays
        own = slice(*users.searchsorted([user, user + 1]))
        return list(zip(starts[own].tolist(), ends[own].tolist(), strict=True))

    def crowd(self, duration: float) -> tuple[float, int]:
        """How many users are present: on average, and at most."""
        _, starts, ends = self.stays
        most = np.arange(1, len(starts) + 1) - np.sort(ends).searchsorted(np.sort(starts))
        spent = np.minimum(ends, duration) - np.minimum(starts, duration)
        return float(spent.sum() / duration), int(most.max())
