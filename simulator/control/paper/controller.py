"""Turns each epoch's observation into a Problem, and a policy's plan into orders."""

import math

import numpy as np

from simulator.allocation.plan import Allocation
from simulator.control.diagnosis import Choice, Situation, diagnose, promises_in
from simulator.control.waiting import last_call, time_to_finish
from simulator.engine.interface import (
    Cause,
    Controller,
    Decision,
    KnownTask,
    Observation,
    Order,
    Plan,
    Refusal,
)
from simulator.engine.rows import EpochRow
from simulator.numerics.arrays import Records
from simulator.registry.policies import built_in_policy
from simulator.scenario.point import Point
from simulator.world.network import SERVER, VARIANTS, own_routes

from .admission import admit, excuse_lagging
from .bookings import FROZEN
from .planner import Draft, KnownNetwork, Planner
from .reuse import Redrafting
from .solver import Solver
from .stragglers import behind_plan, without_cpu
from .translation import used_links


class PaperController(Controller):
    def __init__(self, point: Point, solver: Solver) -> None:
        self.solver = solver
        self.point = point
        # The best that the same network could do.
        self.optimum = solver if solver.traits.exact else Solver(built_in_policy("optimal"), {})
        shows_devices = solver.traits.keeps_share or not solver.policy.built_in
        self.network = KnownNetwork(point, VARIANTS[solver.traits.network], shows_devices)
        self.usable = own_routes(self.network.own) if solver.traits.own_routes else self.network.own
        self.epoch = point.settings.epoch or 0.0
        # Only a changing channel, or a plug-in's own powers, can leave an upload behind its plan.
        self.may_lag = point.gains_vary or not solver.policy.built_in
        self.may_lack_links = point.may_lack_links
        self.first_draft: Draft | None = None
        self.crowded_until = 0.0  # the last deadline of a task that found no room

    @property
    def most_cpu(self) -> float:
        devices = self._usable_devices()
        return self.network.total_capacity + (0.0 if devices is None else devices["cpu"].max())

    def _usable_devices(self) -> Records | None:
        return self.network.devices if self.optimum.traits.keeps_share else None

    def decide(self, seen: Observation) -> Decision:
        self.solver.start_epoch(seen.epoch)
        network = self.network
        uploads = list(seen.uploads)
        lagging, silenced = (
            behind_plan(network, seen) if self.may_lag and network.cap and uploads else ([], {})
        )
        if self.may_lack_links:
            lost = [each for each in uploads if not seen.links(each.task.user)[each.ap]]
            silenced |= dict.fromkeys(lost, Cause.CHANNEL)
        if uploads:
            silenced |= without_cpu(network, seen, silenced)
            uploads = [each for each in uploads if each not in silenced] if silenced else uploads
        candidates, times, refused = self._candidates(seen)
        draft = redrafting = None
        if uploads or candidates:
            planner = Planner(network, seen, uploads, candidates, times)
            if lagging:
                excuse_lagging(planner, lagging)
            draft, left_out = admit(
                planner, self.solver, self.optimum, seen.time < self.crowded_until
            )
            if draft and _keeps_bits(draft.plan) and not self.optimum.traits.keeps_share:
                # A plug-in has shown that it uses the devices, so admission must count on them.
                self.optimum = Solver(built_in_policy("partial"), {})
                return self.decide(seen)
            for n in sorted(left_out):
                refused[candidates[n]] = left_out[n]
                if n not in planner.barred:
                    self.crowded_until = max(self.crowded_until, seen.time + times[n])
            self.first_draft = self.first_draft or draft
            if draft and seen.reuse:
                redrafting = Redrafting(
                    self.point, seen, planner, self.solver, draft,
                    lambda n: self._fits_on_device(candidates[n], times[n]),
                )  # fmt: skip
                admitted, (draft, energy) = draft.chosen, redrafting.best()
                for n in sorted(set(admitted).difference(draft.chosen if draft else ())):
                    refused[candidates[n]] = _anywhere(candidates[n], seen, Cause.INTERFERENCE)
        if draft is None:
            held = sum(subtask.upload.request for subtask in uploads)
            row = EpochRow(seen.time, turned_away=len(seen.waiting), bandwidth_hz=held)
            noted = row if uploads or seen.waiting else None
            refusals = self._refusals(refused, seen, [])
            return Decision([], list(silenced.items()), refusals, noted, False, last_call(refusals))
        if draft.uploads < len(uploads):
            planned = set(draft.rows.tolist())
            silenced |= {each: Cause.NONE for n, each in enumerate(uploads) if n not in planned}
        orders, row = self._issue(planner, draft, len(seen.waiting))
        refusals = self._refusals(refused, seen, orders)
        decision = Decision(
            orders, list(silenced.items()), refusals, row, False, last_call(refusals)
        )
        if redrafting is None:
            return decision
        # Nothing proves such a plan. The bound is that of the same tasks without interference.
        bound = min(
            self.optimum.lower_bound(planner.problem(draft.chosen, draft.bookings)[1]), energy
        )
        gap = 1.0 - max(bound, 0.0) / energy if energy else 0.0
        row = row._replace(planned_energy_j=energy, lower_bound_j=bound, gap=gap)
        at = Situation(self.point, self.usable, seen)

        def refuse(task: KnownTask) -> Refusal:
            choice = _anywhere(task, seen, Cause.INTERFERENCE)
            return Refusal(task, diagnose(task, choice, at), True)

        return redrafting.step.applied(decision._replace(row=row), redrafting.search.paused, refuse)

    def first_rounds(self) -> dict[str, list[float]]:
        draft = self.first_draft
        if draft is None or not len(draft.plan.history):
            return {}
        return {
            "round": list(range(len(draft.plan.history))),
            "energy_j": draft.plan.history.tolist(),
            "bcaa_gain_j": draft.plan.bcaa_gain.tolist(),
            "optimum_j": [self.optimum.lower_bound(draft.problem)] * len(draft.plan.history),
        }

    def _candidates(
        self, seen: Observation
    ) -> tuple[list[KnownTask], list[float], dict[KnownTask, Choice]]:
        """The tasks worth trying, the time to plan each for, and the others."""
        candidates = []
        times = []
        refused = {}
        capacity = self.most_cpu
        cut_off = self._cut_off(seen)
        for task in seen.waiting:
            time = 0.0 if task.cause else time_to_finish(task, seen.time, capacity)
            if not time or (task in cut_off and not self._fits_on_device(task, time)):
                refused[task] = _anywhere(task, seen)
            else:
                candidates.append(task)
                times.append(time)
        return candidates, times, refused

    def _cut_off(self, seen: Observation) -> set[KnownTask]:
        """The waiting tasks that can use no AP."""
        if not seen.waiting or not (seen.down or self.may_lack_links):
            return set()
        reached = seen.gains(np.array([task.user for task in seen.waiting])).max(1)
        return {task for task, some in zip(seen.waiting, reached, strict=True) if not some}

    def _fits_on_device(self, task: KnownTask, time: float) -> bool:
        devices = self._usable_devices()
        cpu = 0.0 if devices is None else devices["cpu"].item(task.user)
        return task.unsent * task.cycles_per_bit <= cpu * time

    def _refusals(
        self, refused: dict[KnownTask, Choice], seen: Observation, orders: list[Order]
    ) -> list[Refusal]:
        """A task is given up once the next epoch would be too late for it."""
        if not refused:
            return []
        at = Situation(self.point, self.usable, seen, promises_in(orders))
        later = seen.time + self.epoch
        capacity = self.most_cpu
        return [
            Refusal(
                task,
                diagnose(task, choice, at),
                bool(task.cause) or not time_to_finish(task, later, capacity),
            )
            for task, choice in refused.items()
        ]

    def _issue(self, planner: Planner, draft: Draft, waiting: int) -> tuple[list[Order], EpochRow]:
        problem = draft.problem
        plan = draft.plan
        admitted = len(draft.chosen)
        cap = self.network.cap or math.inf
        links, energy, bandwidth = used_links(
            draft.bookings.work, draft.rows, problem.gain, plan.links, cap, planner.now
        )
        tasks = [each.task for each in planner.uploads] + [*planner.candidates]
        subtasks = [*planner.uploads, *[None] * len(planner.candidates)]
        orders = [
            Order(
                tasks[row],
                ap,
                bits,
                power,
                band,
                cpu,
                Plan(planner.now, time, gain, limit, margin),
                subtasks[row],
            )
            for row, ap, bits, band, cpu, power, time, gain, limit, margin in links.tolist()
        ]
        if self.network.is_wired:
            _add_routes(orders, draft)
        if _keeps_bits(plan):
            orders += _local_orders(planner, draft)
            energy = plan.energy
        certified = self.solver is self.optimum or self.solver.traits.certified or problem.reused
        bound = plan.lower_bound if certified else self.optimum.lower_bound(problem)
        return orders, EpochRow(
            time_s=planner.now,
            tasks=len({order.task for order in orders}),
            admitted=admitted,
            turned_away=waiting - admitted,
            planned_energy_j=energy,
            lower_bound_j=min(bound, energy),
            gap=max(1.0 - max(plan.lower_bound, 0.0) / plan.energy, 0.0) if plan.energy else 0.0,
            iterations=plan.iterations,
            converged=plan.converged,
            bandwidth_hz=bandwidth,
        )


