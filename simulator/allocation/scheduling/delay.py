"""Turns on the band when delay has a price.

A piece that holds up tasks of total weight W pays W/B more for each hertz-second. The turns go in
order of weight over length, which is Smith's rule, as far as the landing times allow.
"""

from typing import Any

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable
from simulator.world.network import NONE, STAGES

from .pieces import LANDED, LOCAL
from .routes import stage_of


@jitable
def set_urgencies(pieces: Records, order: Ints, per_task: Floats) -> None:
    per_task.fill(0.0)
    urgency = 0.0
    for k in range(len(order) - 1, -1, -1):
        piece = pieces[order[k]]
        if not per_task[piece.task]:  # a task waits for its last piece
            per_task[piece.task], urgency = 1.0, urgency + piece.delay_weight
        piece.urgency = urgency


@jitable
def sort_by_smiths_rule(pieces: Records, order: Ints, airtime: Floats) -> bool:
    """Reorder turns that fit, keeping their lengths. False if none moved."""
    airtime.fill(0.0)
    for n in order:
        airtime[pieces[n].task] += pieces[n].duration
    moved = False
    for k in range(1, len(order)):
        moving, place = order[k], k
        piece = pieces[moving]
        while place:
            ahead = pieces[order[place - 1]]
            pays = (
                piece.delay_weight * airtime[ahead.task] > ahead.delay_weight * airtime[piece.task]
            )
            if not pays or piece.start + piece.duration > ahead.landing:
                break
            piece.start, ahead.start = ahead.start, ahead.start + piece.duration
            order[place], place, moved = order[place - 1], place - 1, True
        order[place] = moving
    return moved


@jitable
def _pass_through(
    piece: Any, time: float, capacity: Floats, routes: Records, free_at: Floats
) -> float:
    """When a piece that lands at a time is back, if it queues behind those before it."""
    for stage in range(piece.reached, STAGES):
        station, seconds, delay = stage_of(piece, stage, capacity, routes)
        if station != NONE:
            time = free_at[station] = max(time, free_at[station]) + seconds
        time += delay
    return time


@jitable
def weighted_finish(
    pieces: Records, order: Ints, capacity: Floats, routes: Records, free_at: Floats, finish: Floats
) -> float:
    """Σ weight × finish, if servers take pieces as they land. `finish` gets each task's."""
    free_at.fill(0.0)
    finish.fill(0.0)
    for piece in pieces:
        end = 0.0
        if piece.place == LOCAL and piece.cpu > 0.0:
            end = piece.start + piece.cycles / piece.cpu
        elif piece.place >= 0 and piece.stage == LANDED:
            end = _pass_through(piece, max(piece.ready, 0.0), capacity, routes, free_at)
        finish[piece.task] = max(finish[piece.task], end)
    for n in order:
        piece = pieces[n]
        end = _pass_through(piece, piece.start + piece.duration, capacity, routes, free_at)
        # An urgent piece does not wait for the rest.
        finish[piece.task] = max(finish[piece.task], min(end, piece.due))
    cost = 0.0
    for n in range(len(pieces)):
        if n == 0 or pieces[n].task != pieces[n - 1].task:
            cost += pieces[n].delay_weight * finish[pieces[n].task]
    return cost
