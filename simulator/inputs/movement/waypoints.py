"""What the formats that state whole paths share. Their nodes rest wherever they are left."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits

from .fixes import Fixes

FOR_EVER = 2.0 * limits.DURATION
INSTANT = 1e-7  # seconds that a jump takes


class Waypoint(NamedTuple):
    time: float
    x: float
    y: float
    line: int
    leaves: bool = False  # whether the node is absent from here to the next


def lines_of(content: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(content.split("\n"), 1):
        if (text := " ".join(line.split())) and not text.startswith("#"):
            yield number, text


def numbers_in(path: Path, line: int, text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ScenarioError(
            f"{path}, line {line}: {quote(text)} should be numbers, with decimal points and with "
            "spaces between them"
        )
    return numbers


def as_fixes(path: Path, reading: str, nodes: Mapping[int, list[Waypoint]], rest: bool) -> Fixes:
    """If they `rest`, the nodes stay to the end of any run."""
    rows = []
    for user, points in enumerate(nodes.values()):
        if rest:
            points = [*points, points[-1]._replace(time=FOR_EVER)]
        # Of several waypoints at one time, the node arrives at the first and leaves from the last.
        for n, point in enumerate(points):
            if n + 1 == len(points) or points[n + 1].time > point.time:
                rows.append((user, *point))
            elif n and points[n - 1].time < point.time - INSTANT:
                last = next(p for p in reversed(points[n : n + 9]) if p.time == point.time)
                if last[1:3] != point[1:3]:
                    rows.append((user, point.time - INSTANT, *point[1:]))
    if not rows:
        raise ScenarioError(f"{path}: it reads as {reading}, but places no node. Check the file")
    user_of, time, x, y, line, leaves = np.array(rows).T
    return Fixes(
        path,
        reading,
        list(map(str, nodes)),
        user_of.astype(np.int64),
        time,
        np.column_stack([x, y]),
        line.astype(np.int64),
        waypoints=True,
        own_names=True,
        leaves=leaves > 0,
    )
