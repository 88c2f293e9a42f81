"""Feasibility of a problem, and of a plan."""

import math

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.compiled import kernel

from .link import upload_time

ROUNDING = 1e-9
SOUND, NOT_A_NUMBER, BARRED_LINK, STARVED, NO_TIME, BITS, BAND, CPU = range(8)


@kernel
def spread_load(
    gain: Floats, bits: Floats, cycles: Floats, deadline: Floats, capacity: Floats, room: Floats
) -> float:
    """The worst load when tasks with a choice spread in proportion to the room left for them.

    `room` receives the capacity that one-link tasks leave. The load is infinite for a task with
    no link.
    """
    tasks, aps = gain.shape
    load = np.zeros(aps)
    for j in range(aps):
        room[j] = capacity[j]
    for pinned in (True, False):
        for i in range(tasks):
            options, last, reachable = 0, 0, 0.0
            for j in range(aps):
                if gain[i, j] > 0.0:
                    options, last, reachable = options + 1, j, reachable + max(room[j], 0.0)
            demand = bits[i] * cycles[i] / deadline[i]
            if options == 0:
                return math.inf
            if pinned and options == 1:
                room[last] -= demand
                load[last] += demand
            elif not pinned and options > 1 and demand > 0.0:
                if reachable == 0.0:
                    return math.inf
                demand /= reachable
                for j in range(aps):
                    load[j] += demand * room[j] if gain[i, j] > 0.0 else 0.0
    worst = 0.0
    for j in range(aps):
        if load[j] > 0.0:
            worst = max(worst, load[j] / capacity[j])
    return worst


@kernel
def inspect_plan(
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    bandwidth: float,
    capacity: Floats,
    split: Floats,
    band: Floats,
    cpu: Floats,
    power: Floats,
    pooled: bool,
) -> tuple[int, int, int, float]:
    """Returns the first fault, with its task, AP and amount; or SOUND and the energy."""
    tasks, aps = gain.shape
    spare = capacity * (1.0 + ROUNDING)
    energy = band_used = 0.0
    for i in range(tasks):
        sent = 0.0
        for j in range(aps):
            load, x, q, p = split[i, j], band[i, j], cpu[i, j], power[i, j]
            if not (min(load, x, q, p) >= 0.0 and load + x + q + p < math.inf):
                return NOT_A_NUMBER, i, j, 0.0
            band_used += x
            spare[j] -= q
            if load > 0.0:
                if gain[i, j] == 0.0:
                    return BARRED_LINK, i, j, load
                if x == 0.0 or p == 0.0 or (q == 0.0 and cycles[i] > 0.0):
                    return STARVED, i, j, load
                upload = upload_time(deadline[i], load * cycles[i], q)
                if upload <= 0.0:
                    return NO_TIME, i, j, deadline[i] - upload
                sent += load
                energy += p * upload
        if abs(sent - bits[i]) > ROUNDING * bits[i]:
            return BITS, i, 0, sent
    if band_used > bandwidth * (1.0 + ROUNDING):
        return BAND, 0, 0, band_used
    pool = 0.0
    for j in range(aps):
        pool = pool + spare[j] if pooled else spare[j]
        if pool < 0.0 and (j == aps - 1 or not pooled):
            return CPU, 0, j, -pool
    return SOUND, 0, 0, energy


@kernel
def worst_user(power: Floats, user: Ints, caps: Floats) -> tuple[int, float]:
    """The user whose links together come nearest to its cap, or furthest past it; and how near."""
    totals, worst = np.zeros(len(caps)), user[0]
    for i in range(len(user)):
        for each in power[i]:
            totals[user[i]] += each / caps[user[i]]
        worst = user[i] if totals[user[i]] > totals[worst] else worst
    return worst, totals[worst]
