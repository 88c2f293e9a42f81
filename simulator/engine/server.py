"""Edge servers. They are told a CPU rate, and run the true cycles at it."""

import math
from collections.abc import Generator, Iterable
from typing import Any

import simpy

from simulator.instants import blur, grace

from .clock import Clock
from .interface import CAPACITY_ROUNDING
from .meter import Meter
from .work import Fragment

Window = tuple[float, float, float]  # start, end, CPU rate


def peak_load(windows: Iterable[Window], start: float, end: float) -> float:
    """The highest total rate between two times. Overlaps within rounding do not count."""
    changes, touch = [], 10.0 * blur(start)
    for opens, closes, rate in windows:
        opens, closes = max(opens, start), min(closes, end) - touch
        if opens < closes:
            changes += [(opens, rate), (closes, -rate)]
    load = peak = 0.0
    for _, change in sorted(changes):
        load += change
        peak = max(peak, load)
    return peak


def expected_window(fragment: Fragment, now: float) -> Window:
    """When a fragment will hold its rate, going by its declared cycles."""
    started = not math.isnan(fragment.compute_start)
    start = fragment.compute_start if started else max(fragment.landing, now)
    end = start + fragment.cycles / fragment.cpu
    overrunning = started and end + 10.0 * blur(now) < now
    return start, fragment.due if overrunning else min(end, fragment.due), fragment.cpu


class SharedServer:
    """Runs many fragments at once, each at its own rate."""

    def __init__(self, clock: Clock, capacity: float, kappa: float) -> None:
        self.meter = Meter(lambda load: kappa * load * load) if kappa else None  # joules a cycle
        self.clock, self.capacity = clock, capacity
        self.limit = capacity * CAPACITY_ROUNDING
        self.booked: dict[Fragment, None] = {}  # on their way, queued or running
        self.load = 0.0
        self._released: simpy.Event | None = None

    def compute(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        """Wait for the fragment's rate, then run until done (True) or the deadline (False)."""
        clock, now, due = self.clock, fragment.upload_end, fragment.due
        while not self._has_room(fragment, now):
            if now + blur(now) >= due:
                return False
            self._released = self._released or clock.event()
            early = now + grace(now) < fragment.landing
            yield self._released | clock.until(fragment.landing if early else due)
            now = clock.now
        finish = now + fragment.true_cycles / fragment.cpu
        on_time = finish <= due + grace(due)
        fragment.compute_start = fragment.running_since = now
        self.load += fragment.cpu
        finished, reading = False, self.meter.join(fragment.cpu, now) if self.meter else 0.0
        try:
            yield clock.until(finish if on_time else due)
            finished = on_time
        finally:
            per_cycle = self.meter.leave(fragment.cpu, clock.now) - reading if self.meter else 0.0
            fragment.pause(clock.now, finished, per_cycle and per_cycle / (clock.now - now))
            self.load -= fragment.cpu
        return on_time

    def release(self, fragment: Fragment) -> None:
        del self.booked[fragment]
        if not self.booked:
            self.load = 0.0  # sheds rounding
        if self._released is not None:
            self._released.succeed()
            self._released = None

    def _has_room(self, fragment: Fragment, now: float) -> bool:
        """A fragment that lands early may not take a rate that is promised to another."""
        spare = self.limit - fragment.cpu
        if self.load > spare:
            return False
        if now + grace(now) >= fragment.landing:
            return True
        others = (
            expected_window(other, now)
            for other in self.booked
            if other is not fragment and other.cpu
        )
        return (
            peak_load(others, now, min(fragment.landing, now + fragment.cycles / fragment.cpu))
            <= spare
        )


class DeadlineServer:
    """Runs one fragment at a time: of those that have landed, the one meant to finish first.

    A user's device computes in the same way.
    """

    def __init__(self, clock: Clock, kappa: float) -> None:
        self.clock, self.kappa = clock, kappa
        self.booked: dict[Fragment, None] = {}  # on their way, queued or running
        self.queue: list[Fragment] = []  # queued or running
        self.running: Fragment | None = None
        self._timer: simpy.Event | None = None

    def compute(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        """Take turns on the CPU until done (True) or the deadline (False)."""
        fragment.wake = simpy.Event(self.clock)
        self.queue.append(fragment)
        self.reschedule()
        try:
            return (yield fragment.wake)
        except simpy.Interrupt:
            if fragment in self.queue:
                self.queue.remove(fragment)
                self.reschedule()
            raise

    def release(self, fragment: Fragment) -> None:
        del self.booked[fragment]

    def pause(self) -> None:
        """Call it before changing the order of a fragment in the queue, and then `reschedule`."""
        if self.running is not None:
            self.running.pause(self.clock.now, False, self.kappa * self.running.cpu**2)
            self.running = None

    def reschedule(self) -> None:
        urgent, finish_by, first_due = None, math.inf, math.inf
        for each in self.queue:
            if each.due - each.margin < finish_by:
                urgent, finish_by = each, each.due - each.margin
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
        if _finish(running) <= now + blur(now):
            running.pause(now, True, self.kappa * running.cpu**2)
            self.running = None
            self._end(running, True)
        else:
            for fragment in [each for each in self.queue if each.due <= now + blur(now)]:
                self._end(fragment, False)
        self.reschedule()

    def _end(self, fragment: Fragment, finished: bool) -> None:
        self.queue.remove(fragment)
        if fragment is self.running:
            self.pause()
        fragment.wake.succeed(finished)


def _finish(running: Fragment) -> float:
    return running.running_since + (running.true_cycles - running.cycles_run) / running.cpu
