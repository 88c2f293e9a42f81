"""The cost of a whole schedule, once every piece has its place."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable

from .band import EXACT, ROUGH, in_turns, side_by_side
from .outlook import backlog_cost
from .pieces import FREE, LOCAL, PINNED, UNPLACED, is_upload, sort_by_due, sort_by_landing
from .timelines import (
    BACKLOG,
    BACKLOG_COST,
    PER_AP,
    PRICED_BACKLOG,
    pace_devices,
    set_landings,
    trim_landed,
)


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
    saved: Ints  # places to go back to


@jitable
def assign(piece: Any, ap: int, schedule: Schedule) -> None:
    """Send a piece to an AP, to LOCAL, or nowhere."""
    piece.ap = ap
    if is_upload(piece):
        radio = schedule.radio[0]
        piece.noise = radio.noise_density / schedule.gain[piece.task, ap]
        piece.log_noise = math.log(piece.noise / schedule.devices[piece.user].amplifier_efficiency)
        strongest = min(radio.max_power, MAX_POWER / 2)
        piece.fastest = 1.0 / math.log1p(strongest / (piece.noise * radio.bandwidth))


@jitable
def _lay_out(schedule: Schedule, tolerance: float) -> float:
    """Give every piece its order. Returns their cost, which is infinite if they do not fit."""
    pieces, devices, radio = schedule.pieces, schedule.devices, schedule.radio[0]
    if not set_landings(pieces, schedule.by_due, schedule.capacity, schedule.per_ap):
        return math.inf
    sort_by_landing(pieces, schedule.by_landing)
    count, local = 0, 0.0
    for n in schedule.by_landing:
        local += pieces[n].ap == LOCAL
        if is_upload(pieces[n]):
            schedule.uploads[count], count = n, count + 1
    if local:
        local = pace_devices(pieces, schedule.by_due, devices, schedule.per_user)
    uploads, turns = schedule.uploads[:count], math.inf
    if local == math.inf:
        return local
    if not radio.uncertain:  # else a short turn would stake its piece on one fade
        turns = in_turns(pieces, uploads, devices, radio, tolerance)
        capped = turns == math.inf
        for n in uploads:
            capped |= pieces[n].area <= pieces[n].fastest
        radio.capped = capped
        if not capped or radio.max_power == math.inf or count < 2:
            radio.in_turns = True
            return local + turns
    for spare in (radio.spare, 0.0):
        shared = side_by_side(pieces, uploads, devices, radio, schedule.per_user, spare, tolerance)
        if shared < math.inf or spare == 0.0:
            break
    radio.in_turns = not shared < turns
    return local + (
        in_turns(pieces, uploads, devices, radio, tolerance) if radio.in_turns else shared
    )


@jitable
def cost_of(schedule: Schedule) -> float:
    """With what it costs later tasks. Near enough to compare two schedules."""
    cost, rows = _lay_out(schedule, ROUGH), schedule.per_ap
    if cost == math.inf:
        return cost
    rows[BACKLOG].fill(0.0)
    for piece in schedule.pieces:
        if piece.ap >= 0:
            rows[BACKLOG, piece.ap] += piece.cycles / schedule.capacity[piece.ap]
    for ap in range(len(schedule.capacity)):
        if rows[BACKLOG, ap] != rows[PRICED_BACKLOG, ap]:
            rows[PRICED_BACKLOG, ap] = rows[BACKLOG, ap]
            rows[BACKLOG_COST, ap] = backlog_cost(schedule.outlook[ap], rows[BACKLOG, ap])[0]
        cost += rows[BACKLOG_COST, ap]
    return cost


@jitable
def settle(schedule: Schedule) -> None:
    """Work out every order exactly. The pieces must fit."""
    _lay_out(schedule, EXACT)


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
        np.full((PER_AP, len(capacity)), math.inf),
        np.empty(count, np.int64),
    )
    sort_by_due(pieces, schedule.by_due)
    trim_landed(pieces, schedule.by_due, capacity, devices)
    for n in range(count):
        piece = pieces[n]
        schedule.by_landing[n], piece.landing = schedule.by_due[n], piece.due
        cut_off = is_upload(piece) and gain[piece.task, piece.ap] == 0.0
        if cut_off and piece.stage == PINNED and not piece.new:
            piece.stage = FREE  # its AP is gone, so the scheduler places it again
        assign(piece, UNPLACED if cut_off else piece.ap, schedule)
    for n in range(
        1, count
    ):  # a task's free pieces are placed afresh from the first that is cut off
        if pieces[n].stage == FREE and pieces[n].task == pieces[n - 1].task:
            gone = pieces[n - 1].ap == UNPLACED and pieces[n - 1].stage == FREE
            pieces[n].ap = UNPLACED if gone else pieces[n].ap
    return schedule
