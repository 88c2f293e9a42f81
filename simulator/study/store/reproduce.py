"""Whether the present code still gives a folder's stored results.

A fingerprint covers the scenario and the source, but not a file that users' code opens or a value
that it imports. So those files are compared, and stored replications are run again.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import PolicyError
from simulator.study.opened import first_changed
from simulator.study.replication import Replication
from simulator.study.study import Study, Unit

from .folder import stored_meta
from .stored import RECORDS, StoredRuns

CHECK_SECONDS = 3.0  # after the first replication, more are run again for this long
Runs = dict[str, dict[str, Any]]  # by policy: a run's record


def why_stale(study: Study, path: Path) -> str | None:
    meta = stored_meta(path)
    if not meta or (not study.has_users_code and meta.get("versions") == study.meta()["versions"]):
        return None
    with contextlib.closing(StoredRuns(path, study)) as stored:
        if meta.get("status") == "finished" and not stored.files:
            return f"its {RECORDS} is gone or damaged, so its results cannot be checked"
        return _first_difference(study, stored)


def _first_difference(study: Study, stored: StoredRuns) -> str | None:
    def heads(unit: Unit) -> Iterator[tuple[str, dict[str, Any]]]:
        for label, name in stored.names(unit).items():
            with stored.read(name) as (head, _):
                yield label, head

    units = list(filter(stored.names, study.units()))
    for unit in units if study.has_users_code else ():
        for _, head in heads(unit):
            if changed := first_changed(head["opened"]):
                return f"your code read {changed}, which has changed since"
    give_up = math.inf
    for unit in _spread(units):
        runs = {label: head["run"] for label, head in heads(unit)}
        if difference := _difference(study, unit, runs):
            return f"replication {unit[1]} of point {unit[0]} was run again, and {difference}"
        give_up = min(give_up, time.monotonic() + CHECK_SECONDS)
        if time.monotonic() > give_up:
            break
    return None


def _spread(units: list[Unit]) -> list[Unit]:
    """In an order whose first few come from all over the study."""
    return [units[n] for n in sorted(range(len(units)), key=lambda n: n * 0.618034 % 1)]


def _difference(study: Study, unit: Unit, stored: Runs) -> str | None:
    try:
        choices = [
            each
            for each in study.scenario.points[unit[0]].settings.policies
            if each.label in stored
        ]
        runs = Replication(study, unit, lambda *_: None).run(choices, lambda _: None)
    except PolicyError as error:
        return f"now {error}"
    for label in stored.keys() & runs.keys():
        was, now = stored[label], runs[label]
        for name, value in now["row"].items():
            if not _is_same(value, was["row"][name]):
                return f"{label} now gives {name} = {value:.10g}, not {was['row'][name]:.10g}"
        logged = was["series"]
        for name in {*logged, *now["series"]}:
            if not _is_same(now["series"].get(name, math.inf), logged.get(name, math.inf)):
                return f"{label} now logs other values of {name}"
    return None


def _is_same(now: Any, before: Any) -> bool:
    """Another kind of processor, as on a cluster, may round the last digits otherwise."""
    return np.allclose(now, before, rtol=1e-9, atol=0.0, equal_nan=True)
