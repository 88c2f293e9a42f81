"""Clocks and scales."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
# A child starts with its parent's peak memory, so a small launcher stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str
    met: bool


def against_a_tenth(
    work: str, cost: tuple[float, float], tenth: tuple[float, float], limits: tuple[float, float]
) -> Row:
    """Each pair is of time and memory: what the work cost, a tenth of it, and the most ratios."""
    slower, larger = cost[0] / tenth[0], cost[1] / tenth[1]
    return Row(
        f"{work}, against a tenth",
        f"{slower:.1f} times the time ({cost[0]:.1f} s), "
        f"{larger:.2f} times the memory ({cost[1]:.0f} MB)",
        f"{limits[0]} times, {limits[1]} times",
        slower <= limits[0] and larger <= limits[1],
    )


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of so many, since other load on the machine only ever adds time."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def python(*arguments: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of a fresh Python process."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    wall, peak = subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.split()
    return float(wall), float(peak) * (1e-6 if sys.platform == "darwin" else 1024e-6)
