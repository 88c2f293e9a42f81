"""Beside the latest release, from git. Nothing that it could do should have become slower."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from . import workloads
from .measure import ROOT, Row, python

RELEASE = "348e239"
MOST_SLOWER = 1.1
ROUNDS = 7


@contextlib.contextmanager
def _both() -> Iterator[tuple[Path, Path]]:
    """The folders of this version and of the release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", RELEASE, "-o", archive], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        yield ROOT, Path(folder)


def _row(work: str, ours: float, theirs: float, more: str = "") -> Row:
    measured = f"{ours / theirs:.2f} times ({ours:.2f} s against {theirs:.2f} s){more}"
    met = ours <= MOST_SLOWER * theirs
    return Row(f"{work}, against {RELEASE}", measured, f"{MOST_SLOWER} times", met)


def _worker(root: Path, name: str) -> Any:
    command = [sys.executable, "-P", workloads.__file__, name]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(root)}, **pipes)


def _once(worker: Any) -> tuple[float, ...]:
    print(file=worker.stdin, flush=True)
    return tuple(map(float, worker.stdout.readline().split()))


def same_work() -> Iterator[Row]:
    """The two take turns, since a shared machine's speed drifts. The best run of each counts."""
    with _both() as (now, then):
        for name in workloads.WORKLOADS:
            with _worker(now, name) as one, _worker(then, name) as other:
                rounds = [(_once(one), _once(other)) for _ in range(ROUNDS)]
            (ours, joules), (theirs, earlier) = map(min, zip(*rounds, strict=True))
            differs = abs(joules / earlier - 1) > 1e-9
            more = f", for {joules / earlier:.4f} times the energy" if differs else ""
            yield _row(name, ours, theirs, more)


def commands() -> Iterator[Row]:
    """The first has an empty compile cache."""
    with _both() as roots, tempfile.TemporaryDirectory() as folder:

        def run(side: int, out: str) -> float:
            with mock.patch.dict(os.environ, MECSIM_CACHE_DIR=f"{folder}/cache-{side}"):
                flags = "--quiet", "--out", f"{folder}/{out}-{side}"
                return python(str(roots[side] / "run.py"), "small_cell", *flags)[0]

        yield _row("The first run", run(0, "first"), run(1, "first"))
        rounds = [(run(0, str(n)), run(1, str(n))) for n in range(3)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        yield _row("`small_cell`, with its report", ours, theirs)
