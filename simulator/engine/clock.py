"""The SimPy environment, with absolute times and a fixed order within an instant."""

from heapq import heappush
from typing import Any

import simpy
from simpy.events import NORMAL

from simulator.instants import blur

# Within one instant: arrivals and completions, then outages, then the allocator.
WORK: Any = NORMAL
OUTAGE, ALLOCATION = NORMAL + 1, NORMAL + 2


class Clock(simpy.Environment):
    def __init__(self, epoch: float) -> None:
        super().__init__(0.0)
        self.epoch = epoch

    def until(self, time: float, priority: Any = WORK) -> simpy.Event:
        """An event at `time`. A time within rounding of an epoch is that epoch."""
        offset = time % self.epoch
        if not blur(time) < offset < self.epoch - blur(time):
            time = round(time / self.epoch) * self.epoch
        event = simpy.Event(self)
        event._ok, event._value = True, None
        # Timeout takes a delay, and now + (time − now) need not equal time.
        heappush(self._queue, (max(time, self._now), priority, next(self._eid), event))
        return event
