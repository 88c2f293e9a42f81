"""When fragments will hold their CPU rates on a shared server, by what was declared and ordered."""

import math
from collections.abc import Iterable

from simulator.instants import blur

from .interface import KnownFragment

Window = tuple[float, float, float]  # start, end, CPU rate
CAPACITY_ROUNDING = 1.0 + 3e-9  # plans may round up by 1e-9


def peak_load(windows: Iterable[Window], start: float, end: float) -> float:
    """The highest total rate between two times. Overlaps within rounding do not count."""
    changes, touch = [], 10.0 * blur(start)
    for opens, closes, rate in windows:
        opens, closes = max(opens, start), min(closes, end) - touch
        if opens < closes:
            changes += [(opens, rate), (closes, -rate)]
    load = peak = 0.0
    for _, change in sorted(changes):
        load += change
        peak = max(peak, load)
    return peak


def expected_window(fragment: KnownFragment, now: float) -> Window:
    started = not math.isnan(fragment.compute_start)
    start = fragment.compute_start if started else max(fragment.landing, now)
    end = start + fragment.cycles / fragment.cpu
    overrunning = started and end + 10.0 * blur(now) < now
    return start, fragment.due if overrunning else min(end, fragment.due), fragment.cpu
