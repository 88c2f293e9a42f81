"""The CPUs: when each piece must land at its server, and how fast each device must run."""

import math

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable

from .pieces import LANDED, LOCAL, SLACK

FREE_AT, CURSOR, FINISH_BY, BACKLOG, PRICED_BACKLOG, BACKLOG_COST = range(
    PER_AP := 6
)  # rows of what is kept for each AP


@jitable(allocates=True)
def trim_landed(pieces: Records, by_due: Ints, capacity: Floats, devices: Records) -> None:
    """Count work that has landed only as far as it can run before it is due."""
    busy = np.empty(len(capacity) + len(devices))
    for piece in pieces:
        busy[len(capacity) + piece.user] = busy[max(piece.server, 0)] = 0.0
    for n in by_due:
        piece = pieces[n]
        if piece.stage == LANDED:
            local = piece.place == LOCAL
            cpu = len(capacity) + piece.user if local else piece.server
            rate = devices[piece.user].cpu if local else capacity[piece.server]
            piece.cycles = max(min(piece.cycles, (piece.due - busy[cpu]) * rate), 0.0)
            busy[cpu] += piece.cycles / rate


@jitable
def set_landings(pieces: Records, by_due: Ints, capacity: Floats, work: Floats) -> bool:
    """Walk back through each server's pieces in order of deadline. False if one has no time left.

    Work that has landed can run while the rest is still on its way. Where it would be over
    before any of that must land, it takes no later slot. `work` is (rows, APs), and its row
    FINISH_BY may ask a server to be done before its deadlines require.
    """
    free_at, cursor = work[FREE_AT], work[CURSOR]
    free_at.fill(0.0)
    for piece in pieces:
        if piece.stage == LANDED and piece.place >= 0:
            free_at[piece.place] += piece.cycles / capacity[piece.place]
    for with_landed in (False, True):
        clash = False
        for ap in range(len(capacity)):
            if with_landed and cursor[ap] + SLACK >= free_at[ap]:
                free_at[ap] = 0.0  # marks the server as settled
            elif with_landed and free_at[ap] == 0.0:
                return False
            clash |= free_at[ap] > 0.0
            cursor[ap] = work[FINISH_BY, ap]
        if with_landed and not clash:
            return True
        for n in by_due[::-1]:
            piece = pieces[n]
            if piece.place >= 0 and (
                free_at[piece.place] > 0.0 if with_landed else piece.stage != LANDED
            ):
                piece.cpu = capacity[piece.place]
                piece.landing = cursor[piece.place] = (
                    min(piece.due, cursor[piece.place]) - piece.cycles / piece.cpu
                )
    for ap in range(len(capacity)):  # noqa: SIM110
        if cursor[ap] < -SLACK:
            return False
    return True


@jitable
def pace_devices(
    pieces: Records, by_due: Ints, devices: Records, first: Ints, spare: float
) -> float:
    """Run each device as slowly as its deadlines allow. Returns the energy; infinite if too slow.

    The pieces up to the most pressing deadline share one rate, and so on for the rest. A device
    that is fast enough finishes with `spare` seconds left.
    """
    for piece in pieces:
        first[piece.user] = -1
    for n in by_due[::-1]:
        if pieces[n].place == LOCAL:
            piece, later = pieces[n], first[pieces[n].user]
            piece.urgency = pieces[later].urgency if later >= 0 else 0.0
            piece.urgency += piece.delay_weight * (later < 0 or pieces[later].task != piece.task)
            piece.sibling, first[piece.user] = later, n
    energy = 0.0
    for head in by_due:
        time, device = 0.0, devices[pieces[head].user]
        if first[pieces[head].user] != head:
            continue
        while head >= 0:
            n, last, cycles, rate = head, head, 0.0, 0.0
            while n >= 0:
                cycles += pieces[n].cycles
                left = pieces[n].due - time
                if cycles > device.cpu * (left + SLACK) and cycles > 0.0:
                    return math.inf
                if cycles / max(left - spare, SLACK) >= rate:
                    last, rate = n, cycles / max(left - spare, SLACK)
                n = pieces[n].sibling
            rate, end = min(rate, device.cpu), pieces[last].sibling
            while head != end:
                piece = pieces[head]
                piece.start, piece.cpu = time, rate
                if piece.urgency > 0.0:  # κ·f² + urgency/f is least at this rate
                    hurried = (piece.urgency / (2.0 * device.kappa)) ** (1 / 3)
                    piece.cpu = max(rate, min(hurried, device.cpu))
                time += piece.cycles / piece.cpu if piece.cpu else 0.0
                energy += device.kappa * piece.cpu * piece.cpu * piece.cycles
                head = piece.sibling
    return energy
