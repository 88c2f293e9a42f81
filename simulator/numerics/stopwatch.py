"""Timing a policy's decisions."""

from time import perf_counter
from typing import Any

from numba.core import event


class _Compiling(event.Listener):  # type: ignore[misc]
    """Adds up the time in which Numba compiles or loads code, a user's own included."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.depth = 0
        self.began = 0.0

    def on_start(self, _: Any) -> None:
        if not self.depth:
            self.began = perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += perf_counter() - self.began


_compiling = _Compiling()
event.register("numba:compiler_lock", _compiling)


class Stopwatch:
    """Each `with` is one lap. It stands still while anything is compiled."""

    def __init__(self) -> None:
        self.laps = 0
        self.seconds = 0.0
        self._began = 0.0

    def __enter__(self) -> None:
        self._began = perf_counter() - _compiling.seconds

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.seconds += perf_counter() - _compiling.seconds - self._began
        self.laps += 1
