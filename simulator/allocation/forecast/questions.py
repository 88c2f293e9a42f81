"""The two things that are asked of a forecast."""

import math

import numpy as np

from simulator.allocation.scheduling.routes import ap_and_server, way_to
from simulator.allocation.scheduling.subtasks import LOCAL, UNPLACED
from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import kernel
from simulator.world.network import SERVER

from .model import GRACE, UPLOAD, Model
from .radio import send
from .stations import pass_stations, set_stations


@kernel
def outcomes(rows: Records, gain: Floats, cross_gain: Floats, model: Model, found: Floats) -> None:
    """`found` has two rows, by the tasks that are asked about. Their ends raise the first, and
    their joules are added to the second."""
    for row in rows:
        set_stations(row, model)
    send(rows, gain, cross_gain, model)
    pass_stations(rows, model)
    for row in rows:
        if row.asked >= 0:
            found[0, row.asked] = max(found[0, row.asked], row.time)
            found[1, row.asked] += row.sending_j + row.computing_j


@kernel
def prospects(
    rows: Records, gain: Floats, cross_gain: Floats, model: Model, capacity: Floats
) -> Floats:
    """(3, 1 + servers): the last row's joules, end and place, on its device and at each server.

    It takes the quickest way there. `capacity` is by server, and 0 for one that is down.
    """
    task = rows[-1]
    aps = len(model.routes)
    device = model.devices[task.user]
    found = np.full((3, 1 + len(capacity)), math.inf)
    for row in rows:
        set_stations(row, model)
    for column in range(1 + len(capacity)):
        for way in range(2 if column else 1):  # from the server's own AP, or from the strongest
            place = LOCAL if device.cpu > 0.0 else UNPLACED
            if column:
                place = way_to(column - 1, way, gain[-1], capacity, model.routes)
            if place == UNPLACED:
                continue
            task.ap, task.server = ap_and_server(place, aps)
            task.stage = UPLOAD if column else SERVER
            set_stations(task, model)
            send(rows, gain, cross_gain, model)
            pass_stations(rows, model)
            if task.time < found[1, column] - GRACE:  # of equals, the first way
                found[0, column] = task.sending_j + task.computing_j
                found[1, column] = task.time
                found[2, column] = place
    found[2, 0] = LOCAL
    return found
