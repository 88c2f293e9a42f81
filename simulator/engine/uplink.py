"""The radio. An upload is given hertz and watts, and its rate follows from the true channel."""

import math
from collections import defaultdict
from math import inf

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.numerics.instants import grace, rounding_at
from simulator.numerics.turns import turn_slack
from simulator.world.channel import Channel
from simulator.world.drop import Drop

from .airwaves import Airwaves
from .batteries import Battery
from .disciplines import EqualShares, FirstCome
from .energy import EnergyAccount
from .interface import NO_PLAN, Cause
from .meter import Meter
from .power_control import POWER_CONTROLS
from .requests import Age
from .resource import Dispatcher, Resource
from .work import Upload

LN2 = math.log(2.0)


class Radio:
    """What all the bands have in common: the channel, and the users' transmitters."""

    def __init__(
        self, dispatcher: Dispatcher, account: EnergyAccount, channel: Channel, drop: Drop
    ) -> None:
        point = drop.point
        settings = drop.point.settings
        self.channel = channel
        self.noise_density = settings.radio.noise_density
        self.power_control = POWER_CONTROLS[settings.radio.power_control]
        self.fixed_rate = settings.radio.uplink

        # At a fixed rate an upload takes its user's whole radio, whatever its power.
        cap = 1.0 if self.fixed_rate else settings.users.max_power
        if not cap and settings.users.device.battery:  # so that there is one to switch off
            cap = 1e300
        # By user: the resource that its watts are, if they are limited.
        self.transmitters: dict[int, Resource[Upload] | None] = defaultdict(
            lambda: Resource(dispatcher, account, cap, FirstCome()) if cap else None
        )
        circuit_power = point.devices["circuit_power"]
        self.circuit_power = circuit_power if circuit_power.any() else None
        # By user: the time that each of its links has had the radio, in equal shares.
        self.circuits: dict[int, Meter] = defaultdict(lambda: Meter(lambda links: 1.0 / links))

        self.batteries: list[Battery] = []  # by user, if they have any

        self.is_reused = drop.channels is not None
        clock, width = dispatcher.clock, point.band_width
        if drop.channels is None:
            self.airwaves_at = [Airwaves(clock, None, width, self.noise_density)] * len(drop.aps)
        else:
            channels = {
                n: Airwaves(clock, np.flatnonzero(drop.channels == n), width, self.noise_density)
                for n in np.unique(drop.channels).tolist()
            }
            self.airwaves_at = [channels[number] for number in drop.channels.tolist()]

    def interference(self) -> Floats:
        """In W/Hz, at each AP."""
        density = np.zeros(len(self.airwaves_at))
        for channel in dict.fromkeys(self.airwaves_at):
            density[channel.aps] = channel.interference()
        return density


