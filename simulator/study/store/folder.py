"""The result folder: its runs, and the tables that they are joined into."""

import contextlib
import json
import os
import time
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

from analysis.store.files import frame_rows, pages_in, remove_scratch_files, replacing
from simulator.study.study import Study, Unit

from .assembly import Assembly
from .stored import StoredRuns, remove_parts


def stored_meta(path: Path) -> dict[str, Any]:
    try:
        meta = json.loads((path / "run.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return meta if isinstance(meta, dict) else {}


class Folder:
    """It is vacant, or holds this study, or a finished one that this study extends."""

    def __init__(self, path: Path, study: Study, fingerprint: str) -> None:
        self.path = path
        self.study = study
        self.fingerprint = fingerprint
        self.opened = time.perf_counter()
        self.found = found = stored_meta(path)
        self.is_extended = bool(found) and found.get("fingerprint") != fingerprint
        self.reused = False  # whether an earlier command made some of its runs
        self.finished = (
            found.get("status") == "finished"
            and not self.is_extended
            and all((path / f"{name}.csv").is_file() for name in found["tables"])
        )
        remove_scratch_files(path)
        if not self.finished:
            if not self.is_extended:
                self._write_meta(study.meta())
            (path / "parts").mkdir(exist_ok=True)

    def _write_meta(self, meta: dict[str, Any]) -> None:
        with replacing(self.path / "run.json") as file:
            file.write(
                json.dumps(
                    {**meta, "fingerprint": self.fingerprint}, indent=1, default=repr
                ).encode()
                + b"\n"
            )
            _flush_to_disk(file)

    def missing(self) -> list[Unit]:
        if self.finished:
            self.reused = True
            return []
        stored = StoredRuns(self.path, self.study)
        self.reused = bool(stored.files)
        return stored.missing()

    def assemble(self) -> None:
        """Join the runs into tables. The parts are deleted only once records.zip has them all."""
        from analysis.statistics.collect import collect

        meta = self.study.meta()
        (self.path / "details").mkdir(exist_ok=True)
        with contextlib.ExitStack() as stack:
            assembly = Assembly(self.path, self.study, stack)
            tables, audit, timing = collect(meta, map(assembly.add, self.study.units()))
            for name, table in tables.items():
                assembly.table(name, list(table.columns)).write(frame_rows(table))
            assembly.records.close()
            for file in (*assembly.files.values(), assembly.records_file):
                _flush_to_disk(file)
            if self.is_extended:
                remove_outdated(self.path, self.found, assembly.headers)
                self._write_meta(meta)  # so that nobody loads a mixture of the two studies
        remove_parts(self.path)
        self._write_meta(
            meta
            | {
                "status": "finished",
                "tables": assembly.headers,
                "identities": self.study.identities,
                "audit": {"passed": audit.passed, "failures": audit.failures},
                "timing": timing,
                "wall_s": {
                    "replications": assembly.seconds,
                    "last_invocation": time.perf_counter() - self.opened,
                },
            }
        )
        self.finished = True


def remove_outdated(
    path: Path, old: dict[str, Any], tables: Collection[str], keep_pages: bool = False
) -> None:
    """Of a study that another replaces: its pages, and any table that the new one lacks."""
    for table in old["tables"].keys() - tables:
        (path / f"{table}.csv").unlink(missing_ok=True)
    for page in () if keep_pages else pages_in(path):
        (path / page).unlink(missing_ok=True)


def _flush_to_disk(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
