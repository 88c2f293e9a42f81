"""`service: first-come`: a placer's answer is `Send(task, ap)` or `Compute(task)`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.allocation.scheduling.routes import ap_and_server
from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.control.controllers.checking import CheckedOrders
from simulator.control.controllers.context import RunContext
from simulator.control.controllers.orders import Compute, Send
from simulator.control.controllers.state import State
from simulator.control.diagnosis import Choice, Situation, diagnose
from simulator.control.questions import Service
from simulator.control.views import TaskView
from simulator.control.waiting import last_call
from simulator.engine.interface import LOCAL, Decision, Observation, Refusal
from simulator.engine.rows import EpochRow
from simulator.numerics.arrays import Floats
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import NONE

from .views import Question, Questions, ask


class PlacerOrders(Service[Question, int]):
    """Asks where each task goes, once. Work lost in an outage it sends to the fastest place."""

    hears_endings = True

    def __init__(self, point: Point) -> None:
        self.context = RunContext(point)
        self.arrived = 0  # the tasks numbered below this

    def questions(self, seen: Observation) -> Questions:
        context = self.context
        state = State(context, seen)
        checked = CheckedOrders(context)
        backlogs = partial(checked.backlogs_after, lambda: state._backlogs)
        refusals = []
        for view in state.waiting:
            task = context.tasks[view.number]
            gain = seen.gains(np.array([task.user]))[0]
            outlook = partial(state._prospects, checked.orders, task)
            is_new = task.number >= self.arrived
            if is_new:
                self.arrived = task.number + 1
                server = yield from ask(context.point, seen, task, gain.copy(), backlogs, outlook)
            else:
                server = _fastest(outlook()[1], gain)
            expired = view.time_left <= rounding_at(seen.time)
            if not expired and (order := self._order(view, server, gain, outlook)):
                checked.add(order)
            else:
                choice = Choice(gain, server, server == UNPLACED) if is_new else Choice(gain)
                shortfall = diagnose(task, choice, Situation(context.point, context.network, seen))
                refusals.append(Refusal(task, shortfall, final=is_new or expired))
        context.note(list(seen.waiting), disturbs=False)
        sent = len(checked.orders)
        row = EpochRow(seen.time, sent, sent, len(refusals), 0.0, math.nan, math.nan)
        turn = last_call(refusals) if refusals else math.inf
        return Decision(
            checked.orders, (), refusals, row if seen.waiting else None, turn == math.inf, turn
        )

    def _order(
        self, task: TaskView, server: int, gain: Floats, outlook: Callable[[], Floats]
    ) -> Send | Compute | None:
        """By the quickest route. None if the task cannot get there."""
        aps = len(gain)
        if server == UNPLACED:
            return None
        if server == LOCAL:
            return Compute(task) if self.context.limits.devices.item(task.user) else None
        if server == aps:
            ap = int(gain.argmax())
        elif self.context.network.any_server == NONE:
            ap = server
        elif (place := outlook().item(2, 1 + server)) < math.inf:
            ap, _ = ap_and_server(int(place), aps)
        else:  # no end is foreseen, as with an empty battery, but there may still be a way
            assert self.context.seen
            ap = server if gain[server] or server in self.context.seen.down else int(gain.argmax())
        if not gain.item(ap):
            return None
        return Send(task, ap, server="cloud" if server == aps else server)


def _fastest(delays: Floats, gain: Floats) -> int:
    """`delays` has the device first. If no end is foreseen anywhere, the strongest AP."""
    if delays.min() == math.inf and gain.any():
        return int(gain.argmax())
    return int(delays.argmin()) + LOCAL
