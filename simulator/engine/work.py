"""Tasks and their fragments, as they move through the network."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any


class Status(IntEnum):
    ON_TIME = 0
    MISSED = 1
    REJECTED = 2


class Cause(IntEnum):
    """docs/simulation.md explains each."""

    NONE = 0
    CPU = 1
    POWER_CAP = 2
    POWER_OVERFLOW = 3
    EXPIRED = 4
    OUTAGE = 5
    CHANNEL = 6
    UNDERPOWERED = 7
    CYCLES = 8
    SERVER_BUSY = 9


class Outcome(IntEnum):
    DONE = 0
    STOPPED = 1  # at the deadline
    LOST = 2  # in an outage


@dataclass(slots=True, eq=False)
class Task:
    number: int
    user: int
    kind: int
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared; the allocator never reads the true value
    deadline: float
    true_cycles_per_bit: float
    margin: float
    unsent: float  # bits waiting for the allocator: all at first, and those lost in an outage
    fragments: list["Fragment"]
    under_way: int = 0
    refusal: Cause = Cause.EXPIRED  # why it is still waiting
    cause: Cause = Cause.NONE
    ended: bool = False


@dataclass(slots=True, eq=False)
class Fragment:
    """The part of a task sent to one AP."""

    task: Task
    ap: int
    bits: float
    due: float  # the task's absolute deadline
    upload_start: float
    left: float  # bits still to send at the time `since`
    since: float
    transmissions: list[float]  # start, end, bandwidth, power, gain, bits, energy; repeated

    # The order in force.
    bandwidth: float = 0.0
    power: float = 0.0
    power_limit: float = math.inf
    cpu: float = 0.0
    ordered_at: float = 0.0
    upload_time: float = 0.0
    landing: float = 0.0  # ordered_at + upload_time
    assumed_gain: float = 0.0
    margin: float = 0.0  # kept until the upload runs late
    planned_energy: float = 0.0  # of the earlier orders, for as long as each was in force

    # What happened.
    rate: float = 0.0
    energy: float = 0.0
    peak_power: float = 0.0
    slowed_by: Cause = Cause.UNDERPOWERED
    upload_end: float = math.nan
    compute_start: float = math.nan
    compute_end: float = math.nan
    outcome: Outcome = Outcome.STOPPED
    process: Any = None

    @property
    def cycles(self) -> float:
        """As declared."""
        return self.bits * self.task.cycles_per_bit

    def bits_left(self, now: float) -> float:
        return max(self.left - self.rate * (now - self.since), self.bits * 1e-18)

    def miss_cause(self) -> Cause:
        """Whichever of the upload, the queue and the computation ran furthest past its plan."""
        if self.left > 0.0:
            return self.slowed_by
        started = self.due if math.isnan(self.compute_start) else self.compute_start
        overrun = self.bits * (self.task.true_cycles_per_bit - self.task.cycles_per_bit) / self.cpu
        return max(
            (self.upload_end - self.landing, self.slowed_by),
            (started - max(self.upload_end, self.landing), Cause.SERVER_BUSY),
            (overrun, Cause.CYCLES),
        )[1]
