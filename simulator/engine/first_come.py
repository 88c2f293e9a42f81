"""The radio with no plan: full power, an equally shared band, and a queue at each user."""

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import simpy

from simulator.arrays import Floats
from simulator.scenario.schema import Radio
from simulator.world.channel import Channel

from .clock import Clock
from .uplink import Uplink
from .work import Fragment


class FirstComeUplink(Uplink):
    def __init__(self, clock: Clock, channel: Channel, radio: Radio, circuit_power: Floats) -> None:
        super().__init__(clock, channel, radio, circuit_power)
        self.adaptive, self.bandwidth = False, radio.bandwidth
        self.queues: dict[int, list[Fragment]] = defaultdict(list)  # by user
        self.on_air: dict[Fragment, None] = {}

    def send(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        queue = self.queues[fragment.task.user]
        queue.append(fragment)
        fragment.upload_start = math.inf
        if len(queue) == 1:
            self.on_air[fragment] = None
            self._share_anew()
        try:
            return (yield from super().send(fragment))
        finally:
            fragment.upload_start = min(fragment.upload_start, fragment.upload_end)
            queue.remove(fragment)
            if fragment in self.on_air:
                del self.on_air[fragment]
                if queue:  # work that an outage lost may be older than what queued meanwhile
                    self.on_air[min(queue, key=lambda each: each.task.number)] = None
                self._share_anew()

    def _share_anew(self) -> None:
        now = self.clock.now
        for each in self.on_air:
            if each.wake is not None and not each.wake.triggered:  # else it is about to begin one
                self.end_stretch(each, now, False)
                self.begin_stretch(each, now)

    def begin_stretch(self, fragment: Fragment, now: float) -> None:
        if fragment in self.on_air:
            fragment.bandwidth = self.bandwidth / len(self.on_air)
        fragment.power = fragment.power_limit if fragment in self.on_air else 0.0
        super().begin_stretch(fragment, now)

    def start_epoch(self, next_epoch: float, may_be_skipped: bool) -> None:
        super().start_epoch(-math.inf, True)  # any stretch may be cut short at any time
