"""The radio. It is told a bandwidth and a power, and finds out the rate from the true channel."""

import math
from collections.abc import Generator
from typing import Any

import simpy

from simulator.instants import blur
from simulator.scenario.schema import Radio
from simulator.world.channel import Channel

from .clock import Clock
from .work import Cause, Fragment

LN2 = math.log(2.0)
NEW_ORDER = "new order"
STRONGEST_SIGNAL = 1e100  # watts, for adaptive control without a cap


def shannon_rate(bandwidth: float, power: float, gain: float, noise_density: float) -> float:
    return (
        bandwidth * math.log1p(power * gain / (bandwidth * noise_density)) / LN2 if power else 0.0
    )


class Uplink:
    def __init__(self, clock: Clock, channel: Channel, radio: Radio) -> None:
        self.clock, self.channel = clock, channel
        self.noise_density = radio.noise_density
        self.adaptive = radio.power_control == "adaptive"
        self.sending: dict[Fragment, None] = {}  # an ordered set

    def send(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        """Upload until the bits are through (True) or the deadline comes (False).

        The rate is constant between orders and channel changes, so each stretch is exact.
        """
        clock, channel, now = self.clock, self.channel, fragment.since
        try:
            while now + blur(now) < fragment.due:
                stop = min(channel.advance(now), fragment.due)
                gain, bandwidth = channel.gain(fragment.task.user, fragment.ap), fragment.bandwidth
                power = self._power(fragment, gain, now)
                fragment.rate = shannon_rate(bandwidth, power, gain, self.noise_density)
                needed = fragment.left / fragment.rate if fragment.rate else math.inf
                through = now + needed <= stop + blur(now)
                try:
                    yield clock.until(now + needed if through else stop)
                except simpy.Interrupt as interrupt:
                    through = False
                    if interrupt.cause != NEW_ORDER:
                        raise
                finally:
                    now = clock.now
                    _account(fragment, now, needed if through else None, bandwidth, power, gain)
                if through:
                    return True
            return False
        finally:
            fragment.upload_end = now
            del self.sending[fragment]

    def _power(self, fragment: Fragment, gain: float, now: float) -> float:
        power = fragment.power
        if not power:
            return 0.0
        if self.adaptive:
            remaining = fragment.landing - now
            if remaining > blur(now):
                nats = min(fragment.left * LN2 / (fragment.bandwidth * remaining), 400.0)
                power = self.noise_density * fragment.bandwidth / gain * math.expm1(nats)
            elif fragment.power_limit < math.inf:  # already late: as fast as is allowed
                power = math.inf
        elif gain < fragment.assumed_gain * (1.0 - 1e-9):
            fragment.slowed_by = Cause.CHANNEL
        if power > fragment.power_limit * (1.0 + 1e-9):
            fragment.slowed_by = Cause.POWER_CAP
            return fragment.power_limit
        return min(power, STRONGEST_SIGNAL)


def _account(
    fragment: Fragment,
    now: float,
    needed: float | None,
    bandwidth: float,
    power: float,
    gain: float,
) -> None:
    """Close a stretch. `needed` is its exact length if it ended the upload."""
    duration = now - fragment.since if needed is None else needed
    left = fragment.bits_left(now) if needed is None else 0.0
    if duration > 0.0 and power > 0.0:
        energy = power * duration
        fragment.energy += energy
        if power > fragment.peak_power:
            fragment.peak_power = power
        sent = fragment.rate * duration
        fragment.transmissions += fragment.since, now, bandwidth, power, gain, sent, energy
    fragment.left, fragment.since = left, now
