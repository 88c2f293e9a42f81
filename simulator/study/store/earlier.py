"""The runs of a finished folder, as a larger study takes them over."""

import json
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from analysis.checks.account import TASK_BYTES, TaskEnergies
from analysis.store.files import STREAMED_TABLES, key_cells
from simulator.errors import ScenarioError, quote
from simulator.study.study import Study, Unit

from .parts import ENERGIES, copy_bytes

RECORDS = "records.zip"  # each replication's record and energies, which the tables do not hold


def why_not_part_of(study: Study, meta: dict[str, Any]) -> str | None:
    """Why `study` does not contain the whole of a stored one, or None if it does."""
    if meta.get("status") != "finished":
        return "it is not finished. Repeat its own command first"
    if "identities" not in meta or meta["versions"]["mecsim"] != study.meta()["versions"]["mecsim"]:
        return "it was saved by another version of mecsim, or from Python"
    places = _places(study)
    for identities, limits in zip(meta["identities"], meta["points"], strict=True):
        for label, identity in identities.items():
            where = f" at {limits['swept']}" * bool(limits["swept"])
            if identity not in places:
                return (
                    f"this study does not have its runs of {quote(label)}{where}. --extend can add "
                    "replications, policies and sweep values, but not change or remove anything"
                )
            if (
                max(study.limits[point]["replications"] for point in places[identity])
                < limits["replications"]
            ):
                return f"it has {limits['replications']} replications{where}, more than this study"
    return None


def _places(study: Study) -> dict[str, list[int]]:
    """The points at which each run's identity occurs."""
    places: dict[str, list[int]] = {}
    for point, identities in enumerate(study.identities()):
        for identity in identities.values():
            places.setdefault(identity, []).append(point)
    return places


class Earlier:
    """Notes in `study` what it need not run. Everything is asked for by the new study's numbers."""

    def __init__(self, path: Path, meta: dict[str, Any], study: Study) -> None:
        self.path = path
        self.meta = meta
        self.study = study
        self.records = zipfile.ZipFile(path / RECORDS)
        self.old_point: dict[int, int] = {}
        stored = {
            identity: point
            for point, each in enumerate(meta["identities"])
            for identity in each.values()
        }
        for point, identities in enumerate(study.identities()):
            # A sweep of one policy's option repeats the others' runs, so take the best match.
            candidates = {
                stored[identity] for identity in identities.values() if identity in stored
            }
            if candidates:
                old = max(
                    sorted(candidates),
                    key=lambda each: len(identities.items() & meta["identities"][each].items()),
                )
                labels = frozenset(
                    label for label, _ in identities.items() & meta["identities"][old].items()
                )
                first = int(point == 0 and old != 0)  # the first drop keeps more, for the figures
                self.old_point[point] = old
                study.earlier[point] = range(first, meta["points"][old]["replications"]), labels

    def labels(self, unit: Unit) -> frozenset[str]:
        replications, labels = self.study.earlier.get(unit[0], (range(0), frozenset()))
        return labels if unit[1] in replications else frozenset()

    def record(self, unit: Unit) -> dict[str, Any]:
        record = json.loads(self.records.read(self._member(unit, "record")))
        if unit != (0, 0):
            record.pop("positions", None)
            record.pop("paths", None)
            for run in record["runs"].values():
                run["samples"] = {
                    name: table for name, table in run["samples"].items() if name == "rounds"
                }
        return record | {"point": unit[0]}

    def energies(self, unit: Unit) -> dict[str, TaskEnergies]:
        with self.records.open(self._member(unit, ENERGIES)) as member:
            return read_energies(member, self.record(unit))

    def _member(self, unit: Unit, name: str) -> str:
        return f"{self.old_point[unit[0]]}-{unit[1]}/{name}"

    def tables(self) -> Iterator[tuple[str, list[str]]]:
        """Each per-run table, with its header in the new study."""
        old, new = (list(meta[0]["swept"]) for meta in (self.meta["points"], self.study.limits))
        for table, header in self.meta["tables"].items():
            if table in STREAMED_TABLES:
                yield table, ["point", *new, *header[1 + len(old) :]]

    def copy_rows(self, table: str, unit: Unit, label: str, target: IO[bytes]) -> None:
        """`label` is empty for a table that is the same for every policy."""
        old = _prefix(self.meta["points"], self.old_point[unit[0]], unit[1], label)
        new = _prefix(self.study.limits, *unit, label)
        start, size = self._spans[table].get(old, (0, 0))
        with (self.path / f"{table}.csv").open("rb") as file:
            file.seek(start)
            if old == new:
                copy_bytes(file, target, size)
            while old != new and size > 0:
                line = file.readline()
                size -= len(line)
                target.write(new + line[len(old) :])

    @cached_property
    def _spans(self) -> dict[str, dict[bytes, tuple[int, int]]]:
        """Where each run's rows lie in each table, by how they begin."""
        return {table: dict(self._scan(table)) for table, _ in self.tables()}

    def _scan(self, table: str) -> Iterator[tuple[bytes, tuple[int, int]]]:
        points = self.meta["points"]
        labels = [""] if table == "positions" else [each["label"] for each in self.meta["policies"]]
        with (self.path / f"{table}.csv").open("rb") as file:
            place = len(file.readline())
            line = file.readline()
            for point, limits in enumerate(points):
                for replication in range(limits["replications"]):
                    for prefix in (_prefix(points, point, replication, label) for label in labels):
                        start = place
                        while line.startswith(prefix):
                            place = place + len(line)
                            line = file.readline()
                        yield prefix, (start, place - start)
            if line:
                raise ScenarioError(
                    f"{file.name}: it has been edited, so it cannot be extended. Restore it"
                )


def _prefix(points: list[dict[str, Any]], point: int, replication: int, label: str) -> bytes:
    policy = {"policy": label} if label else {}
    return key_cells(
        {"point": point, **points[point]["swept"], **policy, "replication": replication}
    ).encode()


def read_energies(member: IO[bytes], record: dict[str, Any]) -> dict[str, TaskEnergies]:
    energies = {label: TaskEnergies() for label in record["runs"]}
    for label, each in energies.items():
        copy_bytes(member, each.file, TASK_BYTES * record["runs"][label]["row"]["tasks"])
    return energies
