"""The result folder: its parts, and the tables that they are joined into."""

import contextlib
import json
import os
import shutil
import time
from pathlib import Path
from typing import IO, Any

from analysis.store.files import frame_rows, replacing
from simulator.study.study import Study, Unit

from .assembly import Assembly
from .earlier import Earlier
from .parts import is_whole


def part_path(folder: Path, unit: Unit) -> Path:
    return folder / "parts" / f"{unit[0]}-{unit[1]}.zip"


def stored_meta(path: Path) -> dict[str, Any]:
    try:
        meta = json.loads((path / "run.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return meta if isinstance(meta, dict) else {}


class Folder:
    def __init__(
        self,
        path: Path,
        study: Study,
        fingerprint: str,
        earlier: Earlier | None = None,
        complete: bool = False,
    ) -> None:
        """`complete` says that it is finished, even if some of its tables have been moved."""
        self.earlier = earlier
        self.path = path
        self.study = study
        self.fingerprint = fingerprint
        self.opened = time.perf_counter()
        stored = stored_meta(path)
        self.resumed = bool(stored)
        self.reused = 0  # replications that an earlier command ran
        self.finished = (
            complete
            or stored.get("status") == "finished"
            and all((path / f"{name}.csv").is_file() for name in stored["tables"])
        )
        for leftover in path.rglob(".*.tmp"):
            leftover.unlink(missing_ok=True)
        if self.finished:
            shutil.rmtree(path / "parts", ignore_errors=True)
        else:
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
            return []
        return [
            unit
            for unit in self.study.units()
            if self.study.to_run(unit) and not is_whole(part_path(self.path, unit))
        ]

    def assemble(self) -> None:
        """Join the parts into tables. They are deleted only once run.json says it is finished."""
        from analysis.statistics.collect import collect

        meta = self.study.meta()
        (self.path / "details").mkdir(exist_ok=True)
        with contextlib.ExitStack() as stack:
            assembly = Assembly(self.path, self.study, self.earlier, stack)
            records = (
                assembly.add(unit, part_path(self.path, unit)) for unit in self.study.units()
            )
            tables, audit = collect(meta, records)
            for name, table in tables.items():
                assembly.table(name, list(table.columns)).write(frame_rows(table))
            for file in assembly.files.values():
                _flush_to_disk(file)
        self._write_meta(
            meta
            | {
                "status": "finished",
                "tables": assembly.headers,
                "identities": self.study.identities(),
                "audit": {"passed": audit.passed, "failures": audit.failures},
                "wall_s": {
                    "replications": assembly.seconds,
                    "last_invocation": time.perf_counter() - self.opened,
                },
            }
        )
        shutil.rmtree(self.path / "parts", ignore_errors=True)
        self.finished = True


def _flush_to_disk(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
