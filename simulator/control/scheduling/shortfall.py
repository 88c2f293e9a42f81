"""Why a task found no place in the schedule."""

import math
from itertools import groupby

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.pieces import FREE, LOCAL, PINNED, UNPLACED
from simulator.allocation.scheduling.routes import ap_and_server
from simulator.arrays import Floats, Records
from simulator.control.cures import WIRES, Upgrade, upgrades_of
from simulator.control.interference.power_step import DROWNED
from simulator.control.waiting import no_ap, no_way
from simulator.engine.interface import Cause, KnownTask, Observation, Shortfall, Unit
from simulator.world.network import NONE, Network

from .timetable import Table


def shortfalls(
    seen: Observation, table: Table, left_out: dict[KnownTask, int], network: Network
) -> list[Shortfall]:
    """For each task, given one of its unplaced pieces. Upgrades are tried for all at once."""
    pieces, found, unclear = table.pieces, {}, {}
    for task, n in left_out.items():
        stage, pin, row = pieces[["stage", "pin", "task"]][n].item()
        servers = _servers_in_reach(table.gain[row], table.capacity, network)
        ap, server = ap_and_server(pin, len(table.routes))
        if stage == PINNED:
            servers = [server] if server in servers and table.gain[row, ap] else []
        if task.refusal:  # only the first is recorded
            found[task] = Shortfall(Cause(task.refusal.cause), 1, 0, Unit.AP)
        elif stage == PINNED and pin == UNPLACED:
            found[task] = Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
        elif stage == PINNED and pin == LOCAL:
            found[task] = device_shortfall(table, n)
        elif not servers:
            pinned = stage == PINNED
            found[task] = (
                no_way(seen, task.user, network, ap, server) if pinned else no_ap(seen, task.user)
            )
        else:
            unclear[task] = missing = (pieces["task"] == row) & (pieces["place"] == UNPLACED)
            found[task] = _cpu_shortfall(pieces, missing, servers, table.capacity)
    # Under reuse, the first experiment is the same network with the gains as they are in silence.
    silence = [Upgrade(Cause.INTERFERENCE)] * bool(seen.reuse)
    for _, alike in groupby([*silence, *upgrades_of(network)], Upgrade.size):
        if not unclear:
            break
        wanted = np.any(list(unclear.values()), axis=0)
        trials = {each: _planned_with(each, network, table, wanted, seen.time) for each in alike}
        for task, own in list(unclear.items()):
            # Of the cures of one size, the one that leaves it most time names what was short.
            slack = {
                upgrade: trial["landing"][own].min()
                for upgrade, trial in trials.items()
                if (trial["place"][own] != UNPLACED).all()
            }
            if not slack:
                continue
            del unclear[task]
            upgrade = max(slack, key=slack.__getitem__)
            if upgrade.cause in WIRES:
                found[task] = found[task]._replace(cause=upgrade.cause)
            elif upgrade.cause == Cause.INTERFERENCE:
                found[task] = DROWNED
            elif upgrade.cause != Cause.CPU:
                cap = table.radio["max_power"].item()
                found[task] = _radio_shortfall(upgrade, trials[upgrade][own], cap)
    return [found[task] for task in left_out]


def _servers_in_reach(gain: Floats, capacity: Floats, network: Network) -> list[int]:
    reached = np.append(gain > 0, [gain.any()] * (network.cloud != NONE)).astype(bool)
    if network.any_server != NONE:
        reached |= gain.any()
    return np.flatnonzero(reached & (capacity[: len(reached)] > 0)).tolist()


def _planned_with(
    upgrade: Upgrade, network: Network, table: Table, wanted: Records, now: float
) -> Records:
    """The pieces, planned again in a better network. Of those left out, only the `wanted` try."""
    trial, radio = table.pieces.copy(), table.radio.copy()
    radio["max_power"] *= upgrade.power
    radio["bandwidth"] *= upgrade.band
    pinned = wanted & (trial["stage"] == PINNED)
    trial["stage"][(trial["place"] == UNPLACED) & ~wanted] = PINNED  # so that they stay out
    if upgrade.cpu > 1:  # faster servers would have kept work from going to far APs
        trial["place"][trial["stage"] == FREE] = UNPLACED
    trial["place"][pinned] = trial["pin"][pinned]
    capacity = table.capacity + upgrade.extra_capacity(network) * (table.capacity > 0)
    outlook = np.zeros(len(table.outlook), table.outlook.dtype)
    epoch.plan(
        trial, table.gain, capacity, upgrade.routes(network), table.devices, radio, outlook, now, 0
    )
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
    queue = pieces[(pieces["place"] == LOCAL) & (pieces["user"] == user)]
    room = min(_room(queue, devices["cpu"][user], max(due, 1e-9)), cycles)
    return Shortfall(Cause.DEVICE, cycles / max(due, 1e-9), room / max(due, 1e-9), Unit.HZ)


def _room(queue: Records, rate: float, due: float) -> float:
    """The cycles that a CPU could add before a time, without making its queue late."""
    queue = queue[queue["due"].argsort()]
    spare = rate * np.maximum(queue["due"], due) - queue["cycles"].cumsum()
    return max(spare.min(initial=rate * due), 0.0)


def _cpu_shortfall(
    pieces: Records, missing: Records, servers: list[int], capacity: Records
) -> Shortfall:
    """The rate that it needs, and what its servers have left for pieces of its size."""
    due, size = max(pieces["due"][missing][0], 1e-9), pieces["cycles"][missing].min()
    placed = pieces[pieces["place"] >= 0]
    room = [_room(placed[placed["server"] == each], capacity[each], due) for each in servers]
    needed = pieces["cycles"][missing].sum()
    available = max(max(room), sum(each // size for each in room) * size if size < needed else 0.0)
    return Shortfall(Cause.CPU, needed / due, min(available, needed) / due, Unit.HZ)
