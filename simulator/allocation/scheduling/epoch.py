"""What the scheduler asks in an epoch. Most calls take the arguments of `open_schedule` first."""

import math
from typing import Any

import numpy as np

from simulator.allocation.kernels.link import LN2, task_end
from simulator.arrays import Floats, Ints, Records
from simulator.compiled import jitable, kernel

from .outlook import next_strongest, note_task
from .pieces import FREE, LANDED, LOCAL, PIECE, SENDING, UNPLACED, is_upload, sort_by_due
from .placement import improve, repair, start_early
from .plans import place_all
from .routes import WAYS, way_to
from .schedule import assign, cost_of, delay_cost, open_schedule, settle

# What the controller needs of a piece. Fragments that start first must rank first from then on.
OUTCOME = np.dtype(
    [
        ("start", np.float64),
        *((name, np.int64) for name in ("rank", "row", "number", "place")),
        *(
            (name, np.float64)
            for name in ("bits", "margin", "cpu", "duration", "bandwidth", "power", "noise")
        ),
    ]
)


@kernel
def line_up(fragments: Records, unsent: Records, now: float) -> tuple[Records, Ints]:
    """All the pieces in order of task, and each task's user."""
    pieces, users = (
        np.empty(len(fragments) + len(unsent), PIECE),
        np.empty(len(fragments) + len(unsent), np.int64),
    )
    order = np.empty(len(pieces), np.int64)
    numbers = np.empty(len(pieces), np.int64)
    for n in range(len(pieces)):  # by insertion, since most are in order already
        place, number = (
            n,
            (fragments[n] if n < len(fragments) else unsent[n - len(fragments)]).number,
        )
        while place and numbers[place - 1] > number:
            order[place], numbers[place], place = order[place - 1], numbers[place - 1], place - 1
        order[place], numbers[place] = n, number
    task = -1
    for n in range(len(pieces)):
        source = order[n]
        pieces[n] = (
            fragments[source] if source < len(fragments) else unsent[source - len(fragments)]
        )
        piece = pieces[n]
        task += n == 0 or numbers[n] != numbers[n - 1]
        piece.task, users[task], piece.pin = task, piece.user, piece.place
        piece.due = piece.deadline - piece.margin - now
    return pieces, users[: task + 1]


@kernel
def plan(
    pieces: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
    tries: int,
) -> float:
    """Mend the schedule, place the free pieces, try so many moves, and work out the orders.

    Returns their energy.
    """
    schedule = open_schedule(pieces, gain, capacity, routes, devices, radio, outlook)
    repair(schedule)
    place_all(schedule)
    if tries:
        improve(schedule, tries)
    start_early(schedule)
    settle(schedule)
    radio[0].delay_cost = delay_cost(schedule) if radio[0].weighted else 0.0
    return energy_of(pieces, devices)


@kernel
def power_densities(pieces: Records, gain: Floats, radio: Any, cost: float) -> tuple[float, float]:
    """In W/Hz: what would do if all had their best link and all their time, and the plan's peak.

    The peak is 0 if the radiated energy is a small part of the plan's `cost`.
    """
    peak = radiated = nats = time = 0.0
    weakest = math.inf
    for piece in pieces:
        if is_upload(piece):
            peak = max(peak, piece.power / piece.bandwidth)
            radiated += piece.power * piece.duration
            nats += LN2 * piece.bits
            time = max(time, piece.due)
            weakest = min(weakest, gain[piece.task, next_strongest(gain[piece.task], -1)])
    bands = gain.shape[1] if radio.reused else 1
    efficiency = min(max(nats / (bands * radio.bandwidth * time), 1.0), 200.0)
    easy = radio.noise_density / weakest * math.expm1(efficiency)
    return easy, peak if radiated > 0.1 * cost else 0.0


