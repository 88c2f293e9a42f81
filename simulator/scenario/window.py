"""The part of a log that one run uses."""

import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from simulator.errors import quote
from simulator.inputs import limits, plane
from simulator.inputs.limits import JUMP
from simulator.inputs.movement.log import Log
from simulator.inputs.tables.stamps import unix_time
from simulator.numerics.arrays import Ints
from simulator.quantities import units

from .clock import DATED, shown
from .keys.equipment import Mobility
from .syntax.document import Document


def key_of(keys: Mobility) -> tuple[str, str]:
    return "users" if keys.moves == "user" else "access_points", "mobility"


class Window(NamedTuple):
    start: float  # on the log's clock
    legs: Ints  # each leg runs from this fix to the next
    note: str
    warnings: list[str]


def window_of(
    log: Log,
    keys: Mobility,
    duration: float,
    horizon: float,
    given: float | None,
    document: Document,
) -> Window:
    """Legs up to `horizon` are kept, for the last tasks. The run starts when `given`, if it is."""
    joined = np.flatnonzero(np.diff(log.user) == 0)
    begins, ends = log.time[joined], log.time[joined + 1]
    longest = math.inf if log.waypoints else keys.max_gap or math.inf
    away = log.leaves[joined]
    joined = joined[~away]
    begins = begins[~away]
    ends = ends[~away]
    gap = ends - begins > longest
    if gap.all():
        cure = "Raise 'max_gap'" if gap.any() else "A path needs two fixes or more"
        raise document.error(
            key_of(keys), f"no {keys.moves} in {log.path.name} is ever present. {cure}"
        )
    start = given or 0.0
    warnings = []

    def during(length: float) -> Any:
        return (ends > start) & (begins < start + length)

    if not (during(duration) & ~gap).any():
        later = begins[~gap & (begins >= start)]
        nearest = float(later.min() if len(later) else begins[~gap].min())
        empty = f"nobody in {log.path.name} is present from {_shown(log, start)} for {duration:g} s"
        if given is not None:
            raise document.error(
                (*key_of(keys), "start"), f"{empty}. Try 'start: {_shown(log, nearest)}'"
            )
        start = nearest
        warnings.append(f"{empty}, so the run starts at {_shown(log, start)}. Or set 'start'")
    if (left := ends.max() - start) < duration - 1e-3:
        then = "no task arrives" if keys.moves == "user" else "all the APs are down"
        warnings.append(f"{log.path.name} ends {left:g} s into the run, and {then} after that")

    metres = plane.distances(log.coordinates[joined], log.coordinates[joined + 1], log.geographic)
    jump = ~gap & (metres > JUMP * (ends - begins) + 0.01)
    used = during(duration)
    gaps = f"gap(s) of over {units.TIME.show(longest)}" if longest < math.inf else "gap(s)"
    jumps = f"jump(s) of over {JUMP:g} m/s"
    note = f"{log.path}: the run starts at {_shown(log, start)}. " + ". ".join(
        f"It meets {(found & used).sum():,} {what}, of {found.sum():,} in the file"
        if found.any()
        else f"There are no {what}".replace("(s)", "s")
        for found, what in ((gap, gaps), (jump, jumps))
    )
    if (gap & used).any():
        warnings.append(
            f"{keys.moves}s are absent in {(gap & used).sum():,} {gaps}. 'max_gap' sets this limit"
        )
    if (jump & used).any() and not log.waypoints:  # there, a jump is meant
        path, line = log.place(joined[jump & used][0] + 1)
        warnings.append(
            f"{(jump & used).sum():,} {jumps}, the first at line {line} of {path.name}, are "
            "followed as they stand. If they are errors of the receiver, remove those fixes"
        )
    return Window(start, joined[during(horizon) & ~gap], note, warnings)


def check_speed(log: Log, keys: Mobility, document: Document) -> None:
    """Wrong units, or several users taken for one, show as an absurd speed."""
    legs = np.flatnonzero(np.diff(log.user) == 0)
    ends = legs, legs + 1
    metres = plane.distances(log.coordinates[ends[0]], log.coordinates[ends[1]], log.geographic)
    usual = np.median(metres / (log.time[ends[1]] - log.time[ends[0]]))
    if usual > keys.max_speed and not log.waypoints:
        raise document.error(
            key_of(keys),
            f"as {log.path.name} was read, its users usually move at {usual:,.0f} m/s. Check which "
            "column names them, and the units, as in 'columns: {user: HEADER, x: {name: x, unit: "
            "cm}}'. If they really are that fast, raise 'max_speed'",
        )


def start_of(log: Log, keys: Mobility, document: Document) -> float | None:
    """On the log's clock, if the scenario gives it."""
    if keys.start is None:
        return None
    try:
        if ":" not in keys.start and keys.start.count("-") < 2:
            seconds = units.TIME.parse(keys.start)
            is_unix = seconds >= limits.DURATION
            return float(Decimal(repr(seconds)) - log.origin) if is_unix else seconds
        if re.match(r"\d{1,2}[-/.]", keys.start):
            raise ValueError("its year must come first")
        moment = unix_time(keys.start)
    except ValueError as error:
        forms = "Give a time such as 10 min, or a timestamp such as 2008-02-02 14:00:00"
        why = f"{quote(keys.start)} cannot be read: {error}. {forms}"
        raise document.error((*key_of(keys), "start"), why) from None
    midnight = log.origin // 86400 * 86400 if 0 <= moment < 86400 else 0  # a time of the first day
    return float(moment + midnight - log.origin)


def _shown(log: Log, time: float) -> str:
    if not DATED < log.origin + Decimal(time) < 1e11:
        return f"{time:.12g} s"
    return shown(float(log.origin) + time)
