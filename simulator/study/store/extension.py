"""`--extend`: growing a finished folder into a larger study.

The larger study is built in a folder of its own inside the finished one, which stays as it is
until the new tables are whole.
"""

import contextlib
import json
import os
import shutil
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from analysis.store.files import pages_in, replacing
from simulator.errors import ScenarioError
from simulator.study.study import Study, Unit

from .claim import folders_named, held, in_use
from .earlier import Earlier, why_not_part_of
from .folder import Folder, stored_meta
from .reproduce import Runs, first_difference, why_stale

INSIDE = "extension"


def folder_to_extend(study: Study, out: Path | None) -> Path | None:
    """None if some folder holds the whole of this study already."""
    paths = [out] if out else folders_named(study.scenario.name)
    fingerprint = study.fingerprint()
    reasons = {}
    for path in paths:
        if stored_meta(path / INSIDE).get("fingerprint") == fingerprint:
            return path
        if stored_meta(path).get("fingerprint") == fingerprint:
            return None
    for path in filter(stored_meta, paths):
        if not (reason := why_not_part_of(study, stored_meta(path))):
            return path
        reasons[path] = reason
    for path, reason in reasons.items():
        raise ScenarioError(f"{path}: cannot be extended: {reason}")
    raise ScenarioError(
        f"{out or 'results'}: there are no results to extend. Leave out --extend, or give their "
        f"folder as --out"
    )


@contextlib.contextmanager
def extension(study: Study, path: Path, say: Callable[[str], None]) -> Iterator[Folder]:
    """The inner folder. Call `take_place` once it is finished."""
    inner = path / INSIDE
    fingerprint = study.fingerprint()
    with held(path, say) as ours, contextlib.ExitStack() as stack:
        if not ours:
            raise in_use(path)
        begun = stored_meta(inner)
        if inner.exists() and begun.get("fingerprint") != fingerprint:
            raise ScenarioError(
                f"{inner}: another extension was begun here. Repeat its command, or delete this "
                f"folder"
            )
        earlier = None
        if begun.get("status") != "finished":
            try:
                earlier = Earlier(path, stored_meta(path), study)
            except (OSError, zipfile.BadZipFile) as error:
                raise ScenarioError(
                    f"{path}: cannot be extended: {error}. Restore that file"
                ) from None
            stack.enter_context(earlier.records)
            if stale := _why_stale(study, earlier) or why_stale(study, inner):
                raise ScenarioError(
                    f"{path}: cannot be extended: {stale}. Run with --fresh instead"
                )
            reused = sum(len(earlier.labels(unit)) for unit in study.units())
            say(
                f"Extending {path}: {reused:,} of {len(study.units()) * len(study.policy_list):,} "
                f"runs are there already."
            )
        inner.mkdir(exist_ok=True)
        yield Folder(inner, study, fingerprint, earlier, complete=earlier is None)


def _why_stale(study: Study, earlier: Earlier) -> str | None:
    def runs_of(unit: Unit) -> Runs:
        runs = earlier.record(unit)["runs"]
        return {label: runs[label] for label in earlier.labels(unit)}

    units = list(filter(earlier.labels, study.units()))
    return first_difference(study, earlier.meta, units, runs_of)


def take_place(folder: Folder, keep_pages: bool = False) -> None:
    """Move the finished tables out over the old. If cut short, doing it again finishes it."""
    inner = folder.path
    path = folder.path.parent
    if folder.earlier:
        folder.earlier.records.close()
        folder.reused = max(folder.reused, 1)
    old = stored_meta(path)
    with replacing(path / "run.json") as file:  # so that nobody loads a mixture meanwhile
        file.write(json.dumps(old | {"status": "extending", "fingerprint": None}).encode())
    for table in old["tables"].keys() - stored_meta(inner)["tables"].keys():
        (path / f"{table}.csv").unlink(missing_ok=True)
    for page in () if keep_pages else pages_in(path):
        (path / page).unlink(missing_ok=True)
    for moved in [*inner.rglob("*.csv"), *inner.glob("*.zip"), inner / "run.json"]:
        os.replace(moved, path / moved.relative_to(inner))
    shutil.rmtree(inner)
    folder.path = path
