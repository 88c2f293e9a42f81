"""Where each piece goes: to the place that adds least to the whole schedule's cost."""

import math

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import jitable

from .band import cheapest_bit
from .outlook import CAUTION, backlog_cost
from .pieces import FREE, LANDED, LOCAL, PINNED, SENDING, UNPLACED, sort_by_due
from .schedule import Schedule, assign, cost_of
from .timelines import BACKLOG, FINISH_BY

MOST_APS = 8  # that fit, of which a piece tries the strongest
IDLE_KEPT = 0.7  # by each step of starting early
WORTH_A_MOVE = 1e-4  # of a piece's share of the cost


@jitable(allocates=True)
def _price_at(schedule: Schedule, time: float) -> float:
    """The band's log price at a time, which is no more than it is at any earlier one."""
    for n in schedule.by_landing:
        piece = schedule.pieces[n]
        if piece.ap >= 0 and piece.stage != LANDED and piece.landing >= time:
            return piece.price if piece.start > 0.0 else schedule.radio[0].least_price
    return schedule.radio[0].least_price


@jitable(allocates=True)
def _next_strongest(gain: Floats, after: int) -> int:
    """The AP that follows `after` in order of falling gain, or −1."""
    best = -1
    for ap in range(len(gain)):
        follows = after < 0 or gain[ap] < gain[after] or (gain[ap] == gain[after] and ap > after)
        if follows and gain[ap] > 0.0 and (best < 0 or gain[ap] > gain[best]):
            best = ap
    return best


@jitable(allocates=True)
def _best_place(
    schedule: Schedule, n: int, base: float, place: int, cost: float, may_share: bool
) -> tuple[int, float]:
    """Move piece n to its best place, and return that with the cost.

    The schedule costs `base` without it, and was last priced so. `place`, at `cost`, is the one
    to beat. A bit costs at least what it would at those prices, which rules out most APs unseen.
    """
    piece, radio = schedule.pieces[n], schedule.radio[0]
    device, price = schedule.devices[piece.user], _price_at(schedule, piece.due)
    known, ap, fitting = place, -1, 0
    if device.cpu > 0.0 and known != LOCAL:
        assign(piece, LOCAL, schedule)
        trial = cost_of(schedule, may_share)
        if trial < cost:
            place, cost = LOCAL, trial
    while fitting < MOST_APS:
        ap = _next_strongest(schedule.gain[piece.task], ap)
        if ap < 0:
            break
        assign(piece, ap, schedule)
        if (
            base + piece.bits * cheapest_bit(piece.log_noise, price, device, radio.bandwidth)
            >= cost
        ):
            break
        if ap != known:
            trial = cost_of(schedule, may_share)
            fitting += trial < math.inf
            if trial < cost:
                place, cost = ap, trial
    assign(piece, place, schedule)
    return place, cost


@jitable(allocates=True)
def _present_cost(schedule: Schedule) -> tuple[float, bool]:
    """The cost, and whether the pieces fit only side by side."""
    cost = cost_of(schedule, False)
    return (cost, False) if cost < math.inf else (cost_of(schedule, True), True)


@jitable(allocates=True)
def _place_pieces(schedule: Schedule, first: int, end: int) -> bool:
    """Place those of one task's pieces that have no place: all of them, or none."""
    pieces = schedule.pieces
    missing = [n for n in range(first, end) if pieces[n].ap == UNPLACED and pieces[n].stage == FREE]
    for n in missing:
        base, shared = _present_cost(schedule)
        if _best_place(schedule, n, base, UNPLACED, math.inf, shared)[0] == UNPLACED and (
            shared or _best_place(schedule, n, 0.0, UNPLACED, math.inf, True)[0] == UNPLACED
        ):
            for placed in missing:
                pieces[placed].ap = UNPLACED
            return False
    return True


@jitable(allocates=True)
def _drop_margin(schedule: Schedule, first: int, end: int) -> bool:
    """False if the task had none to give up."""
    had = False
    for piece in schedule.pieces[first:end]:
        if piece.margin > 0.0 and piece.stage != LANDED:
            piece.due, piece.margin, had = piece.due + piece.margin, 0.0, True
    if had:
        sort_by_due(schedule.pieces, schedule.by_due)
    return had


@jitable(allocates=True)
def task_bounds(pieces: Records) -> list[tuple[int, int]]:
    firsts = [n for n in range(len(pieces)) if n == 0 or pieces[n].task != pieces[n - 1].task]
    return [
        (first, firsts[k + 1] if k + 1 < len(firsts) else len(pieces))
        for k, first in enumerate(firsts)
    ]


