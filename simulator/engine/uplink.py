"""The radio. It is told a bandwidth and a power, and finds out the rate from the true channel."""

import math
from collections import defaultdict
from collections.abc import Generator
from functools import partial
from typing import Any

import simpy

from simulator.arrays import Floats
from simulator.instants import grace, rounding_at
from simulator.scenario.schema import Radio
from simulator.world.channel import Channel

from .clock import Clock
from .interface import Cause, Order
from .meter import Meter
from .rows import TransmissionRow, new_row
from .work import Fragment

LN2 = math.log(2.0)
STRONGEST_SIGNAL = 1e100  # watts, for adaptive control without a cap
MOST_NATS = 400.0


class Uplink:
    """Uploads run in stretches of constant rate, between orders and changes of the channel.

    Most stretches are cut short by the next epoch's order. So a stretch's end enters SimPy's
    queue only once no epoch lies before it, and a new order never has to interrupt anything.
    """

    def __init__(self, clock: Clock, channel: Channel, radio: Radio, circuit_power: Floats) -> None:
        self.circuit_power = circuit_power if circuit_power.any() else None
        # By user: the time that each of its links has had the radio, in equal shares.
        self.circuits: dict[int, Meter] = defaultdict(lambda: Meter(lambda links: 1.0 / links))
        self.clock, self.channel = clock, channel
        self.noise_density = radio.noise_density
        self.adaptive = radio.power_control == "adaptive"
        self.sending: dict[Fragment, None] = {}  # an ordered set
        self.next_epoch = self.horizon = 0.0  # the horizon is a little later, for a quick test

    def send(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        """Upload until the bits are through (True) or the deadline comes (False)."""
        clock, now = self.clock, fragment.since
        try:
            while now + rounding_at(now) < fragment.due:
                fragment.wake = simpy.Event(clock)
                self.begin_stretch(fragment, now)
                yield fragment.wake
                now, through = clock.now, fragment.needed < math.inf
                self.end_stretch(fragment, now, through)
                if through:
                    return True
            return False
        except simpy.Interrupt:
            now = clock.now
            self.end_stretch(fragment, now, False)
            raise
        finally:
            fragment.upload_end, fragment.wake = now, None
            del self.sending[fragment]

    def obey(self, fragment: Fragment, order: Order, now: float) -> None:
        """Take up an order. A fragment that is already sending starts a new stretch."""
        sending = fragment.wake is not None
        if sending:
            fragment.planned_energy += fragment.planned_until(now)
            self.end_stretch(fragment, now, False)
        fragment.bandwidth, fragment.power = order.bandwidth, order.power
        fragment.assumed_gain, fragment.power_limit = order.assumed_gain, order.power_limit
        fragment.upload_time, fragment.timed = order.upload_time, order.timed
        fragment.start, fragment.margin, job = now + order.delay, order.margin, fragment.computation
        fragment.landing = job.opens = fragment.start + order.upload_time
        job.rate, job.finish_by = order.cpu, job.due - order.margin
        if sending:
            self.begin_stretch(fragment, now)

    def begin_stretch(self, fragment: Fragment, now: float) -> None:
        """This runs for every upload in every epoch, so it spares calls, even of `min`."""
        stop, rounding, power = fragment.due, rounding_at(now), fragment.power
        rate, needed = 0.0, math.inf
        if now + rounding < fragment.start:
            stop, power = fragment.start if fragment.start < stop else stop, 0.0
        elif not power or (fragment.timed and now + rounding >= fragment.landing):
            power = 0.0
        else:
            gain, bandwidth = fragment.gain, fragment.bandwidth
            if self.channel.varies and (change := self.channel.advance(now)) < stop:
                stop = change
            if self.channel.varies or not gain:
                gain = fragment.gain = self.channel.gain(fragment.task.user, fragment.ap)
            if fragment.timed:  # a turn's start was rounded too
                stop = fragment.landing if fragment.landing < stop else stop
                rounding = 0.5 * grace(now)
            if self.adaptive or gain < fragment.assumed_gain or not power <= fragment.power_limit:
                power = self._power(fragment, gain, now)
            rate = bandwidth * math.log1p(power * gain / (bandwidth * self.noise_density)) / LN2
            if rate and now + fragment.left / rate <= stop + rounding:
                needed = fragment.left / rate
                stop = now + needed
        fragment.sent_power, fragment.rate = power, rate
        fragment.needed, fragment.stop = needed, stop
        if self.circuit_power is not None and power:
            fragment.circuit_reading = self.circuits[fragment.task.user].join(1.0, now)
        if stop < self.horizon:
            self._set_wake(fragment)

    def start_epoch(self, next_epoch: float, may_be_skipped: bool) -> None:
        self.next_epoch = next_epoch
        self.horizon = math.inf if may_be_skipped else next_epoch + 0.5 * self.clock.epoch

    def set_wakes(self) -> None:
        """Call it after the epoch's orders, for the uploads that were given none."""
        for fragment in self.sending:
            if fragment.stop < self.horizon:
                self._set_wake(fragment)

    def _set_wake(self, fragment: Fragment) -> None:
        """Schedule the end of the stretch, unless the next epoch comes first."""
        time = self.clock.snapped(fragment.stop)
        if time <= self.next_epoch and not fragment.alarm:
            self.clock.trigger_at(fragment.wake, time)
            fragment.stop = math.inf
        elif self.horizon == math.inf and not fragment.alarm:  # an order may yet cancel it
            fragment.alarm = self.clock.until(time)
            fragment.alarm.callbacks.append(partial(self._on_alarm, fragment))

    def _on_alarm(self, fragment: Fragment, alarm: simpy.Event) -> None:
        if alarm is fragment.alarm:
            fragment.stop = math.inf
            fragment.wake.succeed()

    def end_stretch(self, fragment: Fragment, now: float, through: bool) -> None:
        since, power, fragment.alarm = fragment.since, fragment.sent_power, None
        duration = fragment.needed if through else now - since
        circuit = 0.0
        if self.circuit_power is not None and power:
            user = fragment.task.user
            held = self.circuits[user].leave(1.0, now) - fragment.circuit_reading
            circuit = self.circuit_power.item(user) * held
        if duration > 0.0 and power > 0.0:
            energy, bits = power * duration, fragment.rate * duration
            fragment.energy += energy
            if power > fragment.peak_power:
                fragment.peak_power = power
            if since < fragment.upload_start:
                fragment.upload_start = since
            fragment.transmissions.append(
                new_row(
                    TransmissionRow,
                    (since, now, fragment.bandwidth, power, fragment.gain, bits, energy, circuit),
                )
            )
        fragment.left, fragment.since = 0.0 if through else fragment.bits_left(now), now

    def _power(self, fragment: Fragment, gain: float, now: float) -> float:
        power = fragment.power
        if not gain:
            fragment.slowed_by = Cause.CHANNEL
            return 0.0 if self.adaptive else min(power, fragment.power_limit)
        if self.adaptive:
            remaining = fragment.landing - now
            if remaining > rounding_at(now):
                nats = min(fragment.left * LN2 / (fragment.bandwidth * remaining), MOST_NATS)
                power = self.noise_density * fragment.bandwidth / gain * math.expm1(nats)
            elif fragment.power_limit < math.inf:  # already late: as fast as is allowed
                power = math.inf
        elif gain < fragment.assumed_gain * (1.0 - 1e-9):
            fragment.slowed_by = Cause.CHANNEL
        if power > fragment.power_limit * (1.0 + 1e-9):
            fragment.slowed_by = Cause.POWER_CAP
            return fragment.power_limit
        return min(power, STRONGEST_SIGNAL)
