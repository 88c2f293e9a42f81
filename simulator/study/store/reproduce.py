"""Whether the present code still gives a folder's stored results.

A fingerprint covers the scenario and the source, but not a file that a policy opens or a value
that it imports. Running stored replications again covers whatever changes their outcome.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simulator.errors import PolicyError
from simulator.study.replication import Replication
from simulator.study.study import Study, Unit

from .folder import part_path, stored_meta
from .parts import is_whole, read_record

CHECK_SECONDS = 3.0  # after the first replication, more are run again for this long
Rows = dict[str, dict[str, Any]]  # a replication's row of runs.csv, by policy


def why_stale(study: Study, path: Path) -> str | None:
    stored = stored_meta(path)
    if not stored or _cannot_differ(study, stored):
        return None
    return first_difference(study, stored, *_stored_rows(study, path, stored))


def _cannot_differ(study: Study, stored: dict[str, Any]) -> bool:
    only_ours = all(policy["built_in"] for policy in stored["policies"])
    draws = any(point.redraw for point in study.scenario.points)
    return only_ours and not draws and stored.get("versions") == study.meta()["versions"]


def first_difference(
    study: Study, stored: dict[str, Any], units: list[Unit], rows_of: Callable[[Unit], Rows]
) -> str | None:
    if _cannot_differ(study, stored):
        return None
    give_up = math.inf
    for unit in _spread(units):
        if difference := _difference(study, unit, rows_of(unit)):
            return f"replication {unit[1]} of point {unit[0]} was run again, and {difference}"
        give_up = min(give_up, time.monotonic() + CHECK_SECONDS)
        if time.monotonic() > give_up:
            break
    return None


def _spread(units: list[Unit]) -> list[Unit]:
    """In an order whose first few come from all over the study."""
    return [units[n] for n in sorted(range(len(units)), key=lambda n: n * 0.618034 % 1)]


def _stored_rows(
    study: Study, path: Path, stored: dict[str, Any]
) -> tuple[list[Unit], Callable[[Unit], Rows]]:
    from analysis.store.tables import ResultError, read_chunks

    def of_part(unit: Unit) -> Rows:
        runs = read_record(part_path(path, unit))["runs"]
        return {label: run["row"] for label, run in runs.items()}

    if stored.get("status") != "finished":
        return [unit for unit in study.units() if is_whole(part_path(path, unit))], of_part
    rows: dict[Unit, Rows] = {}
    try:
        for chunk in read_chunks(path, "runs", stored):
            for row in chunk.to_dict("records"):
                rows.setdefault((row["point"], row["replication"]), {})[row["policy"]] = row  # type: ignore[assignment]
    except ResultError:  # the folder is then made again, or its audit names the damage
        rows.clear()
    return [unit for unit in study.units() if unit in rows], rows.__getitem__


def _difference(study: Study, unit: Unit, stored: Rows) -> str | None:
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
        for name in (
            "energy_j",
            "planned_energy_j",
            "on_time",
            "missed",
            "split_tasks",
            "peak_user_power_w",
        ):
            now = runs[label]["row"][name]
            before = stored[label][name]
            # Another kind of processor, as on a cluster, may round the last digits otherwise.
            if not math.isclose(now, before, rel_tol=1e-9):
                return f"{label} now gives {name} = {now:.10g}, not the stored {before:.10g}"
    return None
