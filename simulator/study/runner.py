"""Carries a study into its folder, doing only what is missing."""

import contextlib
import dataclasses
import errno
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simulator.errors import RunError

from .executors.footprint import require_memory
from .executors.heap import frozen_heap
from .executors.local import Outcome, default_jobs, run_in_pool, run_serially
from .store.claim import claim
from .store.extension import extension, folder_to_extend
from .store.folder import Folder
from .store.repeat import folder_to_repeat, repetition, replace_earlier
from .study import Study
from .warm_up import warm_up

RESUME = "Finished replications are kept: the same command, without --fresh, resumes."


@dataclasses.dataclass(frozen=True)
class Listener:
    say: Callable[[str], None]
    progress: Callable[[float, int], None]  # replications done, of so many


class ReplicationsFailed(RunError):  # noqa: N818
    def __init__(self, failures: list[Outcome], total: int) -> None:
        super().__init__(
            f"{len(failures):,} of {total:,} replications failed, so no tables were made. {RESUME}"
        )
        self.failures = sorted(failures)


def run_study(
    study: Study,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    listener: Listener,
    conclude: Callable[[Folder], int],
    fresh: bool = False,
    extend: bool = False,
) -> int:
    """Run into the folder, then call `conclude` while still holding it."""
    with contextlib.ExitStack() as stack:
        client = None
        if scheduler:
            from .executors.cluster import connect

            client = stack.enter_context(connect(scheduler))
        else:
            require_memory(study)
        try:
            growing = folder_to_extend(study, out) if extend else None
            repeated = None if growing or fresh else folder_to_repeat(study, out)
            if growing:
                folder = stack.enter_context(extension(study, growing, listener.say))
            elif repeated:
                folder = stack.enter_context(repetition(study, repeated, listener.say))
            else:
                folder = stack.enter_context(claim(study, out, fresh, listener.say))
            _run_missing(folder, jobs, client, listener)
            if not folder.finished:
                folder.assemble()
            if repeated:
                replace_earlier(folder, listener.say)
            return conclude(folder)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RunError(f"{_explain(error)}. {RESUME}") from None


def _explain(error: OSError) -> str:
    file = error.filename2 or error.filename
    text = f"cannot write {file or 'the results'}: {error.strerror or error}"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{text}. Make room on the disk"
    if isinstance(error, PermissionError):
        return f"{text}. Close any program that has it open, and check the folder's permissions"
    return text if file else f"the system refused: {error.strerror or error}"


def _run_missing(folder: Folder, jobs: int | None, client: Any, listener: Listener) -> None:
    study = folder.study
    units = folder.missing()
    total = len(study.units())
    done = total - len(units)
    if folder.is_extended:
        runs = total * len(study.policy_list)
        there = runs - sum(len(study.to_run(unit)) for unit in units)
        listener.say(f"Extending {folder.path}: {there:,} of {runs:,} runs need not be made.")
    elif folder.found:
        listener.say(
            f"Resuming {folder.path}: {done:,} of {total:,} replications are already done."
        )
    if not units:
        return

    def progress(under_way: float) -> None:
        listener.progress(min(done + under_way, total), total)

    if client:
        from .executors.cluster import run_on_cluster

        outcomes = run_on_cluster(study, folder.path, units, progress, client, listener.say)
    else:
        warm_up(study)
        jobs = min(jobs or default_jobs(study, units), len(units))
        if jobs > 1:
            outcomes = run_in_pool(study, folder.path, units, progress, jobs)
        else:
            outcomes = run_serially(study, folder.path, units, progress)
    failures = []
    try:
        with frozen_heap(), contextlib.closing(outcomes):
            for unit, failure in outcomes:
                done += 1
                failures += [(unit, failure)] if failure else []
    except RunError as error:
        raise RunError(f"{error}. {RESUME}") from None
    progress(0.0)
    if failures:
        raise ReplicationsFailed(list(failures), total)
