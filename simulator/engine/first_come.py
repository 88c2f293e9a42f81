"""The radio with no plan: full power, an equally shared band, and a queue at each user."""

import math
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import simpy

from simulator.world.channel import Channel
from simulator.world.drop import Drop

from .clock import Clock
from .uplink import Uplink
from .work import Fragment


class FirstComeUplink(Uplink):
    def __init__(self, clock: Clock, channel: Channel, drop: Drop) -> None:
        super().__init__(clock, channel, drop)
        self.adaptive, self.bandwidth = False, drop.point.band_width
        self.queues: dict[int, list[Fragment]] = defaultdict(list)  # by user
        # By AP: the uploads on its band.
        self.sharing: list[dict[Fragment, None]] = (
            [{} for _ in drop.aps] if self.airs else [{}] * len(drop.aps)
        )

    def send(self, fragment: Fragment) -> Generator[simpy.Event, Any, bool]:
        queue, sharing = self.queues[fragment.task.user], self.sharing[fragment.ap]
        queue.append(fragment)
        fragment.upload_start = math.inf
        if len(queue) == 1:
            sharing[fragment] = None
            self._share_anew(sharing)
        try:
            return (yield from super().send(fragment))
        finally:
            fragment.upload_start = min(fragment.upload_start, fragment.upload_end)
            queue.remove(fragment)
            if fragment in sharing:
                del sharing[fragment]
                if queue:  # work that an outage lost may be older than what queued meanwhile
                    oldest = min(queue, key=lambda each: each.task.number)
                    self.sharing[oldest.ap][oldest] = None
                    if self.sharing[oldest.ap] is not sharing:
                        self._share_anew(self.sharing[oldest.ap])
                self._share_anew(sharing)

    def _share_anew(self, sharing: dict[Fragment, None]) -> None:
        now = self.clock.now
        for each in sharing:
            if each.wake is not None and not each.wake.triggered:  # else it is about to begin one
                self.end_stretch(each, now, False)
                self.begin_stretch(each, now)

    def begin_stretch(self, fragment: Fragment, now: float) -> None:
        sharing, fragment.power = self.sharing[fragment.ap], 0.0
        if fragment in sharing:
            fragment.bandwidth, fragment.power = self.bandwidth / len(sharing), fragment.power_limit
        super().begin_stretch(fragment, now)

    def start_epoch(self, next_epoch: float, may_be_skipped: bool) -> None:
        super().start_epoch(-math.inf, True)  # any stretch may be cut short at any time
