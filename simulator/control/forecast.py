"""One forecast, for a controller's `evaluate` and for a placer's `delay` under first-come."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from simulator.allocation.forecast.model import BATTERY, STATION, WORK, Model
from simulator.allocation.forecast.questions import outcomes, prospects
from simulator.allocation.scheduling.routes import ap_and_server, way_to
from simulator.allocation.scheduling.subtasks import LOCAL, UNPLACED
from simulator.engine.interface import (
    ALL_SENT,
    KnownJob,
    KnownSubtask,
    KnownTask,
    Observation,
    Order,
    Turn,
)
from simulator.engine.limits import cores_of
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.scenario.point import Point
from simulator.world.network import Network

from .forecast_graphs import GraphRows
from .forecast_rows import new_row, row_of, taken_core
from .queues import Queues, Server
from .records import records
from .ways import capacity_left

SHORT_QUEUES = 12  # subtasks in all. So few are quicker to walk along than to sum up
NO_EDGES = np.zeros((2, 0), np.int64)
NO_BATTERIES = np.zeros(0, BATTERY)
_NUMBER, _SERIAL = attrgetter("number"), attrgetter("computation.serial")


class Forecaster:
    """What the forecasts of one run have in common."""

    def __init__(self, point: Point, network: Network) -> None:
        self.point = point
        self.network = network
        self.stop = point.settings.stop
        self._model: Model | None = None
        self.queues = Queues(cache(self._first_come_server))
        self.resting: dict[KnownSubtask, tuple[KnownJob, bytes]] = {}  # rows, until that job starts

    def most_bits(self, order: Order, seconds: float, seen: Observation) -> float:
        """That an upload could carry in that time, alone on its band, at the believed gain."""
        radio = self.point.settings.radio
        hertz = order.bandwidth or self.point.band_width
        signal = order.power * seen.gains(np.array([order.task.user])).item(order.ap)
        shannon = hertz * math.log1p(signal / (hertz * radio.noise_density)) / math.log(2.0)
        return seconds * (radio.uplink or shannon)

    def _first_come_server(self, place: int) -> Server | None:
        assert self._model is not None
        stations = self._model.stations
        number = place if place >= 0 else len(stations) - self.point.user_count - 1 - place
        capacity, core, equal = stations.item(number)
        if equal or (place < 0 and self.point.batteries):
            return None
        return Server(round(capacity / core), core, self._model.slot)

    def model(self, channels: Ints | None) -> Model:
        if self._model is None:
            point = self.point
            network = self.network
            settings = self.point.settings
            capacity = np.append(network.capacity[: len(network.host)], point.devices["cpu"])
            stations = np.zeros(len(capacity), STATION)
            stations["capacity"] = stations["core"] = capacity
            stations["core"][: network.computers] /= cores_of(point, network)
            stations["equal"][: network.servers] = settings.access_points.sharing == "equal"
            if settings.cloud:
                stations["equal"][network.cloud] = settings.cloud.sharing == "equal"
            uplink = settings.radio.uplink or 0.0
            self._model = Model(
                stations=stations,
                routes=network.routes,
                devices=point.devices,
                channels=np.zeros(0, np.int64) if channels is None or uplink else channels.copy(),
                bandwidth=point.band_width,
                noise_density=settings.radio.noise_density,
                max_power=1.0 if uplink else settings.users.max_power or math.inf,
                uplink=uplink,
                epoch=settings.epoch or 0.0,
                slot=(settings.epoch or 0.0) if settings.slots == "whole" else 0.0,
            )
        return self._model


class Forecast:
    """From one observation, if what is believed there is true and stays so."""

    def __init__(self, forecaster: Forecaster, seen: Observation) -> None:
        self.forecaster = forecaster
        self.seen = seen
        self.has_graphs = bool(forecaster.point.graphs)
        self.model = forecaster.model(seen.reuse.channels if seen.reuse else None)

    @cached_property
    def under_way(self) -> dict[KnownSubtask, bytes]:
        return self._rows_of(self.seen.live.subtasks)

    def _rows_of(self, subtasks: Iterable[KnownSubtask]) -> dict[KnownSubtask, bytes]:
        """The row of a job that waits in a queue stays as it is, so it is made only once."""
        resting, now = self.forecaster.resting, self.seen.time
        if len(resting) > 2 * len(self.seen.uploaded):
            resting.clear()
        rows = {}
        for each in subtasks:
            kept = resting.get(each)
            if kept is not None and kept[0].start != kept[0].start:
                rows[each] = kept[1]
                continue
            rows[each] = row_of(each, now, -1, None)
            if each.upload.over and each.turn is None and each.has_begun:
                for job in each.jobs:
                    if job.arrived <= now and math.isnan(job.start):
                        resting[each] = job, rows[each]
        return rows

    @cached_property
    def summed_up(self) -> list[bytes] | None:
        """Rows that stand for all the work under way, for new work that keeps its turn."""
        seen = self.seen
        is_long = len(seen.uploaded) > SHORT_QUEUES and not (seen.live.drawing or self.has_graphs)
        found = self.forecaster.queues.catch_up(seen) if is_long else None
        if found is None:
            return None
        subtasks, queues = found
        rows = [
            taken_core(place, time, len(self.model.routes))
            for place, queue in queues.items()
            for time in queue.busy_until()
            if time > seen.time
        ]
        in_order = sorted(subtasks, key=_SERIAL)
        return [*rows, *self._rows_of(in_order).values()]

    @cached_property
    def _batteries(self) -> Records:
        given, known = self.forecaster.point.batteries, self.seen.live.batteries
        if not (given and known):
            return NO_BATTERIES
        batteries = np.zeros(len(given.capacity), BATTERY)
        batteries["capacity"], batteries["charge"] = given.capacity, known.charges()
        batteries["harvest"] = known.usual_harvest()
        batteries["harvest_below"], batteries["at_start"] = given.harvest_below, batteries["charge"]
        batteries["is_empty"] = batteries["charge"] <= 0.0
        return batteries

    def _arguments(self, rows: list[bytes], *more: Any) -> tuple[Any, ...]:
        seen, batteries = self.seen, self._batteries
        work = records(rows, WORK)
        users = work["user"].copy()
        gain = seen.gains(users)
        cross_gain = seen.reuse.cross_gains(users) if seen.reuse else gain
        batteries = batteries.copy() if len(batteries) else batteries
        stop = self.forecaster.stop
        return work, gain, cross_gain, batteries, self.model, seen.time, stop, *more

    def of_orders(
        self,
        orders: Sequence[Order],
        unsent: dict[KnownTask, float],
        dropped: Collection[KnownTask],
    ) -> tuple[list[int], Floats]:
        """The tasks that are named, and their latencies, energies and bits.

        `unsent` has the bits that the orders leave of each. It gains those that a turn may reach.
        """
        now = self.seen.time
        drawing = dict(self.seen.live.drawing)
        keeps_its_turn = True
        for order in orders:
            if order.cpu is not None or order.priority:
                keeps_its_turn = False
            if order.turn is not None and order.turn.draws_below:
                drawing[order.task.user] = order
        drawn: dict[Turn | None, list[Order]] = {
            order.turn: list(self._drawn(order, unsent, dropped)) for order in drawing.values()
        }
        tasks = sorted(unsent, key=_NUMBER)
        places = {task: n for n, task in enumerate(tasks)}

        def followers(turn: Turn | None, counts: bool) -> list[bytes]:
            return [new_row(each, now, places.get(each.task, -1), counts) for each in drawn[turn]]

        numbers: dict[KnownSubtask, int] = {}  # their rows, in a graph
        if keeps_its_turn and self.summed_up and not any(task.under_way for task in tasks):
            rows = list(self.summed_up)
        else:
            rows = []
            changes = {order.subtask: order for order in orders if order.subtask is not None}
            for each, row in self.under_way.items():
                if each.part and each.task not in dropped:
                    numbers[each] = len(rows)
                if each.task not in places:
                    rows.append(row)
                elif each.task not in dropped:
                    rows.append(row_of(each, now, places[each.task], changes.get(each)))
                if drawn and each.turn in drawn and not each.upload.over:
                    rows += followers(each.turn, False)
        for order in orders:
            if order.subtask is None and not order.steps:
                if order.task not in dropped:
                    rows.append(new_row(order, now, places[order.task]))
                if drawn and order.turn in drawn:
                    rows += followers(order.turn, True)
        edges = NO_EDGES
        if self.has_graphs:
            placing = [each for each in orders if each.steps and each.task not in dropped]
            edges = GraphRows(self.forecaster.network, now, rows, numbers).add(placing, places)
        ends = [
            math.inf
            if task.cause or task in dropped or unsent[task] > ALL_SENT * task.bits
            else 0.0
            for task in tasks
        ]
        spent, ages = [task.spent for task in tasks], [now - task.arrival for task in tasks]
        found = np.array([ends, spent, [0.0] * len(tasks), ages])
        if rows:
            outcomes(*self._arguments(rows, edges, found))
        found[0] += found[3]
        return [task.number for task in tasks], found

    def _drawn(
        self, order: Order, unsent: dict[KnownTask, float], dropped: Collection[KnownTask]
    ) -> Iterator[Order]:
        """All that its turn may go on with. A task that may expire first takes none of its time."""
        assert order.turn
        is_new = self.seen.live.drawing.get(order.task.user) is not order
        room = self.forecaster.most_bits(order, order.turn.seconds, self.seen) * 1.0005
        if is_new and order.task.due == math.inf and order.task not in dropped:
            room -= order.bits
        for task in self.seen.live.queues().tasks(order.task.user):
            if task.number >= order.turn.draws_below or room < 0.0:
                return
            left = unsent.get(task, task.unsent)
            bits = order.turn.may_draw(task, left)
            if bits and task not in dropped:
                if is_new or task in unsent:
                    unsent[task] = left - bits
                room -= bits if task.due == math.inf else 0.0
                yield replace(order, task=task, bits=bits)

    def of_places(self, orders: Sequence[Order], task: KnownTask, power: float) -> Floats:
        """(3, 1 + servers): a task's cost, latency and place, on its device and at each server.

        The `orders` come before it. A place where it would be late costs infinity.
        """
        now, network = self.seen.time, self.forecaster.network
        capacity = capacity_left(network, network.capacity[: network.computers], self.seen.down)
        if task.steps:
            found = self._of_graph(orders, task, power, capacity)
        else:
            rows = list(self.summed_up or self.under_way.values())
            edges = NO_EDGES
            if self.has_graphs:
                numbers = {each: n for n, each in enumerate(self.under_way) if each.part}
                placing = [each for each in orders if each.steps]
                edges = GraphRows(network, now, rows, numbers).add(placing, {})
            rows += [new_row(each, now, -1) for each in orders if not each.steps]
            rows.append(new_row(Order(task, 0, task.unsent, power), now, 0))
            found = prospects(*self._arguments(rows, edges, capacity))
        late = ~(found[1] <= task.due - now + 1e-9) | (found[1] == math.inf)
        found[1] += now - task.arrival
        if task.delay_weight:
            found[0] += task.delay_weight * found[1]
        found[0, late] = math.inf
        return found

    def _of_graph(
        self, orders: Sequence[Order], task: KnownTask, power: float, capacity: Floats
    ) -> Floats:
        """As `prospects`, with all its steps that have no place. It is stopped at its deadline."""
        assert task.steps
        routes, now = self.model.routes, self.seen.time
        steps = [n for n, subtask in enumerate(task.steps.subtasks) if not subtask]
        gain = self.seen.gains(np.array([task.user]))[0]
        ways = [(0, LOCAL)] if self.model.devices["cpu"][task.user] else []
        for server, way in np.ndindex(len(capacity), 2):
            if (place := way_to(server, way, gain, capacity, routes)) != UNPLACED:
                ways.append((1 + server, place))
        found = np.full((3, 1 + len(capacity)), math.inf)
        found[2, 0] = LOCAL
        for column, place in ways:
            ap, server = ap_and_server(place, len(routes))
            order = Order(task, ap, task.unsent, power, server=server, steps=steps)
            unsent = {each.task: 0.0 for each in (*orders, order)}
            numbers, outcome = self.of_orders([*orders, order], unsent, ())
            latency, energy = outcome[:2, numbers.index(task.number)] - (
                now - task.arrival,
                task.spent,
            )
            if latency < found[1, column] - 1e-9:
                found[:, column] = energy, latency, place
        return found
