"""The radio. An upload is given hertz and watts, and its rate follows from the true channel."""

import math
from collections import defaultdict
from math import inf
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.numerics.instants import grace
from simulator.world.channel import Channel
from simulator.world.drop import Drop

from .disciplines import equal_shares
from .interface import Cause, Plan
from .interference import InterferenceChannel
from .meter import Batteries, Meter
from .resource import Dispatcher, Resource
from .rows import CIRCUIT, RADIATED
from .work import Upload

LN2 = math.log(2.0)
STRONGEST_SIGNAL = 1e100  # watts, for adaptive control without a cap
MOST_NATS = 400.0


class Radio:
    """What all the bands have in common: the channel, and the users' transmitters."""

    def __init__(self, dispatcher: Dispatcher, channel: Channel, drop: Drop) -> None:
        point = drop.point
        settings = drop.point.settings
        self.channel = channel
        self.noise_density = settings.radio.noise_density
        self.adaptive = settings.radio.power_control == "adaptive"

        self.fixed_rate = settings.radio.uplink

        # At a fixed rate an upload takes its user's whole radio, whatever its power.
        self.cap = cap = 1.0 if self.fixed_rate else settings.users.max_power
        self.powers: dict[int, Resource] = defaultdict(lambda: Resource(dispatcher, cap or 0.0))
        circuit_power = point.devices["circuit_power"]
        self.circuit_power = circuit_power if circuit_power.any() else None
        # By user: the time that each of its links has had the radio, in equal shares.
        self.circuits: dict[int, Meter] = defaultdict(lambda: Meter(lambda links: 1.0 / links))

        self.channel_at: list[InterferenceChannel] = []  # by AP, under reuse
        if drop.channels is not None:
            channels = {
                number: InterferenceChannel(
                    dispatcher.clock,
                    np.flatnonzero(drop.channels == number),
                    point.band_width,
                    self.noise_density,
                )
                for number in np.unique(drop.channels).tolist()
            }
            self.channel_at = [channels[number] for number in drop.channels.tolist()]

    def interference(self) -> Floats:
        """In W/Hz, at each AP."""
        density = np.zeros(len(self.channel_at))
        for channel in dict.fromkeys(self.channel_at):
            density[channel.aps] = channel.interference()
        return density


