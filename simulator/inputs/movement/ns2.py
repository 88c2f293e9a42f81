"""The movement scripts of ns-2, which ns-3 reads too."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits
from simulator.inputs.keys import MovementKeys

from .fixes import Fixes
from .waypoints import Waypoint, as_fixes, lines_of, numbers_in

NODE = re.compile(r"\$node_?\( *(\d+) *\)", re.I)
_LINE = re.compile(
    rf"""(?:\$ns_? +at +(?P<time>\S+) +["{{] *\\?)?{NODE.pattern} +"""
    r"""(?P<verb>set +[XYZ]_|setdest|switch +O(?:N|FF)|random-motion +0)"""
    r"""(?P<values>[^"};#]*)["}]? *;? *(#.*)?""",
    re.I,
)
_VALUES = {"set x_": 1, "set y_": 1, "set z_": 1, "setdest": 3}


class _Command(NamedTuple):
    time: float
    line: int
    verb: str
    values: list[float]


def read_ns2(path: Path, content: str, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    if content.count("X_") > limits.USERS:
        quota(len(set(NODE.findall(content))))
    commands: dict[int, list[_Command]] = defaultdict(list)
    for line, text in lines_of(content):
        if NODE.search(text):  # and not $god_, which holds hop counts
            node, command = _command(path, line, text)
            commands[node].append(command)
    nodes = {}
    exported = 0
    rest = keys.presence != "moving"
    for node, own in commands.items():
        own.sort(key=lambda each: (each.time, not each.verb.startswith("set "), each.line))
        points = _followed(path, node, own)
        moves = [each for each in own if each.verb == "setdest"]
        exported += bool(moves) and moves[0].values[:2] == [points[0].x, points[0].y]
        if rest or moves:
            nodes[node] = [each for each in points if rest or each.time >= moves[0].time]
    fixes = as_fixes(path, "ns-2", nodes, rest)
    if keys.presence or 2 * exported <= len(commands):
        return fixes
    doubt = (
        f"{path}: this looks like SUMO's export, whose vehicles come and go. But an ns-2 node is "
        "always there, and makes tasks while it stands. To count each only from its first move to "
        "its last, write 'presence: moving'; else 'presence: always'"
    )
    return replace(fixes, warnings=[doubt])


def _command(path: Path, line: int, text: str) -> tuple[int, _Command]:
    match = _LINE.fullmatch(text)
    values = numbers_in(path, line, match["values"]) if match else []
    if not match or len(values) != _VALUES.get(verb := match["verb"].lower(), 0):
        raise ScenarioError(
            f"{path}, line {line}: {quote(text)} is none of 'set X_ x', 'setdest x y speed' and "
            "'switch ON' or 'OFF'. Correct or remove it"
        )
    (time,) = numbers_in(path, line, match["time"] or "0")
    if not 0 <= time <= limits.DURATION or (verb == "setdest" and values[2] < 0):
        raise ScenarioError(f"{path}, line {line}: this time or speed is impossible. Correct it")
    return int(match[2]), _Command(time, line, verb, values)


def _followed(path: Path, node: int, commands: list[_Command]) -> list[Waypoint]:
    """A node is there once it has a place. A new place or destination ends the move under way."""
    points: list[Waypoint] = []
    start: dict[str, float] = {}
    off = False
    for time, line, verb, values in commands:
        off = verb == "switch off" if verb.startswith("switch") else off
        if not points and verb != "setdest":
            start |= {verb: values[0]} if verb in ("set x_", "set y_") else {}
            if len(start) == 2:
                points.append(Waypoint(time, start["set x_"], start["set y_"], line, off))
        elif not points:
            break
        else:
            here, ahead = _cut(points, time)
            here = here._replace(line=line, leaves=off)
            points.append(here)
            if verb in ("set x_", "set y_"):
                points.append(here._replace(**{verb[4]: values[0]}))  # type: ignore[arg-type]
            elif verb == "setdest" and values[2]:
                x, y, speed = values
                points.append(
                    Waypoint(time + math.hypot(x - here.x, y - here.y) / speed, x, y, line, off)
                )
            elif verb != "setdest" and ahead:
                points.append(ahead._replace(leaves=off))
    if not points:
        cure = "Add its 'set X_' and 'set Y_'"
        raise ScenarioError(f"{path}, line {commands[0].line}: node {node} has no start. {cure}")
    return points


def _cut(points: list[Waypoint], time: float) -> tuple[Waypoint, Waypoint | None]:
    """Where the node has got to by then, and the destination that is taken off its path."""
    if points[-1].time <= time:
        return points[-1]._replace(time=time), None
    ahead = points.pop()
    left = points[-1]
    share = (time - left.time) / (ahead.time - left.time)
    x, y = left.x + share * (ahead.x - left.x), left.y + share * (ahead.y - left.y)
    return left._replace(time=time, x=x, y=y), ahead
