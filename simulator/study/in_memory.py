"""`simulate`: a whole study, with its tables in memory."""

import contextlib
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.findings.caveats import gaps_in_metrics
from analysis.results import Results, load
from analysis.statistics.collect import collect
from analysis.store.tables import tables_from
from analysis.store.verdict import stored_audit
from simulator.engine.ledger import Columns
from simulator.errors import PolicyError, RunError
from simulator.scenario.loader import Scenario

from .executors.footprint import require_memory, require_room_for_tables
from .executors.heap import seldom_collected
from .progress import Progress, is_watched
from .replication import run_replication
from .runner import Listener, ReplicationsFailed, run_study
from .study import Study, Unit


def simulate(scenario: Scenario, jobs: int = 1, progress: bool | None = None) -> Results:
    """Run a loaded scenario and return its tables. Raises RuntimeError if the audit fails.

    `jobs` is the number of worker processes. Progress is shown in a terminal or a notebook,
    unless `progress` says otherwise.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("expected a scenario: call simulate(load_scenario(...))")
    if not isinstance(jobs, Integral) or jobs < 1:
        raise ValueError(f"jobs must be a whole number from 1, not {jobs!r}")
    study = Study.of(scenario)
    require_memory(study)
    require_room_for_tables(study)
    shown = is_watched() if progress is None else progress
    line = Progress(shown, after=0.0 if progress else 1.0)
    with contextlib.closing(line), seldom_collected():
        results = _in_workers(study, int(jobs), line) if jobs > 1 else _here(study, line)
    for text in gaps_in_metrics(results):
        warnings.warn(text, stacklevel=2)
    return results


def _in_workers(study: Study, jobs: int, line: Progress) -> Results:
    with tempfile.TemporaryDirectory(prefix="mecsim-") as folder:
        try:
            run_study(
                study, Path(folder), jobs, None, Listener(lambda _: None, line.show), lambda _: 0
            )
        except ReplicationsFailed as error:
            raise PolicyError(error.failures[0][1]) from None
        results = load(folder)
    if not (audit := stored_audit(results.meta)).passed:
        raise RunError(str(audit))
    return results


class InMemory:
    """Gathers the rows of replications, and makes `Results` of them."""

    def __init__(self) -> None:
        self.parts: dict[str, list[tuple[dict[str, Any], Columns]]] = defaultdict(list)

    def write(self, table: str, keys: dict[str, Any], columns: Columns) -> None:
        self.parts[table].append((keys, columns))

    def results(self, study: Study, records: Iterable[dict[str, Any]]) -> Results:
        meta = study.meta()
        tables, audit, timing = collect(meta, records)
        if not audit.passed:
            raise RunError(str(audit))
        tables |= {name: _frame(parts) for name, parts in self.parts.items()}
        meta |= {"status": "finished", "audit": {"passed": True, "failures": {}}, "timing": timing}
        return Results(**vars(tables_from(meta, tables)))


def _here(study: Study, line: Progress) -> Results:
    memory = InMemory()

    def records(units: list[Unit]) -> Iterator[dict[str, Any]]:
        for done, unit in enumerate(units):

            def progress(part: float, before: int = done) -> None:
                line.show(before + part, len(units))

            yield run_replication(study, unit, memory.write, progress)

    return memory.results(study, records(study.units()))


def _frame(parts: list[tuple[dict[str, Any], Columns]]) -> pd.DataFrame:
    lengths = [len(next(iter(columns.values()))) for _, columns in parts]
    columns = {name: _repeated([keys[name] for keys, _ in parts], lengths) for name in parts[0][0]}
    columns |= {name: np.concatenate([part[name] for _, part in parts]) for name in parts[0][1]}
    return pd.DataFrame(columns, copy=False)


def _repeated(values: list[Any], counts: list[int]) -> Any:
    """Rows share one copy of a text."""
    return np.repeat(np.array(values, object if isinstance(values[0], str) else None), counts)
