"""`service: first-come`: tasks are placed, and then left to the queues."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.allocation.scheduling.queues import GIVEN, ON_AIR, QUEUED, UPLOADED, WORK, foresee
from simulator.allocation.scheduling.routes import ap_and_server
from simulator.allocation.scheduling.subtasks import ROUTED, UNPLACED
from simulator.arrays import Floats
from simulator.control.diagnosis import Choice, Situation, diagnose
from simulator.control.records import packer, records
from simulator.control.waiting import last_call
from simulator.control.ways import capacity_left, way_left, whole_way
from simulator.engine.interface import (
    LOCAL,
    Decision,
    KnownTask,
    Observation,
    Order,
    Refusal,
)
from simulator.engine.rows import EpochRow
from simulator.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import NONE, network_at

from .views import Questions, ask, place_named


class FirstCome:
    """Asks where each task goes, once. Work lost in an outage it sends to the fastest place."""

    hears_endings, always_decides = True, False

    def __init__(self, point: Point) -> None:
        settings, network = point.settings, network_at(point)
        self.radio, self.power = settings.radio, settings.users.max_power or math.nan
        self.network, self.devices, self.wired = network, point.devices, network.is_wired
        self.capacity = network.capacity[: len(network.host)]
        self.rates = self.capacity[: network.computers].tolist()
        self._pack = packer(GIVEN + ROUTED * self.wired, WORK)
        self.point, self.band_width = point, point.band_width
        self.arrived = 0  # the tasks numbered below this

    def questions(self, seen: Observation) -> Questions:
        orders: list[Order] = []
        refusals, backlog = [], self._backlog(seen)
        for task in sorted(seen.waiting, key=lambda task: task.number):
            gain = seen.gains(np.array([task.user]))[0]
            outlook = partial(self._outlook, seen, orders, task)
            is_new = task.number >= self.arrived
            if is_new:
                self.arrived = task.number + 1
                server = yield from ask(seen, task, gain.copy(), np.array(backlog), outlook)
            else:
                server = int(outlook()[1].argmin()) + LOCAL
            ap = self._ap_for(server, gain, outlook)
            expired = task.due - seen.time <= rounding_at(seen.time)
            if expired or not self._can_go(task, ap, server, gain):
                choice = Choice(gain, server, server == UNPLACED) if is_new else Choice(gain)
                shortfall = diagnose(task, choice, Situation(self.point, self.network, seen))
                refusals.append(Refusal(task, shortfall, is_new or expired))
            elif server == LOCAL:
                orders.append(Order(task, LOCAL, task.unsent))
            else:
                rate, power = self.rates[server], self.power
                backlog[server] += task.unsent * task.cycles_per_bit / rate
                orders.append(Order(task, ap, task.unsent, power, server=server))
        row = EpochRow(seen.time, len(orders), len(orders), len(refusals), 0.0, math.nan, math.nan)
        next_turn = last_call(refusals) if refusals else math.inf
        return Decision(
            orders, (), refusals, row if seen.waiting else None, next_turn == math.inf, next_turn
        )

    def _ap_for(self, server: int, gain: Floats, outlook: Callable[[], Floats]) -> int:
        """Where the quickest route to a server starts."""
        network, aps = self.network, len(self.network.routes)
        if server == aps:  # the cloud
            return int(gain.argmax())
        if server < 0 or network.any_server == NONE:
            return server
        return ap_and_server(place_named(server, outlook().item(2, 1 + server), aps), aps)[0]

    def _can_go(self, task: KnownTask, ap: int, server: int, gain: Floats) -> bool:
        if server == LOCAL:
            return bool(self.devices["cpu"].item(task.user))
        return server != UNPLACED and bool(gain.item(ap))

    def _backlog(self, seen: Observation) -> list[float]:
        backlog, now = [0.0] * len(self.rates), seen.time
        for each in (*seen.uploaded, *seen.uploads):
            if each.ap != LOCAL:
                backlog[each.server] += each.computation.left(now) / self.rates[each.server]
        return backlog

    def _outlook(self, seen: Observation, orders: list[Order], task: KnownTask) -> Floats:
        """The cost and the latency of each place. A place where it would be late costs infinity."""
        now, rows, pack, wired = seen.time, [], self._pack, self.wired
        for state, subtasks in ((UPLOADED, seen.uploaded), (QUEUED, seen.uploads)):
            for each in subtasks:
                sending = ON_AIR if state == QUEUED and each.upload.since < math.inf else state
                left = each.bits_left(now), each.computation.left(now), each.task.due - now
                way = (0, *way_left(each, now)) if wired else ()
                rows.append(pack(sending, each.task.user, each.ap, each.server, *left, *way))
        placed = [(each.task, each.ap, each.server) for each in orders]
        for other, ap, server in (*placed, (task, LOCAL, None)):
            bits, due = other.unsent, other.due - now
            row = UPLOADED if ap == LOCAL else QUEUED, other.user, ap, server or 0, bits
            way = (0, *whole_way(other, bits)) if wired else ()
            rows.append(pack(*row, bits * other.cycles_per_bit, due, *way))
        work, network = records(rows, WORK), self.network
        gain, noise_density = seen.gains(work["user"].copy()), self.radio.noise_density
        if seen.reuse:  # as if it stayed as it is
            gain /= 1.0 + seen.reuse.interference() / noise_density
        return foresee(
            work,
            gain,
            capacity_left(network, self.capacity, seen.down),
            network.routes,
            len(self.rates),
            self.devices[task.user],
            (self.power, noise_density, self.band_width, bool(seen.reuse)),
            now - task.arrival,
            task.delay_weight,
        )