@kernel
def take_turns(
    pieces: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
    horizon: float,
) -> tuple[Records, Records, float, int]:
    """Divide a plan into what needs a word now, and the pieces that stay unsent.

    Also returns when the next of those starts, and how many tasks were admitted. These enter the
    outlook, unless they found the network empty: only arrivals that meet earlier work are worth
    leaving room for.
    """
    now, unsent = np.empty(len(pieces), OUTCOME), np.empty(len(pieces), PIECE)
    told = kept = admitted = first = 0
    busy, next_start = False, math.inf
    for piece in pieces:
        busy |= not piece.new
    while first < len(pieces):
        end, head, left_out = task_end(pieces, first), pieces[first], False
        for piece in pieces[first:end]:
            left_out |= piece.place == UNPLACED and piece.stage < SENDING
        if head.new and not left_out:
            admitted += 1
            if busy:
                note_task(
                    outlook,
                    pieces[first:end],
                    gain[head.task],
                    capacity,
                    devices[head.user],
                    radio[0],
                )
        for n in range(first, end):
            piece = pieces[n]
            waits = piece.stage < SENDING and (piece.place == UNPLACED or piece.start >= horizon)
            if waits:
                unsent[kept] = piece
                unsent[kept].place = piece.place if piece.stage == FREE else piece.pin
                unsent[kept].new, kept = piece.new and left_out, kept + 1
                next_start = min(next_start, math.inf if piece.place == UNPLACED else piece.start)
            if (not waits or piece.place == UNPLACED) and (
                piece.stage != LANDED or piece.place == LOCAL
            ):
                _copy_outcome(piece, n, now[told])
                told += 1
        first = end
    return now[:told], unsent[:kept], next_start, admitted


@jitable
def _copy_outcome(piece: Any, row: int, outcome: Any) -> None:
    outcome.start, outcome.rank, outcome.row, outcome.number = (
        piece.start,
        piece.rank,
        row,
        piece.number,
    )
    outcome.place, outcome.bits, outcome.margin, outcome.cpu = (
        piece.place,
        piece.bits,
        piece.margin,
        piece.cpu,
    )
    outcome.duration, outcome.bandwidth = piece.duration, piece.bandwidth
    outcome.power, outcome.noise = piece.power, piece.noise


@kernel
def try_places(
    pieces: Records,
    gain: Floats,
    capacity: Floats,
    routes: Records,
    devices: Records,
    radio: Records,
    outlook: Records,
    n: int,
    first: int,
    end: int,
) -> Floats:
    """For unplaced piece n, at each server from `first` up to `end`, LOCAL being −1: what it would
    add to the cost, when it would finish, and the place that is the cheapest way there."""
    pieces = pieces.copy()  # even its starting prices would change the last digits of the plan
    schedule = open_schedule(pieces, gain, capacity, routes, devices, radio, outlook)
    piece, found = pieces[n], np.full((3, end - first), math.inf)
    settle(schedule)
    before = energy_of(pieces, devices) + delay_cost(schedule)
    due = piece.due
    for server in range(first, end):
        best = found[:, server - first]
        for way in range(1 if server == LOCAL else WAYS):
            place = LOCAL if devices[piece.user].cpu > 0.0 else UNPLACED
            if server != LOCAL:
                place = way_to(server, way, gain[piece.task], capacity, routes)
            if place == UNPLACED:
                continue
            assign(piece, place, schedule)
            best[2] = place if best[2] == math.inf else best[2]
            for margin_kept in range(1, -1 if piece.margin > 0.0 else 0, -1):
                piece.due = due + piece.margin * (1 - margin_kept)
                sort_by_due(pieces, schedule.by_due)
                if cost_of(schedule) < math.inf:
                    settle(schedule)
                    added = max(energy_of(pieces, devices) + delay_cost(schedule) - before, 0.0)
                    if added < best[0]:
                        best[0], best[1], best[2] = added, schedule.per_task[piece.task], place
                    break
    return found


@jitable
def energy_of(pieces: Records, devices: Records) -> float:
    """What the orders would drain from the batteries."""
    energy = 0.0
    for piece in pieces:
        device = devices[piece.user]
        if piece.place == LOCAL:
            energy += device.kappa * piece.cpu**2 * piece.cycles
        elif piece.place >= 0 and piece.stage != LANDED:
            energy += piece.duration * (
                piece.power / device.amplifier_efficiency + device.circuit_power
            )
    return energy
