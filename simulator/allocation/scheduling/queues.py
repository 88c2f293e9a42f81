"""What a task would meet under first-come service, if nothing else arrived."""

import math
from typing import Any

import numpy as np

from simulator.allocation.kernels.link import LN2
from simulator.arrays import Floats, Records
from simulator.compiled import jitable, kernel
from simulator.world.network import NONE, STAGES

from .routes import ap_and_server, stage_of, way_to
from .subtasks import LOCAL, ROUTED, UNPLACED

QUEUED, ON_AIR, UPLOADED, GONE = range(4)

# Times count from now. Uploaded work comes in order of upload end, and uploads oldest first.
GIVEN = [
    ("state", np.int64),
    ("user", np.int64),
    ("ap", np.int64),
    ("server", np.int64),
    ("bits", np.float64),  # still to send
    ("cycles", np.float64),  # still to run
    ("due", np.float64),
]
WORK = np.dtype(
    [
        *GIVEN,
        *ROUTED,
        ("rate", np.float64),
        # At each stage of its route.
        ("station", np.int64, STAGES),
        ("arrives", np.float64, STAGES),
        ("leaves", np.float64, STAGES),
    ]
)


@jitable
def _rate(signal: float, bandwidth: float) -> float:
    """`signal` is P·h/N0."""
    return bandwidth * math.log1p(signal / bandwidth) / LN2


@jitable
def _start_next(work: Records, user: int) -> bool:
    """Put the user's oldest upload on air, unless one is. False if it has none."""
    oldest = -1
    for n in range(len(work) - 1, -1, -1):
        if work[n].user == user and work[n].state == ON_AIR:
            return True
        oldest = n if work[n].user == user and work[n].state == QUEUED else oldest
    if oldest >= 0:
        work[oldest].state = ON_AIR
    return oldest >= 0


@jitable(allocates=True)
def _upload(
    work: Records, signal: Floats, bandwidth: float, reused: bool, task: Any
) -> tuple[float, Floats]:
    """When a task would start to send, and land at each AP. `ready` gets when the others land.

    `signal` has P·h/N0 for each row of the `work`, and last for the task. While it sends, the
    others fare alike whichever AP it sends to, so one pass serves for all.
    """
    aps = signal.shape[1]
    upload_end, left = np.full(aps, math.inf), np.full(aps, task.bits)
    for each in work:
        each.ready = each.ready if each.state == UPLOADED else math.inf
        if each.state == QUEUED:
            _start_next(work, each.user)
    now, began, unfinished = 0.0, math.inf, True
    sharers = np.empty(aps if reused else 1)  # by band
    while unfinished:
        if began == math.inf and not _start_next(work, task.user):
            began = now
        step, first = math.inf, -1
        sharers.fill(began <= now)
        for each in work:
            sharers[each.ap * reused] += each.state == ON_AIR
        for n in range(len(work)):
            each = work[n]
            if each.state == ON_AIR:
                each.rate = _rate(signal[n, each.ap], bandwidth / sharers[each.ap * reused])
                lasts = max(min(each.bits / each.rate, each.due - now), 0.0)
                step, first = (lasts, n) if lasts < step else (step, first)
        unfinished = began == math.inf
        for ap in range(aps if began <= now else 0):
            if upload_end[ap] == math.inf and signal[-1, ap] > 0.0:
                rate = _rate(signal[-1, ap], bandwidth / sharers[ap * reused])
                if left[ap] <= rate * step:
                    upload_end[ap] = now + left[ap] / rate
                else:
                    left[ap], unfinished = left[ap] - rate * step, True
        if first < 0:
            break
        now += step
        for each in work:
            each.bits -= each.rate * step if each.state == ON_AIR else 0.0
        done = work[first]
        done.state, done.ready = GONE, now if now < done.due else math.inf
        _start_next(work, done.user)
    return began, upload_end


@jitable(allocates=True)
def _queue_up(work: Records, capacity: Floats, routes: Records) -> None:
    """Take the work through the stations, a stage at a time, in order of arrival at each."""
    free_at, order = np.zeros(len(capacity)), np.arange(len(work))
    for stage in range(STAGES):
        for n in range(1, len(order)):
            while n and work[order[n - 1]].ready > work[order[n]].ready:
                order[n - 1], order[n], n = order[n], order[n - 1], n - 1
        for row in order:
            each = work[row]
            each.station[stage] = NONE
            if each.ap != LOCAL and stage >= each.reached and each.ready < each.due:
                station, seconds, delay = stage_of(each, stage, capacity, routes)
                if station != NONE:
                    each.station[stage], each.arrives[stage] = station, each.ready
                    each.ready = max(each.ready, free_at[station]) + seconds
                    free_at[station] = max(min(each.ready, each.due), free_at[station])
                    each.leaves[stage] = free_at[station]
                each.ready += delay


@jitable
def _back_at(task: Any, time: float, work: Records, capacity: Floats, routes: Records) -> float:
    """For a task that lands at a time, and waits at each station for those who came before."""
    for stage in range(STAGES):
        station, seconds, delay = stage_of(task, stage, capacity, routes)
        arrives = time
        for each in work[: len(work) if station != NONE else 0]:
            if each.station[stage] == station and each.arrives[stage] < arrives:
                time = max(time, each.leaves[stage])
        time += seconds + delay
    return time


@kernel
def foresee(
    rows: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    servers: int,
    device: Any,
    radio: tuple[float, float, float, bool],
    age: float,
    weight: float,
) -> Floats:
    """(3, 1 + servers): a task's cost, latency and place, on its device and at each server.

    The task is the last of the `rows`, and takes the quickest way. `radio` is the power, N0, a
    band's width, and whether each AP has one.
    """
    (power, noise_density, bandwidth, reused), work, task = radio, rows[:-1], rows[-1]
    found, free_at = np.full((3, 1 + servers), math.inf), 0.0
    for each in work:
        if each.ap == LOCAL and each.user == task.user:
            free_at = max(min(free_at + each.cycles / device.cpu, each.due), free_at)
    found[0, 0] = device.kappa * device.cpu**2 * task.cycles
    found[1, 0], found[2, 0] = free_at + task.cycles / device.cpu, LOCAL
    for row in range(len(gain)):
        for ap in range(len(routes)):
            gain[row, ap] *= power / noise_density
    began, upload_end = _upload(work, gain, bandwidth, reused, task)
    _queue_up(work, capacity, routes)
    drain = power / device.amplifier_efficiency + device.circuit_power
    for server in range(servers):
        best = found[:, 1 + server]
        for way in range(2):  # from the server's own AP, or from the strongest
            place = way_to(server, way, gain[-1], capacity, routes)
            if place != UNPLACED:
                task.ap, task.server = ap_and_server(place, len(routes))
                back = _back_at(task, upload_end[task.ap], work, capacity, routes)
                if back < best[1]:
                    best[0], best[1], best[2] = (upload_end[task.ap] - began) * drain, back, place
    for column in range(1 + servers):
        on_time, latency = found[1, column] <= task.due, age + found[1, column]
        found[0, column] = found[0, column] + weight * latency if on_time else math.inf
        found[1, column] = latency
    return found
