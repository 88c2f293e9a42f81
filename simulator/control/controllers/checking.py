"""From a controller's orders to the engine's. One that could never be carried out is refused."""

import math
from collections.abc import Sequence
from typing import Any

from simulator.control.views import QueueView, StepView, SubtaskView, TaskView
from simulator.engine.interface import (
    LOCAL,
    Course,
    KnownSteps,
    KnownSubtask,
    KnownTask,
    Order,
    Turn,
)
from simulator.errors import PolicyError, literal, place_in
from simulator.numerics.arrays import NEARLY
from simulator.world.network import NONE

from .claims import Claims
from .context import RunContext
from .courses import course_of
from .orders import AnyOrder, Change, Compute, Drop, Move, Send
from .placing import Placing
from .values import amount, listed, no_order, not_negative, number, whole

MOST_ORDERS = 100_000  # in one decision, beside two for each task and place
STARTS = (Send, Compute)
ORDERS = (*STARTS, Drop, Change, Move)


def most_orders(context: RunContext) -> int:
    return MOST_ORDERS + 2 * len(context.tasks) * (len(context.rates) + 1)


def check(context: RunContext, given: Any) -> "CheckedOrders":
    """`given` is what a controller returns: None, one order, or any iterable of them."""
    checked = CheckedOrders(context)
    if given is None:
        return checked
    if isinstance(given, ORDERS):
        given = (given,)
    elif not isinstance(given, (list, tuple)):
        given = listed(given, most_orders(context))
    for order in given:
        if isinstance(order, ORDERS):
            checked.add(order)
        elif order is not None:
            raise no_order(order)
    if checked.slivers:
        checked.send_slivers_along()
    return checked


