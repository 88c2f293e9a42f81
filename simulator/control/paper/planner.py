"""One epoch's attempts at a plan that respects the servers' timelines and the power cap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.allocation.plan import Allocation
from simulator.allocation.problem import Problem, trusted_problem
from simulator.arrays import Floats, Ints, Records
from simulator.control.radio import shannon_rate
from simulator.engine.interface import Cause, KnownFragment, KnownTask, Observation
from simulator.errors import Infeasible
from simulator.scenario.schema import Settings

from .bookings import Bookings, Cluster, is_late, time_left
from .solver import Link, Solver

REWEIGHTINGS = 8


@dataclass(slots=True)
class Draft:
    """A plan that can be issued. Its rows are `uploads`, then the `admitted` candidates."""

    uploads: Sequence[KnownFragment]
    frozen: set[KnownFragment]
    admitted: Sequence[int]
    problem: Problem
    plan: Allocation
    links: list[Link]
    reweighted: bool = False


@dataclass(slots=True)
class Shortage:
    """Why a set of candidates does not fit, and how hard each presses on what is short."""

    cause: Cause
    strain: Floats  # 1 is the limit
    decisive: bool = False  # those at the limit do not fit, whoever else goes


class Planner:
    def __init__(
        self,
        settings: Settings,
        cluster: Cluster,
        solver: Solver,
        seen: Observation,
        uploads: Sequence[KnownFragment],
        candidates: Sequence[KnownTask],
        times: Sequence[float],
    ) -> None:
        self.settings, self.cluster, self.solver, self.seen = settings, cluster, solver, seen
        self.uploads, self.now = uploads, (now := seen.time)
        self.cap = settings.users.max_power
        left = [each.bits_left(now) for each in uploads]
        self.users = np.array(
            [each.task.user for each in uploads] + [task.user for task in candidates]
        )
        self.bits = np.array(left + [task.unsent for task in candidates])
        self.cycles = np.array(
            [each.cycles / bits for each, bits in zip(uploads, left, strict=True)]
            + [task.cycles_per_bit for task in candidates]
        )
        self.deadline = np.array([time_left(each, now) for each in uploads] + list(times))
        self.gain = seen.gains(self.users)
        if uploads:
            own_ap = np.array([each.ap for each in uploads])
            self.gain[: len(uploads)] *= own_ap[:, None] == np.arange(len(cluster.ap_capacity))
        self.weights: dict[int, float] = {}  # by user; kept from the last attempt that worked

    def home_ap(self, candidate: int) -> int:
        return int(self.gain[len(self.uploads) + candidate].argmax())

    def within_reach(self) -> list[int]:
        """The candidates that could meet the power cap with the whole band and all the servers."""
        first, radio = len(self.uploads), self.settings.radio
        bits, gain = self.bits[first:], self.gain[first:].max(1)
        upload = self.deadline[first:] - bits * self.cycles[first:] / self.cluster.total
        snr = (self.cap or np.inf) * gain / (radio.bandwidth * radio.noise_density)
        return np.flatnonzero(radio.bandwidth * np.log1p(snr) * upload > bits * np.log(2)).tolist()

    def attempt(self, chosen: Sequence[int]) -> Draft | Shortage:
        """Plan the uploads together with the chosen candidates."""
        bookings = (
            Bookings(self.cluster, self.seen, self.uploads)
            if self.seen.uploads or self.seen.landed
            else None
        )
        if self.cap is None:
            return self._fit_servers(chosen, bookings, {})
        # Weighting a user's energy up moves bandwidth and CPU its way, and its power falls.
        weights, worst_before = dict(self.weights), np.inf
        best: Draft | Shortage | None = None
        for _ in range(REWEIGHTINGS):
            draft = self._fit_servers(chosen, bookings, weights)
            if isinstance(draft, Shortage):
                return best or draft
            row_users = self.users[self._rows(draft.uploads, chosen)]
            row_power = np.bincount(
                [order.row for order in draft.links], [order.power for order in draft.links]
            )
            ratio = np.bincount(row_users, row_power) / self.cap
            over = np.flatnonzero(ratio > 1.0).tolist()
            newcomers = set(row_users[len(draft.uploads) :].tolist())
            blocking = [user for user in over if user in newcomers or user not in self._lagging]
            if not blocking:
                best, self.weights = draft, dict(weights)
            elif best is None:
                best = Shortage(
                    Cause.POWER_CAP, _running_totals(row_users, row_power, len(chosen)) / self.cap
                )
            helped = [user for user in over if user in blocking or ratio[user] < 4.0]
            worst = max((ratio[user] for user in helped), default=1.0)
            if not helped or worst > 1e3 or worst - 1.0 > 0.85 * (worst_before - 1.0):
                break
            worst_before = worst
            for user in helped:
                weights[user] = weights.get(user, 1.0) * (1.03 * ratio.item(user)) ** 1.5
        assert best is not None
        return best

    @cached_property
    def _lagging(self) -> set[int]:
        """Users with an upload that its old order would not finish. They may be held to the cap."""
        noise, lagging = self.settings.radio.noise_density, set()
        for row, each in enumerate(self.uploads):
            power = min(each.power, each.power_limit)
            rate = shannon_rate(each.bandwidth, power, self.gain.item(row, each.ap), noise)
            if rate * (each.landing - self.now + 1e-10) < self.bits[row] * (1.0 - 1e-9):
                lagging.add(each.task.user)
        return lagging

    def _rows(self, uploads: Sequence[KnownFragment], chosen: Sequence[int]) -> list[int]:
        kept, first = set(uploads), len(self.uploads)
        return [row for row, each in enumerate(self.uploads) if each in kept] + [
            first + n for n in chosen
        ]

    def _fit_servers(
        self, chosen: Sequence[int], bookings: Bookings | None, weights: dict[int, float]
    ) -> Draft | Shortage:
        while True:
            frozen = bookings.frozen if bookings else set()
            uploads = [
                each for each in self.uploads if not (each in frozen and is_late(each, self.now))
            ]
            if not uploads and not chosen:
                return Shortage(Cause.CPU, np.zeros(0))
            problem, seen, scale = self._problem(uploads, chosen, bookings, weights)
            try:
                if bookings and chosen and not seen.capacity.any():
                    raise Infeasible("no server has room")
                plan, orders = self.solver.solve(seen)
            except Infeasible as failure:
                too_strong = Cause.POWER_CAP if self.cap else Cause.POWER_OVERFLOW
                cause = too_strong if failure.resource == "power" else Cause.CPU
                # A server that offered less to this crowd may have more for fewer tasks.
                decisive = bookings is None or not bookings.offered
                return Shortage(cause, _cpu_strain(failure, problem, len(chosen)), decisive)
            if scale is not None:
                orders = [
                    order._replace(
                        power=order.power / scale[order.row],
                        assumed_gain=order.assumed_gain * scale[order.row],
                    )
                    for order in orders
                ]
            if bookings is None or not bookings.tighten(orders, uploads, problem.deadline):
                return Draft(uploads, set(frozen), chosen, problem, plan, orders, scale is not None)

    def _problem(
        self,
        uploads: Sequence[KnownFragment],
        chosen: Sequence[int],
        bookings: Bookings | None,
        weights: dict[int, float],
    ) -> tuple[Problem, Problem, list[float] | None]:
        """The true problem, the one that the policy is shown, and each row's weight."""
        users, gain, bits, cycles, deadline = (
            self.users,
            self.gain,
            self.bits,
            self.cycles,
            self.deadline,
        )
        if bookings or self.seen.down or len(chosen) < len(bits):
            rows = self._rows(uploads, chosen)
            users, gain, bits, cycles, deadline = (
                array[rows] for array in (users, gain, bits, cycles, deadline)
            )
        capacity = bookings.capacity() if bookings else self.cluster.ap_capacity.copy()
        if self.seen.down and not self.cluster.pooled:
            capacity[self.seen.down] = 0.0
        if bookings:
            for row, each in enumerate(uploads):
                if each in bookings.frozen:
                    cycles[row], deadline[row] = 0.0, each.landing - self.now
        radio = self.settings.radio
        rest = bits, cycles, deadline, radio.bandwidth, capacity, radio.noise_density
        problem = trusted_problem(gain, *rest)
        if not weights:
            return problem, problem, None
        scale = [weights.get(user, 1.0) for user in users.tolist()]
        return problem, trusted_problem(gain / np.array(scale)[:, None], *rest), scale


