"""Tasks, their subtasks, and the jobs that a subtask has at each resource of its route.

Controllers read these, so the true amount of work is not here. Each resource keeps that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol, TypeVar

from simulator.inputs.graphs.graph import Graph
from simulator.world.network import NONE, Part

from .clock import Signal, Timer
from .interface import LOCAL, NO_PLAN, Cause, Order, Plan, Turn
from .requests import Age
from .rows import RejectionRow


class Status(IntEnum):
    ON_TIME = 0
    MISSED = 1
    REJECTED = 2
    UNFINISHED = 3  # when the run was cut off


class Outcome(IntEnum):
    DONE = 0
    STOPPED = 1  # at the deadline, by an order, or with the run
    LOST = 2  # in an outage, or in a turn that got no bit through


# Looking a member up in its enum is slow, and these are needed for every task.
ON_TIME, MISSED, REJECTED, UNFINISHED = Status
DONE, STOPPED, LOST = Outcome


@dataclass(slots=True, eq=False)
class Task:
    number: int
    user: int
    kind: int
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared
    deadline: float
    due: float
    margin: float
    delay_weight: float
    result_bits: float
    unsent: float
    subtasks: list["Subtask"]
    under_way: int = 0
    abandoned: float = 0.0  # the bits that were unsent when it was given up
    refusal: RejectionRow | None = None
    cause: Cause = Cause.NONE
    status: Status = ON_TIME  # unless it has a cause, from which the ledger then tells it
    spent: float = 0.0
    met_outage: bool = False
    steps: "Steps | None" = None
    ended: bool = False


class Pool(Protocol):
    """Keeps the progress of jobs whose rates change together."""

    def carried(self, job: "Job") -> float:
        """The work that a job has done since it joined."""

    def is_through(self, job: "Job") -> bool: ...

    def leave(self, job: "Job") -> float:
        """Returns what it has carried."""


@dataclass(slots=True, eq=False)
class Job:
    """A subtask's work at one resource: cycles at a server or a device, or bits on a link."""

    task: Task
    station: int
    stage: int
    declared: float
    due: float  # its task's deadline, or the end of its turn
    serial: int  # of its subtask, which settles ties
    segments: list[tuple[float, ...]]
    latency: float = 0.0  # that follows it

    # What is ordered.
    request: float | None = None  # a rate, or hertz. None leaves it to the discipline
    plan: Plan = NO_PLAN
    opens: float = 0.0  # when the plan has it reach the resource
    rank: int = 0  # of two that are planned to finish together, the lower goes first
    priority: float = 0.0
    turn: Turn | None = None
    awaits: int = 0
    tie: int = 0  # settles ties before the serial does
    age: Age = (0.0, 0.0, 0, -1)  # by which it is found while it waits for room

    # What has happened.
    arrived: float = math.nan
    start: float = math.nan
    end: float = math.nan
    done: float = 0.0  # before the open segment
    over: bool = False
    energy: float = 0.0  # of its closed segments: radiated, or spent on computing
    circuit: float = 0.0  # and their part of the radio's circuit
    billed: float = 0.0  # to its user

    # The open segment.
    since: float = math.inf  # infinite while there is none
    share: float = 0.0  # of the resource
    rate: float = 0.0  # of progress, unless a `pool` keeps that
    pool: Pool | None = None
    reading: float = 0.0  # of the meter, at `since`

    # What wakes it.
    timer: Timer | None = None
    finishes: bool = False  # whether that timer is its end
    ended: Signal | None = None  # the event that its subtask's process waits for

    def left(self, now: float) -> float:
        """Of what was declared."""
        left = self.declared - self.done
        if self.pool is not None:
            left -= self.pool.carried(self)
        elif now > self.since:
            left -= self.rate * (now - self.since)
        return left if left > 0.0 else 0.0

    def time_run(self) -> float:
        return sum(segment[1] - segment[0] for segment in self.segments)


J = TypeVar("J", bound=Job)  # the kind of job that a resource serves


@dataclass(slots=True, eq=False)
class Upload(Job):
    """Its `station` is its AP, and it needs watts of its user as well as hertz."""

    power: float = 0.0  # as ordered
    watts: float = 0.0  # that it holds, and sends in the open segment
    gain: float = 0.0  # the true one there
    review: float = 0.0  # when that, or the plan, next changes
    slowed_by: Cause = Cause.UNDERPOWERED


@dataclass(slots=True, eq=False)
class Subtask:
    """A chain of jobs along a stretch of one route. It may await other subtasks.

    Bits of a task go all the way. A graph's step is only computed, and its data is only moved. The
    upload or the computation that it does without is over from the start.
    """

    task: Task
    ap: int
    server: int
    bits: float
    upload: Upload
    jobs: list[Job]  # those after the upload, in the order walked
    computation: Job
    route: int
    plan: Plan = NO_PLAN  # the one in force
    priority: float = 0.0
    turn: Turn | None = None
    paused: float = 0.0  # seconds for which an empty battery held up its first job
    planned_energy: float = 0.0  # of its earlier plans, for as long as each was in force
    outcome: Outcome = STOPPED
    returned: float = math.nan  # when its result was back
    lands: float = math.nan

    # In a graph.
    part: Part = Part.BITS
    step: int = NONE  # that it computes, or that its data is for
    source: int = NONE  # of its data
    latency: float = 0.0  # all that it takes, if it has no job
    awaits: int = 0
    ready: float = 0.0
    has_begun: bool = True
    gate: Signal | None = None  # that it waits for meanwhile
    followers: Sequence["Subtask"] = ()
    feeds: Sequence[tuple[int, int]] = ()  # the edges whose data has come once it has ended
    opener: "Subtask | None" = None  # the last to end of those that it awaited

    @property
    def first(self) -> Job:
        """The job that its own user serves, if it has one."""
        return self.computation if self.ap == LOCAL else self.upload

    def bits_left(self, now: float) -> float:
        """Never quite 0, so that an upload under way can always be planned."""
        return self.upload.left(now) or self.bits * 1e-18

    def planned_until(self, time: float) -> float:
        """The energy that the plan in force meant to spend by `time`."""
        plan = self.plan
        sent = time - plan.start if time > plan.start else 0.0
        return self.upload.power * (sent if sent < plan.upload_time else plan.upload_time)


class Steps:
    """How far a task's graph has come. The lists are by step."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.orders: list[Order | None] = [None] * len(graph.steps)
        self.subtasks: list[Subtask | None] = [None] * len(graph.steps)
        self.places: list[int | str | None] = [None] * len(graph.steps)
        self.done = [False] * len(graph.steps)
        self.unmet = [set(edges) for edges in graph.incoming]  # the sources that each still lacks
        self.loose = {(source, n) for n, edges in enumerate(graph.incoming) for source in edges}
        self.copies: dict[tuple[int, int], Subtask] = {}
        self.wiped: set[int] = set()  # done at an AP that has since been down
        self.changes = 0


def critical_path(last: Subtask) -> list[Subtask]:
    """It, the subtask that it awaited longest, and so on back."""
    path = [last]
    while path[-1].opener:
        path.append(path[-1].opener)
    return path
