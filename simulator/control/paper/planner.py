"""One epoch's Problems, and attempts at a plan that also fits the servers' timelines."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from simulator.allocation.devices import least_sent
from simulator.allocation.kernels.dual_problem import ANY_ROUTE, ROUTING, UPLINK_ONLY
from simulator.allocation.plan import Allocation
from simulator.allocation.problem import Problem, TrustedProblem, changed
from simulator.control.records import copied, packer, records
from simulator.engine.interface import (
    LOCAL,
    KnownJob,
    KnownSubtask,
    KnownTask,
    Observation,
)
from simulator.errors import Infeasible
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.scenario.point import Point
from simulator.world.network import NONE, Network, network_at
from simulator.world.network import SERVER as COMPUTING

from .bookings import (
    FROZEN,
    GIVEN,
    MOVABLE,
    SERVER,
    UPLOADED,
    WAITING,
    WORK,
    open_bookings,
    reserve,
    tighten,
)
from .shares import RunningShares
from .solver import Solver
from .translation import problem_arrays

UPLOADING = 0.3  # of its deadline, for a task in a crowded network; chosen by trial
_pack = packer(GIVEN, WORK)


class KnownNetwork:
    """What the controller knows that never changes."""

    def __init__(
        self, point: Point, wiring: Callable[[Network], Network], shows_devices: bool
    ) -> None:
        self.devices = point.devices if shows_devices and point.devices["cpu"].any() else None
        self.radio = point.settings.radio.model_copy(update={"bandwidth": point.band_width})
        self.spectrum = point.spectrum
        self.scenario = network_at(point)
        self.total_capacity = point.server_capacity
        network = wiring(self.scenario)
        stations = len(self.scenario.host)
        self.own = network
        self.is_wired, self.capacity = self.scenario.is_wired, self.scenario.capacity[:stations]
        # For each of the scenario's stations, the one in the policy's own network that books it.
        others = np.arange(network.servers, len(network.host))
        self.server_of = np.append(network.server_of, others)
        self.host = network.host
        self.servers = np.zeros(len(network.host), SERVER)
        self.servers["capacity"] = self.servers["offered"] = network.capacity[: len(network.host)]
        self.cap = point.settings.users.max_power
        self.caps = None if self.cap is None else np.full(point.user_count, self.cap)
        if self.caps is not None:
            self.caps.setflags(write=False)


class Bookings(NamedTuple):
    """The state of `bookings.py`, which each clash changes."""

    work: Records
    servers: Records

    @property
    def tightened(self) -> bool:
        return bool(np.count_nonzero(self.servers["clashes"]))

    def reopened(self) -> "Bookings":
        """A copy with the same offers, for an attempt that may fail."""
        work, servers = copied(self.work), copied(self.servers)
        servers["rounds"] = servers["settled"] = 0
        return Bookings(work, servers)


@dataclass(slots=True)
class Attempt:
    """A Problem whose `rows` of the work are uploads, then the `chosen` candidates."""

    chosen: Sequence[int]
    bookings: Bookings
    rows: Ints
    problem: Problem

    @property
    def uploads(self) -> int:
        return len(self.rows) - len(self.chosen)


@dataclass(slots=True)
class Draft(Attempt):
    """A plan that can be issued."""

    plan: Allocation


@dataclass(slots=True)
class Failure(Attempt):
    why: Infeasible


def _row(state: int, each: KnownSubtask, job: KnownJob, bits: float, subtask: int = -1) -> bytes:
    return _pack(
        state, each.task.user, each.ap, job.station, bits, job.declared, each.task.due,
        each.plan.margin, each.plan.upload_end, job.request, job.start, job.opens, subtask,
    )  # fmt: skip


def _rows_to_plan(
    uploads: Sequence[KnownSubtask],
    candidates: Sequence[KnownTask],
    times: list[float],
    now: float,
) -> list[bytes]:
    """In the fields of `bookings.GIVEN`."""
    rows = [
        _row(MOVABLE, each, each.computation, each.bits_left(now), n if len(each.jobs) > 1 else -1)
        for n, each in enumerate(uploads)
    ]
    for task, time in zip(candidates, times, strict=True):
        margin = task.margin and task.due - now - time
        bits, cycles = task.unsent, task.cycles_per_bit
        rows.append(_pack(WAITING, task.user, 0, 0, bits, cycles, time, margin, 0, 0, 0, 0, -1))
    return rows


def _routing(
    uploads: Sequence[KnownSubtask], candidates: Sequence[KnownTask], now: float
) -> Records:
    """An upload's wires carry its whole subtask, however little of it is left to send."""
    rows = []
    for each in uploads:
        task = each.task
        carried = each.bits / each.bits_left(now)
        server = each.server if each.route else NONE
        rows.append((carried, carried * task.result_bits / task.bits, each.route, server))
    rows += [(1.0, task.result_bits / task.bits, ANY_ROUTE, NONE) for task in candidates]
    return np.array(rows, ROUTING)


