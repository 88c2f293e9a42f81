"""`service: first-come`: tasks are placed, and then left to the queues."""

import math
from functools import partial

import numpy as np

from simulator.allocation.scheduling.pieces import UNPLACED
from simulator.allocation.scheduling.queues import GIVEN, LANDED, ON_AIR, QUEUED, WORK, foresee
from simulator.arrays import Floats
from simulator.control.records import packer, records
from simulator.control.waiting import last_call, no_ap
from simulator.engine.interface import (
    LOCAL,
    Cause,
    Decision,
    KnownTask,
    Observation,
    Order,
    Refusal,
    Servers,
    Shortfall,
    Unit,
    local_order,
)
from simulator.engine.rows import EpochRow
from simulator.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import network_at

from .views import Questions, ask

_pack = packer(GIVEN, WORK)


class FirstCome:
    """Asks where each task goes, once. Work lost in an outage it sends to the fastest place."""

    servers, hears_endings = Servers.FIRST_COME, True

    def __init__(self, point: Point) -> None:
        settings, network = point.settings, network_at(point)
        self.radio, self.power = settings.radio, settings.users.max_power or math.nan
        self.capacity, self.devices = network.capacity[: network.servers], point.devices
        self.rates = self.capacity.tolist()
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
                place = yield from ask(seen, task, gain.copy(), np.array(backlog), outlook)
            else:
                place = int(outlook()[1].argmin()) + LOCAL
            left = task.arrival + task.deadline - seen.time
            if left <= rounding_at(seen.time):
                needed = task.bits * task.cycles_per_bit / max(self.rates)
                refusals.append(Refusal(task, Shortfall(Cause.EXPIRED, needed, 0.0, Unit.S), True))
            elif shortfall := self._why_not(seen, task, place, gain, is_new):
                refusals.append(Refusal(task, shortfall, is_new))
            elif place == LOCAL:
                orders.append(
                    local_order(task, None, task.unsent, self.devices["cpu"].item(task.user), 0.0)
                )
            else:
                rate, power = self.rates[place], self.power
                backlog[place] += task.unsent * task.cycles_per_bit / rate
                orders.append(
                    Order(task, None, place, task.unsent, 0.0, rate, power, 0.0, 0.0, power, 0.0)
                )
        row = EpochRow(seen.time, len(orders), len(orders), len(refusals), 0.0, math.nan, math.nan)
        next_turn = last_call(refusals) if refusals else math.inf
        return Decision(
            orders, (), refusals, row if seen.waiting else None, next_turn == math.inf, next_turn
        )

    def _why_not(
        self, seen: Observation, task: KnownTask, place: int, gain: Floats, is_new: bool
    ) -> Shortfall | None:
        if place == UNPLACED:
            return Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
        if place != LOCAL:
            return None if gain.item(place) else no_ap(seen, task.user, place)
        if self.devices["cpu"].item(task.user):
            return None
        needed = task.bits * task.cycles_per_bit / task.deadline
        return Shortfall(Cause.DEVICE, needed, 0.0, Unit.HZ) if is_new else no_ap(seen, task.user)

    def _backlog(self, seen: Observation) -> list[float]:
        backlog, now = [0.0] * len(self.rates), seen.time
        for each in (*seen.landed, *seen.uploads):
            if each.ap != LOCAL:
                backlog[each.ap] += each.computation.left(now) / self.rates[each.ap]
        return backlog

    def _outlook(self, seen: Observation, orders: list[Order], task: KnownTask) -> Floats:
        """The cost and the latency of each place. A place where it would be late costs infinity."""
        now, rows = seen.time, []
        for state, fragments in ((LANDED, seen.landed), (QUEUED, seen.uploads)):
            for each in fragments:
                job, sending = each.computation, ON_AIR if state == QUEUED and each.power else state
                row = each.task.user, each.ap, each.bits_left(now), job.left(now) / job.rate
                rows.append(_pack(sending, *row, each.due - now))
        for order in orders:
            other, seconds = order.task, order.bits * order.task.cycles_per_bit / order.cpu
            state, due = LANDED if order.ap == LOCAL else QUEUED, other.arrival + other.deadline
            rows.append(_pack(state, other.user, order.ap, order.bits, seconds, due - now))
        rows.append(_pack(LANDED, task.user, LOCAL, 0.0, 0.0, 0.0))  # so that its gains come too
        work = records(rows, WORK)
        radio = self.power, self.radio.noise_density, self.radio.bandwidth
        cycles, age = task.unsent * task.cycles_per_bit, now - task.arrival
        facts = task.unsent, cycles, age, task.deadline, task.delay_weight
        gain, device = seen.gains(work["user"].copy()), self.devices[task.user]
        return foresee(work, gain, self.capacity, device, radio, facts)
