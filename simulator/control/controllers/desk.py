"""Between the engine and a user's controller: makes its states, and checks its orders."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import index
from typing import Any

import numpy as np

from simulator.control.calls import failure, instance_of
from simulator.control.forecast import Forecaster
from simulator.control.views import TaskView, view_of
from simulator.engine.interface import (
    CLOUD,
    LOCAL,
    Cause,
    Controller,
    Decision,
    KnownTask,
    Needs,
    Observation,
    Order,
    Refusal,
    Shortfall,
    Unit,
)
from simulator.engine.limits import ALL_SENT, Limits
from simulator.errors import PolicyError, place_in, place_of, quote
from simulator.scenario.point import Point
from simulator.world.network import NONE, network_at

from .orders import Change, Compute, Drop, Send
from .state import NetworkFacts, State, SubtaskView

DECLINED = Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
NOTHING = Decision((), (), (), None)
ORDERS = (Send, Compute, Drop, Change)
# The engine's orders, the bits that they leave of each task named, and the tasks given up.
Checked = tuple[list[Order], dict[KnownTask, float], dict[KnownTask, None]]


class NoOrderError(PolicyError):
    """What was given is not an order, so it cannot say where it was written."""


class Desk(Needs):
    """`state_of` and `decision_of` are the two halves of a decision."""

    always_decides = True

    def __init__(self, point: Point) -> None:
        self.point = point
        self.network = network = network_at(point)
        self.limits = Limits(point, network)
        self.forecaster = Forecaster(point, network)
        self.rates = network.capacity[: network.computers].tolist()
        self.users = np.arange(point.user_count)
        self.classes = point.class_names
        self.has_epochs = point.settings.epoch is not None
        self.tasks: dict[int, KnownTask] = {}  # that have not ended, by number
        self.seen: Any = None  # the observation that awaits its orders
        self.rows: dict[str, list[Any]] = {"orders": [], "series": []}

    def take_rows(self) -> dict[str, list[Any]]:
        rows = self.rows
        self.rows = {name: [] for name in rows}
        return rows

    def state_of(self, seen: Observation) -> State:
        self.seen = seen
        tasks, now = self.tasks, seen.time
        for task in seen.news:
            tasks[task.number] = task
        ended = []
        for each in seen.ended:
            ended.append((view_of(tasks.pop(each.number), now, self.classes), each))
        return State(self, seen, ended)

    def decision_of(self, given: Any, state: State) -> Decision:
        """If any order is refused, none is carried out."""
        if type(given) is list and not (given or self.seen.waiting):
            self.seen = None
            return NOTHING
        rows: list[Any] = []
        orders, _, dropped = self.checked(given, state, rows)
        self.rows["orders"] += rows
        next_turn = math.inf
        if not self.has_epochs:  # a task that is left waiting ends at its deadline
            for task in self.seen.waiting:
                if task.due < next_turn:
                    next_turn = task.due
        self.seen = None
        refusals = [Refusal(task, DECLINED, True, True) for task in dropped]
        return Decision(orders, (), refusals, None, False, next_turn)

    def checked(self, given: Any, state: State, rows: list[Any] | None = None) -> Checked:
        """`rows` gets those of the table `orders`."""
        checked: Checked = [], {}, {}
        if given is None:
            return checked
        if isinstance(given, ORDERS):
            given = (given,)
        elif not isinstance(given, list | tuple):
            given = _listed(given)
        for order in given:
            if order is None:
                continue
            if not isinstance(order, ORDERS):
                raise _no_order(order)
            try:
                self._take(order, state, checked)
            except PolicyError as error:
                where = place_in(order._code, order._line) if order._code else ""
                raise PolicyError(f"{order}{where}: {error}") from None
            if rows is not None:
                rows.append(self._row(order, state.time))
        return checked

    def _take(self, order: Any, state: State, checked: Checked) -> None:
        orders, unsent, dropped = checked
        subtask = self._subtask(order.subtask, state) if isinstance(order, Change) else None
        task = subtask.task if subtask else self._task(order.task)
        left = unsent.setdefault(task, task.unsent)
        if isinstance(order, Drop):
            dropped[task] = None
            return
        if task in dropped:
            raise PolicyError("its task has just been dropped")
        cpu = None if order.cpu is None else _number("cpu", order.cpu)
        if subtask:
            orders.append(self._change(order, subtask, cpu, orders))
            return
        bits = left if order.bits is None else _number("bits", order.bits)
        if isinstance(order, Send):
            made = self._send(order, task, bits, cpu)
        else:
            made = Order(task, LOCAL, bits, cpu=cpu)
        if bits == 0.0:
            return
        self.limits.check_new(made, left)
        # Bits for an AP or a server that is down go on waiting.
        if not (self.seen.down and (made.ap in self.seen.down or made.server in self.seen.down)):
            unsent[task] = left - bits if left - bits > ALL_SENT * task.bits else 0.0
            orders.append(made)

    def _send(self, order: Send, task: KnownTask, bits: float, cpu: float | None) -> Order:
        aps = len(self.limits.own_server)
        ap = _whole("ap", order.ap, aps)
        server = order.server
        if isinstance(server, str) and server == "cloud":
            if self.network.cloud == NONE:
                raise PolicyError("the scenario has no cloud. Add the key 'cloud'")
            server = self.network.cloud
        elif server is not None:
            server = _whole("server", server, aps)
        power = self.limits.power if order.power is None else _number("power", order.power)
        if order.power is None and power == math.inf:
            raise PolicyError("it has no power to send at. Give power=, or set users.max_power")
        bandwidth = None if order.bandwidth is None else _number("bandwidth", order.bandwidth)
        return Order(task, ap, bits, power, bandwidth, cpu, None, None, server)

    def _change(self, order: Change, subtask: Any, cpu: float | None, before: list[Order]) -> Order:
        upload = subtask.upload
        made = Order(
            subtask.task,
            subtask.ap,
            subtask.bits,
            power=upload.power,
            bandwidth=upload.request,
            cpu=subtask.computation.request,
            subtask=subtask,
        )
        for n, earlier in enumerate(before):
            if earlier.subtask is subtask:
                made = before.pop(n)
                break
        if cpu is not None:
            made.cpu = cpu
        if order.power is not None:
            made.power = _number("power", order.power)
        if order.bandwidth is not None:
            made.bandwidth = _number("bandwidth", order.bandwidth)
        self.limits.check_values(made, subtask.ap, subtask.server)
        return made

    def _task(self, view: Any) -> KnownTask:
        if not isinstance(view, TaskView):
            raise PolicyError(f"{quote(view)} is no task. Give one from state.waiting")
        if view.number not in self.tasks:
            raise PolicyError(f"task {view.number} has ended")
        return self.tasks[view.number]

    def _subtask(self, view: Any, state: State) -> Any:
        if not isinstance(view, SubtaskView):
            raise PolicyError(f"{quote(view)} is no subtask. Give one from state.running")
        if view.number not in state._subtasks:
            raise PolicyError(f"this subtask of task {view.task.number} has ended")
        return state._subtasks[view.number]

    def _row(self, order: Any, now: float) -> tuple[Any, ...]:
        """An `OrderRow`, with None for what was left out."""
        if isinstance(order, Send):
            server = CLOUD if isinstance(order.server, str) else order.server
            values = order.ap, server, order.bits, order.power, order.bandwidth, order.cpu
            return now, order.task.number, "Send", *values
        if isinstance(order, Change):
            values = order.subtask.ap, None, None, order.power, order.bandwidth, order.cpu
            return now, order.subtask.task.number, "Change", *values
        if isinstance(order, Compute):
            return now, order.task.number, "Compute", None, None, order.bits, None, None, order.cpu
        return now, order.task.number, "Drop", *[None] * 6


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise _no_order(given)
    return list(given)


def _no_order(value: Any) -> PolicyError:
    cure = "Give Send, Compute, Drop or Change"
    if isinstance(value, list):
        cure = "To yield the orders in a list, write 'yield from'"
    return NoOrderError(f"{quote(repr(value))} is no order. {cure}")


def _number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bool) and not getattr(value, "ndim", 0):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise PolicyError(f"{name} is {quote(repr(value))}, but must be one number, in SI units")


def _whole(name: str, value: Any, count: int) -> int:
    try:
        if 0 <= index(value) < count:
            return index(value)
    except TypeError:
        pass
    cloud = ', or "cloud"' if name == "server" else ""
    raise PolicyError(
        f"{name} is {value!r}, but must be a whole number from 0 to {count - 1}{cloud}"
    )


class UserController(Desk, Controller):
    """Puts each state to a new instance of a user's class."""

    def __init__(
        self, point: Point, kind: Callable[..., Any], options: Mapping[str, Any], seed: int
    ) -> None:
        super().__init__(point)
        self.user = instance_of(kind, options, network=NetworkFacts.of(point), seed=seed)

    def decide(self, seen: Observation) -> Decision:
        state = self.state_of(seen)
        try:
            given = self.user.decide(state)
            if type(given) is not list and isinstance(given, Iterator):
                given = list(given)
        except (Exception, SystemExit) as error:
            raise failure("in decide", self.user.decide, error) from error
        try:
            return self.decision_of(given, state)
        except NoOrderError as error:
            raise PolicyError(f"in decide{place_of(self.user.decide)}: {error}") from None
