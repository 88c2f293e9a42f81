"""Tasks and their fragments, as they move through the network."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .interface import Cause
from .rows import ComputationRow, RejectionRow, TransmissionRow, new_row


class Status(IntEnum):
    ON_TIME = 0
    MISSED = 1
    REJECTED = 2


class Outcome(IntEnum):
    DONE = 0
    STOPPED = 1  # at the deadline
    LOST = 2  # in an outage


# Looking a member up in its enum is slow, and these are needed for every task.
ON_TIME, MISSED, REJECTED = Status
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
    true_cycles_per_bit: float
    margin: float
    delay_weight: float
    unsent: float
    fragments: list["Fragment"]
    under_way: int = 0
    abandoned: float = 0.0  # the bits that were unsent when it was given up
    refusal: RejectionRow | None = None
    cause: Cause = Cause.NONE
    ended: bool = False


@dataclass(slots=True, eq=False)
class Job:
    """A fragment's work at one station: cycles at a server or a device, or bits on a wire."""

    station: Any
    declared: float
    work: float  # the true amount
    due: float
    stretches: list[ComputationRow]
    # The order in force.
    rate: float = 0.0
    opens: float = 0.0  # when it is meant to reach the station
    finish_by: float = 0.0
    # What happened.
    start: float = math.nan
    end: float = math.nan
    running_since: float = math.inf  # infinite while it is not running
    done: float = 0.0  # before that
    wake: Any = None

    def left(self, now: float) -> float:
        """Of what was declared."""
        running = self.rate * (now - self.running_since) if now > self.running_since else 0.0
        left = self.declared - self.done - running
        return left if left > 0.0 else 0.0

    def pause(self, now: float, finished: bool, joules_per_cycle: float) -> None:
        """Close the stretch that began at `running_since`."""
        since, self.running_since = self.running_since, math.inf
        work = self.work - self.done if finished else self.rate * (now - since)
        if finished or now > since:
            if not self.stretches:
                self.start = since
            self.stretches.append(
                new_row(ComputationRow, (since, now, self.rate, work, work * joules_per_cycle))
            )
            self.done, self.end = self.done + work, now
        elif not self.stretches:
            self.start = math.nan


@dataclass(slots=True, eq=False)
class Fragment:
    """A part of a task that is uploaded whole and then walks one route, or stays on the device."""

    task: Task
    ap: int
    server: int
    bits: float
    jobs: list[Job]  # in the order walked
    computation: Job  # one of them
    due: float  # the task's absolute deadline
    upload_start: float
    left: float  # bits still to send at the time `since`
    since: float
    transmissions: list[TransmissionRow]

    # The order in force.
    bandwidth: float = 0.0
    power: float = 0.0
    power_limit: float = math.inf
    start: float = 0.0
    upload_time: float = 0.0
    landing: float = 0.0  # start + upload_time
    timed: bool = False
    assumed_gain: float = 0.0
    margin: float = 0.0
    planned_energy: float = 0.0  # of the earlier orders, for as long as each was in force

    # The stretch of the upload that began at `since`.
    rate: float = 0.0
    sent_power: float = 0.0
    gain: float = 0.0
    needed: float = math.inf  # its length, if it will end the upload
    stop: float = math.inf  # when it ends, until `wake` has been set for that time
    wake: Any = None
    alarm: Any = None  # a timer for `stop`, if an order may come before it
    circuit_reading: float = 0.0  # of its user's meter

    # What happened.
    energy: float = 0.0  # radiated
    peak_power: float = 0.0
    slowed_by: Cause = Cause.UNDERPOWERED
    upload_end: float = math.nan
    outcome: Outcome = STOPPED
    process: Any = None

    def bits_left(self, now: float) -> float:
        left, least = self.left - self.rate * (now - self.since), self.bits * 1e-18
        return left if left > least else least

    def planned_until(self, time: float) -> float:
        """The energy that the order in force meant to spend by `time`."""
        sent = time - self.start if time > self.start else 0.0
        return self.power * (sent if sent < self.upload_time else self.upload_time)

    def longest_wait(self) -> Cause:
        """Where it spent most of its time, when nothing was planned."""
        job, now = self.computation, self.due
        ran = job.end - job.start if job.stretches else 0.0
        return max(
            (self.upload_start - self.start, Cause.USER_QUEUE),
            (
                self.upload_end - self.upload_start,
                Cause.SLOW_UPLOAD if self.gain else Cause.CHANNEL,
            ),
            (now - self.upload_end - ran, Cause.SERVER_QUEUE if self.server >= 0 else Cause.DEVICE),
            (ran, Cause.CPU if self.server >= 0 else Cause.DEVICE),
        )[1]

    def miss_cause(self) -> Cause:
        """Whichever of the upload, the queue and the computation ran furthest past its plan."""
        if self.left > 0.0:
            return self.slowed_by
        job = self.computation
        ran = sum(row.end_s - row.start_s for row in job.stretches)
        overrun = (job.work - job.declared) / job.rate
        if (
            job.station.takes_turns
        ):  # it was meant to queue, for whatever its declared cycles left over
            return Cause.CYCLES if job.done >= job.declared * (1 - 1e-9) else Cause.SERVER_BUSY
        return max(
            (self.upload_end - self.landing, self.slowed_by),
            (self.due - ran - max(self.upload_end, self.landing), Cause.SERVER_BUSY),
            (overrun, Cause.CYCLES),
        )[1]
