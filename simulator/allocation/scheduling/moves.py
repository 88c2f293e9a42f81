"""Improving a schedule that fits: a subtask moves to a better place, or swaps with another."""

import math

from simulator.numerics.compiled import jitable

from .band import cheapest_bit
from .outlook import backlog_cost, next_strongest
from .placement import WORTH_A_MOVE, best_place
from .schedule import Schedule, assign, cost_of
from .subtasks import FREE, UNPLACED
from .timelines import PRESSING

LONG_DETOUR = 2.0  # times the cost of the average subtask
WORTH_A_SWAP = 0.8  # the most of what one subtask gains that the other may lose


@jitable
def _may_gain(schedule: Schedule, n: int, cost: float) -> bool:
    """False if the subtask would cost more at any other AP than all that its leaving could save."""
    subtask, radio = schedule.subtasks[n], schedule.radio[0]
    gain, device = schedule.gain[subtask.task], schedule.devices[subtask.user]
    if device.cpu > 0.0 or radio.weighted or len(schedule.capacity) > len(gain):  # or wires
        return True
    other = next_strongest(gain, -1)
    other = next_strongest(gain, other) if other == subtask.place else other
    if other < 0:
        return False
    log_noise = math.log(radio.noise_density / (gain[other] * device.amplifier_efficiency))
    price = radio.least_price
    work = subtask.cycles / schedule.capacity[subtask.place]
    if radio.is_tdma and not radio.capped:
        # It would free its share of the band, and let its server's other subtasks land later.
        price = subtask.price
        dearest = schedule.subtasks[schedule.uploads[0]].price
        backlog = schedule.per_ap[PRESSING, subtask.place]
        cost = subtask.bits * cheapest_bit(subtask.log_noise, price, device, radio.bandwidth)
        cost += work * (
            math.exp(dearest) * radio.bandwidth
            + backlog_cost(schedule.outlook[subtask.place], backlog)[1]
        )
    return subtask.bits * cheapest_bit(log_noise, price, device, radio.bandwidth) < cost


@jitable
def _sending_cost(schedule: Schedule, n: int, ap: int) -> float:
    """Of a subtask to an AP, or to none, at the band's present price."""
    subtask, radio = schedule.subtasks[n], schedule.radio[0]
    device = schedule.devices[subtask.user]
    if ap < 0:
        return math.inf
    gain = schedule.gain[subtask.task, ap] * device.amplifier_efficiency
    log_noise = math.log(radio.noise_density / gain)
    return subtask.bits * cheapest_bit(log_noise, subtask.price, device, radio.bandwidth)


@jitable
def _detour(schedule: Schedule, n: int) -> float:
    """What a subtask's upload costs more than it would at its strongest AP."""
    subtask = schedule.subtasks[n]
    home = next_strongest(schedule.gain[subtask.task], -1)
    if subtask.place < 0 or subtask.ap == home:
        return 0.0
    return _sending_cost(schedule, n, subtask.ap) - _sending_cost(schedule, n, home)


@jitable
def _readiest_to_leave(schedule: Schedule, n: int, home: int) -> int:
    """The free subtask at `home` that loses least by making room for n. −1 if all lose much."""
    subtasks = schedule.subtasks
    least = WORTH_A_SWAP * _detour(schedule, n)
    enough_room = 0.999 * subtasks[n].cycles
    best = -1
    for m in range(len(subtasks)):
        other = subtasks[m]
        if other.stage == FREE and other.place == home and other.cycles >= enough_room:
            gain = schedule.gain[other.task]
            away = next_strongest(gain, -1)
            away = next_strongest(gain, away) if away == home else away
            loss = _sending_cost(schedule, m, away) - _sending_cost(schedule, m, home)
            if loss < least and other.task != subtasks[n].task:
                best, least = m, loss
    return best


@jitable
def _swap(schedule: Schedule, n: int, enough: float) -> float:
    """Put a subtask at its strongest AP in place of another, if the cost is then below `enough`.

    Returns that cost, or `enough`. No single move finds this, since that server is full.
    """
    subtask = schedule.subtasks[n]
    place = subtask.place
    home = next_strongest(schedule.gain[subtask.task], -1)
    if place < 0 or subtask.ap == home or schedule.capacity[home] == 0.0:
        return enough
    m = _readiest_to_leave(schedule, n, home)
    if m < 0:
        return enough
    assign(subtask, home, schedule)
    schedule.subtasks[m].place = UNPLACED
    base = cost_of(schedule)
    if base < enough:
        away, cost = best_place(schedule, m, m + 1, base, home, enough)
        if away != home:
            return cost
    assign(schedule.subtasks[m], home, schedule)
    assign(subtask, place, schedule)
    return enough


@jitable
def improve(schedule: Schedule, tries: int) -> None:
    """Move free subtasks to better places. If the tries run out, as many go to long detours."""
    cost = cost_of(schedule)
    if not _try_moves(schedule, tries, cost, -math.inf):
        cost = cost_of(schedule)
        _try_moves(schedule, tries, cost, LONG_DETOUR * cost / len(schedule.subtasks))


@jitable
def _try_moves(schedule: Schedule, tries: int, cost: float, least_detour: float) -> bool:
    """Those that would be sent soonest go first. False if the tries run out."""
    subtasks = schedule.subtasks
    moved = True
    while moved:
        moved = False
        task = -1
        place = UNPLACED
        for n in schedule.by_due:
            subtask = subtasks[n]
            twin = subtask.task == task and subtask.place == place  # it would stay too
            if subtask.stage != FREE or subtask.place == UNPLACED or twin:
                continue
            if least_detour > 0.0 and _detour(schedule, n) < least_detour:
                continue
            if not _may_gain(schedule, n, cost):
                continue
            tries -= 1
            if tries < 0:
                return False
            task = subtask.task
            place = subtask.place
            subtask.place = UNPLACED
            base = cost_of(schedule)
            enough = cost - WORTH_A_MOVE * abs(cost) / len(subtasks)
            better, lower = best_place(schedule, n, n + 1, min(base, cost), place, enough)
            if better == place:
                lower = _swap(schedule, n, enough)
            if lower < enough:
                cost = lower
                moved = True
                task = -1
    return True
