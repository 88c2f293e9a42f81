"""Uploads side by side: each holds a slice of its band from now until it lands."""

import math
from typing import Any

from simulator.allocation.kernels.efficiency import inverse_efficiency
from simulator.allocation.kernels.link import LN2
from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable

from .band import NO_PRICE, fits, set_prices
from .pieces import SLACK, early_landing

ROUNDS = 6  # in which slices move to where they are worth most
STRETCHES = (1.001, 1.3, 2.0)  # of the best times, tried in turn until they fit


@jitable
def _hold_to_cap(pieces: Records, first: int, cap: float) -> bool:
    """Give a user's pieces the `least` 1/z at which, side by side, they reach its cap together."""
    rate = shannon = 0.0
    n = first
    while n >= 0:
        rate += pieces[n].weight
        shannon += pieces[n].weight * pieces[n].noise
        n = pieces[n].sibling
    if shannon >= cap * (1.0 - 1e-9):
        return False
    level = math.log(cap / rate) + 12.0  # above the root, from where Newton's method cannot stray
    for _ in range(100):
        power, slope, n = 0.0, 0.0, first
        while n >= 0:
            piece = pieces[n]
            piece.least, change = inverse_efficiency(level - math.log(piece.noise))
            power += piece.noise * piece.weight * piece.least * math.expm1(1.0 / piece.least)
            slope -= piece.weight * change
            n = piece.sibling
        if abs(power - cap) < 1e-12 * cap:
            break
        level -= math.log(power / cap) * power / (slope * math.exp(level))
    return True


@jitable
def _side_by_side(
    pieces: Records,
    order: Ints,
    devices: Records,
    radio: Any,
    first: Ints,
    tolerance: float,
) -> float:
    """Give each piece a slice of the band for its window. Returns the cost, as `in_turns` does."""
    for n in order:
        first[pieces[n].user] = -1
    for n in order:
        piece = pieces[n]
        piece.start, piece.duration = 0.0, max(piece.window, SLACK)
        piece.weight, piece.limit = piece.bits * LN2 / piece.duration, radio.bandwidth
        piece.offset, piece.holding = piece.log_noise + math.log(piece.duration), 0.0
        piece.sibling, first[piece.user], piece.least = first[piece.user], n, piece.fastest
    cost = 0.0
    for n in order:
        user = pieces[n].user
        if first[user] == n:
            if radio.max_power < math.inf and not _hold_to_cap(pieces, n, radio.max_power):
                return math.inf
            longest, m = 0.0, n
            while m >= 0:
                longest, m = max(longest, pieces[m].duration), pieces[m].sibling
            cost += devices[user].circuit_power * longest
    if radio.max_density < math.inf:
        for n in order:
            piece = pieces[n]
            piece.least = max(piece.least, 1.0 / math.log1p(radio.max_density / piece.noise))
    if not fits(pieces, order, 1e-10 * radio.bandwidth):
        return math.inf
    cost += set_prices(pieces, order, NO_PRICE, tolerance)
    for n in order:
        piece = pieces[n]
        piece.bandwidth = piece.weight * piece.area
        piece.power = piece.noise * piece.bandwidth * math.expm1(1.0 / piece.area)
        radiated = piece.power / devices[piece.user].amplifier_efficiency
        cost += piece.duration * (radiated + math.exp(radio.least_price) * piece.bandwidth)
    return cost


@jitable
def set_hurries(
    pieces: Records, uploads: Ints, devices: Records, per_user: Ints, per_task: Floats
) -> None:
    """What a second costs each upload: its part of its task's weight and its user's circuits."""
    for n in uploads:
        per_user[pieces[n].user], per_task[pieces[n].task] = 0, 0.0
    for n in uploads:
        per_user[pieces[n].user] += 1
        per_task[pieces[n].task] += 1.0
    for n in uploads:
        piece = pieces[n]
        piece.part = 1.0 / per_user[piece.user]
        piece.hurry = piece.delay_weight / per_task[piece.task]
        piece.hurry += piece.part * devices[piece.user].circuit_power


@jitable
def _worth_of_slice(piece: Any, cap: float) -> tuple[float, float]:
    """Set the best `duration` on its `bandwidth`. Returns the log of what a hertz more would save,
    and how steeply that falls with the log of the slice."""
    width, nats = piece.bandwidth, piece.bits * LN2
    least, most, z = nats / (width * piece.window), math.log1p(cap / (piece.noise * width)), 0.0
    if piece.hurry > 0.0:  # a·ψ(z)·x is what a second costs
        z = min(1.0 / inverse_efficiency(math.log(piece.hurry / width) - piece.log_noise)[0], most)
    z = min(max(z, least, 1e-6), 300.0)
    piece.duration, noise, rise = (
        nats / (width * z),
        math.exp(piece.log_noise) * width,
        math.expm1(z),
    )
    second = max(piece.hurry + noise * rise, noise * z * (rise + 1.0))
    saving = second * piece.duration * (1.0 + math.expm1(-z) / z) / width
    return math.log(saving) + 3.0 * (least > most), 2.0 + z * (z == least)


@jitable
def _set_best_times(pieces: Records, order: Ints, radio: Any) -> None:
    """In `soonest`: the times that cost least, when each slice's last hertz saves as much."""
    for n in order:
        pieces[n].bandwidth = radio.bandwidth / len(order)
    for _ in range(ROUNDS if len(order) > 1 else 1):
        mean = weights = total = 0.0
        for n in order:
            piece = pieces[n]
            piece.offset, piece.weight = _worth_of_slice(piece, radio.max_power * piece.part)
            piece.soonest = piece.duration
            mean += piece.bandwidth * piece.offset / piece.weight
            weights += piece.bandwidth / piece.weight
        for n in order:
            piece = pieces[n]
            piece.bandwidth *= math.exp(
                min(max((piece.offset - mean / weights) / piece.weight, -2.0), 2.0)
            )
            total += piece.bandwidth
        for n in order:
            pieces[n].bandwidth *= radio.bandwidth / total


@jitable
def share_a_band(
    pieces: Records, order: Ints, devices: Records, radio: Any, first: Ints, tolerance: float
) -> float:
    """In the shortest windows that fit: of the best, those with time to spare, and the longest."""
    hurried = False
    for n in order:
        piece = pieces[n]
        piece.window = max(early_landing(piece, radio.spare), SLACK)
        piece.hurry /= 1.0 + radio.patience
        hurried |= piece.hurry > 0.0
    if hurried:
        _set_best_times(pieces, order, radio)
    for attempt in range(
        0 if hurried else len(STRETCHES), len(STRETCHES) + 1 + (radio.spare > 0.0)
    ):
        for n in order:
            piece = pieces[n]
            piece.window = early_landing(piece, radio.spare if attempt <= len(STRETCHES) else 0.0)
            if attempt < len(STRETCHES) and piece.hurry > 0.0:
                piece.window = min(piece.window, STRETCHES[attempt] * piece.soonest)
        cost = _side_by_side(pieces, order, devices, radio, first, tolerance)
        if cost < math.inf:
            return cost
    return math.inf
