"""Turns each epoch's observation into a Problem, and a policy's plan into orders."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.control.radio import shannon_rate
from simulator.control.waiting import expiry, time_to_finish
from simulator.engine.interface import (
    Cause,
    Decision,
    KnownFragment,
    KnownTask,
    Observation,
    Order,
    Refusal,
    Servers,
)
from simulator.engine.rows import EpochRow
from simulator.scenario.point import Point

from .admission import admit
from .bookings import Cluster, is_late, margin_of, time_left
from .planner import Draft, Planner
from .solver import Solver


class PaperController:
    def __init__(self, point: Point, solver: Solver, servers: Servers) -> None:
        self.settings, self.solver, self.servers = point.settings, solver, servers
        self.cluster = Cluster(point.capacity, servers is Servers.POOLED)
        self.cap = point.settings.users.max_power
        self.first_draft: Draft | None = None

    def decide(self, seen: Observation) -> Decision:
        self.solver.start_epoch(seen.epoch)
        silenced = self._hopeless(seen) if seen.uploads else {}
        uploads = [each for each in seen.uploads if each not in silenced]
        candidates, times, refusals = self._candidates(seen)
        draft, orders = None, []
        if uploads or candidates:
            planner = Planner(
                self.settings, self.cluster, self.solver, seen, uploads, candidates, times
            )
            draft, refused = admit(planner, len(candidates))
            refusals += [
                self._refusal(candidates[n], refused[n], seen.time) for n in sorted(refused)
            ]
        if draft:
            self.first_draft = self.first_draft or draft
            orders = self._orders(draft, candidates, seen.time)
            if len(draft.uploads) < len(uploads):
                silenced |= {each: Cause.NONE for each in uploads if each not in draft.uploads}
        row = self._row(draft, uploads, seen) if uploads or seen.waiting else None
        return Decision(orders, list(silenced.items()), refusals, row)

    def first_rounds(self) -> dict[str, list[float]]:
        """The rounds of Algorithm 1 in the first allocation, if the policy made any."""
        draft = self.first_draft
        if draft is None or draft.reweighted or not len(draft.plan.history):
            return {}
        return {
            "round": list(range(len(draft.plan.history))),
            "energy_j": draft.plan.history.tolist(),
            "bcaa_gain_j": draft.plan.bcaa_gain.tolist(),
            "optimum_j": [self.solver.certified_bound(draft.problem, None)]
            * len(draft.plan.history),
        }

    def _candidates(self, seen: Observation) -> tuple[list[KnownTask], list[float], list[Refusal]]:
        """The tasks worth trying, the time to plan each for, and the refusals of the others."""
        candidates, times, refusals, capacity = [], [], [], self.cluster.total
        all_down = seen.down and len(set(seen.down)) == len(self.cluster.server_of)
        for task in seen.waiting:
            time = time_to_finish(task, seen.time, capacity)
            if not time or task.cause:
                refusals.append(expiry(task, capacity))
            elif all_down:
                refusals.append(self._refusal(task, Cause.OUTAGE, seen.time))
            else:
                candidates.append(task)
                times.append(time)
        return candidates, times, refusals

    def _refusal(self, task: KnownTask, cause: Cause, now: float) -> Refusal:
        return Refusal(
            task, cause, not time_to_finish(task, now + self.settings.epoch, self.cluster.total)
        )

    def _hopeless(self, seen: Observation) -> dict[KnownFragment, Cause]:
        """The uploads that cannot finish. They fall silent, and are looked at again."""
        now, cluster = seen.time, self.cluster
        hopeless = self._beyond_the_cap(seen) if self.cap else {}
        if not any(each.landing <= now for each in seen.uploads):
            return hopeless
        demand: dict[int, float] = defaultdict(float)
        for fragment in sorted(
            seen.uploads, key=lambda each: (is_late(each, now), -time_left(each, now))
        ):
            server = cluster.server_of[fragment.ap]
            needed = fragment.cycles / max(time_left(fragment, now), 1e-300)
            if (
                is_late(fragment, now)
                and demand[server] + needed >= cluster.capacity[server] * FULL
            ):
                hopeless.setdefault(fragment, Cause.NONE)
            elif fragment not in hopeless:
                demand[server] += needed
        return hopeless

    def _beyond_the_cap(self, seen: Observation) -> dict[KnownFragment, Cause]:
        """Uploads that the whole band and the whole server would not save."""
        radio, cluster, hopeless = self.settings.radio, self.cluster, {}
        gains = seen.gains(np.array([fragment.task.user for fragment in seen.uploads]))
        for row, fragment in enumerate(seen.uploads):
            gain = gains.item(row, fragment.ap)
            rate = shannon_rate(radio.bandwidth, self.cap or 0.0, gain, radio.noise_density)
            computing = fragment.cycles / cluster.capacity[cluster.server_of[fragment.ap]]
            if rate * (fragment.due - seen.time - computing + 1e-9) < fragment.bits_left(seen.time):
                faded = gain < fragment.assumed_gain * (1.0 - 1e-9)
                hopeless[fragment] = Cause.CHANNEL if faded else Cause.NONE
        return hopeless

    def _orders(self, draft: Draft, candidates: Sequence[KnownTask], now: float) -> list[Order]:
        """A user's cap is divided among its links in proportion to their ordered power."""
        uploads, cap, orders = draft.uploads, self.cap, []
        tasks = [each.task for each in uploads] + [candidates[n] for n in draft.admitted]
        totals: dict[int, float] = defaultdict(float)
        for link in draft.links if cap else ():
            totals[tasks[link.row].user] += link.power
        for row, ap, bits, bandwidth, cpu, power, upload, gain in draft.links:
            task, fragment, margin = tasks[row], None, 0.0
            if row < len(uploads):
                fragment = uploads[row]
                margin = margin_of(fragment, now)
                cpu = fragment.cpu if fragment in draft.frozen else cpu
            elif task.margin:
                margin = task.arrival + task.deadline - now - draft.problem.deadline.item(row)
            limit = cap * (power / totals[task.user]) if cap else math.inf
            orders.append(
                Order(task, fragment, ap, bits, bandwidth, cpu, power, upload, gain, limit, margin)
            )
        return orders

    def _row(
        self, draft: Draft | None, uploads: Sequence[KnownFragment], seen: Observation
    ) -> EpochRow:
        if draft is None:
            held = sum(fragment.bandwidth for fragment in uploads)
            return EpochRow(seen.time, turned_away=len(seen.waiting), bandwidth_hz=held)
        plan, admitted = draft.plan, len(draft.admitted)
        energy = bandwidth = 0.0
        for link in draft.links:
            bandwidth += link.bandwidth
            energy += link.power * link.upload_time
        bound = self.solver.certified_bound(draft.problem, None if draft.reweighted else plan)
        # A reweighted plan's own bound is for another problem, and proves nothing about this one.
        proven = bound / energy if draft.reweighted else max(plan.lower_bound, 0.0) / plan.energy
        return EpochRow(
            time_s=seen.time,
            tasks=admitted + len({fragment.task for fragment in draft.uploads}),
            admitted=admitted,
            turned_away=len(seen.waiting) - admitted,
            planned_energy_j=energy,
            lower_bound_j=min(bound, energy),
            gap=max(1.0 - proven, 0.0),
            iterations=plan.iterations,
            converged=plan.converged,
            bandwidth_hz=bandwidth,
        )
