"""How much of each server a plan may use, given the work that is already promised to it.

A Problem has one capacity per server and no notion of time. So the first attempt counts every
server as free, the plan is laid on the timeline, and only a server where it clashes is tightened.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats
from simulator.engine.interface import KnownFragment, Observation
from simulator.engine.windows import CAPACITY_ROUNDING, Window, expected_window, peak_load

from .solver import Link

HOPEFUL_ROUNDS = 5  # after these, a clashing server offers only what is free from now on
LAST_MOMENT = 1e-5  # with this share of its time left to upload, a new CPU rate is all rounding
NO_ROOM = 1e-6  # of a server's capacity


def is_late(fragment: KnownFragment, now: float) -> bool:
    """Still uploading when it should have landed, so its old order is no way to finish."""
    return fragment.landing <= now


def margin_of(fragment: KnownFragment, now: float) -> float:
    """An upload gives up its margin once it runs late."""
    return fragment.margin if fragment.landing > now else 0.0


def time_left(fragment: KnownFragment, now: float) -> float:
    """Until the time it is planned to finish."""
    return fragment.due - (fragment.margin if fragment.landing > now else 0.0) - now


class Cluster:
    """The servers behind the APs: one each, or one for all."""

    def __init__(self, capacity: Floats, pooled: bool) -> None:
        self.ap_capacity, self.pooled, self.total = capacity, pooled, float(capacity.sum())
        self.server_of = [0] * len(capacity) if pooled else list(range(len(capacity)))
        self.capacity: list[float] = [self.total] if pooled else capacity.tolist()


class Bookings:
    """`uploads` are planned again, but frozen ones keep their CPU rate and landing time."""

    def __init__(
        self, cluster: Cluster, seen: Observation, uploads: Sequence[KnownFragment]
    ) -> None:
        self.cluster, self.now = cluster, seen.time
        self.frozen: set[KnownFragment] = set()
        self.fixed: dict[int, list[Window]] = defaultdict(list)  # by server
        self.movable: dict[int, list[KnownFragment]] = defaultdict(list)
        self.offered: dict[int, float] = {}
        self.settled: set[int] = set()
        self.rounds = 0
        now, server_of = seen.time, cluster.server_of
        for fragment in seen.landed:
            self.fixed[server_of[fragment.ap]].append(expected_window(fragment, now))
        for fragment in uploads:
            if 0.0 < fragment.landing - now < LAST_MOMENT * time_left(fragment, now):
                self._freeze(server_of[fragment.ap], [fragment])
            else:
                self.movable[server_of[fragment.ap]].append(fragment)
        for server, movable in self.movable.items():
            movable.sort(key=lambda each: each.due)
            while self._claimed(server) > self._limit(server):
                self._freeze(server, [movable.pop(0)])

    def capacity(self) -> Floats:
        """What each AP offers to the next attempt."""
        cluster, shares = self.cluster, np.ones(len(self.cluster.capacity))
        for server, offer in self.offered.items():
            shares[server] = offer / cluster.capacity[server]
        return cluster.ap_capacity * shares

    def tighten(
        self, links: Sequence[Link], rows: Sequence[KnownFragment], deadlines: Floats
    ) -> bool:
        """Offer less of each server on which the links clash. False if there is none.

        `rows` are the uploads at the top of the problem.
        """
        planned: dict[int, list[tuple[Window, KnownFragment | None]]] = defaultdict(list)
        for link in links:
            server = self.cluster.server_of[link.ap]
            if server in self.fixed:
                upload = rows[link.row] if link.row < len(rows) else None
                if upload not in self.frozen:
                    start, end = self.now + link.upload_time, self.now + deadlines.item(link.row)
                    planned[server].append(((start, end, link.cpu), upload))
        clashed = False
        for server, entries in planned.items():
            windows = [window for window, _ in entries]
            start, end = min(windows)[0], max(window[1] for window in windows)
            load = peak_load(self.fixed[server] + windows, start, end)
            if load > self._limit(server) and server not in self.settled:
                clashed = True
                self._give_way(server, entries, start, end)
        self.rounds += 1
        return clashed

    def _limit(self, server: int) -> float:
        return self.cluster.capacity[server] * CAPACITY_ROUNDING

    def _give_way(
        self,
        server: int,
        entries: list[tuple[Window, KnownFragment | None]],
        start: float,
        end: float,
    ) -> None:
        """Reserve what is promised if the uploads fit beside it; else freeze those in its way."""
        movable, fixed = self.movable[server], self.fixed[server]
        if self.rounds >= HOPEFUL_ROUNDS:
            self.settled.add(server)
            start, end = self.now, math.inf
        free = self._free(server, start, end)
        room = free + self._limit(server) - self.cluster.capacity[server]
        if not free or self._claimed(server) > room:
            busy_until = max(window[1] for window in fixed)
            early = [each for window, each in entries if each and window[0] < busy_until]
            if server in self.settled or not early:
                early = movable
            self.movable[server] = [each for each in movable if each not in early]
            self._freeze(server, early)
            if server not in self.settled and early:
                return  # the rest may now fit behind them, with the whole server
            free = self._free(server, start, end)
        self.offered[server] = free

    def _free(self, server: int, start: float, end: float) -> float:
        capacity = self.cluster.capacity[server]
        free = capacity - peak_load(self.fixed[server], start, end)
        return min(free, self.offered.get(server, free)) if free > NO_ROOM * capacity else 0.0

    def _claimed(self, server: int) -> float:
        """The capacity under which the movable uploads' old orders remain a valid plan."""
        now, claimed = self.now, 0.0
        for each in self.movable.get(server, ()):
            claimed += each.cpu if each.landing > now else each.cycles / time_left(each, now)
        return claimed

    def _freeze(self, server: int, fragments: list[KnownFragment]) -> None:
        self.frozen.update(fragments)
        self.fixed[server] += [
            expected_window(each, self.now) for each in fragments if not is_late(each, self.now)
        ]
