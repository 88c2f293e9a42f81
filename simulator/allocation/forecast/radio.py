"""Which uploads send, and how fast."""

import math

from simulator.allocation.kernels.link import LN2
from simulator.numerics.arrays import NEARLY, Floats
from simulator.numerics.compiled import jitable
from simulator.world.network import NONE

from .lists import unlink
from .model import ROUNDING, Model, Walk

RESERVED, SHARERS, INTERFERENCE = range(3)  # rows of what is kept for each band or AP
WATTS, LINKS = range(2)  # and for each user


@jitable(inline=True)
def _band_of(ap: int, model: Model) -> int:
    return ap if len(model.channels) else 0


@jitable(inline=True)
def rounded(request: float, reserved: float, capacity: float) -> float:
    """What is left, if the request is nearly that, as in the engine."""
    left = capacity - reserved
    is_near = (ROUNDING - 1.0) * capacity < abs(request - left) <= NEARLY * capacity < left
    return left if is_near else request


@jitable(inline=True)
def is_empty(walk: Walk, user: int) -> bool:
    return len(walk.batteries) > 0 and walk.batteries[user].is_empty != 0


@jitable(inline=True)
def admit(walk: Walk, model: Model) -> None:
    """Add up what is held, and then let in the oldest that fit."""
    rows, bands, users = walk.rows, walk.bands, walk.users
    bands[RESERVED].fill(0.0)
    bands[SHARERS].fill(0.0)
    n = head = walk.queues[-1].head
    while n != NONE:
        row = rows[n]
        users[WATTS, row.user] = users[LINKS, row.user] = 0.0
        if row.leaves == math.inf and is_empty(walk, row.user):
            row.holds = 0
        n = row.behind
    for admitting in (False, True):
        n = head
        while n != NONE:
            row = rows[n]
            n = row.behind
            if bool(row.holds) == admitting:
                continue
            band = _band_of(row.ap, model)
            watts = model.max_power if model.uplink else row.power  # a fixed rate takes the radio
            if admitting:
                watts = rounded(watts, users[WATTS, row.user], model.max_power)
                hertz = rounded(row.bandwidth, bands[RESERVED, band], model.bandwidth)
                row.holds = (
                    row.power > 0.0
                    and row.bandwidth != 0.0
                    and users[WATTS, row.user] + watts <= model.max_power * ROUNDING
                    and not bands[RESERVED, band] + hertz > model.bandwidth * ROUNDING
                    and not is_empty(walk, row.user)
                )
                if row.holds and not model.uplink:
                    row.power, row.bandwidth = watts, hertz
            if row.holds:
                users[WATTS, row.user] += watts
                if math.isnan(row.bandwidth):
                    bands[SHARERS, band] += 1.0
                else:
                    bands[RESERVED, band] += row.bandwidth


@jitable(inline=True)
def _equal_share(ap: int, model: Model, bands: Floats) -> float:
    band = _band_of(ap, model)
    spare = model.bandwidth - bands[RESERVED, band]
    return spare / bands[SHARERS, band] if spare > 1e-9 * model.bandwidth else 0.0


@jitable(inline=True)
def _rate(hertz: float, signal: float, ap: int, model: Model, bands: Floats) -> float:
    if model.uplink:
        return model.uplink
    noise = model.noise_density + max(bands[INTERFERENCE, ap], 0.0)
    return hertz * math.log1p(signal / (hertz * noise)) / LN2


@jitable(inline=True)
def set_rates(walk: Walk, model: Model) -> None:
    """First who sends, on how many hertz, which `rate` holds meanwhile. Then how fast."""
    rows, bands, users = walk.rows, walk.bands, walk.users
    bands[INTERFERENCE].fill(0.0)
    n = head = walk.queues[-1].head
    while n != NONE:
        row = rows[n]
        row.rate = row.watts = 0.0
        if row.holds and row.leaves == math.inf:
            shared = math.isnan(row.bandwidth)
            row.rate = _equal_share(row.ap, model, bands) if shared else row.bandwidth
        if row.rate > 0.0:
            users[LINKS, row.user] += 1.0
            for ap in range(len(model.channels)):
                if ap != row.ap and model.channels[ap] == model.channels[row.ap]:
                    bands[INTERFERENCE, ap] += row.power * walk.cross_gain[n, ap] / model.bandwidth
        n = row.behind
    n = head
    while n != NONE:
        row = rows[n]
        if row.rate > 0.0:
            device = model.devices[row.user]
            row.rate = _rate(row.rate, row.power * walk.gain[n, row.ap], row.ap, model, bands)
            row.watts = row.power / device.amplifier_efficiency
            row.watts += device.circuit_power / users[LINKS, row.user]
        n = row.behind


@jitable(inline=True)
def line_up(walk: Walk, model: Model) -> None:
    """Uploads that each need their user's whole radio go one after another.

    So only the first of each line need stay in the queue.
    """
    rows, queue, last = walk.rows, walk.queues[-1], walk.users[LINKS]
    n = queue.head
    while n != NONE:
        last[rows[n].user] = NONE
        n = rows[n].behind
    n = queue.head
    while n != NONE:
        row = rows[n]
        is_whole = row.power == model.max_power or (model.uplink > 0.0 and row.power > 0.0)
        if is_whole and math.isnan(row.bandwidth) and not row.turn:
            if not row.holds and last[row.user] != NONE:
                rows[int(last[row.user])].follower = n
                row.awaits = 1
                unlink(rows, queue, n)
            last[row.user] = n
        n = row.behind