def _with_offers(network: Network, others: Floats, paper: Network) -> Network:
    """The scenario's network, with a Problem's servers and band, and its other stations' offers."""
    capacity = np.concatenate((paper.capacity[:-1], others, paper.capacity[-1:]))
    return network._replace(capacity=capacity)


class Planner:
    """Its work is the uploads, the candidates with their `times` left, and what is uploaded."""

    def __init__(
        self,
        network: KnownNetwork,
        seen: Observation,
        uploads: Sequence[KnownSubtask],
        candidates: Sequence[KnownTask],
        times: list[float],
    ) -> None:
        self.network = network
        self.now = seen.time
        self.uploads = uploads
        self.candidates = candidates
        self.times = times
        self.caps: Floats | None = network.caps
        self.barred: set[int] = set()  # candidates that are not tried in this epoch
        self.busy = bool(uploads or seen.uploaded)
        rows = _rows_to_plan(uploads, candidates, times, seen.time)
        planned = len(rows)
        self.uploaded = list(seen.uploaded)
        rows += [
            _row(UPLOADED, each, job, 0.0)
            for each in seen.uploaded
            for job in each.jobs
            if not job.over and each.ap != LOCAL
        ]
        if network.is_wired:
            for n, each in enumerate(uploads):
                rows += [
                    _row(MOVABLE, each, job, 0.0, n) for job in each.jobs if job.stage != COMPUTING
                ]
            self.routing = _routing(uploads, candidates, seen.time)
        self._rows = rows
        self.work = records(rows, WORK)
        self.gain = seen.gains(self.work["user"][:planned].copy())
        self.capacity = network.capacity
        if seen.down:
            self.capacity = self.capacity * ~np.isin(network.host[network.server_of], seen.down)

    @cached_property
    def shares(self) -> RunningShares:
        return RunningShares(self.uploaded, self.now)

    def eligible(self) -> Sequence[int]:
        everyone = range(len(self.candidates))
        return [n for n in everyone if n not in self.barred] if self.barred else everyone

    def fresh_bookings(self) -> Bookings:
        if not self.busy:
            return Bookings(self.work, self.network.servers)
        bookings = Bookings(records(self._rows, WORK), copied(self.network.servers))
        open_bookings(*bookings, self.now)
        return bookings

    def reserved_bookings(self) -> Bookings:
        """Leave out the rates that will still be held when new tasks are likely to land."""
        bookings = self.fresh_bookings()
        deadline = statistics.median(task.deadline for task in self.candidates)
        reserve(*bookings, self.now + UPLOADING * deadline, self.now)
        return bookings

    def attempt(
        self, solver: Solver, chosen: Sequence[int], bookings: Bookings
    ) -> Draft | Failure | None:
        """Plan the uploads together with the chosen candidates. None if there are neither."""
        while True:
            rows, problem = self.problem(chosen, bookings)
            if not len(rows):
                return None
            try:
                if self.busy and chosen and not np.count_nonzero(problem.capacity):
                    raise Infeasible("no server has room")
                plan = solver.solve(problem)
            except Infeasible as why:
                sent = least_sent(problem) if solver.traits.keeps_share else problem
                return Failure(chosen, bookings, rows, sent, why)
            if not (self.busy and tighten(*bookings, rows, plan.links, self.now)):
                return Draft(chosen, bookings, rows, problem, plan)

    def problem(self, chosen: Sequence[int], bookings: Bookings) -> tuple[Ints, Problem]:
        first = len(self.uploads)
        radio = self.network.radio
        wanted = np.array([first + n for n in chosen], np.int64)
        rows, user, gain, numbers, capacity = problem_arrays(
            *bookings, self.gain, self.capacity, self.network.server_of, wanted, self.now
        )
        problem: Problem = TrustedProblem(
            gain=gain,
            bits=numbers[0],
            cycles_per_bit=numbers[1],
            deadline=numbers[2],
            bandwidth=radio.bandwidth,
            capacity=capacity[: gain.shape[1]],
            noise_density=radio.noise_density,
            user=user,
            max_power=self.caps,
            time=self.now,
            reused=bool(radio.reuse),
        )
        if self.network.is_wired:
            routing = self.routing[rows]
            routing[bookings.work["state"][rows] == FROZEN] = (0.0, 0.0, UPLINK_ONLY, NONE)
            wiring = partial(_with_offers, self.network.scenario, capacity[gain.shape[1] :])
            problem = changed(problem, wiring=wiring, routing=routing)
        if self.network.devices is not None:
            device = self.network.devices[user]
            cpu, cycles = device["cpu"] * (rows >= first), problem.bits * problem.cycles_per_bit
            busy = self.shares.busy(user, cycles, problem.deadline, cpu)
            problem = changed(problem, device_cpu=cpu, kappa=device["kappa"], device_busy=busy)
        return rows, problem
