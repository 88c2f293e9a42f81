"""Batteries: levels that fall as their loads draw on them, and rise with each epoch's harvest."""

import math
from collections.abc import Callable, Generator
from itertools import count
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import GivenBatteries
from simulator.world.harvest import Harvest

from .clock import OUTAGE, Clock, Timer
from .rows import BatteryRow

Switch = Callable[[bool], None]  # turns on or off all that a battery feeds


class Battery:
    def __init__(self, clock: Clock, capacity: float, charge: float) -> None:
        self.clock = clock
        self.capacity = capacity
        self.charge = charge
        self.switch: Switch = lambda on: None
        self.loads: dict[object, float] = {}  # the watts of each
        self.watts = 0.0
        self.since = 0.0
        self.spent = 0.0  # since its last row
        self.is_empty = False
        self.time_empty = 0.0
        self.alarm = math.inf  # when it is next looked at, for it may have run out
        self.horizon = 0.0  # no alarm is set beyond this, where it is looked at anyway

    def catch_up(self) -> "Battery":
        seconds, self.since = self.clock.now - self.since, self.clock.now
        self.spent += self.watts * seconds
        self.charge = max(self.charge - self.watts * seconds, 0.0)
        if self.is_empty:
            self.time_empty += seconds
        return self

    def draw(self, load: object, watts: float) -> None:
        """From now on, this load takes so much."""
        self.catch_up()
        if watts:
            self.loads[load] = watts
        else:
            self.loads.pop(load, None)
        self.watts = sum(self.loads.values())
        self._watch()

    def fill(self, joules: float, horizon: float) -> None:
        self.catch_up()
        self.charge = min(self.charge + joules, self.capacity)
        self.horizon = horizon
        if self.is_empty == (self.charge > 0.0):
            self._turn(self.is_empty)
        self._watch()

    def _watch(self) -> None:
        """Work that takes exactly what is left ends a rounding before the alarm."""
        if self.watts and not self.is_empty:
            time = self.since + self.charge / self.watts
            time += rounding_at(time)
            if time < min(self.alarm, self.horizon):
                self.alarm = time
                self.clock.call_at(time, self._look, time, OUTAGE)

    def _look(self, timer: Timer) -> None:
        if timer.subject == self.alarm:
            self.alarm = math.inf
            self.catch_up()
            if self.watts and self.charge <= self.watts * rounding_at(self.since):
                self.spent += self.charge
                self.charge = 0.0
                self._turn(False)
            self._watch()

    def _turn(self, on: bool) -> None:
        if self.is_empty == on:
            self.is_empty = not on
            self.switch(on)


class Batteries:
    """Those of all the users, or of all the APs."""

    def __init__(
        self,
        clock: Clock,
        given: GivenBatteries,
        key: int,
        of_users: bool,
        note: Callable[[str, BatteryRow], None],
    ) -> None:
        """`key` is that of the harvest's draws."""
        self.clock = clock
        levels = zip(given.capacity.tolist(), given.charge.tolist(), strict=True)
        self.each = [Battery(clock, capacity, charge) for capacity, charge in levels]
        self.harvest = Harvest(given, key)
        self.harvest_below = given.harvest_below
        self.of_users = of_users
        self.note = note
        self.noted = -math.inf  # when they last had their rows

    def charge(self, owner: int) -> float:
        return self.each[owner].catch_up().charge

    def charges(self) -> Floats:
        return np.array([each.catch_up().charge for each in self.each])

    def usual_harvest(self) -> Floats:
        return self.harvest.usual_watts(self.clock.now) * self.clock.epoch

    def run(
        self, period: float, stop: float, is_over: Callable[[], bool]
    ) -> Generator[Any, Any, None]:
        """Add the harvest at the end of each period, until the run is over."""
        joules = [0.0] * len(self.each)
        for number in count(1):
            self._settle(joules, number * period)
            if is_over():
                return
            end = number * period
            is_low = [each.charge <= self.harvest_below for each in self.each]
            yield self.clock.until(min(end, stop), OUTAGE)
            if end > stop + rounding_at(stop):
                return
            offered = self.harvest.joules(number - 1, period)
            joules = [each if takes else 0.0 for each, takes in zip(offered, is_low, strict=True)]

    def finish(self) -> None:
        """Note what has been spent since the last period ended."""
        if self.clock.now > self.noted and any(each.catch_up().spent for each in self.each):
            self._settle([0.0] * len(self.each), 0.0)

    def _settle(self, joules: list[float], horizon: float) -> None:
        self.noted = self.clock.now
        for number, (battery, harvest) in enumerate(zip(self.each, joules, strict=True)):
            battery.fill(harvest, horizon)
            self.note_one(number, harvest)

    def note_one(self, number: int, harvest: float = 0.0) -> None:
        battery = self.each[number]
        user, ap = (number, -1) if self.of_users else (-1, number)
        row = BatteryRow(self.clock.now, user, ap, battery.charge, battery.spent, harvest)
        battery.spent = 0.0
        self.note("batteries", row)
