"""One forecast, for a controller's `evaluate` and for a placer's `delay` under first-come."""

import math
from collections.abc import Collection, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from simulator.allocation.forecast.model import GIVEN, STATION, UPLOAD, WORK, Model
from simulator.allocation.forecast.questions import outcomes, prospects
from simulator.engine.interface import LOCAL, KnownSubtask, KnownTask, Observation, Order
from simulator.engine.limits import ALL_SENT, cores_of
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.scenario.point import Point
from simulator.world.network import SERVER, STAGES, Network

from .queues import Queues, Server
from .records import packer, records
from .ways import capacity_left

NAN = math.nan
SHORT_QUEUES = 12  # subtasks in all. So few are quicker to walk along than to sum up
_pack = packer(GIVEN, WORK)


class Forecaster:
    """What the forecasts of one run have in common."""

    def __init__(self, point: Point, network: Network) -> None:
        self.point = point
        self.network = network
        self.stop = point.settings.stop
        self._model: Model | None = None
        self.queues = Queues(cache(self._first_come_server))

    def _first_come_server(self, place: int) -> Server | None:
        assert self._model is not None
        stations = self._model.stations
        number = place if place >= 0 else len(stations) - self.point.user_count - 1 - place
        capacity, core, equal = stations.item(number)
        return None if equal else Server(round(capacity / core), core, self._model.slot)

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
                slot=(settings.epoch or 0.0) if settings.slots == "whole" else 0.0,
            )
        return self._model


