"""The runs that a folder has already. To resume a study or to extend one is to make the rest."""

import contextlib
import gzip
import json
import re
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from simulator.study.study import Study, Unit

RECORDS = "records.zip"  # all the runs of a finished study


class StoredRuns:
    """Those in a folder's records.zip and in its parts, by name. Close it after use."""

    def __init__(self, path: Path, study: Study) -> None:
        self.study = study
        self.files: dict[str, Path] = {}
        self._records = path / RECORDS
        self._open: dict[Path, zipfile.ZipFile] = {}
        for file in (self._records, *_parts_in(path)):
            self.files |= dict.fromkeys(_whole_runs(file), file)

    def name_of(self, unit: Unit, label: str) -> str | None:
        """Of the stored run that will do for this one."""
        return next(filter(self.files.__contains__, self.study.run_names(unit, label)), None)

    def missing(self) -> list[Unit]:
        """The replications that lack a run. It notes in the study which runs they need not make.

        A sweep of one policy's option repeats the other policies' runs. Those are made once.
        """
        study = self.study
        study.at_hand = {}
        planned = set(self.files)
        units = []
        for unit in study.units():
            labels = study.identities[unit[0]].keys()
            at_hand = {each for each in labels if planned.intersection(study.run_names(unit, each))}
            if labels - at_hand:
                units.append(unit)
                planned.update(study.run_name(unit, each) for each in labels - at_hand)
                if at_hand:
                    study.at_hand[unit] = at_hand
        return units

    def names(self, unit: Unit) -> dict[str, str]:
        """By policy: those of a replication's runs that are stored."""
        names = {label: self.name_of(unit, label) for label in self.study.identities[unit[0]]}
        return {label: name for label, name in names.items() if name}

    @contextlib.contextmanager
    def read(self, name: str) -> Iterator[tuple[dict[str, Any], gzip.GzipFile]]:
        """A run's line of JSON, and the stream of what follows it."""
        with self._member(name) as member, gzip.GzipFile(fileobj=member) as stream:
            yield json.loads(stream.readline()), stream

    def copy(self, name: str, target: zipfile.ZipFile) -> None:
        with self._member(name) as member, target.open(name, "w", force_zip64=True) as copy:
            shutil.copyfileobj(member, copy)

    def _member(self, name: str) -> IO[bytes]:
        """Beside records.zip, only the part that was read last stays open."""
        file = self.files[name]
        if file not in self._open:
            for other in self._open.keys() - {self._records}:
                self._open.pop(other).close()
            self._open[file] = zipfile.ZipFile(file)
        return self._open[file].open(name)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


def _parts_in(path: Path) -> list[Path]:
    """Users may keep files of their own beside them."""
    files = path.glob("parts/*.zip")
    return [file for file in files if re.fullmatch(r"[0-9a-f]{32}-\d+(-first)?", file.stem)]


def remove_parts(path: Path) -> None:
    for file in _parts_in(path):
        file.unlink()
    with contextlib.suppress(OSError):  # it holds something else too
        (path / "parts").rmdir()


def _whole_runs(file: Path) -> list[str]:
    """The zip's checksums tell a whole file from one that a power cut tore."""
    try:
        with zipfile.ZipFile(file) as archive:
            return [] if archive.testzip() else archive.namelist()
    except (OSError, EOFError, zipfile.BadZipFile):
        return []
