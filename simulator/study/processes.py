"""A pool of worker processes that never outlives its parent."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from simulator.errors import RunError

from .heap import frozen_heap

CAN_FORK = sys.platform == "linux"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_method() -> Any:
    """Forked workers start with the kernels loaded, but forking is safe only without threads."""
    return multiprocessing.get_context(
        "fork" if CAN_FORK and threading.active_count() == 1 else "spawn"
    )


@contextlib.contextmanager
def worker_pool(
    jobs: int, context: Any, prepare: Callable[[], Any] | None = None
) -> Iterator[ProcessPoolExecutor]:
    strangers = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (prepare,))
    try:
        yield pool
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - strangers:
            worker.kill()
        if isinstance(error, BrokenProcessPool):
            raise RunError("a worker process died, perhaps for lack of memory") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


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
