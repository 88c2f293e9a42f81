"""When each user generates tasks, and what they are."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, repeat

from simulator.inputs.graphs.graph import Graph
from simulator.inputs.movement.paths import SAME_TIME
from simulator.inputs.trace import Trace
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import Point
from simulator.scenario.syntax.distribution import lognormal_factor

from .draws import Purpose, stream, uniform

# user, time, bits, declared cycles per bit, deadline, true cycles per bit, bits of the result,
# and any graph
Arrival = tuple[int, float, float, float, float, float, float, Graph | None]
# user, the task's number among that user's, time, and the attributes that a trace gives
Row = tuple[int, int, float, tuple[float, ...]]
Stays = list[tuple[float, float]]  # when a user is present
_FROM_CLASS = (math.nan,) * 4


class Traffic:
    """The tasks of one class in one replication."""

    def __init__(self, point: Point, replication: int, class_index: int) -> None:
        settings = point.settings
        self.kind = settings.tasks[class_index]
        self.class_index = class_index
        self.end = settings.duration - rounding_at(settings.duration)
        self.arrival_key = stream(settings.seed, replication, Purpose.ARRIVALS)
        self.task_key = stream(settings.seed, replication, Purpose.TASKS)
        self.result_key = stream(settings.seed, replication, Purpose.RESULTS)
        self.attributes = self.kind.size, self.kind.cycles_per_bit, self.kind.deadline
        self.trace = point.traces.get(class_index)
        self.graphs = point.graphs.get(class_index)
        self.graph_key = stream(settings.seed, replication, Purpose.GRAPHS) if self.graphs else 0
        self.paths = point.paths
        self.users = point.user_count

    def streams(self) -> Iterator[Iterator[Arrival]]:
        """One for each user. A trace is a single one, so that its rows keep their order."""
        if self.trace:
            yield self._tasks(_rows_of(self.trace))
        else:
            yield from map(self.of_user, range(self.users))

    def of_user(self, user: int) -> Iterator[Arrival]:
        """Its Poisson, periodic or Bernoulli tasks."""
        stays = self.paths.stays_of(user) if self.paths else [(0.0, math.inf)]
        times = (self._paced if self.kind.is_paced else self._poisson)(user, stays)
        return self._tasks(zip(repeat(user), count(), times, repeat(_FROM_CLASS)))

    def _tasks(self, rows: Iterable[Row]) -> Iterator[Arrival]:
        values = [attribute.values[0] for attribute in self.attributes]
        error, result_size = self.kind.cycles_error, self.kind.result_size
        varying = [
            (slot, attribute.quantile)
            for slot, attribute in enumerate(self.attributes)
            if self.trace or attribute.form != "constant"
        ]
        lane = 4 * self.class_index  # one counter for each attribute, and one for the error
        for user, number, time, given in rows:
            if time >= self.end:
                return
            for slot, quantile in varying:
                values[slot] = given[slot]
                if math.isnan(given[slot]):
                    values[slot] = quantile(uniform(self.task_key, user, number, lane + slot))
            bits, cycles, deadline = values
            factor = (
                lognormal_factor(error, uniform(self.task_key, user, number, lane + 3))
                if error
                else 1.0
            )
            result = given[3] if given[3] >= 0 else result_size.values[0]
            if result_size.form != "constant" and not given[3] >= 0:
                result = result_size.quantile(uniform(self.result_key, user, number, lane))
            graph = None
            if self.graphs:
                graph = self.graphs.pick(uniform(self.graph_key, user, number, self.class_index))
                bits, cycles, result = (
                    graph.bits,
                    graph.total_cycles / graph.bits,
                    graph.result_bits,
                )
            yield user, time, bits, cycles, deadline, cycles * factor, result, graph

    def _poisson(self, user: int, stays: Stays) -> Iterator[float]:
        """The process has no memory, so it can start afresh with each stay."""
        rate = self.kind.rate or math.nan
        numbers = count()
        for time, end in stays:
            for number in numbers:
                time -= math.log(uniform(self.arrival_key, user, number, self.class_index)) / rate
                if time > end:
                    break
                yield time

    def _paced(self, user: int, stays: Stays) -> Iterator[float]:
        """Periodic arrivals are Bernoulli ones with a chance of 1."""
        period = self.kind.period or math.nan
        chance = self.kind.chance
        for start, end in stays:
            for number in count(max(math.ceil((start - SAME_TIME * bool(start)) / period), 0)):
                time = number * period
                if time > end + SAME_TIME or time >= self.end:
                    break
                if (
                    chance == 1
                    or uniform(self.arrival_key, user, number, self.class_index) < chance
                ):
                    yield time


def _rows_of(trace: Trace) -> Iterator[Row]:
    numbers: dict[int, Iterator[int]] = defaultdict(count)
    for row in range(len(trace.times)):
        user = trace.users.item(row)
        given = tuple(trace.attributes[row].tolist())
        yield user, next(numbers[user]), trace.times.item(row), given
