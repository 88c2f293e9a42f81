"""The arrays of a forecast, and one step of its clock. Times count from now."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import STAGES

UPLOAD = -1  # the stage before those of a route
SAME_INSTANT = 1e-12
GRACE = 1e-9  # by which a job may pass its deadline

# A row for each subtask, in the order in which they were started.
GIVEN = [
    ("number", np.int64),  # of its task
    ("asked", np.int64),  # its place in the answer, or −1
    ("user", np.int64),
    ("ap", np.int64),  # negative on a device
    ("server", np.int64),
    ("stage", np.int64),  # the first that is not behind it
    ("holds", np.int64),  # 1 if it has been admitted there
    ("reaches", np.float64),  # when it gets there, or got there
    ("due", np.float64),
    ("power", np.float64),
    ("bandwidth", np.float64),  # this and the next are NaN unless they are reserved
    ("cpu", np.float64),
    ("bits", np.float64),  # this and the next four are what is left
    ("outward", np.float64),
    ("cycles", np.float64),
    ("inward", np.float64),
    ("downlink", np.float64),
]
WORK = np.dtype(
    [
        *GIVEN,
        ("station", np.int64, STAGES),
        ("last_needed", np.int64),  # the last stage at which it can affect the answer
        ("uploaded", np.float64),  # when it leaves the radio; infinite if it never does
        ("sending_j", np.float64),
        ("computing_j", np.float64),
        # Its job at the stage that is being worked out.
        ("time", np.float64),  # when it gets there, and at the end when it gets to the next
        ("left", np.float64),
        ("admitted", np.int64),
        ("gone", np.int64),
        ("rate", np.float64),
        ("watts", np.float64),
        ("joules", np.float64),
        ("finish", np.float64),  # at the present rate
        ("leaves", np.float64),  # infinite until its work is done
    ]
)
STATION = np.dtype([("capacity", np.float64), ("core", np.float64), ("equal", np.int64)])


class Model(NamedTuple):
    """What never changes in a run."""

    stations: Records  # the network's, and then each user's device
    routes: Records
    devices: Records
    channels: Ints  # by AP; empty unless the band is reused
    bandwidth: float
    noise_density: float
    max_power: float
    uplink: float  # the fixed rate, or 0
    slot: float  # 0 unless slots are whole


@jitable(inline=True)
def open_job(row: Any, work: float, admitted: bool) -> None:
    row.left = work
    row.admitted = admitted
    row.gone = False
    row.rate = row.watts = row.joules = 0.0
    row.leaves = math.inf


@jitable(inline=True)
def is_present(row: Any, now: float) -> bool:
    return not row.gone and row.time <= now + SAME_INSTANT


@jitable
def sort_by(order: Ints, keys: Floats) -> None:
    """By insertion, since they are mostly in order already. Ties keep their order."""
    for n in range(1, len(order)):
        moving = order[n]
        while n and keys[order[n - 1]] > keys[moving] + SAME_INSTANT:
            order[n] = order[n - 1]
            n -= 1
        order[n] = moving


@jitable
def next_event(rows: Records, members: Ints, now: float) -> float:
    """When a job next comes, finishes, leaves or reaches its deadline."""
    then = math.inf
    for n in members:
        row = rows[n]
        if row.gone:
            continue
        row.finish = now + row.left / row.rate if row.rate > 0.0 else math.inf
        end = min(row.finish, row.leaves)
        if not is_present(row, now):
            end = row.time
        elif end > row.due + GRACE:
            end = row.due
        then = min(then, end)
    return max(then, now)


@jitable
def slot_end(time: float, slot: float) -> float:
    """When a job that finishes then moves on."""
    if not slot or time == math.inf:
        return time
    return math.ceil((time - SAME_INSTANT) / slot) * slot


@jitable
def advance(rows: Records, members: Ints, now: float, then: float, slot: float) -> None:
    """A job that leaves gets that `time`. It is infinite if its deadline came first."""
    for n in members:
        row = rows[n]
        if not is_present(row, now):
            continue
        if row.rate > 0.0:
            row.left -= row.rate * (then - now)
        if row.watts > 0.0:
            row.joules += row.watts * (then - now)
        if row.finish <= then + SAME_INSTANT and then < math.inf:
            row.leaves = slot_end(then, slot)
            row.rate = row.watts = 0.0
        if row.leaves <= then + SAME_INSTANT:
            row.gone = True
            row.time = row.leaves
        elif row.due <= then and min(row.finish, row.leaves) > row.due + GRACE:
            row.gone = True
            row.time = math.inf
