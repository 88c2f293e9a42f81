"""What a task would meet under first-come service, if nothing else arrived."""

import math
from typing import Any

import numpy as np

from simulator.allocation.kernels.link import LN2
from simulator.arrays import Floats, Records
from simulator.compiled import jitable, kernel

from .pieces import LOCAL

QUEUED, ON_AIR, LANDED, GONE = range(4)

# Times count from now. Landed work comes in order of landing, and uploads oldest first.
GIVEN = [
    ("state", np.int64),
    ("user", np.int64),
    ("ap", np.int64),
    ("bits", np.float64),  # still to send
    ("seconds", np.float64),  # still to run
    ("due", np.float64),
]
WORK = np.dtype([*GIVEN, ("rate", np.float64)])


@jitable
def _rate(signal: float, bandwidth: float) -> float:
    """`signal` is P·h/N0."""
    return bandwidth * math.log1p(signal / bandwidth) / LN2


@jitable
def _queue_behind(free_at: Floats, place: int, landing: float, seconds: float, due: float) -> None:
    free_at[place] = max(min(max(free_at[place], landing) + seconds, due), free_at[place])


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
def _times(
    work: Records,
    signal: Floats,
    capacity: Floats,
    bandwidth: float,
    user: int,
    bits: float,
    cycles: float,
) -> Floats:
    """(2, 1 + APs): how long a new task would send, and when it would finish.

    `signal` has P·h/N0 for each row of the `work`, whose last is the task's. `capacity` is that of
    its device and then of each AP. While it sends, the others fare alike whichever AP it sends to,
    so one pass serves for all.
    """
    places = len(capacity)
    found, free_at, left = np.full((2, places), math.inf), np.zeros(places), np.full(places, bits)
    for each in work:
        if each.state == LANDED and (each.ap != LOCAL or each.user == user):
            _queue_behind(free_at, each.ap + 1, 0.0, each.seconds, each.due)
        elif each.state == QUEUED:
            _start_next(work, each.user)
    found[0, 0], found[1, 0] = 0.0, free_at[0] + cycles / capacity[0]
    now, began, unfinished = 0.0, math.inf, True
    while unfinished:
        if began == math.inf and not _start_next(work, user):
            began = now
        sharers, step, first = int(began <= now), math.inf, -1
        for each in work:
            sharers += each.state == ON_AIR
        for n in range(len(work)):
            each = work[n]
            if each.state == ON_AIR:
                each.rate = _rate(signal[n, each.ap], bandwidth / sharers)
                lasts = max(min(each.bits / each.rate, each.due - now), 0.0)
                step, first = (lasts, n) if lasts < step else (step, first)
        unfinished = began == math.inf
        for place in range(1, places if began <= now else 0):
            if found[0, place] == math.inf and signal[-1, place - 1] > 0.0:
                rate = _rate(signal[-1, place - 1], bandwidth / sharers)
                if left[place] <= rate * step:
                    landing = now + left[place] / rate
                    found[0, place] = landing - began
                    found[1, place] = max(landing, free_at[place]) + cycles / capacity[place]
                else:
                    left[place], unfinished = left[place] - rate * step, True
        if first < 0:
            break
        now += step
        for each in work:
            each.bits -= each.rate * step if each.state == ON_AIR else 0.0
        done = work[first]
        done.state = GONE
        _queue_behind(free_at, done.ap + 1, now, done.seconds, done.due if now < done.due else 0.0)
        _start_next(work, done.user)
    return found


@kernel
def foresee(
    work: Records,
    gain: Floats,
    servers: Floats,
    device: Any,
    radio: tuple[float, float, float],
    task: tuple[float, float, float, float, float],
) -> Floats:
    """(2, 1 + APs): the cost and the latency of a task on its device, and at each AP.

    `radio` is the power, N0 and B. `task` is its bits, cycles, age, deadline and weight on delay.
    """
    (power, noise_density, bandwidth), (bits, cycles, age, deadline, weight) = radio, task
    capacity = np.full(len(servers) + 1, device.cpu)
    for ap in range(len(servers)):
        capacity[ap + 1] = servers[ap]
        for row in range(len(gain)):
            gain[row, ap] *= power / noise_density
    found = _times(work, gain, capacity, bandwidth, work[-1].user, bits, cycles)
    for place in range(len(capacity)):
        energy = found[0, place] * (power / device.amplifier_efficiency + device.circuit_power)
        energy = energy if place else device.kappa * device.cpu**2 * cycles
        latency = found[1, place] = age + found[1, place]
        found[0, place] = energy + weight * latency if latency <= deadline else math.inf
    return found
