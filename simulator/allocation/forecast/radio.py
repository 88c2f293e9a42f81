"""When each upload would end."""

import math

import numpy as np

from simulator.allocation.kernels.link import LN2
from simulator.numerics.arrays import NEARLY, Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import NONE

from .model import UPLOAD, Model, advance, next_event, open_job, sort_by

ROUNDING = 1.0 + 3e-9  # as the engine allows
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


@jitable
def _admit(rows: Records, uploads: Ints, model: Model, bands: Floats, users: Floats) -> None:
    """Add up what is held, and then let in the oldest that fit."""
    bands[RESERVED].fill(0.0)
    bands[SHARERS].fill(0.0)
    for n in uploads:
        users[WATTS, rows[n].user] = 0.0
    for admitting in (False, True):
        for n in uploads:
            row = rows[n]
            if row.gone or bool(row.admitted) == admitting:
                continue
            band = _band_of(row.ap, model)
            watts = model.max_power if model.uplink else row.power  # a fixed rate takes the radio
            if admitting:
                watts = rounded(watts, users[WATTS, row.user], model.max_power)
                hertz = rounded(row.bandwidth, bands[RESERVED, band], model.bandwidth)
                row.admitted = (
                    row.power > 0.0
                    and row.bandwidth != 0.0
                    and users[WATTS, row.user] + watts <= model.max_power * ROUNDING
                    and not bands[RESERVED, band] + hertz > model.bandwidth * ROUNDING
                )
                if row.admitted and not model.uplink:
                    row.power, row.bandwidth = watts, hertz
            if row.admitted:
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


@jitable
def _set_rates(
    rows: Records,
    uploads: Ints,
    gain: Floats,
    cross_gain: Floats,
    model: Model,
    bands: Floats,
    users: Floats,
) -> None:
    """First who sends, on how many hertz, which `rate` holds meanwhile. Then how fast."""
    bands[INTERFERENCE].fill(0.0)
    for n in uploads:
        users[LINKS, rows[n].user] = 0.0
    for n in uploads:
        row = rows[n]
        row.rate = row.watts = 0.0
        if row.admitted and not row.gone and row.leaves == math.inf:
            shared = math.isnan(row.bandwidth)
            row.rate = _equal_share(row.ap, model, bands) if shared else row.bandwidth
        if row.rate > 0.0:
            users[LINKS, row.user] += 1.0
            for ap in range(len(model.channels)):
                if ap != row.ap and model.channels[ap] == model.channels[row.ap]:
                    bands[INTERFERENCE, ap] += row.power * cross_gain[n, ap] / model.bandwidth
    for n in uploads:
        row = rows[n]
        if row.rate > 0.0:
            device = model.devices[row.user]
            row.rate = _rate(row.rate, row.power * gain[n, row.ap], row.ap, model, bands)
            row.watts = row.power / device.amplifier_efficiency
            row.watts += device.circuit_power / users[LINKS, row.user]


@jitable
def _line_up(rows: Records, uploads: Ints, model: Model, last: Ints, behind: Ints) -> int:
    """Uploads that each need their user's whole radio go one after another.

    So only the first of each line stays among the `uploads`. Returns how many do.
    """
    for n in uploads:
        last[rows[n].user] = behind[n] = NONE
    count = 0
    for n in uploads:
        row = rows[n]
        is_whole = row.power == model.max_power or (model.uplink > 0.0 and row.power > 0.0)
        lines_up = is_whole and math.isnan(row.bandwidth)
        if lines_up and not row.admitted and last[row.user] != NONE:
            behind[last[row.user]] = n
        else:
            uploads[count] = n
            count += 1
        if lines_up:
            last[row.user] = n
    return count


@jitable
def _move_up(rows: Records, uploads: Ints, behind: Ints, now: float) -> int:
    """Put the next in line in the place of each that has gone. Returns how many are left."""
    count = 0
    for n in uploads:
        while n != NONE and rows[n].gone:
            n = behind[n]
            if n != NONE and rows[n].due <= now:
                rows[n].gone = True
                rows[n].time = math.inf
        if n != NONE:
            uploads[count] = n
            count += 1
    return count


@jitable(allocates=True)
def send(rows: Records, gain: Floats, cross_gain: Floats, model: Model) -> None:
    """Set each row's `uploaded` and `sending_j`. The gains are (rows, APs)."""
    uploads = np.empty(len(rows), np.int64)
    age = np.empty(len(rows))
    count = 0
    for n in range(len(rows)):
        row = rows[n]
        row.uploaded = row.reaches
        row.sending_j = 0.0
        age[n] = row.number + n / len(rows)  # of one task's, the earlier goes first
        if row.stage == UPLOAD:
            row.time = 0.0
            open_job(row, row.bits, row.holds)
            uploads[count] = n
            count += 1
    uploads = uploads[:count]
    sort_by(uploads, age)
    bands = np.empty((3, len(model.routes)))
    users = np.empty((2, len(model.devices)))
    behind = np.empty(len(rows), np.int64)
    count = _line_up(rows, uploads, model, np.empty(len(model.devices), np.int64), behind)
    now = 0.0
    while count and now < math.inf:
        uploads = uploads[:count]
        sort_by(uploads, age)
        _admit(rows, uploads, model, bands, users)
        _set_rates(rows, uploads, gain, cross_gain, model, bands, users)
        then = next_event(rows, uploads, now)
        advance(rows, uploads, now, then, model.slot)
        now = then
        count = _move_up(rows, uploads, behind, now)
    for row in rows:
        if row.stage == UPLOAD:
            row.uploaded = row.time
            row.sending_j = row.joules
