"""Leaving slack in long computations, for the urgent tasks that will overtake them.

An upload that lands just in time leaves its server no second to spare until it is due. An arrival
that cannot wait so long must then go elsewhere. So such an upload gets a *lead*: it lands early by
the urgent work that may come meanwhile, as far as that is worth its energy.

A class of load ρ and window w brings ρ·(L − w) seconds of work that cannot wait for the end of a
computation of L seconds. The sum over the classes is taken to be normal.
"""

import math
from typing import Any

import numpy as np

from simulator.numerics.arrays import Records
from simulator.numerics.compiled import jitable

WINDOWS, SHORTEST_WINDOW = 24, 1e-3  # classes of arrivals, each with twice the last one's window
DEVIATIONS = 4.0  # of the urgent work, that a full lead covers beyond its mean
REMEMBERED = 16.0  # of the longest windows: an urgent class's own would hold too few arrivals

# By server and class, over the tasks that met earlier work.
ARRIVALS = [
    ("class_work", np.float64, WINDOWS),  # in seconds of this server
    ("class_work_squared", np.float64, WINDOWS),
    ("class_detour", np.float64, WINDOWS),  # times work
]


@jitable
def note_arrival(server: Any, work: float, detour: float, window: float) -> None:
    k = int(min(max(math.log2(window / SHORTEST_WINDOW), 0.0), WINDOWS - 1.0))
    server.class_work[k] += work
    server.class_work_squared[k] += work * work
    server.class_detour[k] += work * detour


@jitable
def note_busy_time(outlook: Records, radio: Any) -> None:
    """The time since the last decision counts towards the classes' rates. Old arrivals fade."""
    radio.busy_time += radio.elapsed
    if radio.busy_time > 2.0 * REMEMBERED * radio.longest:
        radio.busy_time /= 2.0
        for server in outlook:
            for k in range(WINDOWS):
                server.class_work[k] /= 2.0
                server.class_work_squared[k] /= 2.0
                server.class_detour[k] /= 2.0


@jitable
def lead_for(
    server: Any, busy_time: float, start: float, length: float, share: float
) -> tuple[float, float]:
    """A share of a computation's full lead, and what the work that still does not fit will cost."""
    mean = variance = cost = widest = 0.0
    window = SHORTEST_WINDOW  # the shortest of its class, since part of it goes on the upload
    for k in range(WINDOWS):
        exposed = min(length - window, server.time_left - start)
        if exposed <= 0.0:
            break
        if server.class_work[k] > 0.0:
            rounds = exposed / max(busy_time, window)
            mean += rounds * server.class_work[k]
            variance += rounds * server.class_work_squared[k]
            cost += rounds * server.class_detour[k]
            widest = 2.0 * window
        window *= 2.0
    if mean == 0.0:
        return 0.0, 0.0
    deviation = math.sqrt(variance)
    slack = share * (mean + DEVIATIONS * deviation)
    z = (slack - mean) / deviation
    excess = math.exp(-z * z / 2.0) / math.sqrt(2.0 * math.pi) - z * math.erfc(z / 2.0**0.5) / 2.0
    # The last arrival needs its window too, or its upload would have to rush.
    return slack + share * widest, cost * min(excess * deviation / mean, 1.0)
