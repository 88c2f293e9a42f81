"""A small simulation, from event to event, until the rows that are asked about have ended."""

import math

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import NONE, STAGES, UPLOAD

from .lists import pop
from .model import QUEUE, SAME_INSTANT, Model, Walk
from .radio import line_up
from .routes import head_on, station_of
from .stations import arrive, catch_up, reserves, share_out


@jitable(allocates=True)
def new_walk(
    rows: Records, gain: Floats, cross_gain: Floats, edges: Ints, batteries: Records, model: Model
) -> Walk:
    stations = len(model.stations) + 1
    return Walk(
        rows,
        gain,
        cross_gain,
        edges,
        batteries,
        np.empty(stations, QUEUE),
        np.empty(stations + 1, np.int64),
        np.empty(len(rows) + 1, np.int64),
        np.empty(1, np.int64),
        np.empty((3, len(model.routes))),
        np.empty((2, len(model.devices))),
    )


@jitable
def run(walk: Walk, model: Model, horizon: float) -> None:
    """A row that is done gets a `stage` beyond the last. No harvest comes after the `horizon`."""
    _begin(walk, model)
    rows, queues, busy, coming = walk.rows, walk.queues, walk.busy, walk.coming
    now = 0.0
    epochs = 1
    while coming[0] and rows[coming[1]].time <= SAME_INSTANT:
        arrive(walk, model, pop(rows, coming), now)
    line_up(walk, model)
    while walk.unsettled[0]:
        while coming[0] and rows[coming[1]].time <= now + SAME_INSTANT:
            arrive(walk, model, pop(rows, coming), now)
        then = math.inf
        for place in range(busy[0], 0, -1):
            queue = queues[busy[place]]
            if queue.is_stale:
                share_out(walk, model, busy[place], now)
            then = min(then, queue.next)
            if queue.head == NONE:
                queue.is_listed = 0
                busy[place] = busy[busy[0]]
                busy[0] -= 1
        if coming[0]:
            then = min(then, max(rows[coming[1]].time, now))
        harvest = epochs * model.epoch if len(walk.batteries) and model.epoch else math.inf
        if len(walk.batteries):
            then = min(then, now * (1.0 + 1e-15) + _time_until_empty(walk, model))
            then = min(then, harvest) if harvest <= horizon and _harvests(walk) else then
        if then == math.inf:
            return
        seconds, now = then - now, then
        for place in range(1, busy[0] + 1):
            if queues[busy[place]].next <= now + SAME_INSTANT:
                catch_up(walk, model, busy[place], now)
        if len(walk.batteries):
            has_harvest = harvest <= min(now, horizon) + SAME_INSTANT
            _charge(walk, model, now, seconds, has_harvest)
            epochs += has_harvest


@jitable(inline=True)
def _begin(walk: Walk, model: Model) -> None:
    rows = walk.rows
    for queue in walk.queues:
        queue.head = queue.tail = queue.idle = NONE
        queue.special = queue.is_listed = queue.is_stale = 0
        queue.is_needed = len(walk.batteries) + walk.edges.shape[1] > 0
    walk.busy[0] = walk.coming[0] = walk.unsettled[0] = 0
    for n in range(len(rows)):
        rows[n].follower = NONE
        walk.unsettled[0] += rows[n].asked >= 0
        if rows[n].holds and rows[n].stage != UPLOAD and not reserves(rows[n]):
            rows[n].hurries = 1
        if n and rows[n].turn and rows[n].turn == rows[n - 1].turn:
            rows[n - 1].follower = n
            rows[n].awaits = 1
    for n in walk.edges[1]:
        rows[n].awaits += 1
    _find_needed(walk, model)
    for n in range(len(rows)):
        if not rows[n].awaits:
            head_on(walk, model, n)


@jitable(inline=True)
def _find_needed(walk: Walk, model: Model) -> None:
    """Only the stations that can affect the answer are worked out. No route has a loop.

    Batteries and edges do make loops, so with them all are needed.
    """
    for row in walk.rows:
        row.last_needed = STAGES if row.asked >= 0 or walk.queues[-1].is_needed else UPLOAD - 1
    for stage in range(STAGES - 1, UPLOAD - 1, -1):
        for marks in (True, False):
            for row in walk.rows:
                if row.stage > stage or (row.last_needed > stage) != marks:
                    continue
                station = station_of(row, stage, model)
                if station != NONE and marks:
                    walk.queues[station].is_needed = 1
                elif station != NONE and walk.queues[station].is_needed:
                    row.last_needed = stage


@jitable
def _time_until_empty(walk: Walk, model: Model) -> float:
    """Also sets each battery's watts."""
    for battery in walk.batteries:
        battery.watts = 0.0
    for place in range(1, walk.busy[0] + 1):
        queue = walk.queues[walk.busy[place]]
        n = queue.head
        while n != queue.idle:
            walk.batteries[walk.rows[n].user].watts += walk.rows[n].watts
            n = walk.rows[n].behind
    soonest = math.inf
    for battery in walk.batteries:
        if battery.watts > 0.0:
            soonest = min(soonest, battery.charge / battery.watts + SAME_INSTANT)
    return soonest


@jitable
def _harvests(walk: Walk) -> bool:
    for battery in walk.batteries:  # noqa: SIM110
        if battery.harvest > 0.0:
            return True
    return False


@jitable
def _charge(walk: Walk, model: Model, now: float, seconds: float, has_harvest: bool) -> None:
    for user in range(len(walk.batteries)):
        battery = walk.batteries[user]
        battery.charge = max(battery.charge - battery.watts * seconds, 0.0)
        if has_harvest:
            if battery.at_start <= battery.harvest_below:
                battery.charge = min(battery.charge + battery.harvest, battery.capacity)
            battery.at_start = battery.charge
        if (battery.charge <= 0.0) != (battery.is_empty != 0):
            battery.is_empty = battery.charge <= 0.0
            for station in (len(model.stations) - len(model.devices) + user, len(model.stations)):
                queue = walk.queues[station]
                if queue.is_listed and not queue.is_stale:
                    catch_up(walk, model, station, now)
