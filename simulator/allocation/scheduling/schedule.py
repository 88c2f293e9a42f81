"""The cost of a whole schedule, once every piece has its place."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable

from .band import EXACT, ROUGH, in_turns
from .delay import set_urgencies, sort_by_smiths_rule, weighted_finish
from .outlook import backlog_cost
from .pieces import FREE, LOCAL, PINNED, UNPLACED, is_upload, sort_by_due, sort_by_landing
from .routes import ap_and_server, set_routed_landings
from .slices import set_hurries, share_a_band
from .timelines import (
    BACKLOG,
    BACKLOG_COST,
    CURSOR,
    FINISH_BY,
    FREE_AT,
    PER_AP,
    PRICED_BACKLOG,
    pace_devices,
    set_landings,
    trim_landed,
)

SWAPPED_TURNS = 5  # later ones are planned again before they come


class Schedule(NamedTuple):
    """One epoch's pieces, what is known of the network, and scratch space."""

    pieces: Records
    gain: Floats  # (tasks, APs)
    capacity: Floats  # by station; 0 for a server that is down
    routes: Records
    devices: Records
    radio: Records  # one record
    outlook: Records  # by server
    by_due: Ints
    by_landing: Ints
    uploads: Ints
    by_band: Ints
    band_ends: Ints
    per_user: Ints
    per_ap: Floats
    per_task: Floats
    saved: Ints  # places to go back to


@jitable
def assign(piece: Any, place: int, schedule: Schedule) -> None:
    """Send a piece by a route, to LOCAL, or nowhere."""
    piece.place = place
    piece.ap, piece.server = ap_and_server(place, len(schedule.routes))
    if is_upload(piece):
        radio = schedule.radio[0]
        piece.noise = radio.noise_density / schedule.gain[piece.task, piece.ap]
        piece.log_noise = math.log(piece.noise / schedule.devices[piece.user].amplifier_efficiency)
        strongest = min(radio.max_power, MAX_POWER / 2, radio.max_density * radio.bandwidth)
        piece.fastest = 1.0 / math.log1p(strongest / (piece.noise * radio.bandwidth))


@jitable
def delay_cost(schedule: Schedule) -> float:
    """Of the last layout. Leaves each task's finish in `per_task`."""
    uploads, free_at = schedule.uploads[: schedule.radio[0].uploads], schedule.per_ap[FREE_AT]
    return weighted_finish(
        schedule.pieces, uploads, schedule.capacity, schedule.routes, free_at, schedule.per_task
    )


@jitable
def _weighted_turns(schedule: Schedule, uploads: Ints, tolerance: float) -> float:
    set_urgencies(schedule.pieces, uploads, schedule.per_task)
    cost = in_turns(schedule.pieces, uploads, schedule.devices, schedule.radio[0], tolerance)
    return cost + delay_cost(schedule) if cost < math.inf else cost


@jitable
def _take_turns(schedule: Schedule, uploads: Ints, tolerance: float) -> float:
    if not schedule.radio[0].weighted:
        return in_turns(schedule.pieces, uploads, schedule.devices, schedule.radio[0], tolerance)
    cost = _weighted_turns(schedule, uploads, tolerance)
    if cost < math.inf and sort_by_smiths_rule(schedule.pieces, uploads, schedule.per_task):
        cost = _weighted_turns(schedule, uploads, tolerance)
    # That rule knows nothing of the servers' queues, so try swapping the next few turns.
    swapped, tried = cost < math.inf, False
    while swapped:
        swapped = False
        for k in range(
            min(
                len(uploads) - 1,
                SWAPPED_TURNS if tolerance == EXACT or len(uploads) <= SWAPPED_TURNS else 0,
            )
        ):
            one, other = uploads[k], uploads[k + 1]
            if schedule.pieces[one].task != schedule.pieces[other].task:
                uploads[k], uploads[k + 1], tried = other, one, True
                trial = _weighted_turns(schedule, uploads, ROUGH)
                if trial < cost * (1.0 - ROUGH):
                    cost, swapped = trial, True
                else:
                    uploads[k], uploads[k + 1] = one, other
    return _weighted_turns(schedule, uploads, tolerance) if tried else cost


@jitable
def _share_the_bands(schedule: Schedule, uploads: Ints, tolerance: float) -> float:
    """Side by side. Under reuse, each AP's uploads have a band of their own."""
    pieces, devices, radio = schedule.pieces, schedule.devices, schedule.radio[0]
    set_hurries(pieces, uploads, devices, schedule.per_user, schedule.per_task)
    ends, by_band, cost, first = schedule.band_ends, schedule.by_band, 0.0, 0
    ends.fill(0)
    for n in uploads:
        ends[pieces[n].ap * radio.reused + 1] += 1
    for band in range(1, len(ends)):
        ends[band] += ends[band - 1]
    for n in uploads:
        band = pieces[n].ap * radio.reused
        by_band[ends[band]], ends[band] = n, ends[band] + 1
    for end in ends:
        if end > first and cost < math.inf:
            cost += share_a_band(
                pieces, by_band[first:end], devices, radio, schedule.per_user, tolerance
            )
        first = end
    if cost == math.inf or not radio.weighted:
        return cost
    for n in range(1, len(uploads)):  # servers take them as they land
        while n and pieces[uploads[n - 1]].duration > pieces[uploads[n]].duration:
            uploads[n - 1], uploads[n], n = uploads[n], uploads[n - 1], n - 1
    return cost + delay_cost(schedule)


