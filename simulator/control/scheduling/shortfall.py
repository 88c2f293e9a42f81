"""Why a task found no place in the schedule."""

import math

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.pieces import FREE, LOCAL, PINNED, UNPLACED
from simulator.arrays import Records
from simulator.control.cures import UPGRADES, Upgrade
from simulator.control.waiting import no_ap
from simulator.engine.interface import Cause, KnownTask, Observation, Shortfall, Unit

from .timetable import Table


def shortfalls(seen: Observation, table: Table, left_out: dict[KnownTask, int]) -> list[Shortfall]:
    """For each task, given one of its unplaced pieces. Upgrades are tried for all at once."""
    pieces, found, unclear = table.pieces, {}, {}
    for task, n in left_out.items():
        stage, pin, row = pieces[["stage", "pin", "task"]][n].item()
        reached = table.gain[row] > 0
        if stage == PINNED:
            reached &= np.arange(len(reached)) == pin
        if task.refusal:  # only the first is recorded
            found[task] = Shortfall(Cause(task.refusal.cause), 1, 0, Unit.AP)
        elif stage == PINNED and pin == UNPLACED:
            found[task] = Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
        elif stage == PINNED and pin == LOCAL:
            found[task] = device_shortfall(table, n)
        elif not reached.any():
            found[task] = no_ap(seen, task.user, pin if stage == PINNED else None)
        else:
            unclear[task] = missing = (pieces["task"] == row) & (pieces["ap"] == UNPLACED)
            found[task] = _cpu_shortfall(pieces, missing, np.flatnonzero(reached), table.capacity)
    for upgrade in UPGRADES:
        if not unclear:
            break
        trial = _planned_with(upgrade, table, np.any(list(unclear.values()), axis=0), seen.time)
        for task in [task for task, own in unclear.items() if (trial["ap"][own] != UNPLACED).all()]:
            own = unclear.pop(task)
            if upgrade.cause != Cause.CPU:
                found[task] = _radio_shortfall(upgrade, trial[own], table.radio["max_power"].item())
    return [found[task] for task in left_out]


def _planned_with(upgrade: Upgrade, table: Table, wanted: Records, now: float) -> Records:
    """The pieces, planned again in a better network. Of those left out, only the `wanted` try."""
    trial, radio = table.pieces.copy(), table.radio.copy()
    radio["max_power"] *= upgrade.power
    radio["bandwidth"] *= upgrade.band
    pinned = wanted & (trial["stage"] == PINNED)
    trial["stage"][(trial["ap"] == UNPLACED) & ~wanted] = PINNED  # so that they stay out
    if upgrade.cpu > 1:  # faster servers would have kept work from going to far APs
        trial["ap"][trial["stage"] == FREE] = UNPLACED
    trial["ap"][pinned] = trial["pin"][pinned]
    capacity, outlook = (
        upgrade.cpu * table.capacity,
        np.zeros(len(table.outlook), table.outlook.dtype),
    )
    epoch.plan(trial, table.gain, capacity, table.devices, radio, outlook, now, 0)
    return trial


def _radio_shortfall(upgrade: Upgrade, pieces: Records, cap: float) -> Shortfall:
    if cap == math.inf:
        return Shortfall(Cause.POWER_OVERFLOW, math.inf, MAX_POWER, Unit.W)
    needed = pieces["power"].max(initial=cap) if upgrade.band == 1 else math.inf
    return Shortfall(upgrade.cause, needed, cap, Unit.W)


def device_shortfall(table: Table, n: int) -> Shortfall:
    """The rate that unplaced piece n needs, and what its device has left before its deadline."""
    pieces, devices = table.pieces, table.devices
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
