"""A row's way from station to station, and the rows that wait for it."""

import math
from typing import Any

import numpy as np

from simulator.numerics.compiled import jitable
from simulator.world.network import INWARD, NONE, OUTWARD, SERVER, STAGES, UPLOAD

from .lists import push
from .model import GRACE, Model, Walk


@jitable(inline=True)
def _route_of(row: Any, model: Model) -> Any:
    to_cloud = row.server == len(model.routes)
    return model.routes[row.ap, -1 if to_cloud else int(row.server != row.ap)]


@jitable(inline=True)
def work_at(row: Any, stage: int) -> float:
    return (row.bits, row.outward, row.cycles, row.inward, row.downlink)[stage - UPLOAD]


@jitable(inline=True)
def station_of(row: Any, stage: int, model: Model) -> int:
    """NONE if it has nothing to do at that stage."""
    if stage == SERVER:
        return row.server if row.ap >= 0 else len(model.stations) - len(model.devices) + row.user
    if row.ap < 0 or work_at(row, stage) == 0.0 and stage != UPLOAD:
        return NONE
    return len(model.stations) if stage == UPLOAD else _route_of(row, model).stations[stage]


@jitable(inline=True)
def latency_after(row: Any, stage: int, model: Model) -> float:
    is_wire = stage in (OUTWARD, INWARD) and row.ap >= 0
    return _route_of(row, model).latency / 2 if is_wire else 0.0


@jitable(inline=True)
def head_on(walk: Walk, model: Model, n: int) -> None:
    """To the first station from its `stage` on, or to its end."""
    row = walk.rows[n]
    while row.stage < STAGES - row.skips and station_of(row, row.stage, model) == NONE:
        row.time += latency_after(row, row.stage, model)
        row.stage += 1
    if row.stage <= row.last_needed or row.stage >= STAGES - row.skips:
        push(walk.rows, walk.coming, n)


@jitable(inline=True)
def hand_on(walk: Walk, model: Model, n: int, now: float) -> None:
    """It leaves its user's radio or device, and the next in line may have that."""
    row = walk.rows[n]
    if row.follower != NONE:
        follower = walk.rows[row.follower]
        if row.turn and row.closes < math.inf:
            follower.closes = row.closes
            follower.hurries = 1
        _let_start(walk, model, row.follower, now)
    row.follower = NONE
    row.turn = 0


@jitable(inline=True)
def _let_start(walk: Walk, model: Model, n: int, now: float) -> None:
    row = walk.rows[n]
    row.awaits -= 1
    if not row.awaits:
        row.time = max(row.time, now)
        head_on(walk, model, n)


@jitable
def end(walk: Walk, model: Model, n: int, now: float, is_done: bool) -> None:
    row = walk.rows[n]
    hand_on(walk, model, n, now)
    if row.asked >= 0:
        walk.unsettled[0] -= 1
    if is_done and now <= row.due + GRACE:
        row.stage = STAGES + 1
        edge = np.searchsorted(walk.edges[0], n)
        while edge < walk.edges.shape[1] and walk.edges[0, edge] == n:
            _let_start(walk, model, walk.edges[1, edge], now)
            edge += 1
