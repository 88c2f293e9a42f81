"""The orders that a controller gives. Each remembers where it was written, for its errors."""

import sys
from typing import Any

from simulator.control.views import QueueView, StepView
from simulator.errors import literal

_TIMING = "seconds", "wait", "priority"


class _Order:
    __slots__ = ("_code", "_line")
    _code: Any
    _line: int

    def __repr__(self) -> str:
        subject, *names = type(self).__slots__
        given = getattr(self, subject)
        named = f"{subject} {getattr(given, 'number', literal(given) if subject == 'ap' else '?')}"
        if isinstance(given, QueueView):
            named = f"queue {given.user}"
        elif isinstance(given, StepView):
            named = f"step {literal(given.name)} of task {given.task}"
        values = {name: getattr(self, name) for name in names}
        shown = [f"{name}={_shown(value)}" for name, value in values.items() if value is not None]
        return f"{type(self).__name__}({', '.join([named, *shown])})"

    def __getstate__(self) -> Any:
        """Code cannot be pickled, so a copy does not say where it was written."""
        names = type(self).__slots__
        return None, {name: getattr(self, name) for name in names} | {"_code": None, "_line": 0}


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else literal(value)


class Send(_Order):
    """Upload bits of a task, or of one of `state.queues`, to `ap`, and compute them at `server`.

    That is the AP's own by default, or another AP's number, or "cloud". By default all the unsent
    bits go, at the whole `max_power`, on the band and the server that nobody has reserved.

    `power` is in watts, `bandwidth` in hertz and `cpu` in cycles per second.

    Of a graph, it places one of `task.steps`, or with the task all that have no place.

    It starts no sooner than `wait` seconds from now. The upload lasts at most `seconds`, and the
    bits that did not get through wait again. Of jobs that wait, the lowest `priority` goes first.
    """

    __slots__ = ("task", "ap", "bits", "power", "bandwidth", "cpu", "server", *_TIMING)

    def __init__(
        self,
        task: Any,
        ap: Any,
        bits: float | None = None,
        power: float | None = None,
        bandwidth: float | None = None,
        cpu: float | None = None,
        server: Any = None,
        seconds: float | None = None,
        wait: float | None = None,
        priority: float | None = None,
    ) -> None:
        self.task = task
        self.ap = ap
        self.bits = bits
        self.power = power
        self.bandwidth = bandwidth
        self.cpu = cpu
        self.server = server
        self.seconds = seconds
        self.wait = wait
        self.priority = priority
        caller = sys._getframe(1)
        self._code = caller.f_code
        self._line = caller.f_lineno


class Compute(_Order):
    """Compute bits of a task, or of one of `state.queues`, on its user's device.

    By default all the unsent bits are computed, at full speed. With `seconds`, it takes only what
    it can do in that time. `wait` and `priority` are as for `Send`.
    """

    __slots__ = ("task", "bits", "cpu", *_TIMING)

    def __init__(
        self,
        task: Any,
        bits: float | None = None,
        cpu: float | None = None,
        seconds: float | None = None,
        wait: float | None = None,
        priority: float | None = None,
    ) -> None:
        self.task = task
        self.bits = bits
        self.cpu = cpu
        self.seconds = seconds
        self.wait = wait
        self.priority = priority
        caller = sys._getframe(1)
        self._code = caller.f_code
        self._line = caller.f_lineno


class Drop(_Order):
    """Give up a task from `state.waiting`, or the `task` of a subtask in `state.running`.

    Whatever of it is under way stops. It counts as failed, with the cause `declined`.
    """

    __slots__ = ("task",)

    def __init__(self, task: Any) -> None:
        self.task = task
        caller = sys._getframe(1)
        self._code = caller.f_code
        self._line = caller.f_lineno


class Change(_Order):
    """Set new values for a subtask in `state.running`. A value that is left out stays as it is.

    `power` is in watts, `bandwidth` in hertz and `cpu` in cycles per second. Zero pauses the work.
    """

    __slots__ = ("subtask", "power", "bandwidth", "cpu")

    def __init__(
        self,
        subtask: Any,
        power: float | None = None,
        bandwidth: float | None = None,
        cpu: float | None = None,
    ) -> None:
        self.subtask = subtask
        self.power = power
        self.bandwidth = bandwidth
        self.cpu = cpu
        caller = sys._getframe(1)
        self._code = caller.f_code
        self._line = caller.f_lineno


class Move(_Order):
    """Fly an AP straight to (x, y), and then hover. A new order replaces the last.

    Lengths are in metres, and `speed` is in m/s. The scenario must have `access_points.flight`.
    By default it flies at `max_speed`, and keeps its height. A `speed` of 0 stops it.
    """

    __slots__ = ("ap", "x", "y", "speed", "height")

    def __init__(
        self, ap: Any, x: float, y: float, speed: float | None = None, height: float | None = None
    ) -> None:
        self.ap = ap
        self.x = x
        self.y = y
        self.speed = speed
        self.height = height
        caller = sys._getframe(1)
        self._code = caller.f_code
        self._line = caller.f_lineno


AnyOrder = Send | Compute | Drop | Change | Move
