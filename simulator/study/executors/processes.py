"""A pool of worker processes that never outlives its parent.

It forks where it can, so that workers start with the libraries and the kernels loaded. loky's
workers must load them again, which makes `small_cell` take over a quarter longer.
"""

import contextlib
import multiprocessing
import os
import re
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from typing import Any

from simulator.errors import RunError

from .heap import frozen_heap

CAN_FORK = sys.platform == "linux"
MOST_WORKERS = 61 if sys.platform == "win32" else 1024  # Windows waits on at most 64 handles
_THREAD_POOLS = re.compile(r"/lib(gomp|omp|iomp5|tbb)[-.]")  # their threads do not survive a fork


class _SpawnedWorker(SpawnProcess):
    """Starts without running the user's script again, which then needs no `__main__` guard.

    Nothing is lost: whatever the script defines travels to the worker by value.
    """

    def start(self) -> None:
        script = sys.modules["__main__"]
        sys.modules["__main__"] = types.ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Spawning(SpawnContext):
    Process = _SpawnedWorker


def _has_threads() -> bool:
    with contextlib.suppress(OSError):
        if _THREAD_POOLS.search(Path("/proc/self/maps").read_text("utf-8", "replace")):
            return True
    return threading.active_count() > 1


def start_method() -> Any:
    """Forked workers start with the kernels loaded, but forking is safe only without threads."""
    return multiprocessing.get_context("fork") if CAN_FORK and not _has_threads() else _Spawning()


class _Recording:
    """A context that remembers its processes, so that their exit codes can be read."""

    def __init__(self, context: Any) -> None:
        self.context = context
        self.processes: list[Any] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def Process(self, *arguments: Any, **options: Any) -> Any:  # noqa: N802
        self.processes.append(self.context.Process(*arguments, **options))
        return self.processes[-1]


@contextlib.contextmanager
def worker_pool(
    jobs: int, context: Any, prepare: Callable[[], Any] | None = None
) -> Iterator[ProcessPoolExecutor]:
    recording: Any = _Recording(context)
    pool = ProcessPoolExecutor(min(jobs, MOST_WORKERS), recording, _start_worker, (prepare,))
    try:
        yield pool
    except BrokenProcessPool:
        pool.shutdown(cancel_futures=True)
        raise RunError(_why_dead([worker.exitcode for worker in recording.processes])) from None
    except BaseException:
        for worker in recording.processes:
            if worker.is_alive():
                worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _why_dead(exit_codes: list[int | None]) -> str:
    """The pool ends the other workers with SIGTERM, so any other code is the first death's."""
    code = next(
        (code for code in exit_codes if code not in (None, -signal.SIGTERM)), -signal.SIGTERM
    )
    assert code is not None
    if code == -9:
        return (
            "a worker process was killed (SIGKILL). The system does that when memory runs out: "
            "if nobody else killed it, lower --jobs"
        )
    how = (
        f"was ended by a signal ({signal.strsignal(-code)})"
        if code < 0
        else f"exited with status {code}"
    )
    return f"a worker process {how}. Run with --jobs 1 to see why"


def quick_map(jobs: int, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """For work of a few seconds, which is worth forked workers but not spawned ones."""
    context = start_method()
    with frozen_heap():
        if jobs == 1 or context.get_start_method() != "fork":
            return list(map(function, items))
        with worker_pool(min(jobs, 4), context) as pool:
            return list(pool.map(function, items))


def _start_worker(prepare: Callable[[], Any] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_die_with_parent, daemon=True).start()
    if prepare:
        prepare()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