@jitable(allocates=True)
def _restore(schedule: Schedule, first: int, end: int, places: Floats, with_free: bool) -> bool:
    """Put a task's pieces back where they were, if they fit there."""
    pieces = schedule.pieces
    for n in range(first, end):
        if pieces[n].stage != LANDED and (with_free or pieces[n].stage != FREE):
            pieces[n].ap = places[n]
    if cost_of(schedule, True) < math.inf:
        return True
    _lift(pieces[first:end])
    return False


@jitable(allocates=True)
def _lift(pieces: Records) -> None:
    for piece in pieces:
        if piece.stage != LANDED:
            piece.ap = UNPLACED


@jitable(allocates=True)
def repair(schedule: Schedule) -> None:
    """If the channel or a computation has spoilt the plan, keep the tasks that still fit.

    They go back in one at a time, the oldest first. A task that does not fit as it was gives up
    its margin, then its free pieces' places, and at last is left out for this epoch.
    """
    if cost_of(schedule, True) < math.inf:
        return
    pieces = schedule.pieces
    places = np.array([piece.ap for piece in pieces])
    _lift(pieces)
    for first, end in task_bounds(pieces):
        if _restore(schedule, first, end, places, True):
            continue
        if _drop_margin(schedule, first, end) and _restore(schedule, first, end, places, True):
            continue
        _restore(schedule, first, end, places, False)


@jitable(allocates=True)
def place_all(schedule: Schedule) -> None:
    """Place every free piece that has no place. A task with a piece left out gets none."""
    pieces = schedule.pieces
    for first, end in task_bounds(pieces):
        stuck = False
        for piece in pieces[first:end]:
            stuck |= piece.ap == UNPLACED and piece.stage in (PINNED, SENDING)
        if stuck or _place_pieces(schedule, first, end):
            continue
        if _drop_margin(schedule, first, end) and cost_of(schedule, True) < math.inf:
            _place_pieces(schedule, first, end)


@jitable(allocates=True)
def _may_gain(schedule: Schedule, n: int, cost: float) -> bool:
    """False if the piece would cost more anywhere else than the whole schedule does now."""
    piece, radio = schedule.pieces[n], schedule.radio[0]
    gain, device = schedule.gain[piece.task], schedule.devices[piece.user]
    if device.cpu > 0.0:
        return True
    other = _next_strongest(gain, -1)
    other = _next_strongest(gain, other) if other == piece.ap else other
    if other < 0:
        return False
    log_noise = math.log(radio.noise_density / (gain[other] * device.amplifier_efficiency))
    return piece.bits * cheapest_bit(log_noise, radio.least_price, device, radio.bandwidth) < cost


@jitable(allocates=True)
def improve(schedule: Schedule, tries: int) -> None:
    """Move free pieces to better places, those that would be sent soonest first."""
    pieces, (cost, shared) = schedule.pieces, _present_cost(schedule)
    moved = True
    while moved:
        moved, task, place = False, -1, UNPLACED
        for n in schedule.by_due:
            piece = pieces[n]
            # Where a piece stayed, so would its twin.
            if (
                piece.stage != FREE
                or piece.ap == UNPLACED
                or (piece.task, piece.ap) == (task, place)
            ):
                continue
            if not _may_gain(schedule, n, cost):
                continue
            tries -= 1
            if tries < 0:
                return
            task, place, piece.ap = piece.task, piece.ap, UNPLACED
            base = cost_of(schedule, shared)
            enough = cost - WORTH_A_MOVE * cost / len(pieces)
            better, lower = _best_place(schedule, n, min(base, cost), place, enough, shared)
            if better != place:
                cost, moved, task = lower, True, -1


@jitable(allocates=True)
def start_early(schedule: Schedule) -> None:
    """Cut the time that a busy server is left idle, for as long as that is worth its energy."""
    rows, (cost, shared) = schedule.per_ap, _present_cost(schedule)
    for ap in range(len(schedule.capacity)):
        backlog, finish = rows[BACKLOG, ap], 0.0
        worth = CAUTION * backlog_cost(schedule.outlook[ap], backlog)[1]
        for piece in schedule.pieces:
            if piece.ap == ap and piece.stage != LANDED:
                finish = max(finish, piece.due)
        idle = finish - backlog
        while idle > 0.0 and worth * idle > WORTH_A_MOVE * cost / len(schedule.pieces):
            before, rows[FINISH_BY, ap] = rows[FINISH_BY, ap], backlog + IDLE_KEPT * idle
            trial = cost_of(schedule, shared)
            if not trial < cost + worth * (1.0 - IDLE_KEPT) * idle:
                rows[FINISH_BY, ap] = before
                break
            cost, idle = trial, IDLE_KEPT * idle
