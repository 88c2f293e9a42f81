"""The CPUs: when each subtask must land at its server, and how fast each device must run."""

import math

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable

from .subtasks import LOCAL, SLACK, UPLOADED

FREE_AT, CURSOR, FINISH_BY, BACKLOG, PRICED_BACKLOG, BACKLOG_COST = range(
    PER_AP := 6
)  # rows of what is kept for each AP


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


@jitable
def set_upload_ends(subtasks: Records, by_due: Ints, capacity: Floats, work: Floats) -> bool:
    """Walk back through each server's subtasks in order of deadline. False if one has no time left.

    Work that is uploaded can run while the rest is still on its way. Where it would be over
    before any of that must land, it takes no later slot. `work` is (rows, APs), and its row
    FINISH_BY may ask a server to be done before its deadlines require.
    """
    free_at, cursor = work[FREE_AT], work[CURSOR]
    free_at.fill(0.0)
    for subtask in subtasks:
        if subtask.stage == UPLOADED and subtask.place >= 0:
            free_at[subtask.place] += subtask.cycles / capacity[subtask.place]
    for with_uploaded in (False, True):
        clash = False
        for ap in range(len(capacity)):
            if with_uploaded and cursor[ap] + SLACK >= free_at[ap]:
                free_at[ap] = 0.0  # marks the server as settled
            elif with_uploaded and free_at[ap] == 0.0:
                return False
            clash |= free_at[ap] > 0.0
            cursor[ap] = work[FINISH_BY, ap]
        if with_uploaded and not clash:
            return True
        for n in by_due[::-1]:
            subtask = subtasks[n]
            if subtask.place >= 0 and (
                free_at[subtask.place] > 0.0 if with_uploaded else subtask.stage != UPLOADED
            ):
                subtask.cpu = capacity[subtask.place]
                subtask.upload_end = cursor[subtask.place] = (
                    min(subtask.due, cursor[subtask.place]) - subtask.cycles / subtask.cpu
                )
    for ap in range(len(capacity)):  # noqa: SIM110
        if cursor[ap] < -SLACK:
            return False
    return True


@jitable
def pace_devices(
    subtasks: Records, by_due: Ints, devices: Records, first: Ints, spare: float
) -> float:
    """Run each device as slowly as its deadlines allow. Returns the energy; infinite if too slow.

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
        time, device = 0.0, devices[subtasks[head].user]
        if first[subtasks[head].user] != head:
            continue
        while head >= 0:
            n, last, cycles, rate = head, head, 0.0, 0.0
            while n >= 0:
                cycles += subtasks[n].cycles
                left = subtasks[n].due - time
                if cycles > device.cpu * (left + SLACK) and cycles > 0.0:
                    return math.inf
                if cycles / max(left - spare, SLACK) >= rate:
                    last, rate = n, cycles / max(left - spare, SLACK)
                n = subtasks[n].sibling
            rate, end = min(rate, device.cpu), subtasks[last].sibling
            while head != end:
                subtask = subtasks[head]
                subtask.start, subtask.cpu = time, rate
                if subtask.urgency > 0.0:  # κ·f² + urgency/f is least at this rate
                    hurried = (subtask.urgency / (2.0 * device.kappa)) ** (1 / 3)
                    subtask.cpu = max(rate, min(hurried, device.cpu))
                time += subtask.cycles / subtask.cpu if subtask.cpu else 0.0
                energy += device.kappa * subtask.cpu * subtask.cpu * subtask.cycles
                head = subtask.sibling
    return energy
