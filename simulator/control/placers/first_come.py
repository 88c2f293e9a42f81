"""`service: first-come`: a placer's answer becomes one order, for all of the task that waits."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from simulator.allocation.scheduling.routes import ap_and_server
from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.control.controllers.placing import Placing
from simulator.control.diagnosis import Choice, Situation, diagnose
from simulator.control.forecast import Forecast, Forecaster
from simulator.control.questions import Service
from simulator.control.waiting import last_call
from simulator.engine.interface import LOCAL, Decision, KnownTask, Observation, Order, Refusal
from simulator.engine.rows import EpochRow
from simulator.numerics.arrays import Floats
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import NONE, network_at

from .views import Question, Questions, ask

_NUMBER = attrgetter("number")


class PlacerOrders(Service[Question, int]):
    """Asks where each task goes, once. Work lost in an outage it sends to the fastest place."""

    hears_endings = True

    def __init__(self, point: Point) -> None:
        self.point = point
        self.network = network = network_at(point)
        self.power = point.settings.users.max_power or math.inf
        self.rates = network.capacity[: network.computers]
        self.forecaster = Forecaster(point, network)
        self.arrived = 0  # the tasks numbered below this

    def questions(self, seen: Observation) -> Questions:
        for task in seen.news:
            if task.number < self.arrived:  # it has lost work, or failed
                self.forecaster.queues.forget()
        orders: list[Order] = []
        refusals = []
        ahead = _WorkAhead(self, seen, orders)
        for task in sorted(seen.waiting, key=_NUMBER):
            gain = seen.gains(np.array([task.user]))[0]
            outlook = partial(ahead.outlook, task)
            is_new = task.number >= self.arrived
            if is_new:
                self.arrived = task.number + 1
                server = yield from ask(
                    self.point, seen, task, gain.copy(), ahead.backlogs, outlook
                )
            else:
                server = _fastest(outlook()[1], gain)
            expired = task.due - seen.time <= rounding_at(seen.time)
            if not expired and (order := self._order(task, server, gain, outlook, seen)):
                orders.append(order)
            else:
                choice = Choice(gain, server, server == UNPLACED) if is_new else Choice(gain)
                shortfall = diagnose(task, choice, Situation(self.point, self.network, seen))
                refusals.append(Refusal(task, shortfall, final=is_new or expired))
        row = EpochRow(seen.time, len(orders), len(orders), len(refusals), 0.0, math.nan, math.nan)
        turn = last_call(refusals) if refusals else math.inf
        return Decision(orders, (), refusals, row if seen.waiting else None, turn == math.inf, turn)

    def _order(
        self,
        task: KnownTask,
        server: int,
        gain: Floats,
        outlook: Callable[[], Floats],
        seen: Observation,
    ) -> Order | None:
        """None if the task cannot get there."""
        if server == UNPLACED or server in seen.down:
            return None
        if server == LOCAL:
            can_go = self.point.devices["cpu"].item(task.user)
            order = Order(task, LOCAL, task.unsent)
        else:
            ap = self._ap_for(server, gain, outlook)
            can_go = gain.item(ap)
            order = Order(task, ap, task.unsent, self.power, server=server)
        if can_go and task.steps:
            Placing(self.network).add(order, None)
        return order if can_go else None

    def _ap_for(self, server: int, gain: Floats, outlook: Callable[[], Floats]) -> int:
        """Where the quickest route to a server starts."""
        if server == self.network.cloud:
            return int(gain.argmax())
        if self.network.any_server == NONE:
            return server
        if (place := outlook().item(2, 1 + server)) < math.inf:
            return ap_and_server(int(place), len(gain))[0]
        # No end is foreseen, as with an empty battery, but there may still be a way.
        return server if gain[server] else int(gain.argmax())


class _WorkAhead:
    """What is under way, with the `orders` so far. It is worked out only if someone asks."""

    def __init__(self, service: PlacerOrders, seen: Observation, orders: list[Order]) -> None:
        self.service = service
        self.seen = seen
        self.orders = orders
        self.seconds: Floats | None = None  # by server
        self.counted = 0  # the orders in them
        self.forecast: Forecast | None = None
        self.latest: tuple[KnownTask, Floats] | None = None

    def backlogs(self) -> Floats:
        if self.seconds is None:
            self.seconds = np.array(self.seen.backlogs())
        for order in self.orders[self.counted :]:
            if (server := order.server) is not None:
                cycles = order.bits * order.task.cycles_per_bit
                self.seconds[server] += cycles / self.service.rates[server]
        self.counted = len(self.orders)
        return self.seconds.copy()

    def outlook(self, task: KnownTask) -> Floats:
        """The placer asks for it, and then the route to the server that it chose needs it."""
        if self.latest is None or self.latest[0] is not task:
            self.forecast = self.forecast or Forecast(self.service.forecaster, self.seen)
            self.latest = task, self.forecast.of_places(self.orders, task, self.service.power)
        return self.latest[1].copy()


def _fastest(delays: Floats, gain: Floats) -> int:
    """`delays` has the device first. If no end is foreseen anywhere, the strongest AP."""
    if delays.min() == math.inf and gain.any():
        return int(gain.argmax())
    return int(delays.argmin()) + LOCAL
