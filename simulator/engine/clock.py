"""The SimPy environment, with absolute times and a fixed order within an instant."""

from collections.abc import Callable, Generator, Sequence
from heapq import heappop, heappush
from math import ceil, inf
from typing import Any

import simpy
from simpy.core import EmptySchedule
from simpy.events import NORMAL, URGENT

from simulator.numerics.instants import rounding_at

# Within one instant: APs that arrive, tasks that arrive and work that ends, then outages, the end
# of the run, the sharing of what they freed, the controller, and the rates of uploads that hear
# each other.
ARRIVAL: Any = URGENT
WORK: Any = NORMAL
OUTAGE, CUT_OFF, SHARING, ALLOCATION, RETUNING = range(NORMAL + 1, NORMAL + 6)


class Timer:
    """As much of an event as SimPy's queue needs. To cancel it, empty its `callbacks`."""

    __slots__ = ("callbacks", "subject")
    _ok = True
    callbacks: Sequence[Callable[["Timer"], None]]
    subject: Any  # for its callback


class Signal:
    """As much of an event as a process needs to wait for. Give it an empty list of `callbacks`."""

    __slots__ = ("_value", "callbacks")
    _ok = True
    _value: object
    callbacks: list[Callable[["Signal"], None]] | None  # None once it has happened


class Process(simpy.Process):
    """One that is quicker to start, since there is one for every subtask."""

    def __init__(self, clock: "Clock", generator: Generator[Any, Any, None]) -> None:
        self.env = clock
        self.callbacks = []
        self._generator = generator
        start = Signal()
        start._value, start.callbacks = None, [self._resume]  # type: ignore[list-item]
        self._target = start  # type: ignore[assignment]
        heappush(clock._queue, (clock.now, URGENT, next(clock._eid), start))  # type: ignore[misc]


class Clock(simpy.Environment):
    """With `Process`, the one place that uses SimPy's private parts.

    Its public calls take a delay, and now + (time − now) need not equal time.
    """

    now = 0.0  # a plain attribute, since it is read so often

    def __init__(self, epoch: float, whole_slots: bool = False) -> None:
        """An `epoch` of 0 means that there are none."""
        super().__init__(0.0)
        self.epoch = epoch
        self.whole_slots = whole_slots

    def end_of_slot(self, start: float) -> float:
        """For a job that finishes now. However quick, it holds the slot that it started in."""
        rounding = rounding_at(self.now)
        return ceil(max(self.now - rounding, start + rounding) / self.epoch) * self.epoch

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

    def schedule(self, event: simpy.Event, priority: Any = WORK, delay: Any = 0) -> None:
        """Nobody waits for a process to end, so that needs no event."""
        if event.callbacks or not event._ok or not isinstance(event, simpy.Process):
            heappush(self._queue, (self.now + delay, priority, next(self._eid), event))

    def until(self, time: float, priority: Any = WORK) -> Signal:
        event = Signal()
        event.callbacks = []
        event._value = None
        self.enqueue(event, time, priority)
        return event

    def call_at(
        self, time: float, callback: Callable[[Timer], None], subject: Any, priority: Any = WORK
    ) -> Timer:
        timer = Timer()
        timer.callbacks = (callback,)
        timer.subject = subject
        self.enqueue(timer, time, priority)
        return timer

    def enqueue(self, event: Any, time: float, priority: Any = WORK) -> None:
        """A time within rounding of an epoch is that epoch."""
        if time == inf:  # as the deadline of a task that has none
            return
        if epoch := self.epoch:
            rounding = 1e-12 + 1e-15 * time  # `rounding_at`, without the cost of a call
            if not rounding < time % epoch < epoch - rounding:
                time = round(time / epoch) * epoch
        if time < self.now:
            time = self.now
        heappush(self._queue, (time, priority, next(self._eid), event))

    def is_crowded(self) -> bool:
        """Whether more is yet to happen at this instant."""
        return bool(self._queue) and self._queue[0][0] <= self.now

    def fire(self, event: Signal, value: Any) -> None:
        """Resume the process that waits for an event, without a pass through the queue."""
        event._value = value
        callbacks = event.callbacks
        event.callbacks = None
        for callback in callbacks or ():
            callback(event)
