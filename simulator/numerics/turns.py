"""When a timed turn ends, in spite of rounding. The engine and the forecast must agree on it."""

import math

from .arrays import NEARLY
from .compiled import jitable


@jitable
def turn_end(start: float, seconds: float, epoch: float) -> float:
    """One that would pass the end of an epoch by a mere rounding ends with that epoch."""
    end = start + seconds
    if epoch:
        edge = math.floor(end / epoch) * epoch
        if end - edge <= NEARLY * epoch and edge > start + turn_slack(start):
            return edge
    return end


@jitable
def turn_slack(time: float) -> float:
    """Work that a turn leaves is done, if it would take no longer than this."""
    return 4e-12 + 4e-15 * abs(time)
