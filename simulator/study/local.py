"""Running replications on this machine: in this process, or in a pool of them."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from pathlib import Path
from typing import Any

from analysis.files import replacing
from simulator.errors import PolicyError, RunError, describe

from .folder import part_path
from .parts import write_part
from .study import Study, Unit

Outcome = tuple[Unit, str | None]  # with what went wrong, if anything
Progress = Callable[[float], None]  # hears how much of the replications under way is done
CAN_FORK = sys.platform == "linux"
WORTH_A_POOL = 2.0  # seconds of work


def failure_of(work: Callable[[], None]) -> str | None:
    """One replication's failure must not stop the others. A failing disk stops them all."""
    try:
        work()
    except OSError:
        raise
    except Exception as error:
        return str(error) if isinstance(error, PolicyError) else describe(error)
    return None


def _store(study: Study, folder: Path, unit: Unit, progress: Progress) -> str | None:
    def work() -> None:
        path = part_path(folder, unit)
        with replacing(path) as file:
            write_part(study, unit, file, path.parent, progress)

    return failure_of(work)


def default_jobs(study: Study, units: list[Unit]) -> int:
    """Every core, if a rough count of the work says that starting them pays."""
    points = [study.scenario.points[index] for index, _ in units]
    seconds = sum(
        len(point.settings.policies) * (2e-3 + 1e-4 * point.expected_tasks) for point in points
    )
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) if seconds > WORTH_A_POOL else 1


def run_serially(
    study: Study, folder: Path, units: list[Unit], progress: Progress
) -> Generator[Outcome, None, None]:
    for unit in units:
        yield unit, _store(study, folder, unit, progress)


def run_in_pool(
    study: Study, folder: Path, units: list[Unit], progress: Progress, jobs: int
) -> Generator[Outcome, None, None]:
    # Forked workers start with the kernels loaded, but forking is safe only without threads.
    can_fork = CAN_FORK and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    fractions, seats = context.RawArray("d", jobs), context.Value("i", 0)
    strangers, queue = set(multiprocessing.active_children()), iter(units)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (study, folder, fractions, seats))
    running: dict[Future[str | None], Unit] = {}
    try:
        while True:
            running |= {
                pool.submit(_work, unit): unit for unit in islice(queue, 4 * jobs - len(running))
            }
            if not running:
                return
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            progress(sum(fractions))
    except BrokenProcessPool:
        raise RunError("a worker process died, perhaps for lack of memory") from None
    finally:
        for worker in set(multiprocessing.active_children()) - strangers if running else ():
            worker.kill()
        pool.shutdown(cancel_futures=True)


_worker: dict[str, Any] = {}


def _start_worker(study: Study, folder: Path, fractions: Any, seats: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    with seats.get_lock():
        seat, seats.value = seats.value, seats.value + 1
    _worker.update(
        study=study, folder=folder, progress=lambda done: fractions.__setitem__(seat, done)
    )
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(unit: Unit) -> str | None:
    with contextlib.ExitStack() as stack:
        stack.callback(_worker["progress"], 0.0)
        return _store(_worker["study"], _worker["folder"], unit, _worker["progress"])
