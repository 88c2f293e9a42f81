"""`--extend`: finding a finished folder whose whole study lies within a larger one.

The folder stays as it is until the larger study's tables are whole.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote
from simulator.study.study import Study, program_version

from .claim import folders_named, held, in_use
from .folder import Folder, stored_meta
from .reproduce import why_stale


def folder_to_extend(study: Study, out: Path | None) -> Path | None:
    """None if some folder is this study's own already."""
    paths = [out] if out else folders_named(study.scenario.name)
    metas = {path: meta for path in paths if (meta := stored_meta(path))}
    for file in (path / "run.json" for path in paths if not metas):
        if file.exists():
            raise ScenarioError(f"{file}: it is damaged. Restore it, or leave out --extend")
    if not metas:
        raise ScenarioError(
            f"{out or 'results'}: there are no results to extend. Leave out --extend, or give "
            "their folder as --out"
        )
    if study.fingerprint() in [meta.get("fingerprint") for meta in metas.values()]:
        return None
    reasons = {path: _why_not_part_of(study, meta) for path, meta in metas.items()}
    path = next((path for path in reasons if not reasons[path]), next(iter(reasons)))
    if reasons[path]:
        raise ScenarioError(f"{path}: cannot be extended: {reasons[path]}")
    return path


@contextlib.contextmanager
def extension(study: Study, path: Path, say: Callable[[str], None]) -> Iterator[Folder]:
    with held(path, say) as ours:
        if not ours:
            raise in_use(path)
        if stale := why_stale(study, path):
            raise ScenarioError(f"{path}: cannot be extended: {stale}. Run with --fresh instead")
        yield Folder(path, study, study.fingerprint())


def _why_not_part_of(study: Study, meta: dict[str, Any]) -> str | None:
    """Why `study` does not contain the whole of a stored one, or None if it does."""
    if meta.get("status") != "finished":
        return "it is not finished. Repeat its own command first"
    if "identities" not in meta or meta["versions"]["mecsim"] != program_version():
        return "it was saved by another version of mecsim, or from Python"
    wanted: dict[str, int] = {}  # replications, by identity
    for identities, limits in zip(study.identities, study.limits, strict=True):
        for identity in identities.values():
            wanted[identity] = max(wanted.get(identity, 0), limits["replications"])
    for identities, limits in zip(meta["identities"], meta["points"], strict=True):
        where = f" at {limits['swept']}" if limits["swept"] else ""
        for label, identity in identities.items():
            if identity not in wanted:
                return (
                    f"this study does not have its runs of {quote(label)}{where}. --extend can add "
                    "replications, policies and sweep values, but not change or remove anything, "
                    "or add a metric of your own"
                )
            if wanted[identity] < limits["replications"]:
                return f"it has {limits['replications']} replications{where}, more than this study"
    return None
