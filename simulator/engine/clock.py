"""The SimPy environment, with absolute times and a fixed order within an instant."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL

from simulator.instants import rounding_at

# Within one instant: arrivals and completions, then outages, the end of the run, the sharing of
# what they freed, the controller, and the rates of uploads that hear each other.
WORK: Any = NORMAL
OUTAGE, CUT_OFF, SHARING, ALLOCATION, RETUNING = range(NORMAL + 1, NORMAL + 6)


class Timer:
    """As much of an event as SimPy's queue needs. To cancel it, empty its `callbacks`."""

    __slots__ = ("callbacks", "subject")
    _ok = True
    callbacks: Any
    subject: Any


class Clock(simpy.Environment):
    """The one place that uses SimPy's private parts.

    Its public calls take a delay, and now + (time − now) need not equal time.
    """

    now = 0.0  # a plain attribute, since it is read so often

    def __init__(self, epoch: float, whole_slots: bool = False) -> None:
        """An `epoch` of 0 means that there are none."""
        super().__init__(0.0)
        self.epoch = epoch
        self.whole_slots = whole_slots

    def end_of_slot(self) -> float:
        return math.ceil((self.now - rounding_at(self.now)) / self.epoch) * self.epoch

    def step(self) -> None:
        if not self._queue:
            raise EmptySchedule
        self.now, _, _, event = heappop(self._queue)
        self._now = self.now
        callbacks = event.callbacks
        event.callbacks = None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)
        if not event._ok and not event.defused:
            raise event._value

    def until(self, time: float, priority: Any = WORK) -> simpy.Event:
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self._enqueue(event, time, priority)
        return event

    def call_at(
        self, time: float, callback: Callable[[Timer], None], subject: Any, priority: Any = WORK
    ) -> Timer:
        timer = Timer()
        timer.callbacks = (callback,)
        timer.subject = subject
        self._enqueue(timer, time, priority)
        return timer

    def _enqueue(self, event: Any, time: float, priority: Any) -> None:
        """A time within rounding of an epoch is that epoch."""
        if time == math.inf:  # as the deadline of a task that has none
            return
        if epoch := self.epoch:
            rounding = rounding_at(time)
            if not rounding < time % epoch < epoch - rounding:
                time = round(time / epoch) * epoch
        if time < self.now:
            time = self.now
        heappush(self._queue, (time, priority, next(self._eid), event))

    def is_crowded(self) -> bool:
        """Whether more is yet to happen at this instant."""
        return bool(self._queue) and self._queue[0][0] <= self.now

    def fire(self, event: simpy.Event, value: Any) -> None:
        """Resume the process that waits for an event, without a pass through the queue."""
        event._ok, event._value = True, value
        callbacks = event.callbacks
        event.callbacks = None  # type: ignore[assignment]
        for callback in callbacks:
            callback(event)
