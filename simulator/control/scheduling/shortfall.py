"""Why a task found no place in the schedule."""

import math

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.pieces import PINNED, UNPLACED
from simulator.arrays import Records
from simulator.engine.interface import NO_AP, Cause, Shortfall, Unit

from .timetable import Timetable

AMPLE_BAND = 1e9  # times the real one, to see whether only the band is short


def shortfall_of(table: Timetable, n: int) -> Shortfall:
    """For the task of unplaced piece n. The radio is to blame if a better one would serve it."""
    pieces, gain, capacity, devices, radio, outlook = table.arrays
    own, cap = pieces["task"] == pieces["task"][n], radio["max_power"].item()
    missing, piece = own & (pieces["ap"] == UNPLACED), table.entries[n][1]
    reached = gain[pieces["task"][n]] > 0
    if piece.stage == PINNED:
        reached &= np.arange(len(reached)) == piece.ap
    if not reached.any():
        return NO_AP
    trial, better = pieces.copy(), radio.copy()
    better["max_power"] = math.inf
    better["bandwidth"] *= 1 if cap < math.inf else AMPLE_BAND
    trial["stage"][(trial["ap"] == UNPLACED) & ~own] = PINNED  # so that they stay out
    if piece.stage == PINNED:
        trial["ap"][n] = piece.ap
    epoch.plan(trial, gain, capacity, devices, better, outlook.copy(), 0, len(gain))
    if ((trial["ap"] == UNPLACED) & (missing | (pieces["ap"] != UNPLACED))).any():
        return _cpu_shortfall(pieces, missing, np.flatnonzero(reached), capacity)
    if cap == math.inf:
        return Shortfall(Cause.POWER_OVERFLOW, math.inf, MAX_POWER, Unit.W)
    return Shortfall(
        Cause.POWER_CAP, max(trial["power"][trial["ap"] >= 0].max(initial=0.0), cap), cap, Unit.W
    )


def _cpu_shortfall(pieces: Records, missing: Records, aps: Records, capacity: Records) -> Shortfall:
    """The rate that it needs, and what its servers have left for pieces of its size."""
    due, size = max(pieces["due"][missing][0], 1e-9), pieces["cycles"][missing].min()
    placed, room = np.sort(pieces[pieces["ap"] >= 0], order="due"), []
    for ap in aps:
        queue = placed[placed["ap"] == ap]
        spare = capacity[ap] * np.maximum(queue["due"], due) - queue["cycles"].cumsum()
        room.append(max(spare.min(initial=capacity[ap] * due), 0.0))
    needed = pieces["cycles"][missing].sum()
    available = max(max(room), sum(each // size for each in room) * size if size < needed else 0.0)
    return Shortfall(Cause.CPU, needed / due, min(available, needed) / due, Unit.HZ)
