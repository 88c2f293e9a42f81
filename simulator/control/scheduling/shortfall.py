"""Why a task found no place in the schedule."""

import math

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.pieces import LOCAL, PINNED, UNPLACED
from simulator.arrays import Records
from simulator.control.cures import UPGRADES
from simulator.control.waiting import no_ap
from simulator.engine.interface import Cause, Observation, Shortfall, Unit

from .timetable import Timetable


def shortfall_of(seen: Observation, table: Timetable, n: int) -> Shortfall:
    """For the task of unplaced piece n."""
    pieces, gain, capacity, devices, radio, outlook = table.arrays
    own, cap = pieces["task"] == pieces["task"][n], radio["max_power"].item()
    missing, piece = own & (pieces["ap"] == UNPLACED), table.entries[n][1]
    reached = gain[pieces["task"][n]] > 0
    if piece.stage == PINNED and piece.ap == LOCAL:
        return device_shortfall(table, n)
    if piece.stage == PINNED:
        reached &= np.arange(len(reached)) == piece.ap
    if not reached.any():
        return no_ap(seen, table.entries[n][0].user, piece.ap if piece.stage == PINNED else None)
    for cause, cpu, power, band in UPGRADES:
        trial, better = pieces.copy(), radio.copy()
        better["max_power"] *= power
        better["bandwidth"] *= band
        if piece.stage == PINNED:
            trial["ap"][n] = piece.ap
        epoch.plan(trial, gain, cpu * capacity, devices, better, outlook.copy(), 0, len(gain))
        if not ((trial["ap"] == UNPLACED) & (missing | (pieces["ap"] != UNPLACED))).any():
            if cause == Cause.CPU:
                break
            if cap == math.inf:
                return Shortfall(Cause.POWER_OVERFLOW, math.inf, MAX_POWER, Unit.W)
            needed = trial["power"][trial["ap"] >= 0].max(initial=cap) if band == 1 else math.inf
            return Shortfall(cause, needed, cap, Unit.W)
    return _cpu_shortfall(pieces, missing, np.flatnonzero(reached), capacity)


def device_shortfall(table: Timetable, n: int) -> Shortfall:
    """The rate that unplaced piece n needs, and what its device has left before its deadline."""
    pieces, devices = table.pieces, table.arrays[3]
    user, due, cycles = pieces[["user", "due", "cycles"]][n].item()
    queue = pieces[(pieces["ap"] == LOCAL) & (pieces["user"] == user)]
    room = min(_room(queue, devices["cpu"][user], max(due, 1e-9)), cycles)
    return Shortfall(Cause.DEVICE, cycles / max(due, 1e-9), room / max(due, 1e-9), Unit.HZ)


def _room(queue: Records, rate: float, due: float) -> float:
    """The cycles that a CPU could add before a time, without making its queue late."""
    queue = queue[queue["due"].argsort()]
    spare = rate * np.maximum(queue["due"], due) - queue["cycles"].cumsum()
    return max(spare.min(initial=rate * due), 0.0)


def _cpu_shortfall(pieces: Records, missing: Records, aps: Records, capacity: Records) -> Shortfall:
    """The rate that it needs, and what its servers have left for pieces of its size."""
    due, size = max(pieces["due"][missing][0], 1e-9), pieces["cycles"][missing].min()
    room = [_room(pieces[pieces["ap"] == ap], capacity[ap], due) for ap in aps]
    needed = pieces["cycles"][missing].sum()
    available = max(max(room), sum(each // size for each in room) * size if size < needed else 0.0)
    return Shortfall(Cause.CPU, needed / due, min(available, needed) / due, Unit.HZ)
