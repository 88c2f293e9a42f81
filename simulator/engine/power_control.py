"""The transmitters' disciplines: what power a planned upload sends at, given its true gain."""

import math
from collections.abc import Callable

from simulator.numerics.instants import rounding_at

from .interface import Cause
from .work import Upload

STRONGEST_SIGNAL = 1e100  # watts, for adaptive control without a cap
MOST_NATS = 400.0
PowerControl = Callable[[Upload, float, float], float]  # from it, the time and the noise density


def fixed_power(upload: Upload, now: float, noise_density: float) -> float:
    """As ordered, whatever the channel does."""
    if not upload.gain:
        upload.slowed_by = Cause.CHANNEL
        return min(upload.power, upload.plan.power_limit)
    if upload.gain < upload.plan.gain * (1.0 - 1e-9):
        upload.slowed_by = Cause.CHANNEL
    return _within_limit(upload, upload.power)


def adaptive_power(upload: Upload, now: float, noise_density: float) -> float:
    """What the true gain needs for the upload to end as planned."""
    plan, hertz = upload.plan, upload.request
    if not upload.gain:
        upload.slowed_by = Cause.CHANNEL
        return 0.0
    if now + rounding_at(now) < plan.upload_end and hertz:
        nats = upload.left(now) * math.log(2.0) / (hertz * (plan.upload_end - now))
        noise = (noise_density + plan.interference) * hertz
        needed = noise / upload.gain * math.expm1(min(nats, MOST_NATS))
        return _within_limit(upload, min(needed, STRONGEST_SIGNAL))
    # It is late already, so it goes as fast as is allowed.
    return _within_limit(upload, math.inf if plan.power_limit < math.inf else upload.power)


def _within_limit(upload: Upload, power: float) -> float:
    if power > upload.plan.power_limit * (1.0 + 1e-9):
        upload.slowed_by = Cause.POWER_CAP
        return upload.plan.power_limit
    return power


POWER_CONTROLS: dict[str, PowerControl] = {"planned": fixed_power, "adaptive": adaptive_power}
