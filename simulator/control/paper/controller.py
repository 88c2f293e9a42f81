"""The paper's allocator. Each epoch it gathers the work, admits, allocates and orders."""

from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.control.diagnosis import Choice, Situation, diagnose, promises_in
from simulator.control.waiting import last_call, time_to_finish
from simulator.engine.interface import (
    Cause,
    Controller,
    Decision,
    KnownTask,
    Observation,
    Order,
    Refusal,
)
from simulator.engine.rows import EpochRow
from simulator.registry.policies import built_in_policy
from simulator.scenario.point import Point

from .admission import Admission, Admitted
from .devices import Devices
from .network import KnownNetwork
from .orders import orders_for
from .planner import Extension, Failure, Planner, Solution
from .solver import Solver
from .wires import Wires
from .workload import Workload, gather


class PaperController(Controller):
    """`counts_on_devices` says whether the policy keeps bits on the devices where that helps."""

    def __init__(self, point: Point, policy: Solver, counts_on_devices: bool) -> None:
        self.point = point
        self.policy = policy
        # The best that the same network could do.
        best = built_in_policy("partial" if counts_on_devices else "optimal")
        self.optimum = policy if policy.traits.exact else Solver(best, {})
        self.network = KnownNetwork(point, policy.policy, counts_on_devices)
        self.extensions: list[Callable[[Workload], Extension]] = []
        if self.network.scenario.is_wired:
            self.extensions.append(partial(Wires, self.network.scenario))
        if point.devices["cpu"].any() and (counts_on_devices or not policy.policy.built_in):
            self.extensions.append(partial(Devices, point.devices))
        self.first_solution: Solution | None = None
        self.crowded_until = 0.0  # the last deadline of a task that found no room

    def decide(self, seen: Observation) -> Decision:
        self.policy.start_epoch(seen.epoch)
        workload = gather(self.network, seen)
        if not (workload.uploads or workload.candidates):
            return self._keep_orders(workload, {})
        planner = Planner(self.network, workload, self.extensions)
        admission = Admission(planner, crowded=seen.time < self.crowded_until)
        admitted = admission.by_network(self.policy, self.optimum)
        allocated = self.allocate(admission, admitted)
        if allocated.solution is None:
            return self._keep_orders(workload, allocated.turned_away)
        return self.order(planner, allocated.solution, allocated.turned_away)

    def allocate(self, admission: Admission, admitted: Admitted) -> Admitted:
        """The policy's plan for those who were admitted, or for as many as it can serve."""
        planner, solution = admission.planner, admitted.solution
        if admitted.solver is not self.policy and solution is not None:
            outcome = planner.attempt(self.policy, solution.chosen, solution.reservations)
            if isinstance(outcome, Failure):
                admitted = admission.by_policy(self.policy)
            else:
                admitted = Admitted(self.policy, outcome, admitted.turned_away)
        self.first_solution = self.first_solution or admitted.solution
        for n in admitted.turned_away.keys() - admission.barred:
            self.crowded_until = max(self.crowded_until, planner.now + planner.workload.times[n])
        return admitted

    def order(
        self, planner: Planner, solution: Solution, turned_away: dict[int, Choice]
    ) -> Decision:
        workload, plan = planner.workload, solution.plan
        silenced = list(workload.silenced.items())
        if solution.uploads < len(workload.uploads):  # the rest are late, and in the way
            planned = set(solution.rows.tolist())
            dropped = [each for n, each in enumerate(workload.uploads) if n not in planned]
            silenced += [(each, Cause.NONE) for each in dropped]
        orders, energy, bandwidth = orders_for(planner, solution)
        refusals = self._refusals(workload, turned_away, orders)
        row = EpochRow(
            time_s=planner.now,
            tasks=len({order.task for order in orders}),
            admitted=len(solution.chosen),
            turned_away=len(workload.seen.waiting) - len(solution.chosen),
            planned_energy_j=energy,
            lower_bound_j=min(self._lower_bound(solution), energy),
            gap=max(1.0 - max(plan.lower_bound, 0.0) / plan.energy, 0.0) if plan.energy else 0.0,
            iterations=plan.iterations,
            converged=plan.converged,
            bandwidth_hz=bandwidth,
        )
        return Decision(orders, silenced, refusals, row, next_turn=last_call(refusals))

    def first_rounds(self) -> dict[str, list[float]]:
        first = self.first_solution
        if first is None or not len(first.plan.history):
            return {}
        rounds = len(first.plan.history)
        return {
            "round": list(range(rounds)),
            "energy_j": first.plan.history.tolist(),
            "bcaa_gain_j": first.plan.bcaa_gain.tolist(),
            "optimum_j": [self.optimum.lower_bound(first.problem)] * rounds,
        }

    def _lower_bound(self, solution: Solution) -> float:
        if self.policy is self.optimum or self.policy.traits.certified:
            return solution.plan.lower_bound
        return self.optimum.lower_bound(solution.problem)

    def _keep_orders(self, workload: Workload, turned_away: dict[int, Choice]) -> Decision:
        """There is no plan, so nobody is admitted and the uploads go on as they were."""
        seen = workload.seen
        row = None
        if workload.uploads or seen.waiting:
            held = sum(subtask.upload.request or 0.0 for subtask in workload.uploads)
            row = EpochRow(seen.time, turned_away=len(seen.waiting), bandwidth_hz=held)
        silenced = list(workload.silenced.items())
        refusals = self._refusals(workload, turned_away, [])
        return Decision([], silenced, refusals, row, next_turn=last_call(refusals))

    def _refusals(
        self, workload: Workload, turned_away: dict[int, Choice], orders: list[Order]
    ) -> list[Refusal]:
        """A task is given up once the next epoch would be too late for it."""
        if not (workload.hopeless or turned_away):
            return []
        seen = workload.seen
        refused = [(task, anywhere(task, seen)) for task in workload.hopeless]
        refused += [(workload.candidates[n], turned_away[n]) for n in sorted(turned_away)]
        situation = Situation(self.point, self.network.usable, seen, promises_in(orders))
        next_epoch = seen.time + (self.point.settings.epoch or 0.0)
        refusals = []
        for task, choice in refused:
            can_wait = not task.cause and time_to_finish(task, next_epoch, self.network.most_cpu)
            refusals.append(Refusal(task, diagnose(task, choice, situation), final=not can_wait))
        return refusals


def anywhere(task: KnownTask, seen: Observation, broke: Cause = Cause.NONE) -> Choice:
    """The task could have gone to any AP."""
    return Choice(seen.gains(np.array([task.user]))[0], broke=broke)
