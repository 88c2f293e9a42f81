"""Leaving room for the tasks to come, by supposing that they will be like those just past.

The band gets a least price: the one at which such traffic would just fill it. Uploads are then
not spread thinly over time that later arrivals will need.

A server's backlog x gets a price v(x) for each second of work. A task goes elsewhere when v passes
its *detour* d, which is what a second of its work costs more at its next best place. Tasks of
load ρ_k, with s_k seconds of work each, make the backlog drift and spread. The prices that cost
least in the long run then solve

    ½·σ²·v′(x) = γ + v − Σ_k ρ_k·min(d_k, v),     σ² = Σ ρ_k·s_k over the tasks with d_k > v

for some γ, with v(0) = 0. Served by deadline, a server is full when its backlog is the mean time
that its work had left. There every arrival must leave, so v is the mean detour.

Those are prices for traffic that goes on. As the last arrivals come near, both fade: the band's
with the traffic still to come, and a server's with the chance that it can yet fill up.
"""

import math
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable, kernel

from .band import NO_PRICE, cheapest_bit
from .overtaking import ARRIVALS, note_arrival

MEMORY = 16.0  # deadlines over which the past fades: some hundred tasks, where a server is busy
HEADROOM = 1.2  # arrivals bunch, and a band that their mean would fill falls behind
SURE = 2.0  # a server that fills at least half the time is priced as if it surely would
OVERTAKING = 4.0  # times the deadline of the usual arrival, beyond which work hinders it less
STALE = 0.05  # a change of load that calls for new prices; the load is known no better
BINS, LOWEST_DETOUR, BIN_WIDTH = 48, -25.0, 0.8  # of ln d: from 1e-11 to 1e6 J/s

# By server, over the tasks that had it as their first choice or were sent to it.
OUTLOOK = np.dtype(
    [
        ("work", np.float64, BINS),  # in seconds of this server
        ("work_squared", np.float64, BINS),
        ("detour", np.float64, BINS),  # times work
        ("all_work", np.float64),
        ("room", np.float64),  # the backlog beyond which a task does not fit, times work
        ("fading", np.float64),  # a factor that the bins have yet to get
        ("load", np.float64),  # for which the prices were found
        ("variance", np.float64),  # σ², of the work that a second brings
        ("time_left", np.float64),  # for which tasks will go on arriving
        # v(x), in segments: from `start` on, v′ grows at the rate `growth`.
        ("segments", np.int64),
        ("start", np.float64, BINS + 1),
        ("price", np.float64, BINS + 1),
        ("slope", np.float64, BINS + 1),
        ("growth", np.float64, BINS + 1),
        ("cost", np.float64, BINS + 1),  # the integral of v
        *ARRIVALS,
    ]
)


@jitable
def _fade(server: Any) -> None:
    for k in range(BINS):
        server.work[k] *= server.fading
        server.work_squared[k] *= server.fading
        server.detour[k] *= server.fading
    server.fading = 1.0


@jitable
def _lay_out_prices(server: Any, span: float, top: float, gain: float) -> float:
    """Fill in v(x) up to `top`, for γ = `gain`. Returns the backlog at which it gets there."""
    load = spread = 0.0
    for k in range(BINS):
        load, spread = load + server.work[k] / span, spread + server.work_squared[k] / span
    n, x, price, cost, push = 0, 0.0, 0.0, 0.0, gain  # `push` is the equation's right side
    for k in range(BINS):
        if server.work[k] > 0.0 and price < top and spread > 0.0:
            drain = math.copysign(max(abs(1.0 - load), 1e-3), 1.0 - load)
            rise = max(min(server.detour[k] / server.work[k], top) - price, 0.0)
            if not push + drain * rise > 0.0:
                return math.inf
            server.start[n] = x
            server.price[n] = price
            server.cost[n] = cost
            server.slope[n], server.growth[n] = 2.0 * push / spread, 2.0 * drain / spread
            length = math.log1p(drain * rise / push) / server.growth[n]
            cost += (price - push / drain) * length + rise / server.growth[n]
            n = n + 1
            x = x + length
            price = price + rise
            push = push + drain * rise
            load, spread = load - server.work[k] / span, spread - server.work_squared[k] / span
    server.start[n] = x
    server.price[n] = price
    server.cost[n] = cost
    server.segments = n
    return x


@jitable
def _price_backlog(server: Any, span: float) -> None:
    _fade(server)
    room = server.room / server.all_work
    top = server.variance = 0.0
    for k in range(BINS):
        server.variance += server.work_squared[k] / span
        top += server.detour[k] / server.all_work
    # At a light load γ is tiny. At a heavy one it lies just above where the prices stall.
    low, high = top * 1e-30, top * (1.0 + server.load) * 1e3
    for _ in range(40):
        middle = math.sqrt(low * high)
        reached = _lay_out_prices(server, span, top, middle)
        low, high = (middle, high) if reached > room else (low, middle)
        if 0.98 * room < reached <= room or high < 1e-28 * top:
            break
    short = room - _lay_out_prices(server, span, top, high)
    for n in range(server.segments + 1):
        if server.growth[n] > 0.0 or n == server.segments:  # it lingers where it is flattest
            server.start[n] += short


@jitable(inline=True)
def in_the_way(server: Any, due: float) -> float:
    """The share of some work that counts as backlog. Arrivals overtake what is due much later.

    Work can grow in step with its deadline. So the share falls faster than that, or one huge task
    would look like a full server to a stream of small ones. overtaking.py leaves those their room.
    """
    reach, wanted = OVERTAKING * server.room, due * server.all_work
    return (reach / wanted) ** 2 if wanted > reach else 1.0


