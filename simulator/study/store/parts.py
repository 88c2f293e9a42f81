"""Finished runs on disk. A run is one policy on one drop, and a part is a zip of some runs.

A run's member is named after all that its result depends on, so any study that has the run can
use it. It is a gzip stream of a line of JSON, then its rows of each table, and then its tasks'
energies. The rows lack their leading columns, which say where the run stands in a study.
"""

import contextlib
import gzip
import json
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from analysis.store.files import csv_rows
from simulator.engine.ledger import Columns
from simulator.study.opened import watching
from simulator.study.replication import Replication
from simulator.study.study import Study, Unit

BLOCK_BYTES = 2**20
KEYS = "\0"  # stands for a row's leading columns
SHARED = ""  # in place of a policy's label, for the rows that all of a drop's runs have


def part_path(folder: Path, study: Study, unit: Unit) -> Path:
    """Named after a run that is missing, so that it replaces no part that is needed."""
    return folder / "parts" / f"{study.run_name(unit, study.to_run(unit)[0].label)}.zip"


def write_part(
    study: Study,
    unit: Unit,
    file: IO[bytes],
    scratch: Path | None,
    progress: Callable[[float], None],
) -> None:
    """Make a replication's missing runs. Long tables wait on disk, in `scratch`."""
    with contextlib.ExitStack() as stack:
        folder = None if scratch is None else str(scratch)
        rows = _Rows(stack.enter_context(tempfile.SpooledTemporaryFile(BLOCK_BYTES, dir=folder)))
        started = time.perf_counter()
        with contextlib.ExitStack() as watch:
            opened = watch.enter_context(watching()) if study.has_users_code else {}
            replication = Replication(study, unit, rows.write)
            runs = replication.run(study.to_run(unit), progress)
        for plugin in study.code.plugins:
            opened.update(plugin.opened)
        shared = {
            "opened": opened,
            "first_drop": replication.first_drop(),
            "wall_s": (time.perf_counter() - started) / len(runs),
        }
        archive = stack.enter_context(zipfile.ZipFile(file, "w"))
        for label, run in runs.items():
            with (
                archive.open(study.run_name(unit, label), "w", force_zip64=True) as member,
                gzip.GzipFile("", "wb", 1, member, mtime=0) as stream,
            ):
                head = shared | {"run": run, "tables": rows.tables_of(label)}
                stream.write(json.dumps(head).encode() + b"\n")
                rows.copy(label, stream)
                stream.writelines(each.tobytes() for each in replication.energies[label].blocks())


class _Rows:
    """Those of one replication, as text."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.columns: dict[str, list[str]] = {}
        # By label and table: where each chunk of rows starts in the file, and its size.
        self.chunks: dict[str, dict[str, list[tuple[int, int]]]] = {SHARED: {}}

    def write(self, table: str, keys: dict[str, Any], columns: Columns) -> None:
        self.columns[table] = list(columns)
        chunks = self.chunks.setdefault(keys.get("policy", SHARED), {}).setdefault(table, [])
        chunks.append((self.file.tell(), self.file.write(csv_rows(KEYS, columns))))

    def tables_of(self, label: str) -> list[dict[str, Any]]:
        return [
            {
                "name": table,
                "is_shared": owner == SHARED,
                "columns": self.columns[table],
                "bytes": sum(size for _, size in chunks),
            }
            for owner in (SHARED, label)
            for table, chunks in self.chunks[owner].items()
        ]

    def copy(self, label: str, target: Any) -> None:
        for owner in (SHARED, label):
            for chunks in self.chunks[owner].values():
                for start, size in chunks:
                    self.file.seek(start)
                    target.write(self.file.read(size))
