"""What the scheduler asks in an epoch. Most calls take the arguments of `open_schedule` first."""

import math
from typing import Any

import numpy as np

from simulator.allocation.kernels.link import LN2, task_end
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable, kernel

from .moves import improve
from .outlook import next_strongest, note_task
from .overtaking import note_busy_time
from .placement import leave_slack, repair, start_early
from .plans import place_all
from .routes import WAYS, way_to
from .schedule import assign, cost_of, delay_cost, open_schedule, settle
from .subtasks import FREE, LOCAL, SENDING, SUBTASK, UNPLACED, UPLOADED, is_upload, sort_by_due

# What the controller needs of a subtask. Subtasks that start first must rank first from then on.
OUTCOME = np.dtype(
    [
        ("start", np.float64),
        *((name, np.int64) for name in ("rank", "row", "number", "place")),
        *(
            (name, np.float64)
            for name in ("bits", "margin", "cpu", "duration", "bandwidth", "power", "noise")
        ),
        ("cut_off", np.float64),
    ]
)


@kernel
def line_up(under_way: Records, unsent: Records, now: float) -> tuple[Records, Ints]:
    """All the subtasks in order of task, and each task's user."""
    subtasks = np.empty(len(under_way) + len(unsent), SUBTASK)
    users = np.empty(len(under_way) + len(unsent), np.int64)
    order = np.empty(len(subtasks), np.int64)
    numbers = np.empty(len(subtasks), np.int64)
    for n in range(len(subtasks)):  # by insertion, since most are in order already
        place = n
        number = (under_way[n] if n < len(under_way) else unsent[n - len(under_way)]).number
        while place and numbers[place - 1] > number:
            order[place], numbers[place], place = order[place - 1], numbers[place - 1], place - 1
        order[place], numbers[place] = n, number
    task = -1
    for n in range(len(subtasks)):
        source = order[n]
        subtasks[n] = (
            under_way[source] if source < len(under_way) else unsent[source - len(under_way)]
        )
        subtask = subtasks[n]
        task += n == 0 or numbers[n] != numbers[n - 1]
        subtask.task, users[task], subtask.pin = task, subtask.user, subtask.place
        subtask.due = subtask.deadline - subtask.margin - now
    return subtasks, users[: task + 1]


@kernel
def plan(
    subtasks: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
    tries: int,
) -> float:
    """Mend the schedule, place the free subtasks, try so many moves, and work out the orders.

    Returns their energy.
    """
    schedule = open_schedule(subtasks, gain, capacity, routes, devices, radio, outlook)
    repair(schedule)
    place_all(schedule)
    if tries:
        improve(schedule, tries)
    start_early(schedule, leave_slack(schedule))
    settle(schedule)
    radio[0].delay_cost = delay_cost(schedule) if radio[0].weighted else 0.0
    return energy_of(subtasks, devices)


@kernel
def power_densities(
    subtasks: Records, gain: Floats, radio: Any, cost: float
) -> tuple[float, float]:
    """In W/Hz: what would do if all had their best link and all their time, and the plan's peak.

    The peak is 0 if the radiated energy is a small part of the plan's `cost`.
    """
    peak = radiated = nats = time = 0.0
    weakest = math.inf
    for subtask in subtasks:
        if is_upload(subtask):
            peak = max(peak, subtask.power / subtask.bandwidth)
            radiated += subtask.power * subtask.duration
            nats += LN2 * subtask.bits
            time = max(time, subtask.due)
            weakest = min(weakest, gain[subtask.task, next_strongest(gain[subtask.task], -1)])
    bands = gain.shape[1] if radio.reused else 1
    efficiency = min(max(nats / (bands * radio.bandwidth * time), 1.0), 200.0)
    easy = radio.noise_density / weakest * math.expm1(efficiency)
    return easy, peak if radiated > 0.1 * cost else 0.0


