"""Which drop each episode of an environment plays."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from simulator.inputs import limits
from simulator.scenario.point import Point

UNSTUDIED = limits.REPLICATIONS  # no study has so many, so none can test on training traffic


class Episodes:
    """A seed's episodes are its replications from `first` on."""

    def __init__(self, point: Point, first: int = UNSTUDIED) -> None:
        self.point, self.first = point, first
        self.seed: int | None = None
        self.played = 0

    def next(
        self, seed: int | None, options: Mapping[str, Any] | None, random: np.random.Generator
    ) -> tuple[Point, int]:
        """The point with its seed, and the replication. Never given a seed, it draws its own."""
        if seed is not None:
            self.seed, self.played = seed, 0
        replication = (options or {}).get("replication")
        if replication is not None:
            if not (isinstance(replication, Integral) and 0 <= int(replication) < UNSTUDIED):
                raise ValueError(f"replication must be a whole number from 0, not {replication!r}")
            return self.point if seed is None else self._seeded(seed), int(replication)
        if self.seed is None:
            self.seed = int(random.integers(2**63))
        self.played += 1
        return self._seeded(self.seed), self.first + self.played - 1

    def _seeded(self, seed: int) -> Point:
        return replace(self.point, settings=self.point.settings.model_copy(update={"seed": seed}))
