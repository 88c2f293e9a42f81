"""What the scheduler asks in an epoch. Each call takes the arguments of `open_schedule` first."""

import math

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import jitable, kernel

from .outlook import look_ahead, note_task
from .pieces import LANDED, LOCAL, sort_by_due
from .placement import improve, place_all, repair, start_early, task_bounds
from .schedule import assign, cost_of, open_schedule, settle


@kernel
def plan(
    pieces: Records,
    gain: Floats,
    capacity: Floats,
    devices: Records,
    radio: Records,
    outlook: Records,
    tries: int,
    first_new: int,
) -> float:
    """Mend the schedule, place the free pieces, try so many moves, and work out the orders.

    Returns their energy. Tasks from row `first_new` on enter the outlook, unless they found the
    network empty: only arrivals that meet earlier work are worth leaving room for.
    """
    look_ahead(outlook, radio[0])
    schedule = open_schedule(pieces, gain, capacity, devices, radio, outlook)
    repair(schedule)
    place_all(schedule)
    if tries:
        improve(schedule, tries)
    start_early(schedule)
    settle(schedule)
    for first, end in task_bounds(pieces):
        piece = pieces[first]
        if piece.task >= first_new > 0:
            note_task(
                outlook,
                pieces[first:end],
                gain[piece.task],
                capacity,
                devices[piece.user],
                radio[0],
            )
    return energy_of(pieces, devices)


@kernel
def added_energy(
    pieces: Records,
    gain: Floats,
    capacity: Floats,
    devices: Records,
    radio: Records,
    outlook: Records,
    n: int,
    first: int,
    end: int,
) -> Floats:
    """What unplaced piece n would add at each place from `first` up to `end`, LOCAL being −1."""
    pieces = pieces.copy()  # even its starting prices would change the last digits of the plan
    schedule = open_schedule(pieces, gain, capacity, devices, radio, outlook)
    piece, added = pieces[n], np.full(end - first, math.inf)
    settle(schedule)
    before = energy_of(pieces, devices)
    due = piece.due
    for place in range(first, end):
        if (devices[piece.user].cpu if place == LOCAL else gain[piece.task, place]) > 0.0:
            assign(piece, place, schedule)
            for margin_kept in range(1, -1 if piece.margin > 0.0 else 0, -1):
                piece.due = due + piece.margin * (1 - margin_kept)
                sort_by_due(pieces, schedule.by_due)
                if cost_of(schedule, True) < math.inf:
                    settle(schedule)
                    added[place - first] = max(energy_of(pieces, devices) - before, 0.0)
                    break
    return added


@jitable(allocates=True)
def energy_of(pieces: Records, devices: Records) -> float:
    """What the orders would drain from the batteries."""
    energy = 0.0
    for piece in pieces:
        device = devices[piece.user]
        if piece.ap == LOCAL:
            energy += device.kappa * piece.cpu**2 * piece.cycles
        elif piece.ap >= 0 and piece.stage != LANDED:
            energy += piece.duration * (
                piece.power / device.amplifier_efficiency + device.circuit_power
            )
    return energy
