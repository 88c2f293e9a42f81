"""The cost of a whole schedule, once every subtask has its place."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable

from .band import EXACT, ROUGH, set_cut_offs, share_by_tdma
from .delay import set_urgencies, sort_by_smiths_rule, weighted_finish
from .fdma import set_hurries, share_by_fdma
from .outlook import backlog_cost, in_the_way
from .routes import ap_and_server
from .subtasks import FREE, LOCAL, PINNED, UNPLACED, is_upload, sort_by_due, sort_by_upload_end
from .timelines import (
    BACKLOG,
    BACKLOG_COST,
    FREE_AT,
    PER_AP,
    PRESSING,
    PRICED_BACKLOG,
    pace_devices,
    set_upload_ends,
    trim_uploaded,
)

SWAPPED_TURNS = 5  # later ones are planned again before they come


class Schedule(NamedTuple):
    """One epoch's subtasks, what is known of the network, and scratch space."""

    subtasks: Records
    gain: Floats  # (tasks, APs)
    capacity: Floats  # by station; 0 for a server that is down
    routes: Records
    devices: Records
    radio: Records  # one record
    outlook: Records  # by server
    by_due: Ints
    by_upload_end: Ints
    uploads: Ints
    by_band: Ints
    band_ends: Ints
    per_user: Ints
    per_ap: Floats
    per_task: Floats
    saved: Ints  # places to go back to


@jitable
def assign(subtask: Any, place: int, schedule: Schedule) -> None:
    """Send a subtask by a route, to LOCAL, or nowhere."""
    subtask.place = place
    subtask.ap, subtask.server = ap_and_server(place, len(schedule.routes))
    if is_upload(subtask):
        radio = schedule.radio[0]
        subtask.noise = radio.noise_density / schedule.gain[subtask.task, subtask.ap]
        subtask.log_noise = math.log(
            subtask.noise / schedule.devices[subtask.user].amplifier_efficiency
        )
        strongest = min(radio.max_power, MAX_POWER / 2, radio.max_density * radio.bandwidth)
        subtask.fastest = 1.0 / math.log1p(strongest / (subtask.noise * radio.bandwidth))


@jitable
def delay_cost(schedule: Schedule) -> float:
    """Of the last layout. Leaves each task's finish in `per_task`."""
    uploads, free_at = schedule.uploads[: schedule.radio[0].uploads], schedule.per_ap[FREE_AT]
    return weighted_finish(
        schedule.subtasks, uploads, schedule.capacity, schedule.routes, free_at, schedule.per_task
    )


@jitable
def _weighted_tdma(schedule: Schedule, uploads: Ints, tolerance: float) -> float:
    set_urgencies(schedule.subtasks, uploads, schedule.per_task)
    cost = share_by_tdma(schedule.subtasks, uploads, schedule.devices, schedule.radio[0], tolerance)
    return cost + delay_cost(schedule) if cost < math.inf else cost


@jitable
def _best_tdma(schedule: Schedule, uploads: Ints, tolerance: float) -> float:
    if not schedule.radio[0].weighted:
        return share_by_tdma(
            schedule.subtasks, uploads, schedule.devices, schedule.radio[0], tolerance
        )
    cost = _weighted_tdma(schedule, uploads, tolerance)
    if cost < math.inf and sort_by_smiths_rule(schedule.subtasks, uploads, schedule.per_task):
        cost = _weighted_tdma(schedule, uploads, tolerance)
    # That rule knows nothing of the servers' queues, so try swapping the next few turns.
    swapped = cost < math.inf
    tried = False
    while swapped:
        swapped = False
        for k in range(
            min(
                len(uploads) - 1,
                SWAPPED_TURNS if tolerance == EXACT or len(uploads) <= SWAPPED_TURNS else 0,
            )
        ):
            one, other = uploads[k], uploads[k + 1]
            if schedule.subtasks[one].task != schedule.subtasks[other].task:
                uploads[k] = other
                uploads[k + 1] = one
                tried = True
                trial = _weighted_tdma(schedule, uploads, ROUGH)
                if trial < cost * (1.0 - ROUGH):
                    cost = trial
                    swapped = True
                else:
                    uploads[k], uploads[k + 1] = one, other
    return _weighted_tdma(schedule, uploads, tolerance) if tried else cost


@jitable
def _fdma(schedule: Schedule, uploads: Ints, tolerance: float) -> float:
    """Side by side. Under reuse, each AP's uploads have a band of their own."""
    subtasks = schedule.subtasks
    devices = schedule.devices
    radio = schedule.radio[0]
    set_hurries(subtasks, uploads, devices, schedule.per_user, schedule.per_task)
    ends = schedule.band_ends
    by_band = schedule.by_band
    cost = 0.0
    first = 0
    ends.fill(0)
    for n in uploads:
        ends[subtasks[n].ap * radio.reused + 1] += 1
    for band in range(1, len(ends)):
        ends[band] += ends[band - 1]
    for n in uploads:
        band = subtasks[n].ap * radio.reused
        by_band[ends[band]], ends[band] = n, ends[band] + 1
    for end in ends:
        if end > first and cost < math.inf:
            cost += share_by_fdma(
                subtasks, by_band[first:end], devices, radio, schedule.per_user, tolerance
            )
        first = end
    if cost == math.inf or not radio.weighted:
        return cost
    for n in range(1, len(uploads)):  # servers take them as they land
        while n and subtasks[uploads[n - 1]].duration > subtasks[uploads[n]].duration:
            uploads[n - 1], uploads[n], n = uploads[n], uploads[n - 1], n - 1
    return cost + delay_cost(schedule)


