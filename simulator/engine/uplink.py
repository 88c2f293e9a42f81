"""The radio. It is told a bandwidth and a power, and finds out the rate from the true channel."""

import math
from collections import defaultdict
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np
import simpy

from simulator.arrays import Floats
from simulator.instants import grace, rounding_at
from simulator.world.channel import Channel
from simulator.world.drop import Drop

from .air import Air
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

    Under reuse a stretch has a constant power, but its rate is its channel's `Air` to find.
    """

    def __init__(self, clock: Clock, channel: Channel, drop: Drop) -> None:
        radio, circuit_power = drop.point.settings.radio, drop.point.devices["circuit_power"]
        self.circuit_power = circuit_power if circuit_power.any() else None
        # By user: the time that each of its links has had the radio, in equal shares.
        self.circuits: dict[int, Meter] = defaultdict(lambda: Meter(lambda links: 1.0 / links))
        self.clock, self.channel = clock, channel
        self.noise_density = radio.noise_density
        self.adaptive = radio.power_control == "adaptive"
        self.sending: dict[Fragment, None] = {}  # an ordered set
        self.next_epoch = self.horizon = 0.0  # the horizon is a little later, for a quick test
        self.airs: dict[int, Air] = {}  # by channel
        self.air_at: list[Air] = []  # by AP
        if (channels := drop.channels) is not None:
            width, noise = drop.point.band_width, self.noise_density
            for number in np.unique(channels).tolist():
                self.airs[number] = Air(clock, np.flatnonzero(channels == number), width, noise)
            self.air_at = [self.airs[number] for number in channels.tolist()]

    def interference(self) -> Floats:
        """In W/Hz, at each AP."""
        density = np.zeros(len(self.air_at))
        for air in self.airs.values():
            density[air.aps] = air.interference()
        return density

    def send(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        """Upload until the bits are through (True) or the deadline comes (False)."""
        clock, now = self.clock, fragment.since
        try:
            while now + rounding_at(now) < fragment.due:
                fragment.wake = simpy.Event(clock)
                self.begin_stretch(fragment, now)
                yield fragment.wake
                now, through = clock.now, fragment.needed < math.inf
                if self.airs and fragment.sent_power:
                    rounding = 0.5 * grace(now) if fragment.timed else 2 * rounding_at(now)
                    through = self.air_at[fragment.ap].is_through(fragment, rounding)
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
        fragment.assumed_interference = order.assumed_interference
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
            if not self.airs:
                fragment.sinr = sinr = power * gain / (bandwidth * self.noise_density)
                rate = bandwidth * math.log1p(sinr) / LN2
                if rate and now + fragment.left / rate <= stop + rounding:
                    needed = fragment.left / rate
                    stop = now + needed
            elif power:
                fragment.sent_power, user = power, np.array([fragment.task.user])
                self.air_at[fragment.ap].join(fragment, self.channel.gains(user, True, True)[0])
        fragment.sent_power, fragment.rate = power, rate
        fragment.needed, fragment.stop = needed, stop
        if self.circuit_power is not None and power:
            fragment.circuit_reading = self.circuits[fragment.task.user].join(1.0, now)
        if stop < self.horizon:
            self._set_wake(fragment)

    def start_epoch(self, next_epoch: float, may_be_skipped: bool) -> None:
        if self.airs:  # any stretch may end at any time
            next_epoch, may_be_skipped = -math.inf, True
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
        if self.airs and power:
            duration = self._leave_the_air(fragment, now, through)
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
            row = since, now, fragment.bandwidth, power, fragment.gain, bits, energy, circuit
            fragment.transmissions.append(new_row(TransmissionRow, (*row, fragment.sinr)))
        fragment.left, fragment.since = 0.0 if through else fragment.bits_left(now), now

    def _leave_the_air(self, fragment: Fragment, now: float, through: bool) -> float:
        """Set the constant rate and SINR that would have done the same. Returns the duration."""
        carried, duration = self.air_at[fragment.ap].leave(fragment), now - fragment.since
        if duration > 0.0:
            fragment.rate = (fragment.left if through else carried) / duration
            fragment.sinr = math.expm1(min(fragment.rate * LN2 / fragment.bandwidth, 700.0))
            noise = fragment.bandwidth * (self.noise_density + fragment.assumed_interference)
            louder = fragment.sinr * noise < fragment.sent_power * fragment.gain * (1.0 - 1e-9)
            if louder and self.channel.varies and fragment.slowed_by is Cause.UNDERPOWERED:
                fragment.slowed_by = Cause.INTERFERENCE
        return duration

    def _power(self, fragment: Fragment, gain: float, now: float) -> float:
        power = fragment.power
        if not gain:
            fragment.slowed_by = Cause.CHANNEL
            return 0.0 if self.adaptive else min(power, fragment.power_limit)
        if self.adaptive:
            remaining = fragment.landing - now
            if remaining > rounding_at(now):
                nats = min(fragment.left * LN2 / (fragment.bandwidth * remaining), MOST_NATS)
                noise = self.noise_density + fragment.assumed_interference
                power = noise * fragment.bandwidth / gain * math.expm1(nats)
            elif fragment.power_limit < math.inf:  # already late: as fast as is allowed
                power = math.inf
        elif gain < fragment.assumed_gain * (1.0 - 1e-9):
            fragment.slowed_by = Cause.CHANNEL
        if power > fragment.power_limit * (1.0 + 1e-9):
            fragment.slowed_by = Cause.POWER_CAP
            return fragment.power_limit
        return min(power, STRONGEST_SIGNAL)
