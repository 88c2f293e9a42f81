"""The files that users' code reads, such as a model's weights. Its results depend on them."""

import contextlib
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

Opened = dict[str, str]  # a digest by path, which is relative if it is within the working folder
_WRITES = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_CREAT
_ABSENT = ""


class _Watch:
    def __init__(self) -> None:
        self.read: Opened = {}
        self.written: set[str] = set()

    def note(self, path: Path, flags: int) -> None:
        """A file that the code has made itself is no input."""
        name = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
        if flags & _WRITES:
            self.written.add(name)
            if self.read.get(name) == _ABSENT:
                del self.read[name]
        elif name not in self.written and name not in self.read:
            self.read[name] = digest_of(path)


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextlib.contextmanager
def watching() -> Iterator[Opened]:
    """Fills in the files that are read meanwhile, other than those of installed packages."""
    _listen()
    watch = _Watch()
    token = _watch.set(watch)
    try:
        yield watch.read
    finally:
        _watch.reset(token)


def first_changed(opened: Mapping[str, str]) -> str | None:
    return next((name for name, was in opened.items() if digest_of(Path(name)) != was), None)


def digest_of(path: Path) -> str:
    try:
        if not path.is_file():
            return _ABSENT
        status = path.stat()
        return _digest(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return _ABSENT


@lru_cache(maxsize=1024)
def _digest(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "sqlite3.connect") or not (watch := _watch.get()):
        return
    if not isinstance(arguments[0], str | bytes | os.PathLike):
        return
    token = _watch.set(None)  # taking a digest opens the file too
    try:
        with contextlib.suppress(OSError, ValueError):  # the code's own call will say what is wrong
            if path := _input_at(os.path.abspath(os.fsdecode(arguments[0]))):
                watch.note(path, arguments[2] if event == "open" else os.O_RDONLY)
    finally:
        _watch.reset(token)


def _input_at(name: str) -> Path | None:
    """None for what belongs to Python, to a package or to the system."""
    path = Path(source_from_cache(name) if name.endswith(".pyc") else name)
    is_cache = path.suffix in (".nbi", ".nbc", ".lock")  # Numba's
    return None if is_cache or any(map(path.is_relative_to, _installed())) else path


@cache
def _installed() -> list[str]:
    ours = Path(__file__).parent.parent.parent
    return [
        *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        *(str(ours / name) for name in ("simulator", "analysis", "mecsim")),
        *("/proc", "/sys"),
    ]
