"""The arrays of a forecast. Inside its kernels, times count from now."""

from typing import NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records

SAME_INSTANT = 1e-12
GRACE = 1e-9  # by which a job may pass its deadline
ROUNDING = 1.0 + 3e-9  # of a capacity, as the engine allows

# A row for each subtask, in the order in which they were started. It walks a stretch of a route.
GIVEN = [
    ("number", np.int64),  # of its task
    ("asked", np.int64),  # its place in the answer, or −1
    ("user", np.int64),
    ("ap", np.int64),  # negative on a device
    ("server", np.int64),
    ("stage", np.int64),  # the first that is not behind it
    ("holds", np.int64),  # 1 if it has been admitted there
    ("time", np.float64),  # when it gets there, or got there. At last, when it ends
    ("due", np.float64),
    ("power", np.float64),
    ("bandwidth", np.float64),  # this and the next are NaN unless they are reserved
    ("cpu", np.float64),
    ("bits", np.float64),  # this and the next four are what is left
    ("outward", np.float64),
    ("cycles", np.float64),
    ("inward", np.float64),
    ("downlink", np.float64),
    ("counted", np.float64),  # the bits that it adds to the answer, once they are computed
]
# Most rows leave these at 0.
MORE = [
    ("priority", np.float64),
    ("hurries", np.int64),  # 1 if nothing may overtake it where it is
    ("tie", np.int64),
    ("skips", np.int64),  # so many of its route's last stages
    ("turn", np.int64),  # above 0 if it has one. It follows the row before, if that has the same
    ("seconds", np.float64),  # of its turn, and when that closes: infinite until it has begun
    ("closes", np.float64),
    ("whole", np.float64),  # the work of its first job, with what is done
]
WORK = np.dtype(
    [
        *GIVEN,
        *MORE,
        ("last_needed", np.int64),  # the last stage at which it can affect the answer
        ("awaits", np.int64),  # so many other rows
        ("follower", np.int64),  # the row that starts when it leaves its user
        ("is_cut", np.int64),
        ("joules", np.float64),
        ("computed", np.float64),  # of the bits that are counted
        # Its job at the station where it is.
        ("ahead", np.int64),  # its neighbours in the queue
        ("behind", np.int64),
        ("left", np.float64),
        ("rate", np.float64),
        ("watts", np.float64),
        ("finish", np.float64),  # at the present rate
        ("leaves", np.float64),  # infinite until its work is done
    ]
)
STATION = np.dtype([("capacity", np.float64), ("core", np.float64), ("equal", np.int64)])
QUEUE = np.dtype(
    [
        ("head", np.int64),
        ("tail", np.int64),
        ("idle", np.int64),  # the first row from which none need be looked at
        ("special", np.int64),  # how many reserve a rate, or have a turn
        ("is_needed", np.int64),
        ("is_listed", np.int64),  # among the busy
        ("is_stale", np.int64),  # whether its shares must be worked out again
        ("since", np.float64),
        ("next", np.float64),  # when a job there next finishes, leaves or is stopped
    ]
)
BATTERY = np.dtype(
    [
        ("charge", np.float64),
        ("capacity", np.float64),
        ("harvest", np.float64),  # in an epoch
        ("harvest_below", np.float64),
        ("at_start", np.float64),  # its charge when the epoch began
        ("watts", np.float64),
        ("is_empty", np.int64),
    ]
)


class Model(NamedTuple):
    """What never changes in a run."""

    stations: Records  # the network's, and then each user's device. The radio is one more
    routes: Records
    devices: Records
    channels: Ints  # by AP; empty unless the band is reused
    bandwidth: float
    noise_density: float
    max_power: float
    uplink: float  # the fixed rate, or 0
    epoch: float
    slot: float  # 0 unless slots are whole


class Walk(NamedTuple):
    """One forecast, as it goes."""

    rows: Records
    gain: Floats  # this and the next are (rows, APs)
    cross_gain: Floats
    edges: Ints  # (2, edges), in order: a row, and one that starts once it has ended
    batteries: Records  # by user; empty if they have none
    queues: Records  # by station
    busy: Ints  # the stations that have jobs, after their count
    coming: Ints  # the rows on their way to a station, as a heap by `time`, after their count
    unsettled: Ints  # one number: how many of the rows that are asked about have yet to end
    bands: Floats  # room for the radio's sums
    users: Floats
