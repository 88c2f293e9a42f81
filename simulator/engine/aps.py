"""APs that move, and APs whose batteries run out."""

import math
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np

from simulator.inputs.movement.paths import Paths
from simulator.numerics.arrays import Floats
from simulator.scenario.flight_power import watts_at
from simulator.scenario.keys.flight import Flight
from simulator.world.channel import Channel

from .clock import ARRIVAL, CUT_OFF, OUTAGE, Timer
from .interface import Course
from .network import PhysicalNetwork
from .rows import MoveRow


class Flights:
    """Each AP is on one leg of `paths`. A hover is a leg with no end."""

    def __init__(self, network: PhysicalNetwork, channel: Channel, keys: Flight) -> None:
        self.network = network
        self.clock = network.clock
        self.channel = channel
        self.power = keys.power
        self.batteries = network.hardware.ap_batteries
        count = len(channel.aps)
        ends = channel.aps.copy(), channel.aps.copy()
        self.paths = Paths(np.arange(count), np.zeros(count), np.full(count, math.inf), *ends)
        channel.ap_paths = self.paths
        self.speeds = [0.0] * count
        self.watts = [0.0] * count
        self.timers: list[Timer | None] = [None] * count
        self.landed: set[int] = set()
        self.review: Timer | None = None
        self.renewed = -math.inf  # when an AP last stopped
        for ap in range(count):
            self._begin(ap, channel.aps[ap], channel.aps[ap], 0.0)

    def steer(self, course: Course) -> None:
        ap = course.ap
        if ap in self.landed:
            return
        here = self._position(ap)
        there = np.array([course.x, course.y, course.height]) if course.speed else here
        speed = course.speed if math.dist(here, there) > 1e-9 else 0.0
        if speed == self.speeds[ap] and (not speed or (there == self.paths.target[ap]).all()):
            return
        self._end(ap, here, arrives=not speed)
        self._begin(ap, here, there if speed else here, speed)
        self._review_uploads()

    def land(self, ap: int) -> None:
        """It neither moves nor spends from now on."""
        if ap not in self.landed:
            here = self._position(ap)
            self._end(ap, here, arrives=True)
            self.landed.add(ap)
            self._begin(ap, here, here, 0.0)
            self._review_uploads()

    def land_all(self) -> None:
        for ap in range(len(self.speeds)):
            self.land(ap)

    def _position(self, ap: int) -> Floats:
        return self.paths.keeping([ap]).along(self.clock.now)[0]

    def _arrive(self, timer: Timer) -> None:
        ap = timer.subject
        if timer is self.timers[ap]:
            there = self.paths.target[ap].copy()
            self._end(ap, there, arrives=True)
            self._begin(ap, there, there, 0.0)
            self._review_uploads()
            self.network.changed = True

    def _end(self, ap: int, place: Floats, arrives: bool) -> None:
        now, start = self.clock.now, self.paths.start.item(ap)
        self.channel.advance(now)  # while the leg still tells where it was at the last refresh
        if now > start or self.speeds[ap]:
            ends = *self.paths.origin[ap].tolist(), *place.tolist()
            watts, arrives = self.watts[ap], arrives and self.speeds[ap] > 0.0
            row = MoveRow._make(
                (ap, start, now, *ends, self.speeds[ap], watts, watts * (now - start), arrives)
            )
            self.network.ledger.note("moves", row)
            if arrives:
                self.channel.renew(ap, place)
                self.renewed = now

    def _begin(self, ap: int, here: Floats, there: Floats, speed: float) -> None:
        now, paths = self.clock.now, self.paths
        paths.origin[ap], paths.target[ap] = here, there
        paths.start[ap] = now
        paths.end[ap] = now + math.dist(here, there) / speed if speed else math.inf
        self.speeds[ap] = speed
        self.watts[ap] = 0.0 if ap in self.landed else watts_at(self.power, speed)
        self.timers[ap] = (
            self.clock.call_at(paths.end.item(ap), self._arrive, ap, ARRIVAL) if speed else None
        )
        if self.batteries:
            self.batteries.each[ap].draw("flight", self.watts[ap])

    def _review_uploads(self) -> None:
        """Their gains may have changed, or may change sooner than they were told."""
        self.channel.next_change = 0.0
        if self.review is None:
            self.review = self.clock.call_at(self.clock.now, self._review, None, OUTAGE)

    def _review(self, _: Timer) -> None:
        self.review = None
        channel, now = self.channel, self.clock.now
        change = channel.advance(now)
        for subtask in self.network.uploading:
            job, band = subtask.upload, self.network.band_at[subtask.ap]
            is_stale = job.review > change or self.renewed == now
            if job.since < math.inf and is_stale:
                band.withdraw(job)
                band.admit(job)
        self.network.dispatcher.soon()


def watch_aps(network: PhysicalNetwork, flights: Flights | None) -> Generator[Any, Any, None]:
    """Servers idle until the duration has passed. APs fly until the last task has ended, too."""
    point, batteries = network.point, network.hardware.ap_batteries

    def switch(ap: int, on: bool) -> None:
        assert batteries
        if not on:
            batteries.each[ap].switch = lambda on: None
            batteries.each[ap].draw("idle", 0.0)
            batteries.note_one(ap)
            if flights:
                flights.land(ap)
            network.go_down(ap)

    for ap, battery in enumerate(batteries.each if batteries else ()):
        battery.switch = partial(switch, ap)
        battery.draw("idle", point.idle_power.item(ap))
    yield network.clock.until(point.settings.duration, CUT_OFF)
    for battery in batteries.each if batteries else ():
        battery.draw("idle", 0.0)
    if flights:
        network.ledger.on_idle = flights.land_all
        if network.ledger.is_idle:
            flights.land_all()


def file_rows(paths: Paths, heights: Floats) -> list[MoveRow]:
    """The legs of APs that follow a file. They spend nothing on them."""
    height, zero = heights[paths.user], np.zeros(len(paths.user))
    speed = np.hypot(*(paths.target - paths.origin).T) / (paths.end - paths.start)
    columns = paths.user, paths.start, paths.end, *paths.origin.T, height, *paths.target.T, height
    return list(map(MoveRow._make, np.column_stack([*columns, speed, zero, zero, zero]).tolist()))
