"""How much of each server a plan may use, given the work that is already promised to it.

A Problem has one capacity per server and no notion of time. So the first attempt counts every
server as free, the plan is laid on the timeline, and only a server where it clashes is tightened.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats

from .network import Network
from .server import Server, Window, expected_window, peak_load
from .solver import Order
from .work import Fragment

HOPEFUL_ROUNDS = 5  # after these, a clashing server offers only what is free from now on


def time_left(fragment: Fragment, now: float) -> float:
    """Until the time it is planned to finish."""
    return fragment.due - fragment.margin - now


def is_late(fragment: Fragment, now: float) -> bool:
    """Still uploading when it should have landed, so its old order is no way to finish."""
    return fragment.landing <= now


class Bookings:
    """`uploads` are planned again, but frozen ones keep their CPU rate and landing time."""

    def __init__(self, network: Network, uploads: Sequence[Fragment], now: float) -> None:
        self.network, self.now = network, now
        self.frozen: set[Fragment] = set()
        self.fixed: dict[Server, list[Window]] = defaultdict(list)
        self.movable: dict[Server, list[Fragment]] = defaultdict(list)
        self.offered: dict[Server, float] = {}
        self.settled: set[Server] = set()
        self.rounds = 0
        for server in dict.fromkeys(network.servers):
            for fragment in server.booked:
                if fragment not in network.uplink.sending:
                    self.fixed[server].append(expected_window(fragment, now))
        for fragment in uploads:
            server = network.servers[fragment.ap]
            # With microseconds left to upload, a new CPU rate would be all rounding.
            if 0.0 < fragment.landing - now < 1e-5 * time_left(fragment, now):
                self._freeze(server, [fragment])
            else:
                self.movable[server].append(fragment)
        for server, movable in self.movable.items():
            movable.sort(key=lambda each: each.due)
            while self._claimed(server) > server.limit:
                self._freeze(server, [movable.pop(0)])

    def capacity(self) -> Floats:
        """What each AP offers to the next attempt."""
        shares = [
            self.offered.get(server, server.capacity) / server.capacity
            for server in self.network.servers
        ]
        capacity: Floats = self.network.capacity * np.array(shares)
        return capacity

    def tighten(self, orders: Sequence[Order], rows: Sequence[Fragment], deadlines: Floats) -> bool:
        """Offer less of each server on which the orders clash. False if there is none.

        `rows` are the uploads at the top of the problem.
        """
        planned: dict[Server, list[tuple[Window, Fragment | None]]] = defaultdict(list)
        for order in orders:
            server = self.network.servers[order.ap]
            upload = rows[order.row] if order.row < len(rows) else None
            if server in self.fixed and upload not in self.frozen:
                window = (
                    self.now + order.upload_time,
                    self.now + deadlines.item(order.row),
                    order.cpu,
                )
                planned[server].append((window, upload))
        clashed = False
        for server, entries in planned.items():
            windows = [window for window, _ in entries]
            start, end = min(windows)[0], max(window[1] for window in windows)
            load = peak_load(self.fixed[server] + windows, start, end)
            if load > server.limit and server not in self.settled:
                clashed = True
                self._give_way(server, entries, start, end)
        self.rounds += 1
        return clashed

    def _give_way(
        self,
        server: Server,
        entries: list[tuple[Window, Fragment | None]],
        start: float,
        end: float,
    ) -> None:
        """Reserve what is promised if the uploads fit beside it; else freeze those in its way."""
        movable, fixed = self.movable[server], self.fixed[server]
        if self.rounds >= HOPEFUL_ROUNDS:
            self.settled.add(server)
            start, end = self.now, math.inf
        free = self._free(server, start, end)
        if not free or self._claimed(server) > free + server.limit - server.capacity:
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

    def _free(self, server: Server, start: float, end: float) -> float:
        free = server.capacity - peak_load(self.fixed[server], start, end)
        return min(free, self.offered.get(server, free)) if free > 1e-6 * server.capacity else 0.0

    def _claimed(self, server: Server) -> float:
        """The capacity under which the movable uploads' old orders remain a valid plan."""
        return sum(
            each.cycles / time_left(each, self.now) if is_late(each, self.now) else each.cpu
            for each in self.movable.get(server, ())
        )

    def _freeze(self, server: Server, fragments: list[Fragment]) -> None:
        self.frozen.update(fragments)
        self.fixed[server] += [
            expected_window(each, self.now) for each in fragments if not is_late(each, self.now)
        ]
