"""The result folder: choosing it, holding it, and turning its parts into tables."""

import contextlib
import json
import os
import re
import shutil
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import IO, Any

import filelock

from analysis.files import replacing
from simulator.errors import ScenarioError

from .parts import csv_header, csv_rows, is_whole, read_part
from .study import Study, Unit

LOCK = ".lock"


def part_path(folder: Path, unit: Unit) -> Path:
    return folder / "parts" / f"{unit[0]}-{unit[1]}.zip"


def _stored_meta(path: Path) -> dict[str, Any]:
    try:
        meta = json.loads((path / "run.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return meta if isinstance(meta, dict) else {}


def _is_vacant(path: Path) -> bool:
    """Absent, or holding only what a run leaves when it dies before its first write."""
    if not path.is_dir():
        return not os.path.lexists(path)
    return all(
        re.fullmatch(rf"{LOCK}|\.run\.json\.\w+\.tmp", entry.name) for entry in path.iterdir()
    )


def _default_paths(name: str, fingerprint: str) -> Iterator[Path]:
    """The folder that already holds this study, then results/<name>, results/<name>-2, ..."""
    stem = re.sub(r"[^\w.+-]+", "-", name).strip(".-")[:60] or "scenario"
    for path in sorted(Path("results").glob(f"{stem}*")):
        if (
            re.fullmatch(r"(-\d+)?", path.name[len(stem) :])
            and _stored_meta(path).get("fingerprint") == fingerprint
        ):
            yield path
    for number in count(1):
        yield Path("results", stem if number == 1 else f"{stem}-{number}")


@contextlib.contextmanager
def claim(study: Study, out: Path | None) -> Iterator["Folder"]:
    """Hold the folder for this study against every other run."""
    fingerprint = study.fingerprint()

    def usable(path: Path) -> bool:
        return _is_vacant(path) or _stored_meta(path).get("fingerprint") == fingerprint

    for path in [out] if out else _default_paths(study.scenario.name, fingerprint):
        lock = filelock.FileLock(path / LOCK)
        try:
            if not usable(path):
                continue
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=2)  # the workers of a killed run let go within a moment
        except filelock.Timeout:
            if not usable(path):
                continue
            raise ScenarioError(
                f"{path}: another run is using this folder. Wait for it, or choose another --out"
            ) from None
        except OSError as error:
            raise ScenarioError(
                f"{path}: cannot be written: {error.strerror}. Choose another --out"
            ) from None
        try:
            if usable(path):  # asked again, now that nobody else can change the answer
                yield Folder(path, study, fingerprint)
                return
        finally:
            lock.release()
    held = (
        "results of another scenario, input file, plug-in or version"
        if out and _stored_meta(out)
        else "other files"
    )
    raise ScenarioError(f"{out}: already holds {held}. Choose another --out, or leave it out")


class Folder:
    def __init__(self, path: Path, study: Study, fingerprint: str) -> None:
        self.path, self.study, self.fingerprint = path, study, fingerprint
        self.opened = time.perf_counter()
        stored = _stored_meta(path)
        self.resumed = bool(stored)
        self.finished = stored.get("status") == "finished" and all(
            (path / f"{name}.csv").is_file() for name in stored["tables"]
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
        return [unit for unit in self.study.units() if not is_whole(part_path(self.path, unit))]

    def assemble(self) -> None:
        """Join the parts into tables. They are deleted only once run.json says it is finished."""
        from analysis.collect import collect

        meta, headers, files, simulated = self.study.meta(), {}, {}, 0.0
        (self.path / "details").mkdir(exist_ok=True)
        with contextlib.ExitStack() as stack:

            def target_of(table: str, header: list[str]) -> IO[bytes]:
                if table not in files:
                    headers[table], files[table] = (
                        header,
                        stack.enter_context(replacing(self.path / f"{table}.csv")),
                    )
                    files[table].write(csv_header(header))
                return files[table]

            def records() -> Iterator[dict[str, Any]]:
                nonlocal simulated
                for unit in self.study.units():
                    record = read_part(part_path(self.path, unit), target_of)
                    simulated += record["wall_s"]
                    yield record

            tables, audit = collect(meta, records())
            for name, table in tables.items():
                target_of(name, list(table.columns)).write(
                    csv_rows({}, {str(key): table[key].to_numpy() for key in table})
                )
            for file in files.values():
                _flush_to_disk(file)
        self._write_meta(
            meta
            | {
                "status": "finished",
                "tables": headers,
                "audit": {"passed": audit.passed, "failures": audit.failures},
                "wall_s": {
                    "replications": simulated,
                    "last_invocation": time.perf_counter() - self.opened,
                },
            }
        )
        shutil.rmtree(self.path / "parts", ignore_errors=True)
        self.finished = True


def _flush_to_disk(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
