"""How much of each server a plan may use, given the work that is already promised to it.

A Problem has one capacity per server and no notion of time. So the first attempt counts every
server as free, the plan is laid on the timeline, and only a server where it clashes is tightened.
A crowd would clash everywhere, so for one the promised work is reserved from the start.

An upload is planned again each epoch, unless it is frozen: then it keeps its CPU rate and its
upload end. Uploaded work always keeps its rate.

Wires are reserved as servers are: a subtask has a row for each station that it has yet to leave.
"""

import math
from typing import Any

import numpy as np

from simulator.allocation.kernels.link import upload_time
from simulator.engine.interface import CAPACITY_ROUNDING
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import INWARD, OUTWARD, SERVER, STAGES

HOPEFUL_ROUNDS = 5  # after these, a clashing server offers only what is free from now on
LAST_MOMENT = 1e-5  # with this share of its time left to upload, a new CPU rate is all rounding
SQUEEZED = 1.1  # times their least CPU rates, which leaves uploads a tenth of their time to send
NO_ROOM = 1e-6  # of a server's capacity
WAITING, MOVABLE, FROZEN, DROPPED, UPLOADED = range(5)  # a frozen upload that is late is dropped

GIVEN = [
    ("state", np.int64),
    ("user", np.int64),
    ("bits", np.float64),  # still to send
    ("margin", np.float64),
    # Of a waiting task.
    ("cycles_per_bit", np.float64),
    ("time_to_finish", np.float64),
    # Of a subtask's job at one station.
    ("ap", np.int64),
    ("station", np.int64),
    ("declared", np.float64),  # in all: cycles at a server, or bits on a wire
    ("due", np.float64),
    ("upload_end", np.float64),
    ("rate", np.float64),
    ("start", np.float64),  # NaN until it runs
    ("arrives", np.float64),  # at its station
    ("subtask", np.int64),  # the same for all the stages of one subtask; −1 if it has only one
]
WORK = np.dtype(
    [*GIVEN, ("opens", np.float64), ("closes", np.float64), ("planned_start", np.float64)]
)
OFFER = np.dtype(
    [
        ("capacity", np.float64),
        ("offered", np.float64),
        ("settled", np.int64),
        ("clashes", np.int64),  # how often its offer has been in question
        ("rounds", np.int64),
    ]
)


@jitable(inline=True)
def time_left(upload: Any, now: float) -> float:
    """Until it is planned to finish. An upload gives up its margin once it runs late."""
    return upload.due - (upload.margin if upload.upload_end > now else 0.0) - now


@jitable(inline=True)
def _is_landing(upload: Any, now: float) -> bool:
    return bool(0.0 < upload.upload_end - now < LAST_MOMENT * time_left(upload, now))


@jitable(inline=True)
def _touch(time: float) -> float:
    """Overlaps this short are rounding: ten times `instants.rounding_at`."""
    return 10.0 * (1e-12 + 1e-15 * time)


@jitable
def _set_window(each: Any, now: float) -> None:
    """Set when it will hold its rate, going by its declared cycles."""
    started = not math.isnan(each.start)
    each.opens = each.start if started else max(each.arrives, now)
    end = each.opens + each.declared / each.rate
    each.closes = each.due if started and end + _touch(now) < now else min(end, each.due)


@jitable
def _freeze(work: Records, row: int, now: float) -> None:
    subtask = work[row].subtask
    for n in range(len(work)) if subtask >= 0 else range(row, row + 1):
        if work[n].subtask == subtask:
            work[n].state = FROZEN if work[n].upload_end > now else DROPPED
            _set_window(work[n], now)


@jitable
def _claimed(work: Records, members: Ints, now: float) -> float:
    """The capacity under which the movable uploads' old orders remain a valid plan."""
    claimed = 0.0
    for n in members:
        each = work[n]
        if each.state == MOVABLE:
            claimed += each.rate if each.upload_end > now else each.declared / time_left(each, now)
    return claimed


