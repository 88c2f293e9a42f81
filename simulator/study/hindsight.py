"""The hindsight bound of one run: its tasks on time, in blocks, against the true world."""

import copy
import math
from typing import Any

import numpy as np

from simulator.allocation.hindsight.dual import TASK, Block, evaluate
from simulator.allocation.hindsight.search import maximise
from simulator.engine.ledger import Columns
from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.instants import rounding_at
from simulator.world.drop import Drop
from simulator.world.network import Network, pooled

# A block ends where the network falls idle, once it has SMALL_BLOCK tasks. Cutting a busy period
# loosens the bound, so that waits for LARGE_BLOCK tasks and LONG_BLOCK windows, or for memory.
SMALL_BLOCK = 16
LARGE_BLOCK = 1500
LONG_BLOCK = 20
MOST_LINKS = 5_000_000
PRICES_IN_A_WINDOW = 320  # Newton's work grows with the square of this
FEWEST_INTERVALS, MOST_INTERVALS = 5, 48  # in a window
MOST_PRICED_APS, SEARCHED_LINKS = 128, 8
FINE, COARSE, FEW_TASKS = 1e-7, 1e-2, 24  # tolerances, for up to so many tasks and for more
_KEPT = ("user", "arrival_s", "deadline_s", "bits", "true_cycles_per_bit")