@jitable(inline=True)
def _set_upload_ends(schedule: Schedule, mend: bool) -> bool:
    return set_upload_ends(
        schedule.subtasks,
        schedule.by_due,
        schedule.capacity,
        schedule.routes,
        schedule.per_ap,
        mend,
    )


@jitable(inline=True)
def _line_up_uploads(schedule: Schedule) -> tuple[int, float]:
    """In order of upload end. Returns how many there are, and how many subtasks stay on devices."""
    subtasks = schedule.subtasks
    count = 0
    local = 0.0
    for n in schedule.by_upload_end:
        local += subtasks[n].place == LOCAL
        if is_upload(subtasks[n]):
            schedule.uploads[count], count = n, count + 1
    return count, local


@jitable(inline=True)
def _is_hurried(schedule: Schedule, uploads: Ints) -> bool:
    """Whether some upload pays for its time, in circuit power or a weight on its delay."""
    for n in uploads:
        subtask = schedule.subtasks[n]
        if subtask.delay_weight > 0.0 or schedule.devices[subtask.user].circuit_power > 0.0:
            return True
    return False


@jitable
def _lay_out(schedule: Schedule, tolerance: float) -> float:
    """Give every subtask its order. Returns their cost, which is infinite if they do not fit."""
    subtasks = schedule.subtasks
    radio = schedule.radio[0]
    if not _set_upload_ends(schedule, False):
        return math.inf
    sort_by_upload_end(subtasks, schedule.by_upload_end)
    count, local = _line_up_uploads(schedule)
    if local:
        local = pace_devices(
            subtasks, schedule.by_due, schedule.devices, schedule.per_user, radio.device_spare
        )
    if local == math.inf:
        return local
    radio.uploads = count
    radio.is_tdma = True
    uploads = schedule.uploads[:count]
    turns = math.inf
    # Under reuse, a turn that starts later would bring interference that nobody has planned for.
    only_fdma = radio.reused or radio.turn_margin == math.inf
    # Where gains change, turns need a margin, which pays only if a second on the air has a cost.
    only_fdma = only_fdma or (radio.uncertain and not _is_hurried(schedule, uploads))
    if not only_fdma:
        turns = _best_tdma(schedule, uploads, tolerance)
    radio.capped = turns == math.inf
    for n in uploads:
        radio.capped |= subtasks[n].area <= subtasks[n].least
    # Slices need less power than turns, and no margin, since a slow one holds up no other.
    dear_margin = radio.uncertain and (radio.capped or radio.pressed)
    if only_fdma or dear_margin or (radio.capped and radio.max_power < math.inf and count > 1):
        shared = _fdma(schedule, uploads, tolerance)
        if shared < (math.inf if only_fdma else turns) or radio.reused:
            radio.is_tdma = False
            return local + shared
        _line_up_uploads(schedule)
        turns = _best_tdma(schedule, uploads, tolerance)
    return local + turns


@jitable
def cost_of(schedule: Schedule) -> float:
    """With what it costs later tasks. Near enough to compare two schedules."""
    cost = _lay_out(schedule, ROUGH)
    rows = schedule.per_ap
    if cost == math.inf:
        return cost
    rows[BACKLOG].fill(0.0)
    rows[PRESSING].fill(0.0)
    for subtask in schedule.subtasks:
        if subtask.place >= 0:
            work = subtask.cycles / schedule.capacity[subtask.server]
            rows[BACKLOG, subtask.server] += work
            rows[PRESSING, subtask.server] += work * in_the_way(
                schedule.outlook[subtask.server], subtask.due
            )
    for ap in range(len(schedule.outlook)):
        if rows[PRESSING, ap] != rows[PRICED_BACKLOG, ap]:
            rows[PRICED_BACKLOG, ap] = rows[PRESSING, ap]
            rows[BACKLOG_COST, ap] = backlog_cost(schedule.outlook[ap], rows[PRESSING, ap])[0]
        cost += rows[BACKLOG_COST, ap]
    return cost


@jitable
def settle(schedule: Schedule) -> None:
    """Work out every order exactly. The subtasks must fit."""
    _lay_out(schedule, EXACT)
    radio = schedule.radio[0]
    if radio.uncertain and radio.is_tdma:
        set_cut_offs(schedule.subtasks, schedule.uploads[: radio.uploads])


@jitable(allocates=True)
def open_schedule(
    subtasks: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
) -> Schedule:
    count = len(subtasks)
    schedule = Schedule(
        subtasks,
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
    sort_by_due(subtasks, schedule.by_due)
    radio[0].weighted = False
    for n in range(count):
        subtask = subtasks[n]
        radio[0].weighted |= subtask.delay_weight > 0.0
        subtask.urgency = 0.0
        subtask.land_by = math.inf
        schedule.by_upload_end[n], subtask.upload_end = schedule.by_due[n], subtask.due
        ap, server = ap_and_server(subtask.place, len(routes))
        cut_off = is_upload(subtask) and gain[subtask.task, ap] * capacity[server] == 0.0
        if cut_off and subtask.stage == PINNED and not subtask.new:
            subtask.stage = FREE  # its route is gone, so the scheduler places it again
        assign(subtask, UNPLACED if cut_off else subtask.place, schedule)
    for n in range(
        1, count
    ):  # a task's free subtasks are placed afresh from the first that is cut off
        if subtasks[n].stage == FREE and subtasks[n].task == subtasks[n - 1].task:
            gone = subtasks[n - 1].place == UNPLACED and subtasks[n - 1].stage == FREE
            subtasks[n].place = UNPLACED if gone else subtasks[n].place
    trim_uploaded(subtasks, schedule.by_due, capacity, devices)
    _set_upload_ends(schedule, True)
    return schedule
