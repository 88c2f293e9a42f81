"""The loop that feeds replications to a `concurrent.futures.Executor`: a pool or a cluster."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from simulator.study.study import Unit

TICK = 0.2  # seconds between words of progress
LARGEST_BATCH = 32


def finished(
    submit: Callable[[list[Unit]], Future[Any]],
    queue: Iterator[list[Unit]],
    room: Callable[[], int],
    tick: Callable[[], None],
) -> Generator[tuple[list[Unit], Future[Any]], None, None]:
    """Each batch as it ends. `room` says how many to keep under way."""
    running: dict[Future[Any], list[Unit]] = {}
    while True:
        for batch in islice(queue, max(room() - len(running), 0)):
            running[submit(batch)] = batch
        if not running:
            return
        for future in wait(running, TICK, FIRST_COMPLETED).done:
            yield running.pop(future), future
        tick()


def batches(units: list[Unit], jobs: int) -> Iterator[list[Unit]]:
    """Handing out short replications singly costs the parent a tenth of a core.

    The batches shrink toward the end, so that the workers finish together.
    """
    start = 0
    while start < len(units):
        size = min(max((len(units) - start) // (16 * jobs), 1), LARGEST_BATCH)
        yield units[start : start + size]
        start += size