class Hindsight:
    """Feed it the rows of tasks.csv in order. `known` shares blocks' bounds between policies."""

    def __init__(self, drop: Drop, network: Network, known: dict[Any, float]) -> None:
        self.point = drop.point
        self.known = known
        self.channel = drop.channel()
        self.network = _relaxed(network)
        self.held = np.empty((len(_KEPT), 0))
        self.total = 0.0

    def add(self, tasks: Columns) -> None:
        on_time = tasks["status"] == "on_time"
        left = self.point.settings.stop - tasks["arrival_s"]
        tasks = tasks | {"deadline_s": np.minimum(tasks["deadline_s"], left)}
        self.held = np.hstack([self.held, [tasks[name][on_time] for name in _KEPT]])
        while size := self._first_block():
            self._bound(size)

    def finish(self) -> float:
        if self.held.size:
            self._bound(self.held.shape[1])
        return self.total

    def _first_block(self) -> int:
        """How many of the held tasks make the next block, or 0 if that is not yet known."""
        most = max(MOST_LINKS // len(self.point.capacity) // (8 if self.channel.varies else 1), 1)
        _, arrival, deadline, *_ = self.held[:, : most + 1]
        before = np.arange(1, len(arrival))
        idle = arrival[1:] + 1e-12 >= np.maximum.accumulate(arrival + deadline)[:-1]
        long = arrival[1:] - arrival[:1] >= LONG_BLOCK * np.maximum.accumulate(deadline)[:-1]
        ends = (
            (idle & (before >= SMALL_BLOCK)) | (long & (before >= LARGE_BLOCK)) | (before >= most)
        )
        return int(before[ends.argmax()]) if ends.any() else 0

    def _bound(self, size: int) -> None:
        rows, self.held = self.held[:, :size], self.held[:, size:]
        key = self.network.capacity.tobytes(), hash(rows.tobytes())
        if key not in self.known:
            self.known[key] = _best_bound(*self._block(*rows))
        self.total += self.known[key]

    def _block(
        self, user: Floats, arrival: Floats, deadline: Floats, bits: Floats, cycles: Floats
    ) -> tuple[Block, Ints]:
        """The block, and each task's strongest links."""
        point = self.point
        radio = self.point.settings.radio
        network = self.network
        servers = self.network.servers
        cuts = self._cuts(arrival, arrival + deadline, min(servers, MOST_PRICED_APS))
        tasks = np.zeros(len(bits), TASK)
        tasks["first"], end = _intervals(cuts, arrival, arrival + deadline)
        tasks["count"] = end - tasks["first"]
        tasks["bits"] = bits
        tasks["cycles"] = cycles
        tasks["offset"] = tasks["count"].cumsum() - tasks["count"]
        tasks["softness"] = 1.0
        device = point.devices[user.astype(np.int64)]
        tasks["efficiency"] = device["amplifier_efficiency"]
        tasks["band_offset"] = device["circuit_power"] / self.point.spectrum
        tasks["local_cost"] = device["kappa"] * cycles**3 / deadline**2
        tasks["local_bits"] = device["cpu"] * deadline / cycles
        gain, gain_rows = self._best_gains(user.astype(np.int64), tasks, cuts)
        uptime = self._uptime(cuts)
        strongest = (
            np.maximum.reduceat(gain[gain_rows], tasks["offset"]) if self.channel.varies else gain
        )
        links = np.ascontiguousarray(
            np.argsort(-strongest, axis=1, kind="stable")[:, :SEARCHED_LINKS]
        )
        column = _price_columns(network.server_of[links], servers)
        cycles_on_offer = (uptime * network.capacity[:servers])[:, column >= 0]
        # Several bands count as one, which only loosens the bound.
        capacities = np.column_stack([cycles_on_offer, np.diff(cuts) * self.point.spectrum])
        column = column[network.server_of]
        up = (uptime > 0).take(network.server_of, axis=1)
        capacities *= (_overlapping(tasks, np.ones(len(tasks)), len(capacities)) > 0.5)[:, None]
        with np.errstate(divide="ignore"):
            noise = radio.noise_density / gain
        return Block(
            tasks, noise, np.log(noise), gain_rows, column, up, np.diff(cuts), capacities.ravel()
        ), links

    def _cuts(self, arrival: Floats, due: Floats, servers: int) -> Floats:
        """Every arrival, deadline and change in the world, thinned to what can be solved."""
        start = arrival[0]
        end = due.max()
        settings = self.point.settings
        most = min(max(PRICES_IN_A_WINDOW // (servers + 1), FEWEST_INTERVALS), MOST_INTERVALS)
        changes = [
            np.array([time for each in settings.outages for time in (each.start, each.end or end)])
        ]
        if fading := settings.radio.fading:
            stride = math.ceil((due - arrival).max() / fading.coherence / most)
            blocks = np.unique(arrival // (stride * fading.coherence))[:, None] + np.arange(
                most + 2
            )
            changes.append(np.unique(blocks) * stride * fading.coherence)
        cuts = np.unique(np.clip(np.concatenate([arrival, due, *changes]), start, end))
        cuts = cuts[np.append(True, np.diff(cuts) > 2 * rounding_at(end))]
        first, last = _intervals(cuts, arrival, due)
        kept = math.ceil((len(cuts) - 1) * min(most / (last - first).max(), 1.0))
        return cuts[np.linspace(0, len(cuts) - 1, kept + 1).round().astype(np.int64)]

    def _best_gains(self, users: Ints, tasks: Any, cuts: Floats) -> tuple[Floats, Ints]:
        """Rows of gains, and for each task's each interval the row with the best that it has."""
        self.channel.advance(cuts[0])
        if not self.channel.varies:
            return self.channel.gains(users, True), np.repeat(np.arange(len(users)), tasks["count"])
        channel = copy.deepcopy(self.channel)  # the next block starts before this one ends
        gain = np.zeros((tasks["count"].sum(), len(self.point.capacity)))
        for n, (time, end) in enumerate(zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)):
            present = np.flatnonzero((tasks["first"] <= n) & (n < tasks["first"] + tasks["count"]))
            rows = (tasks["offset"] - tasks["first"])[present] + n
            while len(present) and time + rounding_at(time) < end:
                time = channel.advance(time)
                gain[rows] = np.maximum(gain[rows], channel.gains(users[present], True))
        return gain, np.arange(len(gain))

    def _uptime(self, cuts: Floats) -> Floats:
        """(intervals, servers). Of outages that overlap, the longest counts, which errs upward."""
        host = self.network.host[: self.network.servers]
        down = np.zeros((len(cuts) - 1, len(host)))
        for each in self.point.settings.outages:
            inside = np.diff(np.clip(cuts, each.start, each.end or math.inf))
            down = np.maximum(down, inside[:, None] * (host == each.ap))
        return np.diff(cuts)[:, None] - down


def _relaxed(network: Network) -> Network:
    """With free wires, every server that a route reaches is as good as part of one pool."""
    if network.routes.shape[1] == 1:
        return network
    pool = pooled(network)
    pool.capacity[0] = network.capacity[: network.computers].sum()
    return pool


def _intervals(cuts: Floats, arrival: Floats, due: Floats) -> tuple[Ints, Ints]:
    """The first interval that each window overlaps, and one past the last."""
    rounding = 3 * rounding_at(cuts[-1])
    first = np.minimum(cuts.searchsorted(arrival + rounding, "right") - 1, len(cuts) - 2)
    return first, np.clip(cuts.searchsorted(due - rounding), first + 1, len(cuts) - 1)


def _overlapping(tasks: Any, values: Floats, intervals: int) -> Floats:
    """For each interval, the sum of `values` over the tasks whose windows overlap it."""
    steps = np.bincount(tasks["first"], values, intervals + 1)
    return (steps - np.bincount(tasks["first"] + tasks["count"], values, intervals + 1)).cumsum()[
        :-1
    ]


def _price_columns(links: Ints, aps: int) -> Ints:
    """Only the most wanted servers are priced. Giving the others away keeps the bound valid."""
    wanted = np.bincount(links[:, :3].ravel(), minlength=aps)
    priced = np.zeros(aps, bool)
    priced[np.argsort(-wanted, kind="stable")[:MOST_PRICED_APS]] = True
    return np.where(priced, priced.cumsum() - 1, -1)


def _first_prices(block: Block) -> Floats:
    """Those at which every task would send evenly through its window, on a nearly free server."""
    tasks = block.tasks
    intervals = len(block.span)
    edges = np.append(0.0, block.span.cumsum())
    rate = tasks["bits"] / (edges[tasks["first"] + tasks["count"]] - edges[tasks["first"]])
    log_noise = np.minimum(block.log_noise[block.gain_rows[tasks["offset"]]].min(1), 0.0)
    load = np.maximum(_overlapping(tasks, rate, intervals), rate.min())
    typical = np.clip(
        _overlapping(tasks, rate * log_noise, intervals) / load, log_noise.min(), log_noise.max()
    )
    capacities = block.capacities.reshape(intervals, -1)
    bandwidth = (capacities[:, -1] / block.span).max()
    z = np.clip(load * math.log(2) / bandwidth, 1e-6, 230.0)
    prices = np.empty(capacities.shape)
    prices[:, -1] = np.exp(typical + z) * (z + np.expm1(-z))
    prices[:, :-1] = 0.1 * np.exp(typical + z)[:, None] / tasks["cycles"].mean()
    return prices.ravel()


def _best_bound(block: Block, links: Ints) -> float:
    """g itself, over all links, so that a poor search gives a loose bound and never a false one."""
    prices = _first_prices(block)
    every_link = np.arange(len(block.column))[None, :]
    no_derivatives = np.empty(0), np.empty((0, 0))
    free = evaluate(block, every_link, np.full(len(prices), 1e-200), *no_derivatives)[0]
    maximise(block, links, prices, FINE if len(block.tasks) <= FEW_TASKS else COARSE)
    return max(free, evaluate(block, every_link, prices, *no_derivatives)[0])
