"""Keeps the scheduler out of corners, where a plan fits only at an absurd power.

Other orders of placing, cutting tasks and giving up margins are tried only for tasks that do not
fit. With a high cap everything fits, at any price. So a plan that is far louder than an easy one
is made again under lower limits on its power density, which are found by bisection.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.subtasks import UNPLACED

from .reuse import Replanning
from .timetable import Table

CORNERED = 5.0  # times the power density of an easy plan
CLOSE = 2.0  # densities within this factor are not worth telling apart
WORTH_CALMING = 0.8  # of the cost, since a calmer plan may give up margins


class Planned(NamedTuple):
    table: Table
    energy: float
    replanning: Replanning | None = None  # under reuse

    @property
    def unplaced(self) -> set[int]:
        subtasks = self.table.subtasks
        return set(subtasks["number"][subtasks["place"] == UNPLACED].tolist())

    @property
    def cost(self) -> float:
        return self.energy + self.table.radio["delay_cost"].item()

    @property
    def rank(self) -> tuple[int, float]:
        return len(self.unplaced), self.cost

    def densities(self) -> tuple[float, float]:
        """Under reuse, the easy one is that without interference."""
        gain = (self.replanning.table if self.replanning else self.table).gain
        return epoch.power_densities(self.table.subtasks, gain, self.table.radio[0], self.cost)


class Corners:
    def __init__(self) -> None:
        self.needed = 0.0  # a density that could not be lowered, while plans still come near it

    def calmest(self, plan_within: Callable[[float], Planned]) -> Planned:
        """The argument plans within a limit on the density."""
        best = plan_within(math.inf)
        low, high = best.densities()
        if not high > max(CORNERED * low, CLOSE * self.needed) or best.unplaced:
            self.needed = min(self.needed, CLOSE * high)
            return best
        while high > CLOSE * low:
            limit = math.sqrt(low) * math.sqrt(high)
            trial = plan_within(limit)
            if trial.unplaced or not trial.cost < WORTH_CALMING * best.cost:
                low = limit
            else:
                best = trial
                high = min(best.densities()[1], limit)
        self.needed = high
        return best
