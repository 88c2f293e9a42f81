"""The CPUs: when each upload must end, and how fast each device must run."""

import math
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import DOWNLINK, NONE

from .routes import stage_of
from .subtasks import LOCAL, SLACK, UPLOADED

# Rows of what is kept for each station.
PER_AP = 7
FREE_AT, CURSOR, FINISH_BY, BACKLOG, PRESSING, PRICED_BACKLOG, BACKLOG_COST = range(PER_AP)


@jitable(allocates=True)
def trim_uploaded(subtasks: Records, by_due: Ints, capacity: Floats, devices: Records) -> None:
    """Count work that is uploaded only as far as it can run before it is due."""
    busy = np.empty(len(capacity) + len(devices))
    for subtask in subtasks:
        busy[len(capacity) + subtask.user] = busy[max(subtask.server, 0)] = 0.0
    for n in by_due:
        subtask = subtasks[n]
        if subtask.stage == UPLOADED:
            local = subtask.place == LOCAL
            cpu = len(capacity) + subtask.user if local else subtask.server
            rate = devices[subtask.user].cpu if local else capacity[subtask.server]
            subtask.cycles = max(min(subtask.cycles, (subtask.due - busy[cpu]) * rate), 0.0)
            busy[cpu] += subtask.cycles / rate


@jitable(inline=True)
def _needs_only_its_server(subtask: Any, routes: Records) -> bool:
    returns = subtask.downlink > 0.0 and routes[0, 0].stations[DOWNLINK] != NONE
    return subtask.stage == UPLOADED and subtask.server == subtask.ap and not returns


@jitable
def _walk_back(
    subtasks: Records, by_due: Ints, capacity: Floats, routes: Records, rows: Floats, mend: bool
) -> bool:
    """Give each subtask the latest slot at each station, from the last due to the first.

    Stations serve by EDF, so a subtask that is uploaded in time gets every slot, or an earlier
    one. Work that is to run at once, by the row FREE_AT, takes no slot. False if some subtask has
    no time. To `mend` is to look at uploaded work alone, which may be late but may get no later.
    """
    cursor = rows[CURSOR]
    for station in range(len(capacity)):
        cursor[station] = rows[FINISH_BY, station]
    fits = True
    for n in by_due[::-1]:
        subtask = subtasks[n]
        if subtask.place < 0 or (mend and subtask.stage != UPLOADED):
            continue
        if _needs_only_its_server(subtask, routes) and rows[FREE_AT, subtask.server] > 0.0:
            continue
        time = subtask.due
        for stage in range(DOWNLINK, subtask.reached - 1, -1):
            station, seconds, delay = stage_of(subtask, stage, capacity, routes)
            time -= delay
            if station != NONE:
                time = cursor[station] = min(time, cursor[station]) - seconds
        subtask.just_in_time = time
        subtask.upload_end = min(time, subtask.land_by)
        subtask.cpu = capacity[subtask.server]
        if mend:
            subtask.ready = min(subtask.ready, time)
        fits &= time >= subtask.ready - SLACK
    return fits


@jitable
def set_upload_ends(
    subtasks: Records, by_due: Ints, capacity: Floats, routes: Records, rows: Floats, mend: bool
) -> bool:
    """The latest time at which each upload may end. False if one has no time left.

    Work that is at its last station can run while the rest is still on its way. Where it would be
    over before any of that must start, it takes no later slot. `rows` is (PER_AP, stations), and
    FINISH_BY may ask a server to be done before its deadlines require.
    """
    free_at = rows[FREE_AT]
    free_at.fill(0.0)
    for subtask in subtasks:
        if not mend and subtask.place >= 0 and _needs_only_its_server(subtask, routes):
            free_at[subtask.server] += subtask.cycles / capacity[subtask.server]
    clash = True
    while clash:
        if not _walk_back(subtasks, by_due, capacity, routes, rows, mend):
            return False
        clash = False
        for station in range(len(capacity)):
            if free_at[station] > 0.0 and rows[CURSOR, station] + SLACK < free_at[station]:
                free_at[station] = 0.0
                clash = True
    return True


@jitable
def pace_devices(
    subtasks: Records, by_due: Ints, devices: Records, first: Ints, spare: float
) -> float:
    """YDS speed scaling on each device. Returns the energy, which is infinite if one is too slow.

    The subtasks up to the most pressing deadline share one rate, and so on for the rest. A device
    that is fast enough finishes with `spare` seconds left.
    """
    for subtask in subtasks:
        first[subtask.user] = -1
    for n in by_due[::-1]:
        if subtasks[n].place == LOCAL:
            subtask, later = subtasks[n], first[subtasks[n].user]
            subtask.urgency = subtasks[later].urgency if later >= 0 else 0.0
            subtask.urgency += subtask.delay_weight * (
                later < 0 or subtasks[later].task != subtask.task
            )
            subtask.sibling, first[subtask.user] = later, n
    energy = 0.0
    for head in by_due:
        time = 0.0
        device = devices[subtasks[head].user]
        if first[subtasks[head].user] != head:
            continue
        while head >= 0:
            n = head
            last = head
            cycles = 0.0
            rate = 0.0
            while n >= 0:
                cycles += subtasks[n].cycles
                left = subtasks[n].due - time
                if cycles > device.cpu * (left + SLACK) and cycles > 0.0:
                    return math.inf
                if cycles / max(left - spare, SLACK) >= rate:
                    last = n
                    rate = cycles / max(left - spare, SLACK)
                n = subtasks[n].sibling
            rate = min(rate, device.cpu)
            end = subtasks[last].sibling
            while head != end:
                subtask = subtasks[head]
                subtask.start = time
                subtask.cpu = rate
                if subtask.urgency > 0.0:  # κ·f² + urgency/f is least at this rate
                    hurried = (subtask.urgency / (2.0 * device.kappa)) ** (1 / 3)
                    subtask.cpu = max(rate, min(hurried, device.cpu))
                time += subtask.cycles / subtask.cpu if subtask.cpu else 0.0
                energy += device.kappa * subtask.cpu * subtask.cpu * subtask.cycles
                head = subtask.sibling
    return energy
