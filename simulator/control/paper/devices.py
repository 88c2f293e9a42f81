"""Devices in the paper's controller: the shares of tasks that stay on them."""

from collections import defaultdict

import numpy as np

from simulator.allocation.devices import yds_times
from simulator.allocation.problem import Problem, changed
from simulator.engine.interface import LOCAL, KnownSubtask, KnownTask, Order, Plan
from simulator.numerics.arrays import Floats, Ints, Records

from .planner import Solution
from .workload import Workload

Share = tuple[KnownTask, float, float]  # a new one: its bits, and its margin


class Devices:
    """An `Extension`. Shares that are running make way for new ones."""

    def __init__(self, devices: Records, workload: Workload) -> None:
        self.devices = devices
        self.workload = workload
        self.now = now = workload.seen.time
        self.running: dict[int, list[KnownSubtask]] = {}  # by user
        for each in workload.seen.uploaded:
            is_local = each.ap == LOCAL and each.computation.left(now)
            if is_local and each.task.due - each.plan.margin > now:
                self.running.setdefault(each.task.user, []).append(each)

    def describe(self, problem: Problem, rows: Ints, work: Records, offers: Floats) -> Problem:
        devices = self.devices[problem.user]
        is_new = rows >= len(self.workload.uploads)
        cpu = np.where(is_new, devices["cpu"], 0.0)
        busy = self._busy(problem, cpu)
        return changed(problem, device_cpu=cpu, kappa=devices["kappa"], device_busy=busy)

    def complete(self, orders: list[Order], solution: Solution) -> None:
        margins = solution.reservations.work["margin"]
        shares: dict[int, list[Share]] = defaultdict(list)
        for n in np.flatnonzero(solution.plan.local_bits).tolist():
            row = solution.rows.item(n)
            task = self.workload.candidates[row - len(self.workload.uploads)]
            shares[task.user].append((task, solution.plan.local_bits.item(n), margins.item(row)))
        for user, new in shares.items():
            orders += self._orders(user, new)

    def _running_on(self, user: int) -> tuple[Floats, Floats]:
        """Their cycles and their times left."""
        own = self.running.get(user, [])
        cycles = np.array([each.computation.left(self.now) for each in own])
        return cycles, np.array([each.task.due - each.plan.margin - self.now for each in own])

    def _busy(self, problem: Problem, cpu: Floats) -> Floats:
        """For each new task, the seconds before its deadline that running shares take.

        They all divide the device's time as they would if the new tasks ran there whole.
        """
        users, deadline = problem.user, problem.deadline
        cycles = problem.bits * problem.cycles_per_bit
        busy = np.zeros(len(users))
        for user in self.running.keys() & set(users[cpu > 0].tolist()):
            rows = np.flatnonzero((users == user) & (cpu > 0))
            running, due = self._running_on(user)
            times = yds_times(np.append(running, cycles[rows]), np.append(due, deadline[rows]))
            # Whatever the new tasks would like, a running share keeps the time that it must have.
            held = np.maximum(times[: len(due)], running / cpu[rows[0]])
            ends = np.maximum(due, deadline[rows, None])
            spare = ends - (due <= ends[:, :, None]) @ held
            busy[rows] = deadline[rows] - np.clip(spare.min(1), 0.0, deadline[rows])
        return busy

    def _orders(self, user: int, new: list[Share]) -> list[Order]:
        """The device runs all its work as slowly as the deadlines allow."""
        cycles, due = self._running_on(user)
        cycles = np.append(cycles, [bits * task.cycles_per_bit for task, bits, _ in new])
        due = np.append(due, [task.due - margin - self.now for task, _, margin in new])
        rates = np.minimum(cycles / yds_times(cycles, due), self.devices["cpu"][user])
        orders = []
        for each in self.running.get(user, []):
            plan = Plan(self.now, margin=each.plan.margin)
            orders.append(Order(each.task, LOCAL, each.bits, plan=plan, subtask=each))
        for task, bits, margin in new:
            orders.append(Order(task, LOCAL, bits, plan=Plan(self.now, margin=margin)))
        for order, rate in zip(orders, rates.tolist(), strict=True):
            order.cpu = rate
        return orders