@jitable
def backlog_cost(server: Any, backlog: float) -> tuple[float, float]:
    """The energy that so many seconds of work are expected to cost later tasks, and its slope."""
    cost, slope = _lasting_cost(server, backlog)
    time = server.time_left
    if cost == 0.0 or time == math.inf:
        return cost, slope
    if time <= 0.0:
        return 0.0, 0.0
    room = server.room / server.all_work
    short = room - backlog - max(server.load - 1.0, 0.0) * time
    fills = math.erfc(short / math.sqrt(2.0 * server.variance * time))  # as a Brownian motion would
    share = min(SURE * fills, 1.0) * min(time / room, 1.0)
    return share * cost, share * slope


@jitable
def _lasting_cost(server: Any, backlog: float) -> tuple[float, float]:
    n = 0
    last = server.segments
    while n < last and server.start[n + 1] <= backlog:
        n += 1
    beyond = max(backlog - server.start[n], 0.0)
    if n == last:
        return server.cost[n] + server.price[n] * beyond, server.price[n]
    growth = server.growth[n]
    scale = server.slope[n] / server.growth[n]
    rise = min(
        scale * math.expm1(min(growth * beyond, 200.0)), server.price[n + 1] - server.price[n]
    )
    return server.cost[n] + (server.price[n] - scale) * beyond + rise / growth, server.price[
        n
    ] + rise


@kernel
def look_ahead(outlook: Records, radios: Records, now: float, time_left: float) -> None:
    """Let the past fade until now, then set the band's least price and each server's prices.

    Tasks go on arriving for `time_left`.
    """
    radio = radios[0]
    window = radio.window / radio.bits if radio.bits > 1e-200 else 1.0
    kept = math.exp((radio.time - now) / (MEMORY * window))
    radio.elapsed, radio.time = now - radio.time, now
    radio.age = radio.age * kept + MEMORY * window * (1.0 - kept)
    radio.bits, radio.log_noise, radio.window = (
        kept * radio.bits,
        kept * radio.log_noise,
        kept * radio.window,
    )
    span = max(radio.age, window / 2)  # a burst's tasks are served half a window later, on average
    for server in outlook:
        server.all_work, server.room = kept * server.all_work, kept * server.room
        server.fading *= kept
        server.time_left = time_left
        load = server.all_work / span
        if load < 1e-3:
            server.segments = 0
            server.load = 0.0
            server.price[0] = 0.0
            server.cost[0] = 0.0
        elif abs(load - server.load) > STALE * load:
            server.load = load
            _price_backlog(server, span)
    to_come = min(max(time_left, 0.0) / window, 1.0)
    z = min(HEADROOM * to_come * radio.bits / span * math.log(2.0) / radio.bandwidth, 200.0)
    radio.least_price = NO_PRICE
    if z > 1e-4 and not radio.reused:  # a channel serves too few tasks for such a mean
        radio.least_price = radio.log_noise / radio.bits + z + math.log(z + math.expm1(-z))


@jitable
def _note_work(server: Any, work: float, detour: float, window: float) -> None:
    _fade(server)
    k = int(min(max((math.log(detour) - LOWEST_DETOUR) / BIN_WIDTH, 0.0), BINS - 1.0))
    server.work[k] += work
    server.work_squared[k] += work * work
    server.detour[k] += work * detour
    server.all_work += work
    server.room += work * max(window - work / 2, window / 2)
    note_arrival(server, work, detour, window)


@jitable
def note_task(
    outlook: Records, subtasks: Records, gain: Floats, capacity: Floats, device: Any, radio: Any
) -> None:
    """Add a newly admitted task. `gain` is its own row."""
    bits = cycles = 0.0
    for subtask in subtasks:
        if subtask.place >= 0:
            bits, cycles = bits + subtask.bits, cycles + subtask.cycles
            radio.log_noise += subtask.bits * subtask.log_noise
    if bits == 0.0:
        return
    window = subtasks[0].due
    noise = radio.noise_density / device.amplifier_efficiency
    local = device.kappa * cycles**3 / window**2 if cycles < device.cpu * window else math.inf
    ap = -1
    here = 0.0
    alone = math.log(2.0) * bits / (radio.bandwidth * window)
    for rank in range(len(gain) + 1):  # down the APs that it passed over, and on to its own
        other = next_strongest(gain, ap)
        there = math.inf
        if other >= 0:
            log_noise = math.log(noise / gain[other])
            if rank == 0:
                radio.bits, radio.window = radio.bits + bits, radio.window + bits * window
                price = max(radio.least_price, log_noise + 2.0 * math.log(alone) - 1.0)
            there = bits * cheapest_bit(log_noise, price, device, radio.bandwidth)
        if ap >= 0:
            # With nowhere else to go it would be lost, and that is as bad as the cap allows.
            extra = min(there, local, radio.max_power * window, 1e4 * here) - here
            work = cycles / capacity[ap]
            _note_work(outlook[ap], work, max(extra, 1e-3 * here) / work, window)
        if other < 0 or ap == subtasks[0].ap or rank == 2:
            return
        ap, here = other, there


@jitable
def next_strongest(gain: Floats, after: int) -> int:
    """The AP that follows `after` in order of falling gain, or −1."""
    best = -1
    limit = gain[after] if after >= 0 else math.inf
    for ap in range(len(gain)):
        follows = gain[ap] < limit or (gain[ap] == limit and ap > after)
        if follows and gain[ap] > (gain[best] if best >= 0 else 0.0):
            best = ap
    return best