class Band(Resource[Upload]):
    """An upload needs its hertz and its user's watts at once. Hertz not reserved are shared."""

    def __init__(
        self, dispatcher: Dispatcher, account: EnergyAccount, width: float, radio: Radio
    ) -> None:
        super().__init__(dispatcher, account, width, EqualShares())
        self.radio = radio
        self.gains_vary = radio.channel.varies
        self.share = 0.0  # the hertz of each upload in its queue
        self.silent: dict[Upload, None] = {}  # those of them that are yet to be given it
        self.lone: Upload | None = None  # one that has had the band to itself, and so needs no pool

    def age(self, job: Upload) -> Age:
        return job.priority, job.task.number, job.tie, job.serial

    def is_off(self, job: Upload) -> bool:
        transmitter = self.radio.transmitters[job.task.user]
        return transmitter is not None and not transmitter.supply

    def take_back(self, job: Upload) -> None:
        Resource.take_back(self, job)
        self.silent.pop(job, None)
        job.watts = 0.0
        if job is self.lone:
            self.lone = None
        if transmitter := self.radio.transmitters[job.task.user]:
            transmitter.take_back(job)

    def admit(self, job: Upload) -> None:
        if not self._may_send(job):
            return
        hertz = job.request
        watts = job.power
        is_planned = job.plan is not NO_PLAN
        if watts and is_planned:
            watts = self._controlled(job)
        power = self.radio.transmitters[job.task.user]
        if not watts or hertz == 0.0:
            self.wake(job, job.review)
            return
        if not is_planned:
            watts = power.rounded(watts) if power is not None and power.reserved else watts
            hertz = hertz and self.rounded(hertz)
        if power is not None and power.reserved + watts > power.limit:
            self._keep_waiting(power, job, watts)
        elif hertz is not None and self.reserved + hertz > self.limit:
            self._keep_waiting(self, job, hertz)
        else:
            job.watts = watts
            if not is_planned:
                job.power, job.request = watts, hertz
            if power is not None:
                power.reserve(job, watts)
            if hertz is None:
                self.enqueue(job)
                self.silent[job] = None
            else:
                self.reserve(job, hertz)
                self.run(job, hertz)

    def reallocate(self) -> None:
        """An upload keeps its segment while its share changes, unless none is left."""
        before, self.share = self.share, self.spare / len(self.queue)
        if self.share:
            lone, self.lone = self.lone, None
            if lone is not None and lone.since < inf:
                self._join_pool(lone)
            for job in self.silent:
                self.run(job, self.share)
            self.silent.clear()
        elif before:
            for job in self.queue:
                if job.since < inf:
                    self._close_segment(job, False)
                    self.wake(job, job.due)
                    self.silent[job] = None
        if self.lone is None:
            ap = next(iter(self.queue)).station
            self.radio.airwaves_at[ap].share_out(ap, self.share)

    def _keep_waiting(self, scarce: Resource[Upload], job: Upload, need: float) -> None:
        self.wait_for(scarce, job, need)
        if job.timer is None:
            self.wake(job, job.review)

    def _measure(self, job: Upload) -> None:
        """Take the true gain, which holds until the upload's next review."""
        channel = self.radio.channel
        if channel.varies:
            job.review = min(job.review, channel.advance(self.clock.now))
        job.gain = channel.gain(job.task.user, job.station)

    def _may_send(self, job: Upload) -> bool:
        """It is reviewed when its turn closes."""
        turn = job.turn
        if (turn is not None or job.awaits) and not self.may_start(job):
            return False
        job.review = job.due if turn is None or job.due < turn.closes else turn.closes
        return True

    def _controlled(self, job: Upload) -> float:
        if self.gains_vary or not job.gain:
            self._measure(job)
        return self.radio.power_control(job, self.clock.now, self.radio.noise_density)

    def run(self, job: Upload, share: float) -> None:
        radio = self.radio
        now = job.since = self.clock.now
        job.share = share
        if job.plan is NO_PLAN and (self.gains_vary or not job.gain):
            self._measure(job)
        if radio.circuit_power is not None:
            job.reading = radio.circuits[job.task.user].join(1.0, now)
        if radio.batteries:
            watts = job.watts * (1.0 + self.account.loss[job.task.user])
            radio.batteries[job.task.user].draw(job, watts)
        if job.turn is not None and job.plan is NO_PLAN:
            self.begin_turn(job, job.turn)
            job.review = min(job.review, job.due)
        self.account.running[job] = self.spending
        self._send(job, share, now)

    def _join_pool(self, job: Upload) -> None:
        radio, gains = self.radio, None
        if radio.is_reused:
            gains = radio.channel.gains(np.array([job.task.user]), True, True)[0]
        radio.airwaves_at[job.station].join(job, gains, _slack(job, self.clock.now), self.wake)
        self.wake(job, job.review)

    def _send(self, job: Upload, share: float, now: float) -> None:
        radio = self.radio
        if radio.is_reused or (job.request is None and len(self.queue) > 1):
            self._join_pool(job)
            return
        if job.request is None:
            self.lone = job
        job.rate = share * math.log1p(job.watts * job.gain / (share * radio.noise_density)) / LN2
        finish = now + (job.declared - job.done) / job.rate if job.rate else inf
        if finish <= job.review:
            self.wake(job, finish, True)
        else:
            self.wake_late(job, finish, job.review, _slack(job, now))

    def segment(self, job: Upload, now: float, work: float) -> tuple[float, ...]:
        """Charge for the open segment, and return the fields of its `TransmissionRow`."""
        radio = self.radio
        duration = now - job.since
        circuit = 0.0
        if radio.batteries:
            radio.batteries[job.task.user].draw(job, 0.0)
        if radio.circuit_power is not None:
            held = radio.circuits[job.task.user].leave(1.0, now) - job.reading
            circuit = radio.circuit_power.item(job.task.user) * held
        if job.rate:
            duration = work / job.rate  # which the clock may not resolve
        sinr = math.nan
        if job.pool is not None and duration > 0.0:
            sinr = math.expm1(min(job.rate * LN2 / job.share, 700.0))
            self._blame_interference(job, sinr)
        elif job.share:
            sinr = job.watts * job.gain / (job.share * radio.noise_density)
        if duration <= 0.0:
            self.account.charge(job, 0.0, 0.0)
            return ()
        energy = job.watts * duration
        self.account.charge(job, energy, circuit)
        reserved = job.request is not None
        return job.since, now, job.share, job.watts, job.gain, work, energy, circuit, sinr, reserved

    def spending(self, job: Upload) -> tuple[float, float]:
        now, user = self.clock.now, job.task.user
        circuit = 0.0
        if self.radio.circuit_power is not None:
            held = self.radio.circuits[user].read(now) - job.reading
            circuit = self.radio.circuit_power.item(user) * held
        return job.watts * (now - job.since), circuit

    def _blame_interference(self, job: Upload, sinr: float) -> None:
        if job.plan is not NO_PLAN and self.gains_vary and job.slowed_by is Cause.UNDERPOWERED:
            expected = job.share * (self.radio.noise_density + job.plan.interference)
            if sinr * expected < job.watts * job.gain * (1.0 - 1e-9):
                job.slowed_by = Cause.INTERFERENCE


def _slack(job: Upload, now: float) -> float:
    """An upload that would need only so much longer is through."""
    if job.turn is not None and job.turn.closes < inf:  # its start was rounded too
        return turn_slack(now) if job.plan is NO_PLAN else 0.5 * grace(now)
    return rounding_at(now)


class FixedRateBand(Band):
    """Each user sends one subtask at a time at the fixed rate, and takes no hertz from others."""

    def admit(self, job: Upload) -> None:
        if not self._may_send(job):
            return
        transmitter = self.radio.transmitters[job.task.user]
        assert transmitter is not None
        if not job.power:
            self.wake(job, job.due)
        elif transmitter.reserved or not transmitter.supply:
            self._keep_waiting(transmitter, job, transmitter.capacity)
        else:
            job.watts = job.power
            transmitter.reserve(job, transmitter.capacity)
            self.run(job, 0.0)

    def _send(self, job: Upload, share: float, now: float) -> None:
        job.rate = self.radio.fixed_rate or math.nan
        finish = now + (job.declared - job.done) / job.rate
        if finish <= job.due:
            self.wake(job, finish, True)
        else:
            self.wake_late(job, finish, job.due, grace(now))
