"""Joins stored runs into a folder's tables, and into its records.zip."""

import contextlib
import zipfile
from collections.abc import Iterator
from gzip import GzipFile
from pathlib import Path
from typing import IO, Any

from analysis.checks.account import TaskEnergies, pair_up
from analysis.store.files import csv_header, key_cells, replacing
from simulator.study.study import Study, Unit

from .parts import BLOCK_BYTES, KEYS
from .stored import RECORDS, StoredRuns


class Assembly:
    """Its files appear, whole, when `stack` closes."""

    def __init__(self, path: Path, study: Study, stack: contextlib.ExitStack) -> None:
        self.path = path
        self.study = study
        self.stack = stack
        self.headers: dict[str, list[str]] = {}
        self.files: dict[str, IO[bytes]] = {}
        self.seconds = 0.0  # that the replications took
        self.records_file = stack.enter_context(replacing(path / RECORDS))
        self.records = stack.enter_context(zipfile.ZipFile(self.records_file, "w"))
        self.packed: set[str] = set()
        self.stored = stack.enter_context(contextlib.closing(StoredRuns(path, study)))

    def table(self, name: str, header: list[str]) -> IO[bytes]:
        if name not in self.files:
            self.headers[name] = header
            self.files[name] = self.stack.enter_context(replacing(self.path / f"{name}.csv"))
            self.files[name].write(csv_header(header))
        return self.files[name]

    def add(self, unit: Unit) -> dict[str, Any]:
        """Append one replication's rows, and return its record."""
        record: dict[str, Any] = {"point": unit[0], "replication": unit[1], "runs": {}}
        energies: dict[str, TaskEnergies] = {}
        for label, name in self.stored.names(unit).items():
            with self.stored.read(name) as (head, stream):
                for table in head["tables"]:
                    rows = _blocks(stream, table["bytes"])
                    if table["is_shared"] and energies:
                        list(rows)  # the first policy's run has written them
                    else:
                        self._append(table, unit, label, rows)
                energies[label] = TaskEnergies.read(stream)
            run = record["runs"][label] = head["run"]
            if unit == (0, 0):
                record |= head["first_drop"]
            else:  # it may have been the first of another study
                run["samples"] = {n: each for n, each in run["samples"].items() if n == "rounds"}
            if name not in self.packed:
                self.packed.add(name)
                self.stored.copy(name, self.records)
                self.seconds += head["wall_s"]
        return record | {"pairs": pair_up(self.study.policy_list, energies)}

    def _append(self, table: dict[str, Any], unit: Unit, label: str, rows: Iterator[bytes]) -> None:
        keys = self.study.row_keys(unit, None if table["is_shared"] else label)
        target = self.table(table["name"], [*keys, *table["columns"]])
        cells = key_cells(keys).encode()
        for block in rows:
            target.write(block.replace(KEYS.encode(), cells))


def _blocks(stream: GzipFile, size: int) -> Iterator[bytes]:
    for start in range(0, size, BLOCK_BYTES):
        yield stream.read(min(size - start, BLOCK_BYTES))