class CheckedOrders:
    """Those of one decision, or of one call of `evaluate`."""

    def __init__(self, context: RunContext) -> None:
        assert context.seen
        self.context = context
        self.limits = context.limits
        self.aps = len(self.limits.own_server)
        self.down: Sequence[int] = context.seen.down
        self.given: list[AnyOrder] = []
        self.orders: list[Order] = []  # for the engine
        self.unsent: dict[KnownTask, float] = {}  # the bits that they leave of each task named
        self.dropped: dict[KnownTask, None] = {}
        self.changes: dict[KnownSubtask, Order] = {}
        self.courses: dict[int, Course] = {}  # by AP
        self.slivers: dict[KnownTask, float] = {}  # the bits of orders too small to carry out
        self.claims: Claims | None = None  # once an order is timed, or names a queue
        if context.has_graphs:
            self.placing = Placing(context.network)

    def add(self, order: AnyOrder) -> None:
        try:
            if isinstance(order, STARTS):
                self._start(order)
            elif isinstance(order, Change):
                self._change(order)
            elif isinstance(order, Drop):
                self._drop(order)
            else:
                course = course_of(order, self.context)
                self.courses[course.ap] = course
        except PolicyError as error:
            where = place_in(order._code, order._line) if order._code else ""
            raise PolicyError(f"{order}{where}: {error}") from None
        self.given.append(order)

    def send_slivers_along(self) -> None:
        """If they were all that was left of a task, its last subtask takes them."""
        for order in reversed(self.orders):
            task = order.task
            if order.subtask is None and task in self.slivers:
                if 0.0 < self.unsent[task] <= self.slivers[task] + NEARLY * task.bits:
                    order.bits += self.unsent[task]
                    self.unsent[task] = 0.0
                del self.slivers[task]

    def _drop(self, order: Drop) -> None:
        task = self._task(order.task)
        self.unsent.setdefault(task, task.unsent)
        self.dropped[task] = None

    def _left_of(self, task: KnownTask) -> float:
        if task in self.dropped:
            raise PolicyError("its task has just been dropped")
        return self.unsent.setdefault(task, task.unsent)

    def _start(self, order: Send | Compute) -> None:
        if self.context.has_graphs and self._place_steps(order):
            return
        if order.seconds is not None or isinstance(order.task, QueueView):
            self._start_turn(order)
            return
        task = self._task(order.task)
        if self.claims:
            self.claims.close(task.user)
        left = self._left_of(task)
        bits = left if order.bits is None else number("bits", order.bits)
        made = self._made(order, task, bits)
        if order.wait is not None:
            made.turn = self._turn(order)
        near = NEARLY * task.bits
        if abs(bits - left) <= near:
            made.bits = bits = left
        elif abs(bits) <= near:
            self.slivers[task] = self.slivers.get(task, 0.0) + bits
            return
        if bits == 0.0:
            return
        self.limits.check_new(made, left)
        if not self.down or self._is_up(made):
            self.unsent[task] = left - bits
            self.orders.append(made)

    def _place_steps(self, order: Send | Compute) -> bool:
        """False if it is for a task with no graph."""
        given = order.task
        if isinstance(given, QueueView):
            raise PolicyError(
                "a queue is served bit by bit, but graphs are not. Give a task or a step"
            )
        task = self._known(given.task) if isinstance(given, StepView) else self._task(given)
        if task.steps is None:
            return False
        if order.bits is not None or order.seconds is not None:
            raise PolicyError(
                "a step is computed whole. Leave bits and seconds out, and split by task.steps"
            )
        left = self._left_of(task)
        made = self._made(order, task, task.bits)
        made.turn = None if order.wait is None else self._turn(order)
        self.limits.check_new(made, math.inf)
        step = given.number if isinstance(given, StepView) else None
        if self._is_up(made) and self.placing.add(made, step):
            self.unsent[task] = left - made.bits
            self.orders.append(made)
        if isinstance(order, Compute):
            self._pace_pinned(task.steps, step, order, made.cpu)
        return True

    def _pace_pinned(
        self, steps: KnownSteps, step: int | None, order: Compute, cpu: float | None
    ) -> None:
        """A pinned step has been under way since its task arrived, so only its rate can change."""
        is_pinned = step is not None and steps.graph.steps[step].pinned
        if is_pinned and (order.wait, order.priority) != (None, None):
            raise PolicyError(
                "that step is pinned, so it is queued already. Leave wait and priority out"
            )
        if cpu is None:
            return
        for n in range(len(steps.done)) if step is None else [step]:
            subtask = steps.subtasks[n]
            if subtask and steps.graph.steps[n].pinned and not steps.done[n]:
                self._set(subtask, cpu=cpu)

    def _start_turn(self, order: Send | Compute) -> None:
        turn = self._turn(order)
        self.claims = self.claims or Claims(self.context, self.orders, self.unsent, self.dropped)
        bits = math.inf if order.bits is None else not_negative("bits", order.bits)
        is_queue = isinstance(order.task, QueueView)
        if is_queue:
            user = whole("user", order.task.user, len(self.context.users))
            tasks = self.claims.queue(user)
        else:
            tasks = [self._task(order.task)]
        if not tasks:
            return
        self.claims.close(tasks[0].user)
        made = self._made(order, tasks[0], tasks[0].bits)
        made.turn = turn
        if not is_queue and (left := self._left_of(tasks[0])) < bits < math.inf:
            made.bits = left if bits <= left + NEARLY * tasks[0].bits else bits
            self.limits.check_new(made, left)
        if turn.seconds < math.inf and (
            0.0 in (turn.seconds, made.cpu, made.bandwidth) or (made.ap != LOCAL and not made.power)
        ):
            return  # it could do nothing in its time
        self.limits.check_new(made, math.inf)
        if self._is_up(made):
            self.claims.add(made, tasks, bits, is_queue)

    def _is_up(self, order: Order) -> bool:
        """Bits for an AP or a server that is down go on waiting."""
        return order.ap not in self.down and order.server not in self.down

    def _turn(self, order: Send | Compute) -> Turn:
        settings = self.context.point.settings
        assert self.context.seen
        turn = Turn(self.context.seen.time)
        if order.wait is not None:
            turn.opens += not_negative("wait", order.wait, settings.epoch or 0.0)
        if order.seconds is not None:
            if settings.slots == "whole":
                raise PolicyError("under 'slots: whole' a job keeps its slot. Leave seconds out")
            turn.seconds = not_negative("seconds", order.seconds, settings.epoch or 1e-6)
        return turn

    def _made(self, order: Send | Compute, task: KnownTask, bits: float) -> Order:
        if isinstance(order, Send):
            made = Order(task, whole("ap", order.ap, self.aps), bits, self.limits.power)
            if order.server is not None:
                made.server = self._server(order.server)
            if order.power is not None:
                made.power = self._power(order.power)
            elif made.power == math.inf:
                raise PolicyError("it has no power to send at. Give power=, or set users.max_power")
            if order.bandwidth is not None:
                made.bandwidth = self._bandwidth(order.bandwidth)
        else:
            made = Order(task, LOCAL, bits)
        if order.cpu is not None:
            made.cpu = self._cpu(order.cpu, task, made.ap if made.server is None else made.server)
        if order.priority is not None:
            made.priority = number("priority", order.priority)
            if not math.isfinite(made.priority):
                raise PolicyError(f"priority is {made.priority}, but must be a finite number")
        return made

    def _server(self, given: Any) -> int:
        if not (isinstance(given, str) and given == "cloud"):
            return whole("server", given, self.aps)
        if self.context.network.cloud == NONE:
            raise PolicyError("the scenario has no cloud. Add the key 'cloud'")
        return self.context.network.cloud

    def _change(self, order: Change) -> None:
        subtask = self._subtask(order.subtask)
        self._left_of(subtask.task)
        values: dict[str, float] = {}
        if order.cpu is not None:
            values["cpu"] = self._cpu(order.cpu, subtask.task, subtask.server)
        if order.power is not None:
            values["power"] = self._power(order.power)
        if order.bandwidth is not None:
            values["bandwidth"] = self._bandwidth(order.bandwidth)
        self._set(subtask, **values)

    def _set(self, subtask: KnownSubtask, **values: float) -> None:
        made = self.changes.get(subtask) or self._order_in_force(subtask)
        for name, value in values.items():
            setattr(made, name, value)
        self.limits.check_values(made, subtask.ap, subtask.server)
        if subtask not in self.changes:
            self.changes[subtask] = made
            self.orders.append(made)

    def _order_in_force(self, subtask: KnownSubtask) -> Order:
        return Order(
            subtask.task,
            subtask.ap,
            subtask.bits,
            power=subtask.upload.power,
            bandwidth=subtask.upload.request,
            cpu=subtask.computation.request,
            subtask=subtask,
        )

    def _power(self, given: Any) -> float:
        """A near user needs picowatts, so no power is too small to mean something."""
        return amount("power", given, self.limits.power, least=0.0)

    def _bandwidth(self, given: Any) -> float:
        return amount("bandwidth", given, self.context.point.band_width)

    def _cpu(self, given: Any, task: KnownTask, server: int) -> float:
        most = self.limits.devices.item(task.user) if server == LOCAL else self.limits.cpu[server]
        return amount("cpu", given, most)

    def _task(self, view: Any) -> KnownTask:
        if isinstance(view, TaskView):
            return self.context.tasks.get(view.number) or self._known(view.number)
        if isinstance(view, QueueView | StepView):
            raise PolicyError("only a whole task can be dropped. Give a task from state.waiting")
        raise PolicyError(f"{literal(view)} is no task. Give one from state.waiting")

    def _known(self, number: int) -> KnownTask:
        if number not in self.context.tasks:
            raise PolicyError(f"task {number} has ended")
        return self.context.tasks[number]

    def _subtask(self, view: Any) -> KnownSubtask:
        if not isinstance(view, SubtaskView):
            raise PolicyError(f"{literal(view)} is no subtask. Give one from state.running")
        if view.number not in self.context.subtasks():
            raise PolicyError(f"this subtask of task {view.task.number} has ended")
        return self.context.subtasks()[view.number]
