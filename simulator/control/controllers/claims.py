"""Which of the waiting bits an order takes, if it is timed or names a queue."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from simulator.engine.interface import ALL_SENT, LOCAL, KnownTask, Order
from simulator.numerics.arrays import NEARLY

from .context import RunContext


class Claims:
    """It adds to the `orders` of one decision, and keeps what they leave `unsent`."""

    def __init__(
        self,
        context: RunContext,
        orders: list[Order],
        unsent: dict[KnownTask, float],
        dropped: Collection[KnownTask],
    ) -> None:
        self.context = context
        self.orders = orders
        self.unsent = unsent
        self.dropped = dropped
        self.drawing: dict[int, Order] = {}  # by user

    def queue(self, user: int) -> Sequence[KnownTask]:
        assert self.context.seen
        return self.context.seen.live.queues().tasks(user)

    def add(self, order: Order, tasks: Sequence[KnownTask], bits: float, is_queue: bool) -> None:
        """`order` has its turn and its values. It takes at most so many `bits` of the tasks."""
        turn = order.turn
        assert turn
        if order.ap == LOCAL and turn.seconds < math.inf:
            rate = order.cpu or self.context.limits.devices.item(order.task.user)
            parts = list(self._parts(order, tasks, bits, rate * turn.seconds))
            self._fit(parts, turn.seconds)
        elif is_queue and turn.seconds < bits == math.inf:
            # Only the channel will tell how far it gets, so the engine draws the later tasks.
            assert self.context.seen
            most = self.context.forecaster.most_bits(order, turn.seconds, self.context.seen)
            turn.piece = 1.001 * most or math.inf
            parts = list(islice(self._parts(order, tasks, turn.piece), 1))
            if parts:
                turn.draws_below = tasks[-1].number + 1
                self.drawing[order.task.user] = parts[0]
        else:
            parts = list(self._parts(order, tasks, bits))
        self.orders += parts

    def close(self, user: int) -> None:
        """Before a further order for a user. A timed upload of its queue leaves it the bits that
        the believed gain could not carry."""
        if self.drawing and (order := self.drawing.pop(user, None)):
            assert order.turn and self.context.seen
            order.turn.draws_below = 0
            self.unsent[order.task] += order.bits
            bits = self.context.forecaster.most_bits(order, order.turn.seconds, self.context.seen)
            place = next(n for n in range(len(self.orders))[::-1] if self.orders[n] is order)
            self.orders[place : place + 1] = self._parts(order, self.queue(user), bits)

    def _parts(
        self, order: Order, tasks: Sequence[KnownTask], bits: float, cycles: float = math.inf
    ) -> Iterator[Order]:
        """An order for each task, until the bits or the cycles are used up."""
        taken = 0.0
        for task in tasks:
            left = self.unsent.get(task, task.unsent)
            room = min(bits, cycles / task.cycles_per_bit)
            if room <= 1e-12 * taken:
                return
            if left <= ALL_SENT * task.bits or task in self.dropped:
                continue
            part = left if left <= room + NEARLY * (taken + room) else room
            self.unsent[task] = left - part
            bits -= part
            cycles -= part * task.cycles_per_bit
            taken += part
            yield replace(order, task=task, bits=part)

    def _fit(self, parts: list[Order], seconds: float) -> None:
        """A rate that all but finishes a task is taken to be the one that does."""
        needed = sum(each.bits * each.task.cycles_per_bit for each in parts) / seconds
        for each in parts:
            if each.cpu and each.cpu < needed:
                each.cpu = min(needed, self.context.limits.devices.item(each.task.user))
