"""The shares of tasks that stay on their devices. Those that are running make way for new ones."""

from collections.abc import Sequence

import numpy as np

from simulator.allocation.devices import yds_times
from simulator.engine.interface import LOCAL, KnownSubtask, KnownTask, Order, Plan
from simulator.numerics.arrays import Floats, Ints

Share = tuple[KnownTask, float, float]  # a new one: its bits, and its margin


class RunningShares:
    def __init__(self, uploaded: Sequence[KnownSubtask], now: float) -> None:
        self.now = now
        self.by_user = dict[int, list[KnownSubtask]]()
        for each in uploaded:
            if (
                each.ap == LOCAL
                and each.computation.left(now)
                and each.task.due - each.plan.margin > now
            ):
                self.by_user.setdefault(each.task.user, []).append(each)

    def _of(self, user: int) -> tuple[Floats, Floats]:
        """Their cycles and their times left."""
        own = self.by_user.get(user, [])
        cycles = np.array([each.computation.left(self.now) for each in own])
        return cycles, np.array([each.task.due - each.plan.margin - self.now for each in own])

    def busy(self, users: Ints, cycles: Floats, deadline: Floats, cpu: Floats) -> Floats:
        """For each new task, the seconds before its deadline that running shares take.

        They all divide the device's time as they would if the new tasks ran there whole.
        """
        busy = np.zeros(len(users))
        for user in self.by_user.keys() & set(users[cpu > 0].tolist()):
            rows, (running, due) = np.flatnonzero((users == user) & (cpu > 0)), self._of(user)
            times = yds_times(np.append(running, cycles[rows]), np.append(due, deadline[rows]))
            # Whatever the new tasks would like, a running share keeps the time that it must have.
            held = np.maximum(times[: len(due)], running / cpu[rows[0]])
            ends = np.maximum(due, deadline[rows, None])
            spare = ends - (due <= ends[:, :, None]) @ held
            busy[rows] = deadline[rows] - np.clip(spare.min(1), 0.0, deadline[rows])
        return busy

    def orders(self, shares: list[Share], cpu: Floats) -> list[Order]:
        """Each device with a new share runs all its work as slowly as the deadlines allow."""
        orders = []
        for user in dict.fromkeys(task.user for task, _, _ in shares):
            new, (cycles, due) = [each for each in shares if each[0].user == user], self._of(user)
            cycles = np.append(cycles, [bits * task.cycles_per_bit for task, bits, _ in new])
            ends = [task.due - margin - self.now for task, _, margin in new]
            rates = np.minimum(cycles / yds_times(cycles, np.append(due, ends)), cpu[user]).tolist()
            for each in self.by_user.get(user, []):
                plan = Plan(self.now, margin=each.plan.margin)
                orders.append(
                    Order(each.task, LOCAL, each.bits, cpu=rates.pop(0), plan=plan, subtask=each)
                )
            for (task, bits, margin), rate in zip(new, rates, strict=True):
                orders.append(
                    Order(task, LOCAL, bits, cpu=rate, plan=Plan(self.now, margin=margin))
                )
        return orders