@kernel
def due_now(
    subtasks: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
    horizon: float,
) -> tuple[Records, Records, float, int]:
    """Divide a plan into what needs a word now, and the subtasks that stay unsent.

    Also returns when the next of those starts, and how many tasks were admitted. These enter the
    outlook, unless they found the network empty: only arrivals that meet earlier work are worth
    leaving room for.
    """
    now, unsent = np.empty(len(subtasks), OUTCOME), np.empty(len(subtasks), SUBTASK)
    told = kept = admitted = first = 0
    busy = False
    next_start = math.inf
    for subtask in subtasks:
        busy |= not subtask.new
        radio[0].longest = max(radio[0].longest, subtask.due)
    if busy:
        note_busy_time(outlook, radio[0])
    while first < len(subtasks):
        end = task_end(subtasks, first)
        head = subtasks[first]
        left_out = False
        for subtask in subtasks[first:end]:
            left_out |= subtask.place == UNPLACED and subtask.stage < SENDING
        if head.new and not left_out:
            admitted += 1
            if busy:
                note_task(
                    outlook,
                    subtasks[first:end],
                    gain[head.task],
                    capacity,
                    devices[head.user],
                    radio[0],
                )
        for n in range(first, end):
            subtask = subtasks[n]
            waits = subtask.stage < SENDING and (
                subtask.place == UNPLACED or subtask.start >= horizon
            )
            if waits:
                unsent[kept] = subtask
                unsent[kept].place = subtask.place if subtask.stage == FREE else subtask.pin
                unsent[kept].new = subtask.new and left_out
                kept = kept + 1
                next_start = min(
                    next_start, math.inf if subtask.place == UNPLACED else subtask.start
                )
            if (not waits or subtask.place == UNPLACED) and (
                subtask.stage != UPLOADED or subtask.place == LOCAL
            ):
                _copy_outcome(subtask, n, now[told])
                told += 1
        first = end
    return now[:told], unsent[:kept], next_start, admitted


@jitable
def _copy_outcome(subtask: Any, row: int, outcome: Any) -> None:
    outcome.start = subtask.start
    outcome.rank = subtask.rank
    outcome.row = row
    outcome.number = subtask.number
    outcome.place = subtask.place
    outcome.bits = subtask.bits
    outcome.margin = subtask.margin
    outcome.cpu = subtask.cpu
    outcome.duration = subtask.duration
    outcome.bandwidth = subtask.bandwidth
    outcome.power = subtask.power
    outcome.noise = subtask.noise
    outcome.cut_off = subtask.cut_off


@kernel
def try_places(
    subtasks: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
    n: int,
    first: int,
    end: int,
) -> Floats:
    """For unplaced subtask n, at each server from `first` up to `end`, LOCAL being −1: what it
    would add to the cost, when it would finish, and the place that is the cheapest way there."""
    subtasks = subtasks.copy()  # even its starting prices would change the last digits of the plan
    schedule = open_schedule(subtasks, gain, capacity, routes, devices, radio, outlook)
    subtask = subtasks[n]
    found = np.full((3, end - first), math.inf)
    settle(schedule)
    before = energy_of(subtasks, devices) + delay_cost(schedule)
    due = subtask.due
    for server in range(first, end):
        best = found[:, server - first]
        for way in range(1 if server == LOCAL else WAYS):
            place = LOCAL if devices[subtask.user].cpu > 0.0 else UNPLACED
            if server != LOCAL:
                place = way_to(server, way, gain[subtask.task], capacity, routes)
            if place == UNPLACED:
                continue
            assign(subtask, place, schedule)
            best[2] = place if best[2] == math.inf else best[2]
            for margin_kept in range(1, -1 if subtask.margin > 0.0 else 0, -1):
                subtask.due = due + subtask.margin * (1 - margin_kept)
                sort_by_due(subtasks, schedule.by_due)
                if cost_of(schedule) < math.inf:
                    settle(schedule)
                    added = max(energy_of(subtasks, devices) + delay_cost(schedule) - before, 0.0)
                    if added < best[0]:
                        best[0], best[1], best[2] = added, schedule.per_task[subtask.task], place
                    break
    return found


@jitable
def energy_of(subtasks: Records, devices: Records) -> float:
    """What the orders would drain from the batteries."""
    energy = 0.0
    for subtask in subtasks:
        device = devices[subtask.user]
        if subtask.place == LOCAL:
            energy += device.kappa * subtask.cpu**2 * subtask.cycles
        elif subtask.place >= 0 and subtask.stage != UPLOADED:
            energy += subtask.duration * (
                subtask.power / device.amplifier_efficiency + device.circuit_power
            )
    return energy
