"""Running replications on this machine: in this process, or in a pool of them."""

import pickle
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from analysis.store.files import replacing
from simulator.errors import PolicyError, RunError, describe
from simulator.memory import OUT_OF_MEMORY
from simulator.study.store.folder import part_path
from simulator.study.store.parts import write_part
from simulator.study.study import Study, Unit

from .footprint import most_workers
from .processes import cores, start_method, worker_pool

Outcome = tuple[Unit, str | None]  # with what went wrong, if anything
Progress = Callable[[float], None]  # hears how much of the replications under way is done
WORTH_A_POOL = 2.0  # seconds of work
LARGEST_BATCH = 32


def failure_of(work: Callable[[], None]) -> str | None:
    """One replication's failure must not stop the others. A failing disk stops them all."""
    try:
        work()
    except OSError:
        raise
    except MemoryError:
        return OUT_OF_MEMORY
    except Exception as error:
        return str(error) if isinstance(error, PolicyError | RunError) else describe(error)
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
    return int(min(cores(), most_workers(study))) if seconds > WORTH_A_POOL else 1


def run_serially(
    study: Study, folder: Path, units: list[Unit], progress: Progress
) -> Generator[Outcome, None, None]:
    """One epoch can take many seconds, so a thread repeats the last progress meanwhile."""
    fraction, finished, telling = 0.0, threading.Event(), threading.Lock()

    def tell(done: float | None = None) -> None:
        nonlocal fraction
        with telling:
            fraction = fraction if done is None else done
            progress(fraction)

    def keep_telling() -> None:
        while not finished.wait(1.0):
            tell()

    heartbeat = threading.Thread(target=keep_telling, daemon=True)
    heartbeat.start()
    try:
        for unit in units:
            failure = _store(study, folder, unit, tell)
            with telling:
                fraction = 0.0
                yield unit, failure
    finally:
        finished.set()
        heartbeat.join()


def run_in_pool(
    study: Study, folder: Path, units: list[Unit], progress: Progress, jobs: int
) -> Generator[Outcome, None, None]:
    context, queue = start_method(), batches(units, jobs)
    work_done, started = context.RawArray("d", jobs), context.Value("i", 0)
    running: set[Future[list[Outcome]]] = set()
    reported = 0
    # Packed here and opened with the first batch, so that a failure to open it can be reported.
    sent = study if context.get_start_method() == "fork" else pickle.dumps(study)
    with worker_pool(jobs, context, partial(_start, sent, folder, work_done, started)) as pool:
        while True:
            running |= {
                pool.submit(_work, batch) for batch in islice(queue, 2 * jobs - len(running))
            }
            if not running:
                return
            finished, running = wait(running, 0.2, FIRST_COMPLETED)
            for future in finished:
                yield from future.result()
                reported += len(future.result())
            progress(sum(work_done) - reported)


def batches(units: list[Unit], jobs: int) -> Iterator[list[Unit]]:
    """Handing out short replications singly costs the parent a tenth of a core.

    The batches shrink toward the end, so that the workers finish together.
    """
    start = 0
    while start < len(units):
        size = min(max((len(units) - start) // (16 * jobs), 1), LARGEST_BATCH)
        yield units[start : start + size]
        start += size


_worker: dict[str, Any] = {}


def _start(study: Study | bytes, folder: Path, work_done: Any, started: Any) -> None:
    with started.get_lock():
        number, started.value = started.value, started.value + 1
    _worker.update(study=study, folder=folder, tell=partial(work_done.__setitem__, number), done=0)


def unpack(packed: bytes) -> Study:
    try:
        return pickle.loads(packed)
    except (Exception, SystemExit) as error:
        raise RunError(f"a worker could not load the policies: {describe(error)}") from None


def _work(batch: list[Unit]) -> list[Outcome]:
    if isinstance(_worker["study"], bytes):
        _worker["study"] = unpack(_worker["study"])

    def progress(fraction: float) -> None:
        _worker["tell"](_worker["done"] + fraction)

    outcomes = []
    for unit in batch:
        outcomes.append((unit, _store(_worker["study"], _worker["folder"], unit, progress)))
        _worker["done"] += 1
        progress(0.0)
    return outcomes