@jitable(allocates=True)
def _group(server_of: Ints, servers: int) -> tuple[Ints, Ints]:
    """The rows of server s are `rows[starts[s] : starts[s + 1]]`. Those at −1 are left out."""
    starts = np.zeros(servers + 2, np.int64)
    rows = np.empty(len(server_of), np.int64)
    for server in server_of:
        starts[server + 2] += server >= 0
    for server in range(servers):
        starts[server + 2] += starts[server + 1]
    for n in range(len(server_of)):
        if server_of[n] >= 0:
            rows[starts[server_of[n] + 1]] = n
            starts[server_of[n] + 1] += 1
    return rows, starts


@jitable(allocates=True)
def _by_server(work: Records, servers: Records) -> tuple[Ints, Ints]:
    server_of = np.empty(len(work), np.int64)
    for n in range(len(work)):
        server_of[n] = -1 if work[n].state == WAITING else work[n].station
    return _group(server_of, len(servers))


@kernel
def hold_promised(work: Records, servers: Records, now: float) -> None:
    """Freeze what cannot be planned again, on fresh copies of both arrays."""
    for row in range(len(work)):
        each = work[row]
        if each.state == UPLOADED:
            _set_window(each, now)
        elif each.state == MOVABLE and _is_landing(each, now):
            _freeze(work, row, now)
    rows, starts = _by_server(work, servers)
    for s in range(len(servers)):
        members = rows[starts[s] : starts[s + 1]]
        while _claimed(work, members, now) > servers[s].capacity * CAPACITY_ROUNDING:
            first = -1
            for n in members:
                if work[n].state == MOVABLE and (first < 0 or work[n].due < work[first].due):
                    first = n
            _freeze(work, first, now)


@jitable
def _peak_load(windows: Floats, start: float, end: float) -> float:
    """The highest total rate between two times. Each row is when it opens, closes, and its rate."""
    peak = 0.0
    touch = _touch(start)
    for n in range(len(windows)):
        time = max(windows[n, 0], start)
        load = 0.0
        for m in range(len(windows)):
            if max(windows[m, 0], start) <= time < min(windows[m, 1], end) - touch:
                load += windows[m, 2]
        peak = max(peak, load)
    return peak


@jitable(allocates=True)
def _fixed_windows(work: Records, members: Ints, spare: int) -> tuple[Floats, int]:
    """Those of a server's uploaded and frozen work, with room for `spare` more; and how many."""
    windows = np.empty((len(members) + spare, 3))
    count = 0
    for n in members:
        each = work[n]
        if each.state in (FROZEN, UPLOADED):
            windows[count, 0] = each.opens
            windows[count, 1] = each.closes
            windows[count, 2] = each.rate
            count += 1
    return windows, count


@jitable(allocates=True)
def _free(work: Records, members: Ints, server: Any, start: float, end: float) -> float:
    windows, count = _fixed_windows(work, members, 0)
    free = server.capacity - _peak_load(windows[:count], start, end)
    return min(free, server.offered) if free > NO_ROOM * server.capacity else 0.0


@kernel
def offer_what_is_free(work: Records, servers: Records, start: float, now: float) -> None:
    """Offer only what fixed work leaves free from `start` on, wherever the uploads fit in that."""
    rows, starts = _by_server(work, servers)
    for s in range(len(servers)):
        members = rows[starts[s] : starts[s + 1]]
        least = 0.0
        for n in members:
            if work[n].state == MOVABLE:
                least += work[n].declared / time_left(work[n], now)
        free = _free(work, members, servers[s], start, math.inf)
        if free > SQUEEZED * least:
            servers[s].offered = free


@jitable(allocates=True)
def _resolve_clash(
    work: Records,
    members: Ints,
    server: Any,
    start: float,
    end: float,
    busy_until: float,
    now: float,
) -> None:
    """Reserve what is promised if the uploads fit beside it; else freeze those in its way."""
    if server.rounds >= HOPEFUL_ROUNDS:
        server.settled = True
        start = now
        end = math.inf
    free = _free(work, members, server, start, end)
    room = free + server.capacity * CAPACITY_ROUNDING - server.capacity
    if free == 0.0 or _claimed(work, members, now) > room:
        early = movable = 0
        for n in members:
            movable += work[n].state == MOVABLE
            early += work[n].state == MOVABLE and work[n].planned_start < busy_until
        for n in members:
            if work[n].state == MOVABLE and (
                server.settled or not early or work[n].planned_start < busy_until
            ):
                _freeze(work, n, now)
        if movable and not server.settled:
            return  # the rest may now fit behind them, with the whole server
        free = _free(work, members, server, start, end)
    server.offered = free
    server.clashes += 1


