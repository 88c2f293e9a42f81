"""Feasibility of a problem, and of a plan."""

import math

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import kernel
from simulator.world.network import SERVER, STAGES

from .dual_problem import DualProblem
from .link import upload_time

ROUNDING = 1e-9
SOUND, NOT_A_NUMBER, BARRED_LINK, STARVED, NO_TIME, BITS, OVERSOLD, OVER_CAP = range(8)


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
            options = 0
            last = 0
            reachable = 0.0
            for j in range(aps):
                if gain[i, j] > 0.0 and (capacity[j] > 0.0 or cycles[i] == 0.0):
                    options = options + 1
                    last = j
                    reachable = reachable + max(room[j], 0.0)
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
def inspect_plan(dual: DualProblem, links: Records, kept: Floats) -> tuple[int, int, float]:
    """Returns the first fault, with its link, task or resource, and an amount.

    With no fault, the amount is the radiated energy. `kept` is empty, or the bits on each device.
    """
    used = np.zeros(len(dual.capacities))
    sent = np.zeros(len(dual.tasks))
    energy = 0.0
    for n in range(len(links)):
        link = links[n]
        least = 0.0
        total = 0.0
        for value in (link.bits, link.bandwidth, link.power, link.rates[SERVER]):
            least = min(least, value)
            total = total + value
        if least < 0.0 or not total < math.inf:
            return NOT_A_NUMBER, n, 0.0
        used[link.band] += link.bandwidth
        used[link.user] += link.power
        starved = link.bandwidth == 0.0 or link.power == 0.0
        for k in range(STAGES):
            used[link.stations[k]] += link.rates[k]
            starved |= link.work[k] > 0.0 and link.rates[k] == 0.0
        if link.bits > 0.0:
            upload = upload_time(link)
            if link.noise == math.inf:
                return BARRED_LINK, n, 0.0
            if starved or upload <= 0.0:
                return STARVED if starved else NO_TIME, n, link.deadline - upload
            sent[link.task] += link.bits
            energy += link.power * upload
    for i in range(len(sent)):
        bits = dual.tasks[i].bits
        if abs(sent[i] + (kept[i] if len(kept) else 0.0) - bits) > ROUNDING * bits:
            return BITS, i, sent[i]
    for n in range(len(used)):
        limited = n < dual.first_user or dual.capacities[n] > 0.0
        if limited and used[n] > dual.capacities[n] * (1.0 + ROUNDING):
            return OVERSOLD if n < dual.first_user else OVER_CAP, n, used[n]
    return SOUND, 0, energy


@kernel
def scatter(links: Records, tasks: int, aps: int) -> Floats:
    """(4, tasks, APs): the bits, bandwidth, CPU rate and power, summed over each AP's routes."""
    layers = np.zeros((4, tasks, aps))
    for link in links:
        layers[0, link.task, link.ap] += link.bits
        layers[1, link.task, link.ap] += link.bandwidth
        layers[2, link.task, link.ap] += link.rates[SERVER]
        layers[3, link.task, link.ap] += link.power
    return layers
