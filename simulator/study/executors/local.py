"""Running replications on this machine: in this process, or in a pool of them."""

import pickle
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from typing import Any

from loky import cpu_count

from analysis.store.files import replacing
from simulator.errors import PolicyError, RunError, ScenarioError, describe
from simulator.numerics.memory import OUT_OF_MEMORY
from simulator.study.store.parts import part_path, write_part
from simulator.study.study import Study, Unit

from .footprint import most_workers
from .loop import batches, finished
from .processes import start_method, worker_pool

Outcome = tuple[Unit, str | None]  # with what went wrong, if anything
Progress = Callable[[float], None]  # hears how much of the replications under way is done
# Seconds of work. A spawned worker must first import the libraries and load the kernels.
WORTH_A_POOL = {"fork": 2.0, "spawn": 12.0}


def failure_of(work: Callable[[], None]) -> str | None:
    """One replication's failure must not stop the others. A failing disk stops them all."""
    try:
        work()
    except OSError:
        raise
    except MemoryError:
        return OUT_OF_MEMORY
    except Exception as error:
        return (
            str(error)
            if isinstance(error, PolicyError | RunError | ScenarioError)
            else describe(error)
        )
    return None


def _store(study: Study, folder: Path, unit: Unit, progress: Progress) -> str | None:
    def work() -> None:
        path = part_path(folder, study, unit)
        with replacing(path) as file:
            write_part(study, unit, file, path.parent, progress)

    return failure_of(work)


def default_jobs(study: Study, units: list[Unit]) -> int:
    """Every core, if a rough count of the work says that starting them pays."""
    points = [study.scenario.points[index] for index, _ in units]
    seconds = sum(
        len(point.settings.policies) * (2e-3 + 1e-4 * point.expected_tasks) for point in points
    )
    is_worth_it = seconds > WORTH_A_POOL[start_method().get_start_method()]
    return int(min(cpu_count(), most_workers(study))) if is_worth_it else 1


def run_serially(
    study: Study, folder: Path, units: list[Unit], progress: Progress
) -> Generator[Outcome, None, None]:
    for unit in units:
        progress(0.0)
        yield unit, _store(study, folder, unit, progress)


def run_in_pool(
    study: Study, folder: Path, units: list[Unit], progress: Progress, jobs: int
) -> Generator[Outcome, None, None]:
    context = start_method()
    work_done = context.RawArray("d", jobs)
    started = context.Value("i", 0)
    reported = 0
    # Packed here and opened with the first batch, so that a failure to open it can be reported.
    sent = study if context.get_start_method() == "fork" else pickle.dumps(study)
    with worker_pool(jobs, context, partial(_start, sent, folder, work_done, started)) as pool:

        def tick() -> None:
            progress(sum(work_done) - reported)

        def submit(batch: list[Unit]) -> Any:
            return pool.submit(_work, batch)

        for batch, future in finished(submit, batches(units, jobs), lambda: 2 * jobs, tick):
            yield from future.result()
            reported += len(batch)


_worker: dict[str, Any] = {}


def _start(study: Study | bytes, folder: Path, work_done: Any, started: Any) -> None:
    with started.get_lock():
        number = started.value
        started.value = started.value + 1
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
