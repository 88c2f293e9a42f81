"""Whether the present code still gives a folder's stored results.

A fingerprint covers the scenario and the source, but not a file that users' code opens or a value
that it imports. So those files are compared, and stored replications are run again.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import PolicyError
from simulator.study.opened import first_changed
from simulator.study.replication import Replication
from simulator.study.study import Study, Unit

from .folder import part_path, stored_meta
from .parts import is_whole, read_record

CHECK_SECONDS = 3.0  # after the first replication, more are run again for this long
Runs = dict[str, dict[str, Any]]  # by policy: a run's record, or at least its `row` of runs.csv


def why_stale(study: Study, path: Path) -> str | None:
    stored = stored_meta(path)
    if not stored or _cannot_differ(study, stored):
        return None
    return first_difference(study, stored, *_stored_runs(study, path, stored))


def _cannot_differ(study: Study, stored: dict[str, Any]) -> bool:
    return not study.has_users_code and stored.get("versions") == study.meta()["versions"]


def first_difference(
    study: Study, stored: dict[str, Any], units: list[Unit], runs_of: Callable[[Unit], Runs]
) -> str | None:
    if _cannot_differ(study, stored):
        return None
    for unit in units if study.has_users_code else ():
        for run in runs_of(unit).values():
            if changed := first_changed(run.get("opened", {})):
                return f"your code read {changed}, which has changed since"
    give_up = math.inf
    for unit in _spread(units):
        if difference := _difference(study, unit, runs_of(unit)):
            return f"replication {unit[1]} of point {unit[0]} was run again, and {difference}"
        give_up = min(give_up, time.monotonic() + CHECK_SECONDS)
        if time.monotonic() > give_up:
            break
    return None


def _spread(units: list[Unit]) -> list[Unit]:
    """In an order whose first few come from all over the study."""
    return [units[n] for n in sorted(range(len(units)), key=lambda n: n * 0.618034 % 1)]


def _stored_runs(
    study: Study, path: Path, stored: dict[str, Any]
) -> tuple[list[Unit], Callable[[Unit], Runs]]:
    from analysis.store.tables import ResultError, read_chunks

    def of_part(unit: Unit) -> Runs:
        return read_record(part_path(path, unit))["runs"]

    if stored.get("status") != "finished":
        return [unit for unit in study.units() if is_whole(part_path(path, unit))], of_part
    rows: dict[Unit, Runs] = {}
    try:
        for chunk in read_chunks(path, "runs", stored):
            for row in chunk.to_dict("records"):
                rows.setdefault((row["point"], row["replication"]), {})[row["policy"]] = {
                    "row": row
                }
    except ResultError:  # the folder is then made again, or its audit names the damage
        rows.clear()
    return [unit for unit in study.units() if unit in rows], rows.__getitem__


def _difference(study: Study, unit: Unit, stored: Runs) -> str | None:
    try:
        choices = [
            each
            for each in study.scenario.points[unit[0]].settings.policies
            if each.label in stored
        ]
        runs = Replication(study, unit, lambda *_: None).record(choices, lambda _: None)["runs"]
    except PolicyError as error:
        return f"now {error}"
    for label in stored.keys() & runs.keys():
        was, now = stored[label], runs[label]
        for name, value in now["row"].items():
            if not _is_same(value, was["row"][name]):
                return f"{label} now gives {name} = {value:.10g}, not {was['row'][name]:.10g}"
        logged = was.get("series", now["series"])
        for name in {*logged, *now["series"]}:
            if not _is_same(now["series"].get(name, math.inf), logged.get(name, math.inf)):
                return f"{label} now logs other values of {name}"
    return None


def _is_same(now: Any, before: Any) -> bool:
    """Another kind of processor, as on a cluster, may round the last digits otherwise."""
    return np.allclose(now, before, rtol=1e-9, atol=0.0, equal_nan=True)