def _anywhere(task: KnownTask, seen: Observation, broke: Cause = Cause.NONE) -> Choice:
    return Choice(seen.gains(np.array([task.user]))[0], broke=broke)


def _add_routes(orders: list[Order], draft: Draft) -> None:
    links = draft.plan.links[draft.plan.links["bits"] > 0]
    frozen = draft.bookings.work["state"][draft.rows[links["task"]]] == FROZEN
    routes = links["route"].tolist(), links["stations"][:, SERVER].tolist(), links["rates"].tolist()
    for order, keeps_rates, route, server, rates in zip(
        orders, frozen.tolist(), *routes, strict=True
    ):
        order.server = server if route else None
        order.plan.rates = None if keeps_rates else rates


def _local_orders(planner: Planner, draft: Draft) -> list[Order]:
    kept = draft.plan.local_bits
    first = len(planner.uploads)
    shares = [
        (planner.candidates[n - first], bits, planner.work["margin"].item(n))
        for n, bits in zip(draft.rows.tolist(), kept.tolist(), strict=True)
        if bits
    ]
    assert planner.network.devices is not None
    return planner.shares.orders(shares, planner.network.devices["cpu"])


def _keeps_bits(plan: Allocation) -> bool:
    return bool(len(plan.local_bits) and plan.local_bits.any())