def _cpu_strain(failure: Infeasible, problem: Problem, candidates: int) -> Floats:
    """The load on a candidate's servers, counting the uploads and all smaller candidates."""
    first = len(problem.bits) - candidates
    demand, capacity = problem.cpu_demand[:, None], problem.capacity.sum(keepdims=True)
    if np.shape(failure.split) == problem.gain.shape:
        demand, capacity = demand * failure.split / problem.bits[:, None], problem.capacity
    order = np.lexsort((-problem.gain[first:].max(1, initial=0.0), demand[first:].sum(1)))
    load = (demand[:first].sum(0) + demand[first:][order].cumsum(0)) / np.maximum(capacity, 1e-30)
    strain = np.empty(candidates)
    strain[order] = (load * (demand[first:][order] > 0)).max(1, initial=0.0)
    return strain


def _running_totals(users: Ints, power: Records, candidates: int) -> Floats:
    """For each candidate, its user's power with the uploads and that user's cheaper candidates."""
    first = len(users) - candidates
    totals = np.bincount(users[:first], power[:first], users.max() + 1).astype(float)
    running = np.empty(candidates)
    for index in np.argsort(power[first:], kind="stable"):
        totals[users[first + index]] += power[first + index]
        running[index] = totals[users[first + index]]
    return running
