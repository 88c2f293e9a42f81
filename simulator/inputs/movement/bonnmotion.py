"""BonnMotion: a line for each node, with its waypoints as `t x y`, or as `t x y z`."""

import re
from itertools import pairwise
from pathlib import Path

from simulator.errors import ScenarioError
from simulator.inputs import limits
from simulator.inputs.keys import MovementKeys

from .fixes import Fixes
from .waypoints import Waypoint, as_fixes, lines_of, numbers_in

WIDTHS = {"bonnmotion": 3, "bonnmotion-3d": 4}
WIDEST_TABLE = 30  # columns
_AS_TABLE = "give its columns by number, as in 'columns: {user: 1, time: 2, x: 3, y: 4}'"


def read_bonnmotion(path: Path, content: str, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    lines = list(lines_of(content))
    stated = keys.format or ("bonnmotion-3d" if re.match(r"\s*# ?3D\b", content) else None)
    if not (stated or ".movements" in path.name) and _may_be_a_table([t for _, t in lines[:200]]):
        raise ScenarioError(
            f"{path}: no header row found. If this is a table, {_AS_TABLE}. If each line is a "
            "node's waypoints, write 'format: bonnmotion'"
        )
    quota(len(lines))
    rows = {line: numbers_in(path, line, text) for line, text in lines}
    misfits = {name: _first_misfit(rows, WIDTHS[name]) for name in ([stated] if stated else WIDTHS)}
    fitting = [name for name, line in misfits.items() if not line]
    if not fitting:
        raise ScenarioError(
            f"{path}, line {max(misfits.values())}: a BonnMotion line is triples of time, x and y, "
            f"or fours with a height, in order of time. If this is a table, {_AS_TABLE}"
        )
    if len(fitting) > 1:
        raise ScenarioError(
            f"{path}: its waypoints may be triples of time, x and y, or fours with a height. Say "
            "which: 'format: bonnmotion' or 'format: bonnmotion-3d'"
        )
    width = WIDTHS[fitting[0]]
    rest = keys.presence != "moving"
    nodes = {}
    for node, (line, numbers) in enumerate(rows.items()):
        columns = (numbers[first::width] for first in range(3))
        points = [Waypoint(time, x, y, line) for time, x, y in zip(*columns, strict=True)]
        if rest and points[0].time > 0:
            points.insert(0, points[0]._replace(time=0.0))
        nodes[node] = points
    reading = "BonnMotion, without its heights" if width == 4 else "BonnMotion"
    return as_fixes(path, reading, nodes, rest)


def _first_misfit(rows: dict[int, list[float]], width: int) -> int:
    for line, numbers in rows.items():
        if len(numbers) % width or numbers[::width] != sorted(numbers[::width]):
            return line
    return 0


def _may_be_a_table(lines: list[str]) -> bool:
    """Nodes start at time 0. So does a user numbered 0, but then the next column counts up."""
    rows = [line.split(maxsplit=WIDEST_TABLE) for line in lines]
    width = len(rows[0])
    if width > WIDEST_TABLE or any(len(row) != width for row in rows):
        return False
    try:
        firsts, seconds = ([float(row[n]) for row in rows] for n in (0, 1))
    except (ValueError, IndexError):
        return True
    steps = {round(after - before, 6) for before, after in pairwise(seconds)}
    counts_up = len(rows) > 2 and min(steps) > 0 and (len(steps) == 1 or len(rows) > 5)
    return any(firsts) or counts_up or bool(width % 3)