@jitable(inline=True)
def is_wired(schedule: Schedule) -> bool:
    return len(schedule.capacity) > len(schedule.routes)


@jitable
def _set_landings(schedule: Schedule, only_landed: bool) -> bool:
    pieces, by_due, rows = schedule.pieces, schedule.by_due, schedule.per_ap
    if not is_wired(schedule):
        return set_landings(pieces, by_due, schedule.capacity, rows)
    for station in range(rows.shape[1]):
        rows[CURSOR, station] = rows[FINISH_BY, station]
    return set_routed_landings(
        pieces, by_due, schedule.capacity, schedule.routes, rows[CURSOR], only_landed
    )


@jitable(inline=True)
def _line_up_uploads(schedule: Schedule) -> tuple[int, float]:
    """In order of landing. Returns how many there are, and how many pieces stay on devices."""
    pieces, count, local = schedule.pieces, 0, 0.0
    for n in schedule.by_landing:
        local += pieces[n].place == LOCAL
        if is_upload(pieces[n]):
            schedule.uploads[count], count = n, count + 1
    return count, local


@jitable
def _lay_out(schedule: Schedule, tolerance: float) -> float:
    """Give every piece its order. Returns their cost, which is infinite if they do not fit."""
    pieces, radio = schedule.pieces, schedule.radio[0]
    if not _set_landings(schedule, False):
        return math.inf
    sort_by_landing(pieces, schedule.by_landing)
    count, local = _line_up_uploads(schedule)
    if local:
        local = pace_devices(
            pieces, schedule.by_due, schedule.devices, schedule.per_user, radio.device_spare
        )
    if local == math.inf:
        return local
    radio.uploads, radio.in_turns = count, True
    uploads, turns = schedule.uploads[:count], math.inf
    # Under reuse, a turn that starts later would bring interference that nobody has planned for.
    only_slices = radio.uncertain or radio.reused
    if not only_slices:
        turns = _take_turns(schedule, uploads, tolerance)
    radio.capped = turns == math.inf
    for n in uploads:
        radio.capped |= pieces[n].area <= pieces[n].fastest
    # Slices need less power than turns, and do not stake a piece on one fade.
    if only_slices or (radio.capped and radio.max_power < math.inf and count > 1):
        shared = _share_the_bands(schedule, uploads, tolerance)
        if shared < (math.inf if only_slices else turns) or radio.reused:
            radio.in_turns = False
            return local + shared
        _line_up_uploads(schedule)
        turns = _take_turns(schedule, uploads, tolerance)
    return local + turns


@jitable
def cost_of(schedule: Schedule) -> float:
    """With what it costs later tasks. Near enough to compare two schedules."""
    cost, rows = _lay_out(schedule, ROUGH), schedule.per_ap
    if cost == math.inf:
        return cost
    rows[BACKLOG].fill(0.0)
    for piece in schedule.pieces:
        if piece.place >= 0:
            rows[BACKLOG, piece.server] += piece.cycles / schedule.capacity[piece.server]
    for ap in range(len(schedule.outlook)):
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
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
) -> Schedule:
    count = len(pieces)
    schedule = Schedule(
        pieces,
        gain,
        capacity,
        routes,
        devices,
        radio,
        outlook,
        np.arange(count),
        np.arange(count),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(len(routes) + 1, np.int64),
        np.empty(len(devices), np.int64),
        np.full((PER_AP, len(capacity)), math.inf),
        np.empty(len(gain)),
        np.empty(count, np.int64),
    )
    sort_by_due(pieces, schedule.by_due)
    radio[0].weighted = False
    for n in range(count):
        piece = pieces[n]
        radio[0].weighted |= piece.delay_weight > 0.0
        piece.urgency = 0.0
        schedule.by_landing[n], piece.landing = schedule.by_due[n], piece.due
        ap, server = ap_and_server(piece.place, len(routes))
        cut_off = is_upload(piece) and gain[piece.task, ap] * capacity[server] == 0.0
        if cut_off and piece.stage == PINNED and not piece.new:
            piece.stage = FREE  # its route is gone, so the scheduler places it again
        assign(piece, UNPLACED if cut_off else piece.place, schedule)
    for n in range(
        1, count
    ):  # a task's free pieces are placed afresh from the first that is cut off
        if pieces[n].stage == FREE and pieces[n].task == pieces[n - 1].task:
            gone = pieces[n - 1].place == UNPLACED and pieces[n - 1].stage == FREE
            pieces[n].place = UNPLACED if gone else pieces[n].place
    trim_landed(pieces, schedule.by_due, capacity, devices)
    if is_wired(schedule):
        _set_landings(schedule, True)
    return schedule
