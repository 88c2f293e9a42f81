"""Between the engine and a user's controller: makes its states, and checks its orders."""

import math
from collections.abc import Callable, Iterator, Mapping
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
from simulator.engine.limits import Limits
from simulator.errors import PolicyError, literal, place_in, place_of
from simulator.numerics.arrays import NEARLY
from simulator.scenario.point import Point
from simulator.world.network import NONE, network_at

from .orders import Change, Compute, Drop, Send
from .state import NetworkFacts, State, SubtaskView
from .values import EndlessError, NoOrderError, amount, listed, no_order, number, whole

DECLINED = Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
NOTHING = Decision((), (), (), None)
MOST_ORDERS = 100_000  # in one decision, beside two for each task and place
ORDERS = (Send, Compute, Drop, Change)
# The engine's orders, the bits that they leave of each task named, and the tasks given up.
Checked = tuple[list[Order], dict[KnownTask, float], dict[KnownTask, None]]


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
            given = listed(given, self.most_orders)
        slivers: dict[KnownTask, float] = {}
        for order in given:
            if order is None:
                continue
            if not isinstance(order, ORDERS):
                raise no_order(order)
            try:
                self._take(order, state, checked, slivers)
            except PolicyError as error:
                where = place_in(order._code, order._line) if order._code else ""
                raise PolicyError(f"{order}{where}: {error}") from None
            if rows is not None:
                rows.append(self._row(order, state.time))
        for task, bits in slivers.items():
            _send_slivers_along(task, bits, checked)
        return checked

    @property
    def most_orders(self) -> int:
        return MOST_ORDERS + 2 * len(self.tasks) * (len(self.rates) + 1)

    def _take(
        self, order: Any, state: State, checked: Checked, slivers: dict[KnownTask, float]
    ) -> None:
        """`slivers` gets the bits of orders that are too small to carry out."""
        orders, unsent, dropped = checked
        subtask = self._subtask(order.subtask, state) if isinstance(order, Change) else None
        task = subtask.task if subtask else self._task(order.task)
        left = unsent.setdefault(task, task.unsent)
        if isinstance(order, Drop):
            dropped[task] = None
            return
        if task in dropped:
            raise PolicyError("its task has just been dropped")
        if subtask:
            orders.append(self._change(order, subtask, orders))
            return
        bits = left if order.bits is None else number("bits", order.bits)
        if isinstance(order, Send):
            made = self._send(order, task, bits)
        else:
            made = Order(task, LOCAL, bits, cpu=self._cpu(order.cpu, task, LOCAL))
        near = NEARLY * task.bits
        if abs(bits - left) <= near:
            made.bits = bits = left
        elif abs(bits) <= near:
            slivers[task] = slivers.get(task, 0.0) + bits
            return
        if bits == 0.0:
            return
        self.limits.check_new(made, left)
        # Bits for an AP or a server that is down go on waiting.
        if not (self.seen.down and (made.ap in self.seen.down or made.server in self.seen.down)):
            unsent[task] = left - bits
            orders.append(made)

    def _send(self, order: Send, task: KnownTask, bits: float) -> Order:
        aps = len(self.limits.own_server)
        ap = whole("ap", order.ap, aps)
        server = order.server
        if isinstance(server, str) and server == "cloud":
            if self.network.cloud == NONE:
                raise PolicyError("the scenario has no cloud. Add the key 'cloud'")
            server = self.network.cloud
        elif server is not None:
            server = whole("server", server, aps)
        power = self.limits.power
        if order.power is not None:
            power = self._power(order.power)
        elif power == math.inf:
            raise PolicyError("it has no power to send at. Give power=, or set users.max_power")
        bandwidth = self._bandwidth(order.bandwidth)
        cpu = self._cpu(order.cpu, task, ap if server is None else server)
        return Order(task, ap, bits, power, bandwidth, cpu, server=server)

    def _power(self, given: Any) -> float:
        """A near user needs picowatts, so no power is too small to mean something."""
        return amount("power", given, self.limits.power, least=0.0)

    def _bandwidth(self, given: Any) -> float | None:
        return None if given is None else amount("bandwidth", given, self.point.band_width)

    def _cpu(self, given: Any, task: KnownTask, server: int) -> float | None:
        if given is None:
            return None
        most = self.limits.devices.item(task.user) if server == LOCAL else self.limits.cpu[server]
        return amount("cpu", given, most)

    def _change(self, order: Change, subtask: Any, before: list[Order]) -> Order:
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
        if order.cpu is not None:
            made.cpu = self._cpu(order.cpu, subtask.task, subtask.server)
        if order.power is not None:
            made.power = self._power(order.power)
        if order.bandwidth is not None:
            made.bandwidth = self._bandwidth(order.bandwidth)
        self.limits.check_values(made, subtask.ap, subtask.server)
        return made

    def _task(self, view: Any) -> KnownTask:
        if not isinstance(view, TaskView):
            raise PolicyError(f"{literal(view)} is no task. Give one from state.waiting")
        if view.number not in self.tasks:
            raise PolicyError(f"task {view.number} has ended")
        return self.tasks[view.number]

    def _subtask(self, view: Any, state: State) -> Any:
        if not isinstance(view, SubtaskView):
            raise PolicyError(f"{literal(view)} is no subtask. Give one from state.running")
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


def _send_slivers_along(task: KnownTask, slivers: float, checked: Checked) -> None:
    """If they were all that was left of a task, its last subtask takes them."""
    orders, unsent, _ = checked
    if 0.0 < unsent[task] <= slivers + NEARLY * task.bits:
        for order in reversed(orders):
            if order.task is task and order.subtask is None:
                order.bits += unsent[task]
                unsent[task] = 0.0
                return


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
                given = listed(given, self.most_orders)
        except EndlessError as error:
            raise PolicyError(f"in decide{place_of(self.user.decide)}: {error}") from None
        except (Exception, SystemExit) as error:
            raise failure("in decide", self.user.decide, error) from error
        try:
            return self.decision_of(given, state)
        except NoOrderError as error:
            raise PolicyError(f"in decide{place_of(self.user.decide)}: {error}") from None
