"""Turns on the band when delay has a price.

A subtask that holds up tasks of total weight W pays W/B more for each hertz-second. The turns go in
order of weight over length, which is Smith's rule, as far as the upload end allow.
"""

from typing import Any

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import NONE, STAGES

from .routes import stage_of
from .subtasks import LOCAL, UPLOADED


@jitable
def set_urgencies(subtasks: Records, order: Ints, per_task: Floats) -> None:
    per_task.fill(0.0)
    urgency = 0.0
    for k in range(len(order) - 1, -1, -1):
        subtask = subtasks[order[k]]
        if not per_task[subtask.task]:  # a task waits for its last subtask
            per_task[subtask.task], urgency = 1.0, urgency + subtask.delay_weight
        subtask.urgency = urgency


@jitable
def sort_by_smiths_rule(subtasks: Records, order: Ints, airtime: Floats) -> bool:
    """Reorder turns that fit, keeping their lengths. False if none moved."""
    airtime.fill(0.0)
    for n in order:
        airtime[subtasks[n].task] += subtasks[n].duration
    moved = False
    for k in range(1, len(order)):
        moving = order[k]
        place = k
        subtask = subtasks[moving]
        while place:
            ahead = subtasks[order[place - 1]]
            pays = (
                subtask.delay_weight * airtime[ahead.task]
                > ahead.delay_weight * airtime[subtask.task]
            )
            if not pays or subtask.slot_start + subtask.slot > ahead.upload_end:
                break
            subtask.slot_start = ahead.slot_start
            ahead.slot_start += subtask.slot
            order[place], place, moved = order[place - 1], place - 1, True
        order[place] = moving
    return moved


@jitable
def _pass_through(
    subtask: Any, time: float, capacity: Floats, routes: Records, free_at: Floats
) -> float:
    """When a subtask that lands at a time is back, if it queues behind those before it."""
    for stage in range(subtask.reached, STAGES):
        station, seconds, delay = stage_of(subtask, stage, capacity, routes)
        if station != NONE:
            time = free_at[station] = max(time, free_at[station]) + seconds
        time += delay
    return time


@jitable
def weighted_finish(
    subtasks: Records,
    order: Ints,
    capacity: Floats,
    routes: Records,
    free_at: Floats,
    finish: Floats,
) -> float:
    """Σ weight × finish, if servers take subtasks as they land. `finish` gets each task's."""
    free_at.fill(0.0)
    finish.fill(0.0)
    for subtask in subtasks:
        end = 0.0
        if subtask.place == LOCAL and subtask.cpu > 0.0:
            end = subtask.start + subtask.cycles / subtask.cpu
        elif subtask.place >= 0 and subtask.stage == UPLOADED:
            end = _pass_through(subtask, max(subtask.ready, 0.0), capacity, routes, free_at)
        finish[subtask.task] = max(finish[subtask.task], end)
    for n in order:
        subtask = subtasks[n]
        end = _pass_through(subtask, subtask.start + subtask.duration, capacity, routes, free_at)
        # An urgent subtask does not wait for the rest.
        finish[subtask.task] = max(finish[subtask.task], min(end, subtask.due))
    cost = 0.0
    for n in range(len(subtasks)):
        if n == 0 or subtasks[n].task != subtasks[n - 1].task:
            cost += subtasks[n].delay_weight * finish[subtasks[n].task]
    return cost
