"""`service: first-come`: a placer's answer is `Send(task, ap)` or `Compute(task)`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.allocation.scheduling.routes import ap_and_server
from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.control.diagnosis import Choice, Situation, diagnose
from simulator.control.forecast import Forecast, Forecaster
from simulator.control.waiting import last_call
from simulator.control.ways import backlog
from simulator.engine.interface import (
    LOCAL,
    Decision,
    KnownTask,
    Needs,
    Observation,
    Order,
    Refusal,
)
from simulator.engine.rows import EpochRow
from simulator.numerics.arrays import Floats
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import NONE, network_at

from .views import Questions, ask, place_named


class FirstCome(Needs):
    """Asks where each task goes, once. Work lost in an outage it sends to the fastest place."""

    hears_endings = True

    def __init__(self, point: Point) -> None:
        self.point = point
        self.network = network = network_at(point)
        self.power = point.settings.users.max_power or math.nan
        self.rates = network.capacity[: network.computers].tolist()
        self.forecaster = Forecaster(point, network)
        self.arrived = 0  # the tasks numbered below this

    def questions(self, seen: Observation) -> Questions:
        orders: list[Order] = []
        refusals = []
        forecast = Forecast(self.forecaster, seen)
        backlogs = _Backlogs(seen, self.rates, orders)
        for task in sorted(seen.waiting, key=lambda task: task.number):
            gain = seen.gains(np.array([task.user]))[0]
            outlook = partial(forecast.of_places, orders, task, self.power)
            is_new = task.number >= self.arrived
            if is_new:
                self.arrived = task.number + 1
                server = yield from ask(self.point, seen, task, gain.copy(), backlogs, outlook)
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
                orders.append(Order(task, ap, task.unsent, self.power, server=server))
        row = EpochRow(seen.time, len(orders), len(orders), len(refusals), 0.0, math.nan, math.nan)
        next_turn = last_call(refusals) if refusals else math.inf
        return Decision(
            orders, (), refusals, row if seen.waiting else None, next_turn == math.inf, next_turn
        )

    def _ap_for(self, server: int, gain: Floats, outlook: Callable[[], Floats]) -> int:
        """Where the quickest route to a server starts."""
        network = self.network
        aps = len(self.network.routes)
        if server == aps:  # the cloud
            return int(gain.argmax())
        if server < 0 or network.any_server == NONE:
            return server
        return ap_and_server(place_named(server, outlook().item(2, 1 + server), aps), aps)[0]

    def _can_go(self, task: KnownTask, ap: int, server: int, gain: Floats) -> bool:
        if server == LOCAL:
            return bool(self.point.devices["cpu"].item(task.user))
        return server != UNPLACED and bool(gain.item(ap))


class _Backlogs:
    """By server, with the `orders` so far. They are added up only if a placer asks."""

    def __init__(self, seen: Observation, rates: list[float], orders: list[Order]) -> None:
        self.seen = seen
        self.rates = rates
        self.orders = orders
        self.seconds: list[float] = []
        self.counted = 0

    def __call__(self) -> Floats:
        self.seconds = self.seconds or backlog(self.seen, self.rates)
        for order in self.orders[self.counted :]:
            if (server := order.server) is not None:
                self.seconds[server] += order.bits * order.task.cycles_per_bit / self.rates[server]
        self.counted = len(self.orders)
        return np.array(self.seconds)
