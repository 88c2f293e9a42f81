"""The SimPy environment, with absolute times and a fixed order within an instant."""

from heapq import heappush
from typing import Any

import simpy
from simpy.events import NORMAL

from simulator.instants import rounding_at

# Within one instant: arrivals and completions, then outages, the allocator, and the rates
# of uploads that hear each other.
WORK: Any = NORMAL
OUTAGE, ALLOCATION, RETUNING = NORMAL + 1, NORMAL + 2, NORMAL + 3


class Clock(simpy.Environment):
    def __init__(self, epoch: float) -> None:
        """An `epoch` of 0 means that there are none."""
        super().__init__(0.0)
        self.epoch = epoch

    def snapped(self, time: float) -> float:
        """A time within rounding of an epoch is that epoch."""
        if not self.epoch:
            return time
        offset, rounding = time % self.epoch, rounding_at(time)
        if rounding < offset < self.epoch - rounding:
            return time
        return round(time / self.epoch) * self.epoch

    def until(self, time: float, priority: Any = WORK) -> simpy.Event:
        event = simpy.Event(self)
        self.trigger_at(event, self.snapped(time), priority)
        return event

    def trigger_at(self, event: simpy.Event, time: float, priority: Any = WORK) -> None:
        """The one place that uses SimPy's private parts.

        Its public calls take a delay, and now + (time − now) need not equal time.
        """
        event._ok, event._value = True, None
        heappush(
            self._queue, (time if time > self._now else self._now, priority, next(self._eid), event)
        )
