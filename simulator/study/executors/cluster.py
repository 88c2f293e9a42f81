"""Running replications on a Dask cluster whose workers share no files with the client."""

import contextlib
import io
import logging
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from analysis.store.files import replacing
from simulator.errors import RunError, ScenarioError, install_advice
from simulator.study.store.parts import part_path, write_part
from simulator.study.study import Study, Unit, program_version

from .local import Outcome, Progress, failure_of, unpack
from .loop import finished

CONNECT_SECONDS = 5


def _remote_call() -> Callable[..., tuple[str, Any]]:
    """Nested, so that it is pickled whole and can answer from a worker with another mecsim."""

    def call(expected: str, packed: bytes = b"", unit: Any = None) -> tuple[str, Any]:
        try:
            from simulator.study import study

            from . import cluster

            version = study.program_version()
        except (ImportError, AttributeError):
            return "no mecsim", None
        return version, cluster.work(packed, unit) if packed and version == expected else None

    return call


_unpack = lru_cache(maxsize=2)(unpack)


def work(packed: bytes, unit: Unit) -> tuple[bytes, str | None]:
    """On a worker: one replication's part, or what went wrong."""
    part = io.BytesIO()
    failure = failure_of(lambda: write_part(_unpack(packed), unit, part, None, lambda _: None))
    return part.getvalue(), failure


def _require_same_version(version: str, worker: str) -> None:
    if version != program_version():
        raise RunError(
            f"{worker} has {version}, but this is mecsim version {program_version()}. "
            "Install the same version on every worker, and restart them"
        )


@contextlib.contextmanager
def _quiet_loop() -> Iterator[None]:
    """Dask's event loop also logs a lost connection. A notebook needs that logger back."""
    logger = logging.getLogger("tornado.application")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client whose workers, so far, all run this version."""
    try:
        import distributed
    except ImportError:
        raise ScenarioError(f"--scheduler needs Dask. {install_advice('cluster')}") from None
    for name in ("distributed", "distributed.client"):  # their tracebacks would bury our one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError):
        raise RunError(
            f"no Dask scheduler answers at {address}. Check that it is running, and that the "
            "address has the form tcp://HOST:PORT"
        ) from None
    except Exception as error:
        raise RunError(
            f"the scheduler at {address} answered, but not as this Dask "
            f"expects ({type(error).__name__}: {error}). Install the same version everywhere"
        ) from None
    with _quiet_loop(), client:
        try:
            versions = client.run(_remote_call(), program_version())
        except Exception as error:
            raise _failure(client, error) from None
        for worker, (version, _) in versions.items():
            _require_same_version(version, f"the worker at {worker}")
        yield client


def _failure(client: Any, error: Exception) -> RunError:
    """A scheduler that still answers was not lost, and then the versions are the likely cause."""
    try:
        versions = client.get_versions()
    except Exception:
        return RunError(f"the Dask scheduler was lost ({type(error).__name__})")
    return RunError(
        version_mismatch(versions) or f"the Dask cluster failed: {type(error).__name__}: {error}"
    )


def version_mismatch(versions: dict[str, Any]) -> str | None:
    """`versions` is what `Client.get_versions` gives."""
    own = versions["client"]["packages"]
    others = {"the scheduler": versions["scheduler"]} | {
        f"the worker at {address}": each for address, each in versions["workers"].items()
    }
    for who, theirs in others.items():
        for name, digits in (("python", 2), ("dask", 3), ("distributed", 3), ("cloudpickle", 1)):
            here, there = (str(each.get(name)) for each in (own, theirs["packages"]))
            if here.split(".")[:digits] != there.split(".")[:digits]:
                return (
                    f"{who} has {name} {there}, but this machine has {here}. Install the same "
                    "version everywhere, and restart the cluster"
                )
    return None


def run_on_cluster(
    study: Study,
    folder: Path,
    units: list[Unit],
    progress: Progress,
    client: Any,
    say: Callable[[str], None],
) -> Generator[Outcome, None, None]:
    # A task, not scattered data: the scheduler can make it again when a worker is lost.
    packed = client.submit(bytes, pickle.dumps(study), pure=False)
    executor = client.get_executor(pure=False)
    threads = -1

    def submit(batch: list[Unit]) -> Any:
        return executor.submit(_remote_call(), program_version(), packed, batch[0])

    def room() -> int:
        nonlocal threads
        before = threads
        try:
            threads = sum(client.nthreads().values())
        except Exception as error:
            raise _failure(client, error) from None
        if threads == 0 != before:
            say("The scheduler has no workers. Waiting for one; Ctrl-C stops.")
        return 8 * threads + 8

    singly = ([unit] for unit in units)
    for (unit,), future in finished(submit, singly, room, lambda: progress(0.0)):
        part, failure = _answer(client, future)
        if failure is None:
            with replacing(part_path(folder, study, unit)) as file:
                file.write(part)
        yield unit, failure


def _answer(client: Any, future: Any) -> tuple[bytes, str | None]:
    try:
        if error := future.exception():
            mismatch = version_mismatch(client.get_versions())
            return b"", f"on the cluster: {error}" + (f". Note that {mismatch}" if mismatch else "")
    except Exception as error:
        raise _failure(client, error) from None
    version, answer = future.result()
    _require_same_version(version, "a worker that joined")
    return answer
