"""An edge server. It is told a CPU rate, and runs the true cycles at it."""

import math
from collections.abc import Generator, Iterable
from typing import Any

import simpy

from simulator.instants import blur, grace

from .clock import Clock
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


class Server:
    def __init__(self, clock: Clock, capacity: float) -> None:
        self.clock, self.capacity = clock, capacity
        self.limit = capacity * (1.0 + 3e-9)  # plans may round up by 1e-9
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
        finish = now + fragment.bits * fragment.task.true_cycles_per_bit / fragment.cpu
        on_time = finish <= due + grace(due)
        fragment.compute_start = now
        self.load += fragment.cpu
        try:
            yield clock.until(finish if on_time else due)
        finally:
            fragment.compute_end = clock.now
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
