"""All the fixes of one file, or of a pattern of files, by user and in order of time."""

import glob
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits, plane, positions
from simulator.inputs.formats.data import read_data
from simulator.inputs.given import Held
from simulator.inputs.keys import MovementKeys
from simulator.inputs.roster import in_natural_order
from simulator.inputs.tables.table import Source
from simulator.inputs.tables.timestamps import span_of
from simulator.inputs.text import Text, read_bytes
from simulator.numerics.arrays import Floats, Ints

from .fixes import Fixes
from .formats import read_fixes
from .table import is_pattern
from .waypoints import FOR_EVER

SAME_PLACE = 0.01  # metres
MOST_CLASHES = 0.2  # of the fixes. Real logs have a few; more means that users were mixed up


@dataclass(frozen=True, kw_only=True)
class Log(Fixes):
    names: list[str]
    files: list[Path]
    file: Ints  # by fix
    source: Source

    def place(self, fix: int) -> tuple[Path, int]:
        return self.files[self.file[fix]], self.line.item(fix)


def read_log(path: Path, keys: MovementKeys, cropped: bool) -> Log:
    cure = "Choose a part of them with 'crop' or 'start'"
    quota = (
        limits.no_quota
        if cropped or keys.start
        else limits.quota(path, "users", limits.USERS, cure)
    )
    files = []
    digests = []
    matching = _matching(path, keys)
    sizes = (len(read_bytes(each, limits.DATA_BYTES)[0]) for each in matching if matching[1:])
    for size in accumulate(sizes):  # unpacked, and before any is parsed
        limits.quota(path, "bytes", limits.DATA_BYTES, "Narrow the pattern")(size)
    for each in matching:
        text = read_data(each, keys, moving=True)
        digests.append(text.digest)
        # Some of T-Drive's files are empty.
        if each == path or not isinstance(text, Text) or text.content.strip():
            files.append(read_fixes(each, text, keys, quota))
        del text
    _check_alike(path, files)
    by_file = _names(files, several=files[0].path != path)
    names = in_natural_order({name for own in by_file for name in own})
    number = {name: n for n, name in enumerate(names)}
    origin = min(each.origin for each in files)
    geographic = files[0].geographic
    user = np.concatenate(
        [
            np.array([number[name] for name in own])[each.user]
            for each, own in zip(files, by_file, strict=True)
        ]
    )
    time = np.concatenate([each.time + float(each.origin - origin) for each in files])
    coordinates = np.vstack([each.coordinates for each in files])
    rows, warnings = _in_order(path, user, time, coordinates, geographic)
    warnings += [text for each in files for text in each.warnings][:20]
    if len(lone := np.flatnonzero(np.bincount(user[rows]) == 1)):
        first = quote(names[lone[0]])
        warnings.append(
            f"{path}: {len(lone):,} user(s), such as {first}, have one fix and so no path"
        )
    if not (geographic or files[0].waypoints or files[0].in_metres):
        warnings += positions.check_metres(path, coordinates, keys)
    leaves = np.concatenate([np.broadcast_to(each.leaves, len(each.time)) for each in files])
    if files[0].path != path:  # its users are named after its files
        digests = [hashlib.sha256(repr((digests, by_file)).encode()).hexdigest()]
    stated = (time[rows] != FOR_EVER) | (not files[0].waypoints)
    reading = (
        f"{path}: {len(names):,} {keys.moves}(s) with {np.count_nonzero(stated):,} fixes over "
        f"{span_of(time[rows][stated])}, {positions.extent_of(coordinates, geographic)}, "
        + (f"in {len(files):,} files, " if len(files) > 1 else "")
        + f"read as {files[0].reading}"
    )
    joined: dict[str, Any] = vars(files[0]) | {"path": path, "names": names, "origin": origin}
    line = np.concatenate([each.line for each in files])
    joined |= {"user": user[rows], "time": time[rows], "coordinates": coordinates[rows]}
    joined |= {"line": line[rows], "leaves": leaves[rows] & (keys.presence != "always")}
    return Log(
        **joined,
        files=[each.path for each in files],
        file=np.repeat(range(len(files)), [len(each.line) for each in files])[rows],
        source=Source(digests[0], reading, warnings),
    )


def _matching(path: Path, keys: MovementKeys) -> list[Path]:
    pattern = Path(os.path.expanduser((keys.file or "").replace("\\", "/")))
    if isinstance(path, Held) or path.exists() or not is_pattern(keys):
        return [path]
    # The scenario's own folder may have brackets in its name.
    folder = Path() if pattern.is_absolute() else Path(*path.parts[: -len(pattern.parts)])
    found = [folder / name for name in glob.glob(str(pattern), root_dir=folder, recursive=True)]
    if found := sorted(each for each in found if each.is_file()):
        return found
    raise ScenarioError(f"{path}: no file matches this pattern. Check the path")


def _check_alike(path: Path, files: Sequence[Fixes]) -> None:
    if not files:
        raise ScenarioError(f"{path}: every file that matches is empty. Check the pattern")
    for each in files:
        for row in np.flatnonzero(~(np.abs(each.coordinates) <= 1e8).all(1))[:1]:
            raise ScenarioError(
                f"{each.path}, line {each.line[row]}: this is no position. Correct it"
            )
        forms = [
            (one.geographic, one.grid, one.waypoints, one.origin > 1e8) for one in (each, files[0])
        ]
        if forms[0] != forms[1]:
            raise ScenarioError(
                f"{each.path}: its positions or times are not of the same kind as those in "
                f"{files[0].path.name}. Narrow the pattern"
            )


def _names(files: Sequence[Fixes], several: bool) -> list[list[str]]:
    """A file that names no user is one user, called after the file."""
    stems = [Path(each.path.name.removesuffix(".gz")).stem for each in files]
    if len(set(stems)) < len(stems):
        parts = [each.path.parts for each in files]
        shared = next(n for n, names in enumerate(zip(*parts, strict=False)) if len(set(names)) > 1)
        stems = ["/".join(own[shared:]) for own in parts]
    return [
        [f"{stem}/{name}" if several and each.own_names else name for name in each.names]
        if each.names
        else [stem]
        for each, stem in zip(files, stems, strict=True)
    ]


def _in_order(
    path: Path, user: Ints, time: Floats, coordinates: Floats, geographic: bool
) -> tuple[Ints, list[str]]:
    """One row for each user and time, whatever order the file had them in."""
    order = np.lexsort((*coordinates.T, time, user))
    again = np.flatnonzero((np.diff(user[order]) == 0) & (np.diff(time[order]) == 0)) + 1
    apart = plane.distances(coordinates[order[again]], coordinates[order[again - 1]], geographic)
    clashes = int((apart > SAME_PLACE).sum())
    rows = np.delete(order, again)
    text = f"{path}: {clashes:,} fix(es) put a user in a second place at the same time"
    if clashes > max(MOST_CLASHES * len(order), 1):
        raise ScenarioError(
            f"{text}. Name the users' column with 'columns: {{user: HEADER}}', or give finer times"
        )
    return rows, ([f"{text}, and are left out"] if clashes else [])
