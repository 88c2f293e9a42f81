"""Repeating a finished study that has users' code, whose results nothing else can vouch for.

It runs in a folder of its own inside the finished one, and then takes that one's place.
"""

import contextlib
import filecmp
import json
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from analysis.store.files import replacing
from simulator.study.study import Study

from .claim import LOCK, folders_named, held, in_use, place_aside
from .folder import Folder, remove_outdated, stored_meta
from .reproduce import why_stale

INSIDE = "again"


def folder_to_repeat(study: Study, out: Path | None) -> Path | None:
    if not study.has_users_code:
        return None
    fingerprint = study.fingerprint()
    for path in [out] if out else folders_named(study.scenario.name):
        meta = stored_meta(path)
        if meta.get("fingerprint") == fingerprint:
            return path if meta.get("status") == "finished" else None
        if _is_moving(path) and stored_meta(path / INSIDE).get("fingerprint") == fingerprint:
            return path
    return None


def _is_moving(path: Path) -> bool:
    """Whether a command was stopped while `_take_place` moved the tables."""
    return stored_meta(path).get("status") == "moving"


@contextlib.contextmanager
def repetition(study: Study, path: Path, say: Callable[[str], None]) -> Iterator[Folder]:
    """The inner folder. Call `replace_earlier` once it is finished."""
    inner = path / INSIDE
    fingerprint = study.fingerprint()
    with held(path, say) as ours:
        if not ours:
            raise in_use(path)
        begun = stored_meta(inner)
        resumes = (begun.get("status"), begun.get("fingerprint")) == ("running", fingerprint)
        if begun and (not resumes or why_stale(study, inner)):
            shutil.rmtree(inner)
        say(f"Running {path} again, since your code may now give other results.")
        inner.mkdir(exist_ok=True)
        yield Folder(inner, study, fingerprint)


def replace_earlier(folder: Folder, say: Callable[[str], None]) -> None:
    """Earlier results that differ are kept beside."""
    inner, path = folder.path, folder.path.parent
    tables = [f"{name}.csv" for name in stored_meta(inner)["tables"]]
    is_same = filecmp.cmpfiles(inner, path, tables, shallow=False)[0] == tables
    if not (is_same or _is_moving(path)):
        aside = place_aside(path)
        shutil.copytree(path, aside, symlinks=True, ignore=shutil.ignore_patterns(INSIDE, LOCK))
        say(f"The results have changed. The earlier ones are now in {aside}.")
    _take_place(folder, keep_pages=is_same)


def _take_place(folder: Folder, keep_pages: bool) -> None:
    """Move the finished tables out over the old."""
    inner, path = folder.path, folder.path.parent
    old = stored_meta(path)
    with replacing(path / "run.json") as file:  # so that nobody loads a mixture meanwhile
        file.write(json.dumps(old | {"status": "moving", "fingerprint": None}).encode())
    remove_outdated(path, old, stored_meta(inner)["tables"], keep_pages)
    for moved in [*inner.rglob("*.csv"), *inner.glob("*.zip"), inner / "run.json"]:
        os.replace(moved, path / moved.relative_to(inner))
    shutil.rmtree(inner)
    folder.path = path
