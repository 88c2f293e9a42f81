"""How much of each server a plan may use, given the work that is already promised to it.

A Problem has one capacity per server and no notion of time. So the first attempt counts every
server as free, the plan is laid on the timeline, and only a server where it clashes is tightened.
A crowd would clash everywhere, so for one the promised work is reserved from the start.

An upload is planned again each epoch, unless it is frozen: then it keeps its CPU rate and its
upload end. Uploaded work always keeps its rate.

Wires are booked as servers are: a subtask has a row for each station that it has yet to leave.
"""

import math
from typing import Any

import numpy as np

from simulator.allocation.kernels.link import upload_time
from simulator.engine.interface import CAPACITY_ROUNDING
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import INWARD, OUTWARD, STAGES
from simulator.world.network import SERVER as COMPUTING

HOPEFUL_ROUNDS = 5  # after these, a clashing server offers only what is free from now on
LAST_MOMENT = 1e-5  # with this share of its time left to upload, a new CPU rate is all rounding
SQUEEZED = 1.1  # times their least CPU rates, which leaves uploads a tenth of their time to send
NO_ROOM = 1e-6  # of a server's capacity
WAITING, MOVABLE, FROZEN, DROPPED, UPLOADED = range(5)  # a frozen upload that is late is dropped

GIVEN = [
    ("state", np.int64),
    ("user", np.int64),
    ("ap", np.int64),
    ("server", np.int64),
    ("bits", np.float64),  # still to send
    ("cycles", np.float64),  # of a subtask in all; of a waiting task, for each bit
    ("due", np.float64),  # of a waiting task, the time left
    ("margin", np.float64),
    ("upload_end", np.float64),
    ("cpu", np.float64),
    ("compute_start", np.float64),
    ("arrives", np.float64),  # at its station
    ("subtask", np.int64),  # the same for all the stages of one subtask; −1 if it has only one
]
WORK = np.dtype(
    [*GIVEN, ("opens", np.float64), ("closes", np.float64), ("planned_start", np.float64)]
)
SERVER = np.dtype(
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
def _touch(time: float) -> float:
    """Overlaps this short are rounding: ten times `instants.rounding_at`."""
    return 10.0 * (1e-12 + 1e-15 * time)


@jitable
def _book(each: Any, now: float) -> None:
    """Set when it will hold its rate, going by its declared cycles."""
    started = not math.isnan(each.compute_start)
    each.opens = each.compute_start if started else max(each.arrives, now)
    end = each.opens + each.cycles / each.cpu
    each.closes = each.due if started and end + _touch(now) < now else min(end, each.due)


@jitable
def _freeze(work: Records, row: int, now: float) -> None:
    subtask = work[row].subtask
    for n in range(len(work)) if subtask >= 0 else range(row, row + 1):
        if work[n].subtask == subtask:
            work[n].state = FROZEN if work[n].upload_end > now else DROPPED
            _book(work[n], now)


@jitable
def _claimed(work: Records, members: Ints, now: float) -> float:
    """The capacity under which the movable uploads' old orders remain a valid plan."""
    claimed = 0.0
    for n in members:
        each = work[n]
        if each.state == MOVABLE:
            claimed += each.cpu if each.upload_end > now else each.cycles / time_left(each, now)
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
        server_of[n] = -1 if work[n].state == WAITING else work[n].server
    return _group(server_of, len(servers))


@kernel
def open_bookings(work: Records, servers: Records, now: float) -> None:
    """Freeze what cannot be planned again, on fresh copies of both arrays."""
    for row in range(len(work)):
        each = work[row]
        if each.state == UPLOADED:
            _book(each, now)
        elif each.state == MOVABLE and 0.0 < each.upload_end - now < LAST_MOMENT * time_left(
            each, now
        ):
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
            windows[count, 0], windows[count, 1], windows[count, 2] = (
                each.opens,
                each.closes,
                each.cpu,
            )
            count += 1
    return windows, count


@jitable(allocates=True)
def _free(work: Records, members: Ints, server: Any, start: float, end: float) -> float:
    windows, count = _fixed_windows(work, members, 0)
    free = server.capacity - _peak_load(windows[:count], start, end)
    return min(free, server.offered) if free > NO_ROOM * server.capacity else 0.0


@kernel
def reserve(work: Records, servers: Records, start: float, now: float) -> None:
    """Offer only what fixed work leaves free from `start` on, wherever the uploads fit in that."""
    rows, starts = _by_server(work, servers)
    for s in range(len(servers)):
        members = rows[starts[s] : starts[s + 1]]
        least = 0.0
        for n in members:
            if work[n].state == MOVABLE:
                least += work[n].cycles / time_left(work[n], now)
        free = _free(work, members, servers[s], start, math.inf)
        if free > SQUEEZED * least:
            servers[s].offered = free


@jitable(allocates=True)
def _give_way(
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
    server.offered, server.clashes = free, server.clashes + 1


@kernel
def tighten(
    work: Records,
    servers: Records,
    rows: Ints,
    plan: Records,
    now: float,
) -> bool:
    """Offer less of each server on which a plan clashes. False if there is none.

    `plan` has the links, whose task i is `work[rows[i]]`.
    """
    server_of = np.full(STAGES * len(plan), -1)
    times = np.empty((STAGES * len(plan), 3))
    for n in range(len(plan)):
        link = plan[n]
        if link.bits > 0.0 and work[rows[link.task]].state != FROZEN:
            time = now + upload_time(link)
            for k in range(STAGES):
                if link.work[k] > 0.0:
                    at, end = STAGES * n + k, time + link.bits * link.work[k] / link.rates[k]
                    server_of[at] = link.stations[k]
                    times[at, 0] = time
                    times[at, 1] = end
                    times[at, 2] = link.rates[k]
                    time = end
                time += link.latency / 2 if k in (OUTWARD, INWARD) else 0.0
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
                if n % STAGES == COMPUTING:
                    work[rows[plan[n // STAGES].task]].planned_start = times[n, 0]
                for column in range(3):
                    windows[count, column] = times[n, column]
                start = min(start, times[n, 0])
                end = max(end, times[n, 1])
                count = count + 1
            if (
                busy_until > start
                and _peak_load(windows[:count], start, end)
                > servers[s].capacity * CAPACITY_ROUNDING
            ):
                clashed = True
                _give_way(work, members, servers[s], start, end, busy_until, now)
        servers[s].rounds += 1
    return clashed
