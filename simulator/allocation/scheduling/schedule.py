"""The cost of a whole schedule, once every piece has its place."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable

from .band import EXACT, ROUGH, in_turns, side_by_side
from .outlook import backlog_cost
from .pieces import LANDED, UNPLACED, sort_by_due, sort_by_landing
from .timelines import BACKLOG, pace_devices, set_landings, trim_landed


class Schedule(NamedTuple):
    """One epoch's pieces, what is known of the network, and scratch space."""

    pieces: Records
    gain: Floats  # (tasks, APs)
    capacity: Floats
    devices: Records
    radio: Records  # one record
    outlook: Records  # by AP
    by_due: Ints
    by_landing: Ints
    uploads: Ints
    per_user: Ints
    per_ap: Floats


@jitable(allocates=True)
def assign(piece: Any, ap: int, schedule: Schedule) -> None:
    """Send a piece to an AP, to LOCAL, or nowhere."""
    piece.ap = ap
    if ap >= 0 and piece.stage != LANDED:
        radio = schedule.radio[0]
        piece.noise = radio.noise_density / schedule.gain[piece.task, ap]
        piece.log_noise = math.log(piece.noise / schedule.devices[piece.user].amplifier_efficiency)
        strongest = min(radio.max_power, MAX_POWER / 2)
        piece.fastest = 1.0 / math.log1p(strongest / (piece.noise * radio.bandwidth))


@jitable(allocates=True)
def _uploads(schedule: Schedule) -> Ints:
    """The pieces that have bits to send, in order of landing time."""
    pieces, count = schedule.pieces, 0
    sort_by_landing(pieces, schedule.by_landing)
    for n in schedule.by_landing:
        if pieces[n].ap >= 0 and pieces[n].stage != LANDED:
            schedule.uploads[count] = n
            count += 1
    return schedule.uploads[:count]


@jitable(allocates=True)
def cost_of(schedule: Schedule, may_share: bool) -> float:
    """Near enough to compare two schedules. Infinite if the pieces do not fit.

    With `may_share`, pieces that cannot meet the cap in turns are tried side by side.
    """
    pieces, devices, radio = schedule.pieces, schedule.devices, schedule.radio[0]
    if not set_landings(pieces, schedule.by_due, schedule.capacity, schedule.per_ap):
        return math.inf
    local = pace_devices(pieces, schedule.by_due, devices, schedule.per_user)
    if local == math.inf:
        return local
    uploads = _uploads(schedule)
    cost = in_turns(pieces, uploads, devices, radio, ROUGH)
    if cost == math.inf and may_share and radio.max_power < math.inf:
        cost = side_by_side(pieces, uploads, devices, radio, schedule.per_user)
    backlog = schedule.per_ap[BACKLOG]
    backlog[:] = 0.0
    for piece in pieces:
        if piece.ap >= 0:
            backlog[piece.ap] += piece.cycles / schedule.capacity[piece.ap]
    for ap in range(len(backlog)):
        cost += backlog_cost(schedule.outlook[ap], backlog[ap])[0]
    return cost + local


@jitable(allocates=True)
def settle(schedule: Schedule) -> None:
    """Work out every order exactly, in the cheaper layout. The pieces must fit."""
    pieces, devices, radio = schedule.pieces, schedule.devices, schedule.radio[0]
    set_landings(pieces, schedule.by_due, schedule.capacity, schedule.per_ap)
    pace_devices(pieces, schedule.by_due, devices, schedule.per_user)
    uploads = _uploads(schedule)
    cost = in_turns(pieces, uploads, devices, radio, EXACT)
    capped = cost == math.inf
    for n in uploads:
        capped |= pieces[n].area <= pieces[n].fastest
    if not capped or radio.max_power == math.inf:
        return
    if not side_by_side(pieces, uploads, devices, radio, schedule.per_user) < cost:
        in_turns(pieces, uploads, devices, radio, EXACT)


@jitable(allocates=True)
def open_schedule(
    pieces: Records,
    gain: Floats,
    capacity: Floats,
    devices: Records,
    radio: Records,
    outlook: Records,
) -> Schedule:
    count = len(pieces)
    schedule = Schedule(
        pieces,
        gain,
        capacity,
        devices,
        radio,
        outlook,
        np.arange(count),
        np.arange(count),
        np.empty(count, np.int64),
        np.empty(len(devices), np.int64),
        np.full((4, len(capacity)), math.inf),
    )
    sort_by_due(pieces, schedule.by_due)
    trim_landed(pieces, schedule.by_due, capacity, devices, np.empty(len(capacity) + len(devices)))
    for n in range(count):
        piece = pieces[n]
        schedule.by_landing[n], piece.landing = schedule.by_due[n], piece.due
        cut_off = piece.ap >= 0 and piece.stage != LANDED and gain[piece.task, piece.ap] == 0.0
        assign(piece, UNPLACED if cut_off else piece.ap, schedule)
    return schedule
