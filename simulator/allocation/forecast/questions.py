"""The two things that are asked of a forecast. Their rows come with the times of the run."""

import math

import numpy as np

from simulator.allocation.scheduling.routes import ap_and_server, way_to
from simulator.allocation.scheduling.subtasks import LOCAL, UNPLACED
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import SERVER, STAGES, UPLOAD

from .model import GRACE, Model
from .walk import new_walk, run


@jitable
def _count_from(rows: Records, now: float, stop: float) -> float:
    """Returns the last of the deadlines."""
    horizon = 0.0
    for row in rows:
        row.time -= now
        row.closes -= now
        row.due = min(row.due, stop) - now
        horizon = max(horizon, row.due)
    return horizon


@kernel
def outcomes(
    rows: Records,
    gain: Floats,
    cross_gain: Floats,
    batteries: Records,
    model: Model,
    now: float,
    stop: float,
    edges: Ints,
    found: Floats,
) -> None:
    """`found` has a column for each task that is asked about.

    Its ends raise the first row. Its joules are added to the second, and its bits to the third.
    """
    horizon = _count_from(rows, now, stop)
    run(new_walk(rows, gain, cross_gain, edges, batteries, model), model, horizon)
    for row in rows:
        if row.asked >= 0:
            is_done = row.stage > STAGES and not row.is_cut
            found[0, row.asked] = max(found[0, row.asked], row.time if is_done else math.inf)
            found[1, row.asked] += row.joules
            found[2, row.asked] += row.computed


@kernel
def prospects(
    rows: Records,
    gain: Floats,
    cross_gain: Floats,
    batteries: Records,
    model: Model,
    now: float,
    stop: float,
    edges: Ints,
    capacity: Floats,
) -> Floats:
    """(3, 1 + servers): the last row's joules, end and place, on its device and at each server.

    It takes the quickest way there, and is not stopped at its deadline. `capacity` is by server,
    and 0 for one that is down.
    """
    horizon = _count_from(rows, now, stop)
    rows[-1].due = math.inf
    walk = new_walk(rows.copy(), gain, cross_gain, edges, batteries.copy(), model)
    task = walk.rows[-1]
    found = np.full((3, 1 + len(capacity)), math.inf)
    for column in range(1 + len(capacity)):
        for way in range(2 if column else 1):  # from the server's own AP, or from the strongest
            place = LOCAL if model.devices[task.user].cpu > 0.0 else UNPLACED
            if column:
                place = way_to(column - 1, way, gain[-1], capacity, model.routes)
            if place == UNPLACED:
                continue
            for n in range(len(rows)):
                walk.rows[n] = rows[n]
            for n in range(len(batteries)):
                walk.batteries[n] = batteries[n]
            task.ap, task.server = ap_and_server(place, len(model.routes))
            task.stage = UPLOAD if column else SERVER
            run(walk, model, horizon)
            if task.stage > STAGES and task.time < found[1, column] - GRACE:  # of equals, the first
                found[0, column] = task.joules
                found[1, column] = task.time
                found[2, column] = place
    found[2, 0] = LOCAL
    return found
