"""Running replications on this machine: in this process, or in a pool of them."""

from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from analysis.files import replacing
from simulator.errors import PolicyError, describe

from .folder import part_path
from .parts import write_part
from .processes import cores, start_method, worker_pool
from .study import Study, Unit

Outcome = tuple[Unit, str | None]  # with what went wrong, if anything
Progress = Callable[[float], None]  # hears how much of the replications under way is done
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
    return cores() if seconds > WORTH_A_POOL else 1


def run_serially(
    study: Study, folder: Path, units: list[Unit], progress: Progress
) -> Generator[Outcome, None, None]:
    for unit in units:
        yield unit, _store(study, folder, unit, progress)


def run_in_pool(
    study: Study, folder: Path, units: list[Unit], progress: Progress, jobs: int
) -> Generator[Outcome, None, None]:
    context, queue = start_method(), iter(units)
    fractions, seats = context.RawArray("d", jobs), context.Value("i", 0)
    running: dict[Future[str | None], Unit] = {}
    with worker_pool(jobs, context, partial(_take_seat, study, folder, fractions, seats)) as pool:
        while True:
            for unit in islice(queue, 4 * jobs - len(running)):
                running[pool.submit(_work, unit)] = unit
            if not running:
                return
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            progress(sum(fractions))


_worker: dict[str, Any] = {}


def _take_seat(study: Study, folder: Path, fractions: Any, seats: Any) -> None:
    with seats.get_lock():
        seat, seats.value = seats.value, seats.value + 1
    _worker.update(study=study, folder=folder, progress=partial(fractions.__setitem__, seat))


def _work(unit: Unit) -> str | None:
    failure = _store(_worker["study"], _worker["folder"], unit, _worker["progress"])
    _worker["progress"](0.0)
    return failure
