"""When each user generates tasks, and what they are."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from simulator.instants import blur
from simulator.scenario.distribution import lognormal_factor
from simulator.scenario.point import Point

from .draws import Purpose, stream, uniform

# time, bits, declared cycles per bit, deadline, true cycles per bit
Arrival = tuple[float, float, float, float, float]
_FROM_CLASS = (math.nan,) * 3


class Traffic:
    """The tasks of one class in one replication."""

    def __init__(self, point: Point, replication: int, class_index: int) -> None:
        settings = point.settings
        self.kind, self.class_index = settings.tasks[class_index], class_index
        self.end = settings.duration - blur(settings.duration)
        self.arrival_key = stream(settings.seed, replication, Purpose.ARRIVALS)
        self.task_key = stream(settings.seed, replication, Purpose.TASKS)
        self.attributes = self.kind.size, self.kind.cycles_per_bit, self.kind.deadline
        self.trace = point.traces.get(class_index)
        if self.trace:
            self.by_user = np.argsort(self.trace.users, kind="stable")
            self.first_row = self.trace.users[self.by_user].searchsorted(
                np.arange(point.user_count + 1)
            )

    def of_user(self, user: int) -> Iterator[Arrival]:
        bits, cycles, deadline = (attribute.values[0] for attribute in self.attributes)
        error = self.kind.cycles_error
        varies = self.trace or any(attribute.form != "constant" for attribute in self.attributes)
        lane = 4 * self.class_index  # one counter for each attribute, and one for the error
        for number, (time, given) in enumerate(self._rows(user)):
            if time >= self.end:
                return
            if varies:
                bits, cycles, deadline = (
                    attribute.quantile(uniform(self.task_key, user, number, lane + slot))
                    if math.isnan(given[slot])
                    else given[slot]
                    for slot, attribute in enumerate(self.attributes)
                )
            factor = (
                lognormal_factor(error, uniform(self.task_key, user, number, lane + 3))
                if error
                else 1.0
            )
            yield time, bits, cycles, deadline, cycles * factor

    def _rows(self, user: int) -> Iterator[tuple[float, tuple[float, ...]]]:
        if self.trace:
            for row in self.by_user[self.first_row[user] : self.first_row[user + 1]]:
                yield self.trace.times.item(row), tuple(self.trace.attributes[row].tolist())
        elif self.kind.arrivals == "poisson":
            time, rate = 0.0, self.kind.rate or math.nan
            for number in count():
                time -= math.log(uniform(self.arrival_key, user, number, self.class_index)) / rate
                yield time, _FROM_CLASS
        else:
            period = self.kind.period or math.nan
            for number in count():
                yield number * period, _FROM_CLASS
