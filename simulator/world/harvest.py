"""The energy that each battery gains in each epoch."""

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.scenario.point import GivenBatteries

from .draws import uniform


class Harvest:
    def __init__(self, given: GivenBatteries, key: int) -> None:
        self.key = key
        self.owners = range(len(given.capacity))
        self.power = given.harvest
        self.mean = np.full(len(self.owners), given.harvest.mean())
        self.curves = given.curves

    def joules(self, epoch: int, length: float) -> list[float]:
        if self.curves is not None:
            return [each.joules(epoch * length, (epoch + 1) * length) for each in self.curves]
        if self.power.form == "constant":
            return [self.power.values[0] * length] * len(self.owners)
        chances = (uniform(self.key, owner, epoch, 0) for owner in self.owners)
        return [self.power.quantile(chance) * length for chance in chances]

    def usual_watts(self, now: float) -> Floats:
        """What a controller may count on: the mean of the draws, or a file's present value."""
        if self.curves is None:
            return self.mean
        return np.array([each.watts_at(now) for each in self.curves])