class Forecast:
    """From one observation, if what is believed there is true and stays so."""

    def __init__(self, forecaster: Forecaster, seen: Observation) -> None:
        self.forecaster = forecaster
        self.seen = seen
        self.model = forecaster.model(seen.reuse.channels if seen.reuse else None)
        self.horizon = forecaster.stop - seen.time

    @cached_property
    def under_way(self) -> dict[KnownSubtask, bytes]:
        subtasks = [*self.seen.uploads, *self.seen.uploaded]
        subtasks.sort(key=lambda each: each.computation.serial)
        return {each: self._row(each, -1, None) for each in subtasks}

    @cached_property
    def summed_up(self) -> list[bytes] | None:
        """Rows that stand for all the work under way, for new work that keeps its turn."""
        is_long = len(self.seen.uploaded) > SHORT_QUEUES
        found = self.forecaster.queues.catch_up(self.seen) if is_long else None
        if found is None:
            return None
        subtasks, queues = found
        rows = [
            self._taken_core(place, time - self.seen.time)
            for place, queue in queues.items()
            for time in queue.busy_until()
            if time > self.seen.time
        ]
        in_order = sorted(subtasks, key=lambda each: each.computation.serial)
        return rows + [self._row(each, -1, None) for each in in_order]

    def _taken_core(self, place: int, seconds: float) -> bytes:
        """A job that came before all others, and has more work than it can do until it is due."""
        aps = len(self.model.routes)
        user, ap = (0, min(place, aps - 1)) if place >= 0 else (-1 - place, LOCAL)
        return _pack(
            -1, -1, user, ap, place, SERVER, 1, -math.inf, min(seconds, self.horizon), 0.0,
            NAN, NAN, 0.0, 0.0, 1e300, 0.0, 0.0,
        )  # fmt: skip

    def _row(self, subtask: KnownSubtask, asked: int, change: Order | None) -> bytes:
        now = self.seen.time
        task = subtask.task
        upload, computation = subtask.upload, subtask.computation
        power = upload.power
        bandwidth = upload.request
        cpu = computation.request
        left = [0.0] * STAGES
        ahead = [job for job in subtask.jobs if not job.over]
        for job in ahead:
            left[job.stage] = job.left(now)
        if not upload.over:
            stage = UPLOAD
            holds = upload.watts > 0.0
            reaches = 0.0
        elif ahead:
            stage = ahead[0].stage
            holds = ahead[0].since < math.inf
            reaches = ahead[0].arrived - now
            if math.isnan(reaches):  # a wire's latency will outlast its deadline
                reaches = math.inf
        else:  # only the way back is left
            stage = STAGES
            holds = False
            reaches = subtask.jobs[-1].end + subtask.jobs[-1].latency - now
        if change:  # a new request waits its turn
            if stage == UPLOAD:
                holds &= (change.power, change.bandwidth) == (power, bandwidth)
            else:
                holds &= change.cpu == cpu
            power = change.power
            bandwidth = change.bandwidth
            cpu = change.cpu
        return _pack(
            task.number, asked, task.user, subtask.ap, subtask.server, stage, holds, reaches,
            min(task.due - now, self.horizon), power,
            NAN if bandwidth is None else bandwidth, NAN if cpu is None else cpu,
            upload.left(now), *left,
        )  # fmt: skip

    def _new_row(self, order: Order, asked: int, due: float) -> bytes:
        task = order.task
        ap = order.ap
        bits = order.bits
        result = bits * task.result_bits / task.bits
        return _pack(
            task.number, asked, task.user, ap, ap if order.server is None else order.server,
            SERVER if ap == LOCAL else UPLOAD, 0, 0.0, due, order.power,
            NAN if order.bandwidth is None else order.bandwidth,
            NAN if order.cpu is None else order.cpu,
            bits, bits, bits * task.cycles_per_bit, result, result,
        )  # fmt: skip

    def _arrays(self, rows: list[bytes]) -> tuple[Records, Floats, Floats]:
        work = records(rows, WORK)
        users = work["user"].copy()
        gain = self.seen.gains(users)
        return work, gain, self.seen.reuse.cross_gains(users) if self.seen.reuse else gain.copy()

    def of_orders(
        self,
        orders: Sequence[Order],
        unsent: dict[KnownTask, float],
        dropped: Collection[KnownTask],
    ) -> tuple[list[int], Any, Any]:
        """The number, latency and energy of each task in `unsent`, which has the bits that the
        orders leave."""
        now = self.seen.time
        horizon = self.horizon
        tasks = sorted(unsent, key=lambda task: task.number)
        places = {task: n for n, task in enumerate(tasks)}
        changes = {order.subtask: order for order in orders if order.subtask is not None}
        keeps_its_turn = all(order.cpu is None for order in orders)
        if keeps_its_turn and not any(task.under_way for task in tasks) and self.summed_up:
            rows = list(self.summed_up)
        else:
            rows = [
                self._row(each, places[each.task], changes.get(each))
                if each.task in places
                else row
                for each, row in self.under_way.items()
                if each.task not in dropped
            ]
        for order in orders:
            task = order.task
            if order.subtask is None and task not in dropped:
                due = task.due - now
                rows.append(self._new_row(order, places[task], due if due < horizon else horizon))
        ends = [
            math.inf
            if task.cause or task in dropped or unsent[task] > ALL_SENT * task.bits
            else 0.0
            for task in tasks
        ]
        found = np.array([ends, [task.spent for task in tasks], [now - t.arrival for t in tasks]])
        if rows:
            outcomes(*self._arrays(rows), self.model, found)
        return [task.number for task in tasks], found[0] + found[2], found[1]

    def of_places(self, orders: Sequence[Order], task: KnownTask, power: float) -> Floats:
        """(3, 1 + servers): a task's cost, latency and place, on its device and at each server.

        The `orders` come before it. A place where it would be late costs infinity.
        """
        now, network = self.seen.time, self.forecaster.network
        rows = list(self.summed_up or self.under_way.values())
        rows += [self._new_row(each, -1, min(each.task.due - now, self.horizon)) for each in orders]
        rows.append(self._new_row(Order(task, 0, task.unsent, power), 0, math.inf))
        capacity = capacity_left(network, network.capacity[: network.computers], self.seen.down)
        found = prospects(*self._arrays(rows), self.model, capacity)
        late = ~(found[1] <= task.due - now + 1e-9) | (found[1] == math.inf)
        found[1] += now - task.arrival
        if task.delay_weight:
            found[0] += task.delay_weight * found[1]
        found[0, late] = math.inf
        return found
