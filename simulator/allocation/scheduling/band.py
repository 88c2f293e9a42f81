"""The band: how fast to send each subtask, so that all land in time for the least energy.

In turns, one subtask at a time has the whole band, and the subtasks due by each upload end must
fit before it. Side by side, each subtask holds a slice until it lands, which takes more energy but
less power. Both come to one problem: choose 1/z ≥ `least` for each subtask, so that every running
sum of `weight`/z stays within its `limit`.
"""

import math
from typing import Any

from simulator.allocation.kernels.efficiency import HIGHEST_LEVEL, inverse_efficiency
from simulator.allocation.kernels.link import LN2
from simulator.numerics.arrays import Ints, Records
from simulator.numerics.compiled import jitable

from .subtasks import SLACK, early_upload_end

EXACT, ROUGH = 1e-13, 1e-3  # tolerances on the log price: for orders, and for comparing plans
NO_PRICE = -700.0
LONGEST_STEP = 12.0  # in log price
NEGLIGIBLE = 28.0  # a log price this far below the circuit's changes nothing
OVERRUN = 0.5  # of the time to spare; the rest is for the next turn that runs over


@jitable(inline=True)
def _with_holding(price: float, holding: float) -> tuple[float, float]:
    """ln(β + holding), and its slope in ln β."""
    if holding == 0.0:
        return price, 1.0
    beta = math.exp(price)
    total = beta + holding
    return math.log(total), beta / total


@jitable
def _try_price(subtasks: Records, order: Ints, used: float, price: float) -> tuple[int, float]:
    """The running sum that most needs a higher price, and Newton's step in ln β for it."""
    total = slope = least = 0.0
    tightest = len(order) - 1
    urge = -math.inf
    step = -math.inf
    ratio = reach = 1.0
    for n in range(len(order)):
        subtask = subtasks[order[n]]
        level, response = _with_holding(price, subtask.holding)
        area, change = inverse_efficiency(level - subtask.offset)
        if area > subtask.least:
            slope -= subtask.weight * change * response
        subtask.area = max(area, subtask.least)
        subtask.price = price
        total += subtask.weight * subtask.area
        least += subtask.weight * subtask.least
        room = max(subtask.limit - used, least)
        if slope > 0.0 and total - room >= urge * slope:
            tightest = n
            urge = (total - room) / slope
            ratio, reach = total / room, total / slope
    if urge > -math.inf:
        step = math.log(ratio) * reach
    return tightest, step


@jitable
def fits(subtasks: Records, order: Ints, rounding: float) -> bool:
    least = 0.0
    for n in order:
        least += subtasks[n].weight * subtasks[n].least
        if least > subtasks[n].limit + rounding:
            return False
    return True


@jitable
def set_prices(subtasks: Records, order: Ints, floor: float, tolerance: float) -> float:
    """Find the runs of subtasks that share a price; it falls from each run to the next.

    Returns what the runs' small excess over their limits would cost.
    """
    first = 0
    used = 0.0
    ceiling = HIGHEST_LEVEL
    correction = 0.0
    while first < len(order):
        rest = order[first:]
        low = -math.inf
        high = ceiling
        price = max(min(subtasks[rest[0]].price, ceiling), floor)
        for _ in range(200):
            last, step = _try_price(subtasks, rest, used, price)
            if step <= 0.0 and price <= floor:
                return correction
            if abs(step) < tolerance or high - low < 1e-14 * abs(price):
                break
            low, high = (price, high) if step > 0.0 else (low, price)
            price = max(price + min(max(step, -LONGEST_STEP), LONGEST_STEP), floor)
            if not low < price <= high:
                price = (low + high) / 2.0
        for n in rest[: last + 1]:
            used += subtasks[n].weight * subtasks[n].area
        correction += math.exp(price) * (used - subtasks[rest[last]].limit)
        first = first + last + 1
        used = min(used, subtasks[rest[last]].limit)
        ceiling = price + 1.0
    return correction


@jitable(inline=True)
def _area_at(area: float, factor: float) -> float:
    """What 1/z becomes at the same power, when the gain is multiplied by a factor."""
    return area if factor == 1.0 else 1.0 / math.log1p(factor * math.expm1(1.0 / area))


@jitable
def share_by_tdma(
    subtasks: Records, order: Ints, devices: Records, radio: Any, tolerance: float
) -> float:
    """Send one at a time, in `order`. Returns the energy, and the band at its least price.

    The powers are those for gains that are lower by the turns' margin. The times and the energy
    are those of such powers at the gains believed.
    """
    floor, bandwidth = math.inf, radio.bandwidth
    fade = math.exp(radio.turn_margin)
    for n in order:
        subtask = subtasks[n]
        subtask.weight = subtask.bits * LN2
        subtask.offset = subtask.log_noise + radio.turn_margin
        subtask.least = _area_at(subtask.fastest, 1.0 / fade)
        subtask.limit = bandwidth * early_upload_end(subtask, radio.spare)
        subtask.holding = (devices[subtask.user].circuit_power + subtask.urgency) / bandwidth
        floor = min(floor, math.log(subtask.holding) - NEGLIGIBLE if subtask.holding else NO_PRICE)
    if not fits(subtasks, order, SLACK * bandwidth):
        for n in order:
            subtasks[n].limit = bandwidth * subtasks[n].upload_end
        if not fits(subtasks, order, SLACK * bandwidth):
            return math.inf
    floor = max(floor, radio.least_price)
    cost = set_prices(subtasks, order, floor, tolerance)
    radio.pressed = len(order) > 0 and subtasks[order[0]].price > floor
    time = slots = 0.0
    for n in order:
        subtask, device = subtasks[n], devices[subtasks[n].user]
        subtask.slot_start, subtask.slot = slots, subtask.weight * subtask.area / bandwidth
        subtask.start = time
        subtask.duration = subtask.weight * _area_at(subtask.area, fade) / bandwidth
        subtask.bandwidth = bandwidth
        subtask.power = fade * subtask.noise * bandwidth * math.expm1(1.0 / subtask.area)
        cost += subtask.duration * (
            subtask.power / device.amplifier_efficiency + device.circuit_power
        )
        time += subtask.duration
        slots += subtask.slot
    return cost + math.exp(radio.least_price) * bandwidth * time


@jitable
def set_cut_offs(subtasks: Records, order: Ints) -> None:
    """Let each turn run over by a part of the time that those after it have to spare."""
    latest_start = math.inf
    for n in order[::-1]:
        subtask = subtasks[n]
        end = subtask.slot_start + subtask.slot
        subtask.cut_off = end + OVERRUN * max(latest_start - end, 0.0)
        latest_start = min(latest_start, subtask.upload_end) - subtask.slot


@jitable
def cheapest_bit(log_noise: float, price: float, device: Any, bandwidth: float) -> float:
    """The least that a bit costs, in energy and band, when the band has this log price."""
    area = inverse_efficiency(
        _with_holding(price, device.circuit_power / bandwidth)[0] - log_noise
    )[0]
    return LN2 * math.exp(log_noise + 1.0 / area)