@jitable(allocates=True)
def _planned_windows(work: Records, rows: Ints, plan: Records, now: float) -> tuple[Ints, Floats]:
    """For each stage of each link: its station, or −1; and its window there."""
    station = np.full(STAGES * len(plan), -1)
    windows = np.empty((STAGES * len(plan), 3))
    for n in range(len(plan)):
        link = plan[n]
        if link.bits > 0.0 and work[rows[link.task]].state != FROZEN:
            time = now + upload_time(link)
            for stage in range(STAGES):
                if link.work[stage] > 0.0:
                    at = STAGES * n + stage
                    station[at] = link.stations[stage]
                    windows[at, 0] = time
                    time += link.bits * link.work[stage] / link.rates[stage]
                    windows[at, 1] = time
                    windows[at, 2] = link.rates[stage]
                if stage in (OUTWARD, INWARD):
                    time += link.latency / 2
    return station, windows


@kernel
def tighten(work: Records, servers: Records, rows: Ints, plan: Records, now: float) -> bool:
    """Offer less of each server on which a plan clashes. False if there is none.

    `plan` has the links, whose task i is `work[rows[i]]`.
    """
    server_of, times = _planned_windows(work, rows, plan, now)
    links, link_starts = _group(server_of, len(servers))
    booked, starts = _by_server(work, servers)
    clashed = False
    for s in range(len(servers)):
        members = booked[starts[s] : starts[s + 1]]
        planned = links[link_starts[s] : link_starts[s + 1]]
        windows, count = _fixed_windows(work, members, len(planned))
        if count and len(planned) and not servers[s].settled:
            start = math.inf
            end = 0.0
            busy_until = 0.0
            for n in range(count):
                busy_until = max(busy_until, windows[n, 1])
            for n in planned:
                if n % STAGES == SERVER:
                    work[rows[plan[n // STAGES].task]].planned_start = times[n, 0]
                for column in range(3):
                    windows[count, column] = times[n, column]
                start = min(start, times[n, 0])
                end = max(end, times[n, 1])
                count += 1
            if (
                busy_until > start
                and _peak_load(windows[:count], start, end)
                > servers[s].capacity * CAPACITY_ROUNDING
            ):
                clashed = True
                _resolve_clash(work, members, servers[s], start, end, busy_until, now)
        servers[s].rounds += 1
    return clashed


@kernel
def problem_arrays(
    work: Records,
    servers: Records,
    gains: Floats,
    capacity: Floats,
    server_of: Ints,
    chosen: Ints,
    now: float,
) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]:
    """The rows of `work` to plan, which are the uploads and then the `chosen`.

    After them come their users, gains, bits, cycles per bit and deadlines, and what each station
    offers.
    """
    rows = np.empty(len(gains), np.int64)
    count = 0
    for n in range(len(gains)):
        if work[n].state in (MOVABLE, FROZEN):
            rows[count] = n
            count += 1
    for n in chosen:
        rows[count] = n
        count += 1
    user = np.empty(count, np.int64)
    gain = np.zeros((count, gains.shape[1]))
    bits, cycles_per_bit, deadline = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        each = work[rows[i]]
        user[i] = each.user
        bits[i] = each.bits
        if each.state == WAITING:
            cycles_per_bit[i] = each.cycles_per_bit
            deadline[i] = each.time_to_finish
            for j in range(gains.shape[1]):
                gain[i, j] = gains[rows[i], j]
        else:  # an upload keeps its AP
            gain[i, each.ap] = gains[rows[i], each.ap]
            cycles_per_bit[i] = 0.0 if each.state == FROZEN else each.declared / each.bits
            deadline[i] = each.upload_end - now if each.state == FROZEN else time_left(each, now)
    offered = np.empty(len(capacity))
    for j in range(len(capacity)):
        server = servers[server_of[j]]
        offered[j] = capacity[j] * (server.offered / server.capacity)
    return rows[:count], user, gain, bits, cycles_per_bit, deadline, offered
