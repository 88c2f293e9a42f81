"""Tasks and their fragments, as they move through the network."""

import math
from collections import defaultdict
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
    result_bits: float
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
    number: int  # of that station
    stage: int
    declared: float
    work: float  # the true amount
    due: float
    stretches: list[ComputationRow]
    cause: Cause = Cause.SERVER_BUSY  # if it is what makes its task late
    delay: float = 0.0  # the latency that follows it
    # The order in force.
    rank: int = 0
    rate: float = 0.0
    opens: float = 0.0  # when it is meant to reach the station
    finish_by: float = 0.0
    # What happened.
    arrived: float = math.nan
    over: bool = False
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

    def time_taken(self) -> float:
        """From its arrival to its end, or to its deadline if it has none."""
        return (self.end + self.delay if self.over else self.due) - self.arrived

    def time_run(self) -> float:
        return sum(row.end_s - row.start_s for row in self.stretches)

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
    ran_at: int  # the AP of its server, LOCAL or CLOUD
    route: int = 0
    latency: float = 0.0
    rank: int = 0

    # The order in force.
    bandwidth: float = 0.0
    power: float = 0.0
    power_limit: float = math.inf
    start: float = 0.0
    upload_time: float = 0.0
    landing: float = 0.0  # start + upload_time
    timed: bool = False
    assumed_gain: float = 0.0
    assumed_interference: float = 0.0
    margin: float = 0.0
    planned_energy: float = 0.0  # of the earlier orders, for as long as each was in force

    # The stretch of the upload that began at `since`.
    rate: float = 0.0
    sent_power: float = 0.0
    gain: float = 0.0
    sinr: float = 0.0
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
    returned: float = math.nan  # when its result was back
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
        job, local = self.computation, self.server < 0
        ran, upload = job.time_run(), self.upload_end - self.upload_start
        waits = [
            (self.upload_start - self.start, Cause.USER_QUEUE),
            (upload, Cause.SLOW_UPLOAD if self.gain else Cause.CHANNEL),
            (job.time_taken() - job.delay - ran, Cause.DEVICE if local else Cause.SERVER_QUEUE),
            (ran, Cause.DEVICE if local else Cause.CPU),
        ]
        on_wires: dict[Cause, float] = defaultdict(float)
        for each in self.jobs:
            if each is not job and each.arrived < self.due:
                on_wires[each.cause] += each.time_taken()
        waits += [(time, cause) for cause, time in on_wires.items()]
        return max(each for each in waits if not math.isnan(each[0]))[1]

    def miss_cause(self) -> Cause:
        """Whichever of the upload, a queue and the computation ran furthest past its plan."""
        if self.left > 0.0:
            return self.slowed_by
        job, late = self.computation, self.upload_end - self.landing
        overrun = (job.work - job.declared) / job.rate
        waits = [
            (
                each.time_taken()
                - each.delay
                - each.time_run()
                - max(each.opens - each.arrived, 0.0),
                each.cause,
            )
            for each in self.jobs
            if each.arrived < self.due
        ]
        if not job.station.takes_turns:
            return max((late, self.slowed_by), (overrun, Cause.CYCLES), *waits)[1]
        # It was meant to queue, for whatever time its plan left over.
        if overrun > 0.0 and job.done >= job.declared * (1 - 1e-9):
            return Cause.CYCLES
        return self.slowed_by if late > 1e-9 or not waits else max(waits)[1]
