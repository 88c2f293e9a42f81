"""Joins the replications' parts, and any earlier study's runs, into a folder's tables."""

import contextlib
import json
import shutil
import zipfile
from pathlib import Path
from typing import IO, Any

from analysis.checks.account import pair_up
from analysis.store.files import csv_header, replacing
from simulator.study.study import Study, Unit

from .earlier import RECORDS, Earlier, read_energies
from .parts import ENERGIES, copy_bytes


class Assembly:
    """Its files appear, whole, when `stack` closes."""

    def __init__(
        self, path: Path, study: Study, earlier: Earlier | None, stack: contextlib.ExitStack
    ) -> None:
        self.path = path
        self.study = study
        self.earlier = earlier
        self.stack = stack
        self.headers: dict[str, list[str]] = {}
        self.files: dict[str, IO[bytes]] = {}
        self.seconds = 0.0  # that the replications took
        file = stack.enter_context(replacing(path / RECORDS))
        self.records = stack.enter_context(
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        )

    def table(self, name: str, header: list[str]) -> IO[bytes]:
        if name not in self.files:
            self.headers[name] = header
            self.files[name] = self.stack.enter_context(replacing(self.path / f"{name}.csv"))
            self.files[name].write(csv_header(header))
        return self.files[name]

    def add(self, unit: Unit, part: Path) -> dict[str, Any]:
        """Append one replication's rows, and return its record."""
        with contextlib.ExitStack() as stack:
            archive = (
                stack.enter_context(zipfile.ZipFile(part)) if self.study.to_run(unit) else None
            )
            name = f"{unit[0]}-{unit[1]}/"
            kept = stack.enter_context(self.records.open(name + ENERGIES, "w", force_zip64=True))
            if self.earlier and self.earlier.labels(unit):
                record = self._merge(unit, archive, self.earlier, kept)
                text = json.dumps(record).encode()
            else:
                assert archive is not None
                record = json.loads(text := archive.read("record"))
                for table, header in record["headers"].items():
                    shutil.copyfileobj(archive.open(table), self.table(table, header))
                shutil.copyfileobj(archive.open(ENERGIES), kept)
        self.records.writestr(name + "record", text)
        self.seconds += record["wall_s"]
        return record

    def _merge(
        self, unit: Unit, archive: zipfile.ZipFile | None, earlier: Earlier, kept: IO[bytes]
    ) -> dict[str, Any]:
        record = earlier.record(unit)
        energies = earlier.energies(unit)
        new: dict[str, Any] = {"runs": {}, "wall_s": 0.0}
        if archive:
            new = json.loads(archive.read("record"))
            energies |= read_energies(archive.open(ENERGIES), new)
        labels = [policy["label"] for policy in self.study.policy_list]
        for table, header in earlier.tables():
            target = self.table(table, header)
            rows = archive and archive.open(table)
            for label in [""] if table == "positions" else labels:
                if rows and label in new["runs"]:
                    copy_bytes(rows, target, new["sizes"][table][label])
                else:
                    earlier.copy_rows(table, unit, label, target)
        energies = {label: energies[label] for label in labels}
        for each in energies.values():
            kept.writelines(each.blocks())
        runs = record["runs"] | new["runs"]
        return record | {
            "runs": {label: runs[label] for label in labels},
            "pairs": pair_up(self.study.policy_list, energies),
            "wall_s": record["wall_s"] + new["wall_s"],
        }
