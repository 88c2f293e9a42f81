"""Whole plans for the tasks that have no place yet, and the choice among them.

Placing tasks one at a time can give the first what the last needed. So the plain plans are built
too, and the one that serves most tasks, and then costs least, is kept.
"""

import math

import numpy as np

from simulator.allocation.kernels.link import task_end
from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.compiled import jitable

from .outlook import next_strongest
from .placement import place_task, put
from .schedule import Schedule, assign, cost_of
from .subtasks import FREE, LOCAL, UNPLACED, sort_by_due

BY_SUBTASK, WHOLE, STRONGEST, ON_DEVICE = range(4)  # where a task is put
BY_AGE, BY_CYCLES, BY_AIRTIME = range(3)  # in which order; the least first
# The last ones can only serve more tasks, so they are built only if some do not fit.
PLANS = (
    (BY_SUBTASK, BY_AGE),
    (STRONGEST, BY_AGE),
    (ON_DEVICE, BY_AGE),
    (BY_SUBTASK, BY_CYCLES),
    (BY_SUBTASK, BY_AIRTIME),
    (WHOLE, BY_CYCLES),
    (STRONGEST, BY_CYCLES),
    (ON_DEVICE, BY_CYCLES),
)


@jitable
def _find_homeless(schedule: Schedule, spans: Ints, needs: Floats) -> int:
    """List each task's run of free subtasks that have no place, with its keys for each order."""
    subtasks = schedule.subtasks
    radio = schedule.radio[0]
    count = 0
    first = 0
    while first < len(subtasks):
        end = start = task_end(subtasks, first)
        stuck = False
        for n in range(end - 1, first - 1, -1):  # the free subtasks are its last
            if subtasks[n].place == UNPLACED:
                start = n
                stuck |= subtasks[n].stage != FREE
        if start < end and not stuck:
            subtask = subtasks[start]
            gain = schedule.gain[subtasks[start].task]
            snr = gain[next_strongest(gain, -1)] / (radio.noise_density * radio.bandwidth)
            speed = math.log1p(snr * min(radio.max_power, 1.0))
            airtime = (end - start) * subtask.bits / max(speed, 1e-30)
            cycles = (end - start) * subtask.cycles
            spans[count, 0] = start
            spans[count, 1] = end
            needs[BY_AGE, count] = count
            # An admitted task comes first, whatever it needs.
            needs[BY_CYCLES, count] = subtask.new * cycles * (1.0 + 1e-9 * math.atan(airtime))
            needs[BY_AIRTIME, count], count = subtask.new * airtime, count + 1
        first = end
    return count


@jitable
def _sort(order: Ints, keys: Floats) -> None:
    for n in range(len(order)):
        place = n
        while place and keys[order[place - 1]] > keys[n]:
            order[place], place = order[place - 1], place - 1
        order[place] = n


@jitable
def _plain_place(schedule: Schedule, n: int, rule: int) -> int:
    subtask = schedule.subtasks[n]
    if rule == ON_DEVICE and schedule.devices[subtask.user].cpu > 0.0:
        return LOCAL
    ap = next_strongest(schedule.gain[subtask.task], -1)
    return ap if ap >= 0 else UNPLACED


@jitable
def _build(schedule: Schedule, spans: Ints, order: Ints, rule: int, at_once: bool) -> int:
    """Returns how many tasks it serves. A plain plan made `at_once` is not checked."""
    served = 0
    for k in order:
        put(schedule, spans[k, 0], spans[k, 1], UNPLACED)
    for k in order:
        first, end = spans[k, 0], spans[k, 1]
        if rule >= STRONGEST:
            place = _plain_place(schedule, first, rule)
            put(schedule, first, end, place)
            if place != UNPLACED and (at_once or cost_of(schedule) < math.inf):
                served += 1
                continue
            put(schedule, first, end, UNPLACED)
        served += place_task(schedule, first, end, rule == WHOLE)
    return served


@jitable(allocates=True)
def place_all(schedule: Schedule) -> None:
    """Place every free subtask that has no place. A task with a subtask left out gets none."""
    tasks = len(schedule.gain)
    spans, needs = np.empty((tasks, 2), np.int64), np.empty((3, tasks))
    count = _find_homeless(schedule, spans, needs)
    if count:
        _keep_best_plan(
            schedule, spans, needs, np.empty(count, np.int64), np.empty((2, len(schedule.subtasks)))
        )


@jitable
def _save_margins(schedule: Schedule, margins: Floats) -> None:
    for n in range(len(margins)):
        margins[n] = schedule.subtasks[n].margin


@jitable
def _restore_margins(schedule: Schedule, margins: Floats) -> None:
    """A margin that one plan gave up changes the stations' order, which another may not survive."""
    for n in range(len(margins)):
        subtask = schedule.subtasks[n]
        subtask.due += subtask.margin - margins[n]
        subtask.margin = margins[n]
    sort_by_due(schedule.subtasks, schedule.by_due)


@jitable
def _keep_best_plan(
    schedule: Schedule, spans: Ints, needs: Floats, order: Ints, margins: Floats
) -> None:
    """`margins` has room for those at the start, and those of the best plan."""
    _save_margins(schedule, margins[0])
    subtasks = schedule.subtasks
    best = schedule.saved
    count = len(order)
    most = -1
    least = math.inf
    computes = False
    for k in range(count):
        computes |= schedule.devices[subtasks[spans[k, 0]].user].cpu > 0.0
    for rule, key in PLANS:
        several = len(subtasks) > len(schedule.gain)  # some task has several subtasks
        if (rule == ON_DEVICE and not computes) or (rule == WHOLE and not several):
            continue
        if most >= 0 and (count < 2 or (key != BY_AGE and most == count)):
            break
        _sort(order, needs[key])
        _restore_margins(schedule, margins[0])
        served = _build(schedule, spans, order, rule, key == BY_AGE)
        if count < 2:
            return
        cost = cost_of(schedule)
        if cost < math.inf and (served, -cost) > (most, -least):
            most, least = served, cost
            for n in range(len(subtasks)):
                best[n] = subtasks[n].place
            _save_margins(schedule, margins[1])
    _restore_margins(schedule, margins[1 if most >= 0 else 0])
    for k in range(count):
        for n in range(spans[k, 0], spans[k, 1]):
            assign(subtasks[n], best[n], schedule)
