"""Servers, devices and wires. A station does each job's true work, at the rate that it is told."""

import math
from collections.abc import Generator, Iterable
from typing import Any

import simpy

from simulator.instants import grace, rounding_at

from .clock import Clock
from .interface import CAPACITY_ROUNDING, Servers
from .meter import Meter
from .work import Fragment, Job

Window = tuple[float, float, float]  # start, end, rate


def peak_load(windows: Iterable[Window], start: float, end: float) -> float:
    """The highest total rate between two times. Overlaps within rounding do not count."""
    changes, touch = [], 10.0 * rounding_at(start)
    for opens, closes, rate in windows:
        opens, closes = max(opens, start), min(closes, end) - touch
        if opens < closes:
            changes += [(opens, rate), (closes, -rate)]
    load = peak = 0.0
    for _, change in sorted(changes):
        load += change
        peak = max(peak, load)
    return peak


def expected_window(job: Job, now: float) -> Window:
    """When a job will hold its rate, going by its declared work."""
    started = not math.isnan(job.start)
    start = job.start if started else max(job.opens, now)
    end = start + job.declared / job.rate
    overrunning = started and end + 10.0 * rounding_at(now) < now
    return start, job.due if overrunning else min(end, job.due), job.rate


class SharedStation:
    """Runs many jobs at once, each at its own rate."""

    takes_turns = False

    def __init__(self, clock: Clock, capacity: float, kappa: float) -> None:
        self.meter = Meter(lambda load: kappa * load * load) if kappa else None  # joules a cycle
        self.clock, self.capacity = clock, capacity
        self.limit = capacity * CAPACITY_ROUNDING
        self.booked: dict[Job, Fragment] = {}  # on their way, queued or running
        self.load = 0.0
        self._released: simpy.Event | None = None

    def serve(self, job: Job) -> Generator[simpy.Event, Any, bool]:
        """Wait for the job's rate, then run until done (True) or the deadline (False)."""
        clock, now, due = self.clock, self.clock.now, job.due
        while not self._has_room(job, now):
            if now + rounding_at(now) >= due:
                return False
            self._released = self._released or clock.event()
            early = now + grace(now) < job.opens
            yield self._released | clock.until(job.opens if early else due)
            now = clock.now
        finish = now + job.work / job.rate
        on_time = finish <= due + grace(due)
        job.start = job.running_since = now
        self.load += job.rate
        finished, reading = False, self.meter.join(job.rate, now) if self.meter else 0.0
        try:
            yield clock.until(finish if on_time else due)
            finished = on_time
        finally:
            per_cycle = self.meter.leave(job.rate, clock.now) - reading if self.meter else 0.0
            job.pause(clock.now, finished, per_cycle and per_cycle / (clock.now - now))
            self.load -= job.rate
        return on_time

    def release(self, job: Job) -> None:
        del self.booked[job]
        if not self.booked:
            self.load = 0.0  # sheds rounding
        if self._released is not None:
            self._released.succeed()
            self._released = None

    def _has_room(self, job: Job, now: float) -> bool:
        """A job that lands early may not take a rate that is promised to another."""
        spare = self.limit - job.rate
        if self.load > spare:
            return False
        if now + grace(now) >= job.opens:
            return True
        others = (
            expected_window(other, now) for other in self.booked if other is not job and other.rate
        )
        return peak_load(others, now, min(job.opens, now + job.declared / job.rate)) <= spare


class DeadlineStation:
    """Runs one job at a time: of those that have landed, the one meant to finish first.

    A user's device computes in the same way.
    """

    takes_turns = True

    def __init__(self, clock: Clock, capacity: float, kappa: float) -> None:
        self.clock, self.capacity, self.kappa = clock, capacity, kappa
        self.booked: dict[Job, Fragment] = {}  # on their way, queued or running
        self.queue: list[Job] = []  # queued or running
        self.running: Job | None = None
        self._timer: simpy.Event | None = None

    def serve(self, job: Job) -> Generator[simpy.Event, Any, bool]:
        """Take turns until done (True) or the deadline (False)."""
        job.wake = simpy.Event(self.clock)
        self.queue.append(job)
        self.reschedule()
        try:
            return (yield job.wake)
        except simpy.Interrupt:
            if job in self.queue:
                self.queue.remove(job)
                self.reschedule()
            raise

    def release(self, job: Job) -> None:
        del self.booked[job]

    def pause(self) -> None:
        """Call it before changing the order of a job in the queue, and then `reschedule`."""
        if self.running is not None:
            self.running.pause(self.clock.now, False, self.kappa * self.running.rate**2)
            self.running = None

    def reschedule(self) -> None:
        urgent, finish_by, rank, first_due = None, math.inf, 0, math.inf
        for each in self.queue:
            if each.finish_by < finish_by or (each.finish_by == finish_by and each.rank < rank):
                urgent, finish_by, rank = each, each.finish_by, each.rank
            if each.due < first_due:
                first_due = each.due
        if urgent is not self.running:
            self.pause()
            self.running = urgent
            if urgent is not None:
                urgent.running_since = self.clock.now
        self._timer = None
        if urgent is not None:
            finish = _finish(urgent)
            self._timer = self.clock.until(
                finish if finish <= first_due + grace(finish) else first_due
            )
            self._timer.callbacks.append(self._on_timer)

    def _on_timer(self, timer: simpy.Event) -> None:
        running, now = self.running, self.clock.now
        if timer is not self._timer or running is None:
            return
        if _finish(running) <= now + rounding_at(now):
            running.pause(now, True, self.kappa * running.rate**2)
            self.running = None
            self._end(running, True)
        else:
            for job in [each for each in self.queue if each.due <= now + rounding_at(now)]:
                self._end(job, False)
        self.reschedule()

    def _end(self, job: Job, finished: bool) -> None:
        self.queue.remove(job)
        if job is self.running:
            self.pause()
        job.wake.succeed(finished)


def _finish(running: Job) -> float:
    return running.running_since + (running.work - running.done) / running.rate


class FirstComeStation(DeadlineStation):
    """Runs one job at a time at its full rate, in order of landing."""

    def serve(self, job: Job) -> Generator[simpy.Event, Any, bool]:
        job.rate, job.finish_by = self.capacity, self.clock.now
        return super().serve(job)


STATIONS: dict[Servers, Any] = {
    Servers.SHARED: SharedStation,
    Servers.BY_DEADLINE: DeadlineStation,
    Servers.FIRST_COME: FirstComeStation,
}
