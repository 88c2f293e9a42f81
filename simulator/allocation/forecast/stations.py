"""The jobs at one station: they come, get their shares, advance and leave."""

import math
from typing import Any

from simulator.numerics.compiled import jitable
from simulator.numerics.turns import turn_end, turn_slack
from simulator.world.network import NONE, SERVER, STAGES

from . import radio
from .lists import insert, unlink
from .model import GRACE, ROUNDING, SAME_INSTANT, Model, Walk
from .routes import end, hand_on, head_on, latency_after, station_of, work_at

SLIVER = 3e-9  # of its work. A turn that leaves no more than this has left only rounding


@jitable(inline=True)
def reserves(row: Any) -> bool:
    return row.stage == SERVER and not math.isnan(row.cpu)


@jitable(inline=True)
def arrive(walk: Walk, model: Model, n: int, now: float) -> None:
    row = walk.rows[n]
    if row.stage >= STAGES - row.skips:
        end(walk, model, n, row.time, True)
        return
    if now > row.due + GRACE or (row.turn and row.closes <= now + SAME_INSTANT):
        end(walk, model, n, now, False)
        return
    station = station_of(row, row.stage, model)
    queue = walk.queues[station]
    if not queue.is_listed:
        queue.is_listed, queue.since = 1, now
        walk.busy[0] += 1
        walk.busy[walk.busy[0]] = station
    elif not queue.is_stale:
        catch_up(walk, model, station, now)
    row.left = work_at(row, row.stage)
    row.rate = row.watts = 0.0
    row.finish = row.leaves = math.inf
    queue.special += reserves(row) or row.turn > 0
    queue.is_stale = 1
    insert(walk.rows, queue, n)


@jitable
def catch_up(walk: Walk, model: Model, station: int, now: float) -> None:
    """Advance its jobs to now, and let go those that have finished or are stopped."""
    queue = walk.queues[station]
    seconds = now - queue.since
    queue.since, queue.is_stale = now, 1
    n, idle = queue.head, queue.idle
    while n != idle:
        row = walk.rows[n]
        this, n = n, row.behind
        row.left -= row.rate * seconds
        row.joules += row.watts * seconds
        if row.finish <= now + SAME_INSTANT:
            row.leaves = now
            if model.slot:  # however quick it was, it holds the slot that it started in
                start = now - seconds + SAME_INSTANT
                row.leaves = math.ceil(max(now - SAME_INSTANT, start) / model.slot) * model.slot
            row.rate = row.watts = 0.0
            row.finish = math.inf
        if row.leaves <= now + SAME_INSTANT:
            _leave(walk, model, queue, this, now, 1.0)
        elif row.turn and row.closes <= now + SAME_INSTANT:
            _leave(walk, model, queue, this, now, max(1.0 - row.left / row.whole, 0.0))
        elif row.due <= now + SAME_INSTANT and min(row.finish, row.leaves) > row.due + GRACE:
            _leave(walk, model, queue, this, now, 0.0)


@jitable(inline=True)
def _leave(walk: Walk, model: Model, queue: Any, n: int, now: float, share: float) -> None:
    """With the share of its work that got through."""
    row = walk.rows[n]
    queue.special -= reserves(row) or row.turn > 0
    unlink(walk.rows, queue, n)
    if share < 1e-14:
        end(walk, model, n, now, False)
        return
    hand_on(walk, model, n, now)
    row.is_cut |= share < 1.0 - SLIVER
    row.outward *= share
    row.cycles *= share
    row.inward *= share
    row.downlink *= share
    row.counted *= share
    if row.stage == SERVER:
        row.computed = row.counted
    row.time = now + latency_after(row, row.stage, model)
    row.stage += 1
    row.holds = row.hurries = 0
    head_on(walk, model, n)


@jitable(inline=True)
def share_out(walk: Walk, model: Model, station: int, now: float) -> None:
    """Give its jobs their rates, and find its next event."""
    queue = walk.queues[station]
    queue.idle, queue.is_stale = NONE, 0
    if station == len(model.stations):
        radio.admit(walk, model)
        radio.set_rates(walk, model)
    elif queue.head != NONE:
        _serve(walk, model, station, now)
    queue.next = math.inf
    n = queue.head
    while n != queue.idle:
        row = walk.rows[n]
        n = row.behind
        row.finish = now + max(row.left, 0.0) / row.rate if row.rate > 0.0 else math.inf
        if row.turn:
            if row.closes == math.inf and (row.rate > 0.0 or row.watts > 0.0):
                row.closes = turn_end(now, row.seconds, model.epoch)
            elif row.seconds < row.closes == math.inf and radio.is_empty(walk, row.user):
                row.closes = now
            if row.finish <= row.closes + turn_slack(row.closes):
                row.finish = min(row.finish, row.closes)
            queue.next = min(queue.next, row.closes)
        then = min(row.finish, row.leaves)
        queue.next = min(queue.next, then if then <= row.due + GRACE else row.due)
    queue.next = max(queue.next, now)


@jitable(inline=True)
def _serve(walk: Walk, model: Model, number: int, now: float) -> None:
    """Reservations first, the oldest that fit, and then the discipline on what is spare."""
    rows, queue, station = walk.rows, walk.queues[number], model.stations[number]
    user = number - (len(model.stations) - len(model.devices))  # if it is a device
    supply = 0.0 if user >= 0 and radio.is_empty(walk, user) else station.capacity
    spare, sharers = supply, 0
    if queue.special or station.equal:
        spare, sharers = _reserve(walk, queue, station.capacity, supply)
    load = 0.0
    n = queue.head
    while n != NONE:
        row = rows[n]
        this, n = n, row.behind
        if reserves(row):
            share = row.cpu * row.holds
        elif spare <= 1e-9 * station.core:
            share = 0.0
            if not (queue.special or station.equal or row.holds):
                queue.idle = this  # so a long queue costs no more than a short one
                break
        elif station.equal:
            share = min(station.core, spare / sharers)
        elif not row.holds and row.due + GRACE < now:  # it was not looked at while it waited
            _leave(walk, model, queue, this, now, 0.0)
            continue
        else:
            share = min(station.core, spare)
            spare -= station.core
            row.holds = 1
            if not row.hurries:
                row.hurries = 1
                unlink(rows, queue, this)
                insert(rows, queue, this)
        row.rate = share if row.leaves == math.inf else 0.0
        load += row.rate
    n = queue.head if user >= 0 else queue.idle
    while n != queue.idle:
        rows[n].watts = model.devices[user].kappa * load * load * rows[n].rate
        n = rows[n].behind


@jitable(inline=True)
def _reserve(walk: Walk, queue: Any, capacity: float, supply: float) -> tuple[float, int]:
    """Returns what is spare, and how many jobs are left to share it."""
    reserved = 0.0
    sharers = 0
    for admitting in (False, True):
        n = queue.head
        while n != NONE:
            row = walk.rows[n]
            n = row.behind
            if not reserves(row):
                sharers += admitting
            elif not admitting:
                if not supply and row.leaves == math.inf:
                    row.holds = 0
                reserved += row.cpu * row.holds
            elif not row.holds:
                rate = radio.rounded(row.cpu, reserved, capacity)
                if 0.0 < rate <= supply * ROUNDING - reserved:
                    row.holds, row.cpu = 1, rate
                    reserved += rate
    return supply - reserved, sharers
