"""The formats that state whole paths: ns-2 and BonnMotion."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits

from .fixes import Fixes

Waypoint = tuple[float, float, float, int]  # time, x, y and line
NS2_NODE = re.compile(r"\$node_\( *(\d+) *\)", re.I)
_NS2 = re.compile(
    rf"""(?:\$ns_? +at +(?P<time>\S+) +["{{] *\\?)?{NS2_NODE.pattern} +"""
    r"""(?:set +(?P<axis>[XYZ])_|setdest) +(?P<values>[^"};#]*)["}]? *;? *(#.*)?""",
    re.I,
)


def _lines(content: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(content.split("\n"), 1):
        if (text := " ".join(line.split())) and not text.startswith("#"):
            yield number, text


def _numbers(path: Path, line: int, text: str) -> list[float]:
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


def _as_fixes(path: Path, reading: str, nodes: Mapping[int, list[Waypoint]]) -> Fixes:
    if not nodes:
        raise ScenarioError(f"{path}: it reads as {reading}, but places no node. Check the file")
    rows = np.array([(n, *each) for n, path_of in enumerate(nodes.values()) for each in path_of])
    user, line = rows[:, 0].astype(np.int64), rows[:, 4].astype(np.int64)
    return Fixes(
        path, reading, list(map(str, nodes)), user, rows[:, 1], rows[:, 2:4], line, waypoints=True
    )


def _stay_to_the_end(staying: list[list[Waypoint]], everyone: list[list[Waypoint]]) -> None:
    """The end is the last waypoint of any node. If none moves, there is no end."""
    end = max((points[-1][0] for points in everyone), default=0.0) or float(limits.DURATION)
    for points in staying:
        points.append((end, *points[-1][1:]))


def read_bonnmotion(path: Path, content: str) -> Fixes:
    nodes: dict[int, list[Waypoint]] = {}
    for line, text in _lines(content):
        numbers = _numbers(path, line, text)
        times = numbers[::3]
        if len(numbers) % 3 or times != sorted(times):
            raise ScenarioError(
                f"{path}, line {line}: a BonnMotion line is triples of time, x and y, in order of "
                "time. Export it in two dimensions. If this is a table, give 'columns'"
            )
        triples = zip(times, numbers[1::3], numbers[2::3], strict=True)
        nodes[len(nodes)] = [(*triple, line) for triple in triples]
    _stay_to_the_end([each for each in nodes.values() if len(each) == 1], list(nodes.values()))
    return _as_fixes(path, "BonnMotion", nodes)


def read_ns2(path: Path, content: str) -> Fixes:
    starts: dict[int, dict[str, float]] = defaultdict(dict)
    moves: dict[int, list[tuple[float, int, list[float]]]] = defaultdict(list)
    first_lines: dict[int, int] = {}
    for line, text in _lines(content):
        if not NS2_NODE.search(text):  # such as $god_, which holds hop counts
            continue
        match = _NS2.fullmatch(text)
        values = _numbers(path, line, match["values"]) if match else []
        if not match or len(values) != (1 if match["axis"] else 3):
            raise ScenarioError(
                f"{path}, line {line}: {quote(text)} is neither 'set X_ x' nor 'setdest x y speed'"
            )
        node, (time,) = int(match[2]), _numbers(path, line, match["time"] or "0")
        first_lines.setdefault(node, line)
        if time < 0 or (time and match["axis"]) or (not match["axis"] and values[2] < 0):
            raise ScenarioError(
                f"{path}, line {line}: a node is set once, at time 0, and then moves by setdest, "
                "with a time and a speed that are not negative. Correct the line"
            )
        if match["axis"]:
            starts[node][match["axis"].upper()] = values[0]
        else:
            moves[node].append((time, line, values))
    nodes = {}
    for node, line in first_lines.items():
        if not {"X", "Y"} <= starts[node].keys():
            raise ScenarioError(
                f"{path}, line {line}: node {node} has no start. Add its 'set X_' and 'set Y_'"
            )
        nodes[node] = [(0.0, starts[node]["X"], starts[node]["Y"], line)]
        for time, line, (x, y, speed) in sorted(moves[node]):
            _head_for(nodes[node], (time, x, y, line), speed)
    _stay_to_the_end(list(nodes.values()), list(nodes.values()))
    return _as_fixes(path, "ns-2", nodes)


def _head_for(points: list[Waypoint], order: Waypoint, speed: float) -> None:
    """A new destination takes over from wherever the node has got to."""
    time, x, y, line = order
    arrival, here_x, here_y, _ = points[-1]
    if arrival > time:
        points.pop()
        left, from_x, from_y, _ = points[-1]
        share = (time - left) / (arrival - left)
        here_x, here_y = from_x + share * (here_x - from_x), from_y + share * (here_y - from_y)
    points.append((time, here_x, here_y, line))
    if speed:
        points.append((time + math.hypot(x - here_x, y - here_y) / speed, x, y, line))
