"""One epoch's Problems, and attempts at a plan that also fits the servers' timelines."""

import copy
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from simulator.allocation.devices import least_sent
from simulator.allocation.plan import Allocation
from simulator.allocation.problem import Problem, TrustedProblem
from simulator.control.records import copied, packer, records
from simulator.engine.interface import LOCAL, KnownJob, KnownSubtask, Order
from simulator.errors import Infeasible
from simulator.numerics.arrays import Floats, Ints, Records

from .network import KnownNetwork
from .reservations import (
    GIVEN,
    MOVABLE,
    UPLOADED,
    WAITING,
    WORK,
    hold_promised,
    offer_what_is_free,
    problem_arrays,
    tighten,
)
from .solver import Solver
from .workload import Workload

UPLOADING = 0.3  # of its deadline, for a task in a crowded network; chosen by trial
_pack = packer(GIVEN, WORK)


class Reservations(NamedTuple):
    """The arrays of `reservations.py`, which each clash changes."""

    work: Records
    servers: Records

    @property
    def tightened(self) -> bool:
        return bool(np.count_nonzero(self.servers["clashes"]))

    def reopened(self) -> "Reservations":
        """A copy with the same offers, for an attempt that may fail."""
        work, servers = copied(self.work), copied(self.servers)
        servers["rounds"] = servers["settled"] = 0
        return Reservations(work, servers)


@dataclass(slots=True)
class Attempt:
    """A Problem whose `rows` of the work are uploads, then the `chosen` candidates."""

    chosen: Sequence[int]
    reservations: Reservations
    rows: Ints
    problem: Problem

    @property
    def uploads(self) -> int:
        return len(self.rows) - len(self.chosen)


@dataclass(slots=True)
class Solution(Attempt):
    plan: Allocation


@dataclass(slots=True)
class Failure(Attempt):
    why: Infeasible


class Extension(Protocol):
    """For one epoch: something that the network has, and the paper's has not."""

    def describe(self, problem: Problem, rows: Ints, work: Records, offers: Floats) -> Problem:
        """The Problem with its fields filled in. `offers` is by station."""

    def complete(self, orders: list[Order], solution: Solution) -> None:
        """Add its part to the orders for the uplinks."""


class Planner:
    """Its rows of work are the uploads, then the candidates, and then all that is promised."""

    def __init__(
        self,
        network: KnownNetwork,
        workload: Workload,
        extensions: Sequence[Callable[[Workload], Extension]],
    ) -> None:
        seen = workload.seen
        self.network = network
        self.workload = workload
        self.extensions = [extension(workload) for extension in extensions]
        self.now = seen.time
        self.first = len(workload.uploads)  # the row of the first candidate
        self.busy = bool(workload.uploads or seen.uploaded)
        self.work = _work_of(workload)
        self.capacity = network.capacity(seen.down)
        self.users = self.work["user"][: self.first + len(workload.candidates)].copy()
        self.gain = seen.gains(self.users)
        self.caps: Floats | None = network.caps

    def with_radio(self, gain: Floats, caps: Floats | None) -> "Planner":
        """The same work, under other gains and caps."""
        other = copy.copy(self)
        other.gain = gain
        other.caps = caps
        return other

    def bare_reservations(self) -> Reservations:
        """As if nothing were promised. They must not be changed."""
        return Reservations(self.work, self.network.offers)

    def hopeful_reservations(self) -> Reservations:
        """Every server counts as free, until a plan clashes on it."""
        if not self.busy:
            return self.bare_reservations()
        reservations = Reservations(copied(self.work), copied(self.network.offers))
        hold_promised(*reservations, self.now)
        return reservations

    def cautious_reservations(self) -> Reservations:
        """Leave out the rates that will still be held when new tasks are likely to land."""
        reservations = self.hopeful_reservations()
        deadline = statistics.median(task.deadline for task in self.workload.candidates)
        offer_what_is_free(*reservations, self.now + UPLOADING * deadline, self.now)
        return reservations

    def attempt(
        self, solver: Solver, chosen: Sequence[int], reservations: Reservations | None = None
    ) -> Solution | Failure | None:
        """Plan the uploads together with the chosen candidates. None if there are neither."""
        reservations = reservations or self.hopeful_reservations()
        while True:
            rows, problem = self.problem(chosen, reservations)
            if not len(rows):
                return None
            try:
                if self.busy and chosen and not np.count_nonzero(problem.capacity):
                    raise Infeasible("no server has room")
                plan = solver.solve(problem)
            except Infeasible as why:
                sent = least_sent(problem) if solver.traits.keeps_share else problem
                return Failure(chosen, reservations, rows, sent, why)
            if not (self.busy and tighten(*reservations, rows, plan.links, self.now)):
                return Solution(chosen, reservations, rows, problem, plan)

    def problem(self, chosen: Sequence[int], reservations: Reservations) -> tuple[Ints, Problem]:
        """With the row of work that each of its tasks is."""
        network = self.network
        wanted = np.array([self.first + n for n in chosen], np.int64)
        rows, user, gain, bits, cycles_per_bit, deadline, offers = problem_arrays(
            *reservations, self.gain, self.capacity, network.server_of, wanted, self.now
        )
        problem: Problem = TrustedProblem(
            gain=gain,
            bits=bits,
            cycles_per_bit=cycles_per_bit,
            deadline=deadline,
            bandwidth=network.bandwidth,
            capacity=offers[: gain.shape[1]],
            noise_density=network.noise_density,
            user=user,
            max_power=self.caps,
            time=self.now,
            reused=network.is_reused,
        )
        for extension in self.extensions:
            problem = extension.describe(problem, rows, reservations.work, offers)
        return rows, problem


def _work_of(workload: Workload) -> Records:
    now = workload.seen.time
    rows = []
    wires = []
    for n, each in enumerate(workload.uploads):
        if len(each.jobs) == 1:
            rows.append(_job_row(MOVABLE, each, each.computation, each.bits_left(now)))
        else:
            rows.append(_job_row(MOVABLE, each, each.computation, each.bits_left(now), n))
            others = [job for job in each.jobs if job is not each.computation]
            wires += [_job_row(MOVABLE, each, job, 0.0, n) for job in others]
    for task, time in zip(workload.candidates, workload.times, strict=True):
        margin = task.due - now - time if task.margin else 0.0
        rows.append(
            _pack(WAITING, task.user, task.unsent, margin, task.cycles_per_bit, time, *_NO_JOB)
        )
    rows += [
        _job_row(UPLOADED, each, job, 0.0)
        for each in workload.seen.uploaded
        if each.ap != LOCAL
        for job in each.jobs
        if not job.over
    ]
    return records(rows + wires, WORK)


_NO_JOB = 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -1


def _job_row(
    state: int, each: KnownSubtask, job: KnownJob, bits: float, subtask: int = -1
) -> bytes:
    """In the fields of `reservations.GIVEN`."""
    task, plan = each.task, each.plan
    return _pack(
        state, task.user, bits, plan.margin,
        0.0, 0.0,
        each.ap, job.station, job.declared, task.due, plan.start + plan.upload_time,
        job.request, job.start, job.opens, subtask,
    )  # fmt: skip
