"""Uploads side by side: each holds a slice of its band from now until it lands."""

import math
from typing import Any

from simulator.allocation.kernels.efficiency import inverse_efficiency
from simulator.allocation.kernels.link import LN2
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable

from .band import NO_PRICE, fits, set_prices
from .subtasks import SLACK, early_upload_end

ROUNDS = 6  # in which slices move to where they are worth most
SLOWDOWNS = (1.001, 1.3, 2.0)  # of the best times, tried in turn until they fit


@jitable
def _hold_to_cap(subtasks: Records, first: int, cap: float) -> bool:
    """Give a user's subtasks the `least` 1/z at which they reach its cap together."""
    rate = shannon = 0.0
    n = first
    while n >= 0:
        rate += subtasks[n].weight
        shannon += subtasks[n].weight * subtasks[n].noise
        n = subtasks[n].sibling
    if shannon >= cap * (1.0 - 1e-9):
        return False
    level = math.log(cap / rate) + 12.0  # above the root, from where Newton's method cannot stray
    for _ in range(100):
        power = 0.0
        slope = 0.0
        n = first
        while n >= 0:
            subtask = subtasks[n]
            subtask.least, change = inverse_efficiency(level - math.log(subtask.noise))
            power += (
                subtask.noise * subtask.weight * subtask.least * math.expm1(1.0 / subtask.least)
            )
            slope -= subtask.weight * change
            n = subtask.sibling
        if abs(power - cap) < 1e-12 * cap:
            break
        level -= math.log(power / cap) * power / (slope * math.exp(level))
    return True


@jitable
def _side_by_side(
    subtasks: Records,
    order: Ints,
    devices: Records,
    radio: Any,
    first: Ints,
    tolerance: float,
) -> float:
    """Give each subtask a part of the band for its window. Returns the cost, as for TDMA."""
    for n in order:
        first[subtasks[n].user] = -1
    for n in order:
        subtask = subtasks[n]
        subtask.start, subtask.duration = 0.0, max(subtask.window, SLACK)
        subtask.weight = subtask.bits * LN2 / subtask.duration
        subtask.limit = radio.bandwidth
        subtask.offset = subtask.log_noise + math.log(subtask.duration)
        subtask.holding = 0.0
        subtask.sibling, first[subtask.user], subtask.least = (
            first[subtask.user],
            n,
            subtask.fastest,
        )
    cost = 0.0
    for n in order:
        user = subtasks[n].user
        if first[user] == n:
            if radio.max_power < math.inf and not _hold_to_cap(subtasks, n, radio.max_power):
                return math.inf
            longest = 0.0
            m = n
            while m >= 0:
                longest = max(longest, subtasks[m].duration)
                m = subtasks[m].sibling
            cost += devices[user].circuit_power * longest
    if radio.max_density < math.inf:
        for n in order:
            subtask = subtasks[n]
            subtask.least = max(subtask.least, 1.0 / math.log1p(radio.max_density / subtask.noise))
    if not fits(subtasks, order, 1e-10 * radio.bandwidth):
        return math.inf
    cost += set_prices(subtasks, order, NO_PRICE, tolerance)
    for n in order:
        subtask = subtasks[n]
        subtask.bandwidth = subtask.weight * subtask.area
        subtask.power = subtask.noise * subtask.bandwidth * math.expm1(1.0 / subtask.area)
        radiated = subtask.power / devices[subtask.user].amplifier_efficiency
        cost += subtask.duration * (radiated + math.exp(radio.least_price) * subtask.bandwidth)
    return cost


@jitable
def set_hurries(
    subtasks: Records, uploads: Ints, devices: Records, per_user: Ints, per_task: Floats
) -> None:
    """What a second costs each upload: its part of its task's weight and its user's circuits."""
    for n in uploads:
        per_user[subtasks[n].user] = 0
        per_task[subtasks[n].task] = 0.0
    for n in uploads:
        per_user[subtasks[n].user] += 1
        per_task[subtasks[n].task] += 1.0
    for n in uploads:
        subtask = subtasks[n]
        subtask.part = 1.0 / per_user[subtask.user]
        subtask.hurry = subtask.delay_weight / per_task[subtask.task]
        subtask.hurry += subtask.part * devices[subtask.user].circuit_power


@jitable
def _worth_of_slice(subtask: Any, cap: float) -> tuple[float, float]:
    """Set the best `duration` on its `bandwidth`. Returns the log of what a hertz more would save,
    and how steeply that falls with the log of the slice."""
    width = subtask.bandwidth
    nats = subtask.bits * LN2
    least = nats / (width * subtask.window)
    most = math.log1p(cap / (subtask.noise * width))
    z = 0.0
    if subtask.hurry > 0.0:  # a·ψ(z)·x is what a second costs
        z = min(
            1.0 / inverse_efficiency(math.log(subtask.hurry / width) - subtask.log_noise)[0], most
        )
    z = min(max(z, least, 1e-6), 300.0)
    subtask.duration, noise, rise = (
        nats / (width * z),
        math.exp(subtask.log_noise) * width,
        math.expm1(z),
    )
    second = max(subtask.hurry + noise * rise, noise * z * (rise + 1.0))
    saving = second * subtask.duration * (1.0 + math.expm1(-z) / z) / width
    return math.log(saving) + 3.0 * (least > most), 2.0 + z * (z == least)


@jitable
def _set_best_times(subtasks: Records, order: Ints, radio: Any) -> None:
    """In `soonest`: the times that cost least, when each slice's last hertz saves as much."""
    for n in order:
        subtasks[n].bandwidth = radio.bandwidth / len(order)
    for _ in range(ROUNDS if len(order) > 1 else 1):
        mean = weights = total = 0.0
        for n in order:
            subtask = subtasks[n]
            subtask.offset, subtask.weight = _worth_of_slice(
                subtask, radio.max_power * subtask.part
            )
            subtask.soonest = subtask.duration
            mean += subtask.bandwidth * subtask.offset / subtask.weight
            weights += subtask.bandwidth / subtask.weight
        for n in order:
            subtask = subtasks[n]
            subtask.bandwidth *= math.exp(
                min(max((subtask.offset - mean / weights) / subtask.weight, -2.0), 2.0)
            )
            total += subtask.bandwidth
        for n in order:
            subtasks[n].bandwidth *= radio.bandwidth / total


@jitable
def share_by_fdma(
    subtasks: Records, order: Ints, devices: Records, radio: Any, first: Ints, tolerance: float
) -> float:
    """In the shortest windows that fit: of the best, those with time to spare, and the longest."""
    hurried = False
    for n in order:
        subtask = subtasks[n]
        subtask.window = max(early_upload_end(subtask, radio.spare), SLACK)
        subtask.hurry /= 1.0 + radio.patience
        hurried |= subtask.hurry > 0.0
    if hurried:
        _set_best_times(subtasks, order, radio)
    for attempt in range(
        0 if hurried else len(SLOWDOWNS), len(SLOWDOWNS) + 1 + (radio.spare > 0.0)
    ):
        for n in order:
            subtask = subtasks[n]
            subtask.window = early_upload_end(
                subtask, radio.spare if attempt <= len(SLOWDOWNS) else 0.0
            )
            if attempt < len(SLOWDOWNS) and subtask.hurry > 0.0:
                subtask.window = min(subtask.window, SLOWDOWNS[attempt] * subtask.soonest)
        cost = _side_by_side(subtasks, order, devices, radio, first, tolerance)
        if cost < math.inf:
            return cost
    return math.inf
