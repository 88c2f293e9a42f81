"""Leaving room for the tasks to come, by supposing that they will be like those just past.

The band gets a least price: the one at which such traffic would just fill it. Uploads are then
not spread thinly over time that later arrivals will need.

A server's backlog gets a cost. A queue at load ρ, with tasks of s seconds, grows by more than x
with a chance of about exp(−γ·x), where γ = 2·(1 − ρ)/(ρ·s). Work that no longer fits before its
deadline must go to the next best AP, at a known extra energy.
"""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import jitable

from .band import cheapest_bit

NO_PRICE = -700.0
# These were chosen in the paper's cell, at 12% to 90% load.
MEMORY = 16.0  # deadlines over which the past fades
LEAST_AGE = 0.1  # of the memory; a shorter past is too little to judge a rate by
MOST_LOAD = 0.9  # that a server is taken to have, since the rest will go elsewhere
ROOM = 0.8  # the share of a deadline that a backlog can fill; the rest is for waiting and sending
CAUTION = 1.5  # by which the expected costs are raised
WEAKEST_DETOUR = 0.01  # of the gain to the strongest AP
# The sums fade with time. Those of a server are over the tasks whose strongest AP it is.
OUTLOOK = np.dtype(
    [
        ("bits", np.float64),
        ("log_noise", np.float64),  # times bits
        ("work", np.float64),  # in seconds of this server
        ("work_squared", np.float64),
        ("deadline", np.float64),  # times work
        ("log_detour", np.float64),  # times work; of the extra joules for a second of it elsewhere
        ("decay", np.float64),  # γ
        ("room", np.float64),  # the backlog beyond which work must go elsewhere
        ("detour", np.float64),
    ]
)


@jitable(allocates=True)
def look_ahead(outlook: Records, radio: Any) -> None:
    """Let the past fade until now, then set the band's least price and each server's risk."""
    bits = log_noise = work = deadline = 0.0
    for server in outlook:
        work, deadline = work + server.work, deadline + server.deadline
    memory = MEMORY * deadline / work if work > 1e-200 else 1.0
    kept, radio.elapsed = math.exp(-radio.elapsed / memory), 0.0
    radio.age = radio.age * kept + memory * (1.0 - kept)
    span = max(radio.age, LEAST_AGE * memory)
    for server in outlook:
        server.bits, server.log_noise = kept * server.bits, kept * server.log_noise
        server.work, server.work_squared = kept * server.work, kept * server.work_squared
        server.deadline, server.log_detour = kept * server.deadline, kept * server.log_detour
        bits, log_noise, server.detour = bits + server.bits, log_noise + server.log_noise, 0.0
        load = min(server.work / span, MOST_LOAD)
        if load > 1e-3:
            server.decay = 2.0 * (1.0 - load) * server.work / (load * server.work_squared)
            server.room = ROOM * server.deadline / server.work
            server.detour = CAUTION * math.exp(server.log_detour / server.work)
    z = min(bits / span * math.log(2.0) / radio.bandwidth, 200.0)
    radio.least_price = (
        log_noise / bits + z + math.log(z + math.expm1(-z)) if z > 1e-4 else NO_PRICE
    )


@jitable(allocates=True)
def note_task(
    outlook: Records, pieces: Records, gain: Floats, capacity: Floats, device: Any, radio: Any
) -> None:
    """Add a newly admitted task. `gain` is its own row."""
    bits = cycles = 0.0
    for piece in pieces:
        if piece.ap >= 0:
            bits, cycles = bits + piece.bits, cycles + piece.cycles
    home, second = gain.argmax(), 0.0
    for ap in range(len(gain)):
        second = max(second, gain[ap]) if ap != home else second
    if bits == 0.0:
        return
    server, work = outlook[home], cycles / capacity[home]
    noise = radio.noise_density / device.amplifier_efficiency
    near, far = (
        math.log(noise / gain[home]),
        math.log(noise / max(second, WEAKEST_DETOUR * gain[home])),
    )
    price = max(radio.least_price, near - 10.0)
    extra = cheapest_bit(far + 0.1, price, device, radio.bandwidth) - cheapest_bit(
        near, price, device, radio.bandwidth
    )
    server.bits += bits
    server.log_noise += bits * near
    server.work += work
    server.work_squared += work * work
    server.deadline += work * pieces[0].due
    server.log_detour += work * math.log(extra * bits / work)


@jitable(inline=True)
def backlog_cost(server: Any, backlog: float) -> tuple[float, float]:
    """The energy that so many seconds of work are expected to cost later tasks, and its slope."""
    if server.detour == 0.0:
        return 0.0, 0.0
    slope = server.detour * math.exp(server.decay * min(backlog - server.room, 0.0))
    return slope * (1.0 / server.decay + max(backlog - server.room, 0.0)), slope
