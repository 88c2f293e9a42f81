"""Choosing a study's result folder, and holding it against other runs."""

import contextlib
import errno
import os
import re
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import filelock

from simulator.errors import ScenarioError
from simulator.study.study import Study

from .folder import Folder, stored_meta
from .reproduce import why_stale

LOCK = ".lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextlib.contextmanager
def claim(
    study: Study, out: Path | None, fresh: bool, say: Callable[[str], None]
) -> Iterator[Folder]:
    """The folder that holds this study's reusable work, or else an empty one."""
    fingerprint = study.fingerprint()

    def usable(path: Path) -> bool:
        meta = stored_meta(path)
        must_run = fresh or (study.has_users_code and meta.get("status") == "finished")
        return _is_vacant(path) or (not must_run and meta.get("fingerprint") == fingerprint)

    if out and fresh and stored_meta(out):
        say(f"The earlier results are now in {_move_aside(out, say)}.")
    for path in [out] if out else _default_paths(study.scenario.name, fingerprint):
        if not usable(path):
            continue
        with held(path, say) as ours:
            if not usable(path):  # asked again, now that nobody else can change the answer
                continue
            if not ours:
                raise in_use(path)
            if stale := why_stale(study, path):
                if out:
                    raise ScenarioError(f"{out}: {stale}. {_CURE}")
                say(f"{path} is left as it is: {stale}.")
                continue
            yield Folder(path, study, fingerprint)
            return
    if out and stored_meta(out):
        raise ScenarioError(
            f"{out}: already holds results of another scenario, input file, plug-in or version. "
            f"{_CURE}. To add to them, use --extend"
        )
    if out and (out / "run.json").exists():
        raise ScenarioError(
            f"{out / 'run.json'}: it is damaged. Restore it, or choose another --out"
        )
    raise ScenarioError(f"{out}: already holds other files. Choose another --out, or leave it out")


_CURE = "Choose another --out, or add --fresh, which moves the earlier results aside"


def in_use(path: Path) -> ScenarioError:
    return ScenarioError(
        f"{path}: another run is using this folder. Wait for it, or choose another --out. If none "
        f"is, on this machine or another, a killed run has left its mark: delete {path / LOCK}"
    )


@contextlib.contextmanager
def held(path: Path, say: Callable[[str], None]) -> Iterator[bool]:
    """False if another run holds the folder."""
    lock = filelock.FileLock(path / LOCK)
    ours = True
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=2)  # the workers of a killed run let go within a moment
    except filelock.Timeout:
        ours = False
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise ScenarioError(
                f"{path}: cannot be written: {error.strerror}. Choose another --out"
            ) from None
        say(f"Warning: the file system of {path} has no locks. Start no second run in that folder.")
    try:
        yield ours
    finally:
        lock.release()


def _move_aside(path: Path, say: Callable[[str], None]) -> Path:
    path = path.resolve()
    if Path.cwd().is_relative_to(path):
        raise ScenarioError(f"{path}: --fresh cannot move the working folder. Choose another --out")
    with held(path, say) as ours:
        if not ours:
            raise in_use(path)
    return path.rename(place_aside(path))


def place_aside(path: Path) -> Path:
    """A free name for a folder's earlier results."""
    if path.name in ("", ".."):
        path = path.resolve()
    names = (path.with_name(f"{path.name}-earlier-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _is_vacant(path: Path) -> bool:
    """Absent, or holding only what a run leaves when it dies before its first write."""
    if not path.is_dir():
        return not os.path.lexists(path)
    return all(
        re.fullmatch(rf"{LOCK}|\.run\.json\.\w+\.tmp", entry.name) for entry in path.iterdir()
    )


def _stem(name: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", name).strip(".-")[:60] or "scenario"


def folders_named(name: str) -> list[Path]:
    """The default folders that scenarios of this name have used, latest first."""
    stem = _stem(name)
    found = [
        path
        for path in Path("results").glob(f"{stem}*")
        if re.fullmatch(r"(-\d+)?", path.name[len(stem) :])
    ]
    return sorted(found, key=lambda path: (len(path.name), path.name), reverse=True)


def _default_paths(name: str, fingerprint: str) -> Iterator[Path]:
    """The folders that hold this study; then results/<name>, results/<name>-2, ..."""
    own = [
        path for path in folders_named(name) if stored_meta(path).get("fingerprint") == fingerprint
    ]
    yield from own
    for number in count(1):
        path = Path("results", _stem(name) if number == 1 else f"{_stem(name)}-{number}")
        if path not in own:
            yield path