class Band(Resource):
    """An upload needs its hertz and its user's watts at once. Hertz not reserved are shared."""

    def __init__(
        self, dispatcher: Dispatcher, width: float, radio: Radio, batteries: Batteries | None
    ) -> None:
        super().__init__(dispatcher, width, equal_shares, batteries=batteries)
        self.radio = radio
        self.gains_vary = radio.channel.varies

    def age(self, job: Upload) -> Any:
        return job.task.number, job.serial

    def take_back(self, job: Any) -> None:
        Resource.take_back(self, job)
        job.watts = 0.0
        if job.transmitter is not None:
            job.transmitter.take_back(job)

    def admit(self, job: Any) -> None:
        job.review = job.due
        hertz = job.request
        watts = self._planned_power(job, job.plan) if job.plan and job.power else job.power
        power = job.transmitter
        if not watts or hertz == 0.0:
            self.wake(job, job.review)
            return
        if not job.plan:
            watts = power.rounded(watts) if power is not None and power.reserved else watts
            hertz = hertz and self.rounded(hertz)
        if power is not None and power.reserved + watts > power.limit:
            self._keep_waiting(power, job)
        elif hertz is not None and self.reserved + hertz > self.limit:
            self._keep_waiting(self, job)
        else:
            job.watts = watts
            if not job.plan:
                job.power, job.request = watts, hertz
            if power is not None:
                power.reserve(job, watts)
            if hertz is None:
                self.enqueue(job)
            else:
                self.reserve(job, hertz)
                self.run(job, hertz)

    def _keep_waiting(self, scarce: Resource, job: Upload) -> None:
        self.wait_for(scarce, job)
        if job.timer is None:
            self.wake(job, job.review)

    def _measure(self, job: Upload) -> None:
        """Take the true gain, which holds until the upload's next review."""
        channel = self.radio.channel
        if channel.varies:
            job.review = min(job.review, channel.advance(self.clock.now))
        job.gain = channel.gain(job.user, job.station)

    def _planned_power(self, job: Upload, plan: Plan) -> float:
        """Nothing outside its turn. Within it, the ordered power or what the true gain needs."""
        now = self.clock.now
        soon = now + (1e-12 + 1e-15 * now)  # `rounding_at`, without the cost of a call
        if soon < plan.start:
            job.review = min(plan.start, job.due)
            return 0.0
        if plan.timed:
            if soon >= plan.upload_end:
                return 0.0
            job.review = min(plan.upload_end, job.due)
        if self.gains_vary or not job.gain:
            self._measure(job)

        power = job.power
        adaptive = self.radio.adaptive
        if not job.gain:
            job.slowed_by = Cause.CHANNEL
            return 0.0 if adaptive else min(power, plan.power_limit)
        if not adaptive:
            if job.gain < plan.gain * (1.0 - 1e-9):
                job.slowed_by = Cause.CHANNEL
        elif soon < plan.upload_end and job.request:
            nats = job.left(now) * LN2 / (job.request * (plan.upload_end - now))
            noise = (self.radio.noise_density + plan.interference) * job.request
            power = min(noise / job.gain * math.expm1(min(nats, MOST_NATS)), STRONGEST_SIGNAL)
        elif plan.power_limit < inf:  # already late: as fast as is allowed
            power = inf
        if power > plan.power_limit * (1.0 + 1e-9):
            job.slowed_by = Cause.POWER_CAP
            return plan.power_limit
        return power

    def run(self, job: Upload, share: float) -> None:
        radio = self.radio
        now = job.since = self.clock.now
        job.share = share
        if job.plan is None and (self.gains_vary or not job.gain):
            self._measure(job)
        if radio.circuit_power is not None:
            job.reading = radio.circuits[job.user].join(1.0, now)
        if self.batteries:
            self.batteries.running[job] = self.drained_so_far, 0.0
        self._send(job, share, now)

    def _send(self, job: Upload, share: float, now: float) -> None:
        radio = self.radio
        # A turn's start was rounded too.
        slack = 0.5 * grace(now) if job.plan and job.plan.timed else 1e-12 + 1e-15 * now
        if radio.channel_at:
            gains = radio.channel.gains(np.array([job.user]), True, True)[0]
            radio.channel_at[job.station].join(job, gains, slack, self.wake)
            self.wake(job, job.review)
            return
        job.rate = share * math.log1p(job.watts * job.gain / (share * radio.noise_density)) / LN2
        finish = now + (job.declared - job.done) / job.rate if job.rate else inf
        if finish <= job.review + slack:
            self.wake(job, finish, True)
        else:
            self.wake(job, job.review)

    def segment(self, job: Upload, now: float, work: float) -> tuple[Any, ...]:
        """The fields of a `TransmissionRow`."""
        radio = self.radio
        duration = now - job.since
        circuit = 0.0
        if radio.circuit_power is not None:
            held = radio.circuits[job.user].leave(1.0, now) - job.reading
            circuit = radio.circuit_power.item(job.user) * held
        if job.pool is None:
            sinr = (
                job.watts * job.gain / (job.share * radio.noise_density) if job.share else math.nan
            )
            if job.rate:
                duration = work / job.rate  # which the clock may not resolve
        elif duration > 0.0:
            sinr = math.expm1(min(job.rate * LN2 / job.share, 700.0))
            self._blame_interference(job, sinr)
        if duration <= 0.0:
            return ()
        energy = job.watts * duration
        reserved = job.request is not None
        return job.since, now, job.share, job.watts, job.gain, work, energy, circuit, sinr, reserved

    def drained(self, job: Upload, segment: tuple[Any, ...]) -> float:
        assert self.batteries
        return segment[RADIATED] / self.batteries.efficiency[job.user] + segment[CIRCUIT]

    def drained_so_far(self, job: Upload) -> float:
        assert self.batteries
        now = self.clock.now
        joules = job.watts * (now - job.since) / self.batteries.efficiency[job.user]
        if self.radio.circuit_power is not None:
            held = self.radio.circuits[job.user].read(now) - job.reading
            joules += self.radio.circuit_power.item(job.user) * held
        return joules

    def _blame_interference(self, job: Upload, sinr: float) -> None:
        if job.plan and self.radio.channel.varies and job.slowed_by is Cause.UNDERPOWERED:
            expected = job.share * (self.radio.noise_density + job.plan.interference)
            if sinr * expected < job.watts * job.gain * (1.0 - 1e-9):
                job.slowed_by = Cause.INTERFERENCE


class FixedRateBand(Band):
    """Each user sends one subtask at a time at the fixed rate, and takes no hertz from others."""

    def admit(self, job: Any) -> None:
        job.review = job.due
        turn = job.transmitter
        if not job.power:
            self.wake(job, job.due)
        elif turn.reserved:
            self._keep_waiting(turn, job)
        else:
            job.watts = job.power
            turn.reserve(job, turn.capacity)
            self.run(job, 0.0)

    def _send(self, job: Upload, share: float, now: float) -> None:
        job.rate = self.radio.fixed_rate or math.nan
        finish = now + (job.declared - job.done) / job.rate
        on_time = finish <= job.due + grace(now)
        self.wake(job, finish if on_time else job.due, on_time)
