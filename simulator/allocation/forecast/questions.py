"""The two things that are asked of a forecast."""

import math

import numpy as np

from simulator.allocation.scheduling.routes import ap_and_server, way_to
from simulator.allocation.scheduling.subtasks import LOCAL, UNPLACED
from simulator.arrays import Floats, Records
from simulator.compiled import kernel
from simulator.world.network import SERVER

from .model import UPLOAD, Model, slot_end
from .radio import send
from .stations import pass_stations, set_stations

CROWD = 2e4  # uploads² × APs, beyond which the radio is worked out once for all the APs


@kernel
def outcomes(rows: Records, gain: Floats, cross_gain: Floats, model: Model, found: Floats) -> None:
    """`found` has two rows, by the tasks that are asked about. Their ends raise the first, and
    their joules are added to the second."""
    for row in rows:
        set_stations(row, model)
    send(rows, gain, cross_gain, model, np.empty((2, 0)))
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
    uploads = 0
    for row in rows:
        set_stations(row, model)
        uploads += row.stage == UPLOAD
    is_crowd = uploads**2 * aps > CROWD
    ends = np.full((2, aps if is_crowd else 0), math.inf)
    ends[0].fill(task.bits)
    began = 0.0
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
            if not (is_crowd and column and ends[0].min() < task.bits):
                if is_crowd and column:
                    cross_gain[-1].fill(0.0)
                began = send(rows, gain, cross_gain, model, ends if column else np.empty((2, 0)))
            if is_crowd and column:
                task.uploaded = slot_end(ends[1, task.ap], model.slot)
                drain = task.power / device.amplifier_efficiency + device.circuit_power
                task.sending_j = (ends[1, task.ap] - began) * drain
            pass_stations(rows, model)
            if task.time < found[1, column]:
                found[0, column] = task.sending_j + task.computing_j
                found[1, column] = task.time
                found[2, column] = place
    found[2, 0] = LOCAL
    return found
