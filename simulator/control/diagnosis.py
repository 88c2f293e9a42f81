"""Why a task is turned away. Every policy's refusals are explained here, in the same way.

Of the routes that the policy could use, the quickest is timed beside the work that is already
promised. Then each resource is doubled in turn. The cause is the one whose doubling helps most.
So a resource that is ample, or that lies on none of those routes, is never named.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.allocation.kernels.link import MAX_POWER
from simulator.engine.interface import (
    CLOUD,
    LOCAL,
    Cause,
    KnownTask,
    Observation,
    Order,
    Shortfall,
    Unit,
)
from simulator.numerics.arrays import Floats
from simulator.numerics.instants import rounding_at
from simulator.scenario.point import Point
from simulator.world.network import DOWNLINK, NONE, OUTWARD, SERVER, Network

from .radio import shannon_power, shannon_rate

STRONGEST_APS = 4  # whose routes are timed
LAST_ROOM = 1e-3  # of a full station, so that two full ones can still be compared
LONGEST = 1e9  # seconds, for a task with no deadline
WORTH_NAMING = 0.25  # of the best saving


class Choice(NamedTuple):
    """Where a task's policy could have put it."""

    gain: Floats  # by AP, as believed; 0 where the policy would not send
    server: int | None = None  # the one that was chosen for it, or LOCAL
    declined: bool = False
    broke: Cause = Cause.NONE  # the limit that a finished plan with it passed: cap or interference


class Promise(NamedTuple):
    """Bits that have been given a route, but are not under way yet."""

    task: KnownTask
    ap: int
    server: int | None  # None for its AP's own
    bits: float


class Stage(NamedTuple):
    resource: Cause
    station: int
    work: float


def promises_in(orders: Iterable[Order]) -> list[Promise]:
    return [Promise(o.task, o.ap, o.server, o.bits) for o in orders if o.subtask is None]


class Situation:
    """A policy's network at one epoch, with the load on it. That is worked out only if needed."""

    def __init__(
        self,
        point: Point,
        network: Network,
        seen: Observation,
        promised: Iterable[Promise] = (),
        interference: Floats | None = None,
    ) -> None:
        """`interference` is what each AP will hear, in W/Hz."""
        self.point = point
        self.network = network
        self.seen = seen
        self._promised = promised
        self.interference = np.zeros(len(network.routes)) if interference is None else interference
        self.cap = point.settings.users.max_power or MAX_POWER
        self.noise_density = point.settings.radio.noise_density

    @cached_property
    def promised(self) -> list[Promise]:
        return list(self._promised)

    @cached_property
    def queues(self) -> dict[int, list[tuple[float, float]]]:
        """By station: the time left and the work of each job, the most urgent first."""
        now = self.seen.time
        queues = defaultdict(list)
        for each in (*self.seen.uploads, *self.seen.uploaded):
            for job in each.jobs:
                queues[job.station].append(
                    (each.task.due - now, 0.0 if job.over else job.left(now))
                )
        for task, ap, server, bits in self.promised:
            for stage in self.stages(task, ap, server, bits):
                queues[stage.station].append((task.due - now, stage.work))
        return {station: sorted(queue) for station, queue in queues.items()}

    @cached_property
    def airtimes(self) -> tuple[dict[int, float], dict[int, float]]:
        """By band and by user: how long their uploads would take, one by one at full power."""
        uploads = [(u.task.user, u.ap, u.bits_left(self.seen.time)) for u in self.seen.uploads]
        uploads += [(p.task.user, p.ap, p.bits) for p in self.promised if p.ap != LOCAL]
        gains = self.seen.gains(np.array([user for user, _, _ in uploads], np.int64))
        by_band: dict[int, float] = defaultdict(float)
        by_user: dict[int, float] = defaultdict(float)
        for row, (user, ap, bits) in enumerate(uploads):
            if gain := gains.item(row, ap):
                seconds = self._airtime(ap, bits, gain)
                by_band[self._band_of(ap)] += seconds
                by_user[user] += seconds
        return by_band, by_user

    def _band_of(self, ap: int) -> int:
        return ap if self.seen.reuse else self.network.routes["band"].item(ap, 0)

    def _width(self, ap: int) -> float:
        if self.seen.reuse:
            return self.point.band_width
        return self.network.capacity.item(self._band_of(ap))

    def _airtime(self, ap: int, bits: float, gain: float) -> float:
        return bits / shannon_rate(self._width(ap), self.cap, gain, self.noise_density)

    def radio_share(self, task: KnownTask, ap: int, gain: float) -> tuple[float, float]:
        """Its hertz and its watts, if uploads share the band and the cap by their airtimes."""
        by_band, by_user = self.airtimes
        own = self._airtime(ap, task.unsent, gain)
        bandwidth = self._width(ap) * own / (own + by_band[self._band_of(ap)])
        return bandwidth, self.cap * own / (own + by_user[task.user])

    def stages(self, task: KnownTask, ap: int, server: int | None, bits: float) -> list[Stage]:
        """What follows the upload."""
        cycles = bits * task.cycles_per_bit
        if ap == LOCAL:
            return [Stage(Cause.DEVICE, _device_of(task), cycles)]
        network = self.network
        server = network.server_of.item(ap) if server is None else server
        result = bits * task.result_bits / task.bits
        stages = [Stage(Cause.CPU, server, cycles)]
        stations = network.routes["stations"][ap, network.route_to(ap, server)].tolist()
        for stage, station in enumerate(stations):
            if stage != SERVER and station != NONE:
                wire = Cause.DOWNLINK if stage == DOWNLINK else self.wire_to(server)
                stages.append(Stage(wire, station, bits if stage == OUTWARD else result))
        return stages

    def wire_to(self, server: int) -> Cause:
        return Cause.CLOUD_LINK if server == self.network.cloud else Cause.BACKHAUL

    def capacity(self, station: int) -> float:
        if station < 0:
            return self.point.devices["cpu"].item(-1 - station)
        if self.network.host.item(station) in self.seen.down:
            return 0.0
        return self.network.capacity.item(station)

    def free_rate(self, station: int, time: float, factor: float = 1.0) -> float:
        """The mean rate that a station could give for so long, without making its queue late."""
        rate = factor * self.capacity(station)
        room = rate * time
        ahead = 0.0
        for due, work in self.queues.get(station, ()):
            ahead += work
            room = min(room, rate * max(due, time) - ahead)
        return max(room, 0.0) / time

    def routes(self, choice: Choice) -> Iterator[tuple[int, int]]:
        """The AP and the server of each that is worth timing."""
        network = self.network
        aps = np.argsort(-choice.gain, kind="stable")[: np.count_nonzero(choice.gain)].tolist()
        for ap in aps:
            own = network.server_of.item(ap)
            if own == choice.server or (choice.server is None and ap in aps[:STRONGEST_APS]):
                yield ap, own
        if not aps:
            return
        further = [] if network.cloud == NONE else [network.cloud]
        if network.any_server != NONE:
            further += [each for each in range(network.servers) if self.capacity(each)]
        if choice.server is not None:
            further = [each for each in further if each == choice.server]
        for server in further:
            if server == network.cloud or choice.server is not None or server == self.idlest:
                yield aps[0], server

    @cached_property
    def idlest(self) -> int:
        """The edge server whose backlog will be done first."""

        def backlog(server: int) -> float:
            work = sum(work for _, work in self.queues.get(server, ()))
            return (work + 1.0) / self.capacity(server)

        return min(filter(self.capacity, range(self.network.servers)), key=backlog)


def _device_of(task: KnownTask) -> int:
    """Devices are numbered below the network's stations."""
    return -1 - task.user


class _Route:
    """One way for a task, with the seconds that each part of it would take."""

    def __init__(
        self, task: KnownTask, ap: int, server: int, gain: float, time: float, at: Situation
    ) -> None:
        self.task = task
        self.ap = ap
        self.server = server
        self.gain = gain
        self.at = at
        self.bandwidth, self.power = at.radio_share(task, ap, gain)
        latency = at.network.routes["latency"].item(ap, at.network.route_to(ap, server))
        # By resource: the seconds after the upload, as it is and with twice as much.
        self.after: dict[Cause, Floats] = defaultdict(lambda: np.zeros(2))
        if latency:
            self.after[at.wire_to(server)] += (latency, latency / 2)
        for resource, station, work in at.stages(task, ap, server, task.unsent):
            least = LAST_ROOM * at.capacity(station)
            rates = [max(at.free_rate(station, time, f), f * least) for f in (1.0, 2.0)]
            self.after[resource] += work / np.array(rates)

    def upload(self, doubled: Cause = Cause.NONE) -> float:
        # If every user had twice the power, only the noise would count for less.
        noise = self.at.noise_density / (2 if doubled == Cause.POWER_CAP else 1)
        if doubled != Cause.INTERFERENCE:  # its cure is silence
            noise += self.at.interference.item(self.ap)
        bandwidth = self.bandwidth * (2 if doubled == Cause.BAND else 1)
        return self.task.unsent / shannon_rate(bandwidth, self.power, self.gain, noise)

    def seconds(self, doubled: Cause = Cause.NONE) -> float:
        after = sum(each.item(int(name == doubled)) for name, each in self.after.items())
        return self.upload(doubled) + after


# Enough power cures any shortage that leaves a moment to send in, so it comes last.
_RESOURCES = (
    Cause.INTERFERENCE,
    Cause.CPU,
    Cause.DOWNLINK,
    Cause.BACKHAUL,
    Cause.CLOUD_LINK,
    Cause.BAND,
    Cause.POWER_CAP,
)


def diagnose(task: KnownTask, choice: Choice, at: Situation) -> Shortfall:
    """The cause of a refusal, with what the task needed and what there was."""
    if first := task.refusal:  # a task that waits needs ever more, so its first refusal explains
        amounts = first.needed, first.available, Unit(first.unit)
        return Shortfall(Cause(first.cause), *amounts, first.server)
    time = min(task.due - at.seen.time, LONGEST)
    cycles = task.unsent * task.cycles_per_bit
    ways = [] if choice.server == LOCAL else list(at.routes(choice))
    stations = {server for _, server in ways} or {_device_of(task)}
    least = cycles / (sum(map(at.capacity, stations)) or math.inf)
    if task.cause or time <= rounding_at(at.seen.time):  # another subtask may have failed
        return Shortfall(Cause.EXPIRED, cycles / at.point.server_capacity, 0.0, Unit.S)
    if choice.declined:
        return Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
    if choice.server == LOCAL:
        return _short_of_cycles(Cause.DEVICE, cycles, time, stations, at)
    if not ways:
        return Shortfall(_why_no_route(task, choice, at), 1, 0, Unit.AP)
    if time < least < task.deadline:
        return Shortfall(Cause.EXPIRED, least, time, Unit.S)

    routes = [_Route(task, ap, server, choice.gain.item(ap), time, at) for ap, server in ways]
    quickest = min(routes, key=_Route.seconds)
    cause = choice.broke
    if cause == Cause.POWER_CAP and quickest.upload() < WORTH_NAMING * quickest.seconds():
        cause = Cause.NONE  # the cap broke only because the rest left no time to send in
    if not cause or (cause == Cause.INTERFERENCE and not _has_neighbour(routes, at.seen)):
        cause = _scarcest(routes, time)
    if cause == Cause.INTERFERENCE:
        return Shortfall(Cause.INTERFERENCE, 1, 0, Unit.AP)
    if cause == Cause.CPU:
        return _short_of_cycles(cause, cycles, time, stations, at)
    if cause in (Cause.BAND, Cause.POWER_CAP):
        return _short_of_power(cause, quickest, time)
    return Shortfall(cause, max(quickest.seconds(), time), time, Unit.S)


def _scarcest(routes: list[_Route], time: float) -> Cause:
    """The first whose doubling is a real help and makes the task fit; else the greatest help."""
    before = min(route.seconds() for route in routes)
    after = {each: min(route.seconds(each) for route in routes) for each in _RESOURCES}
    best = min(after, key=after.__getitem__)
    enough = min(time, before - WORTH_NAMING * (before - after[best]))
    return next((each for each in _RESOURCES if after[each] < enough), best)


def _has_neighbour(routes: list[_Route], seen: Observation) -> bool:
    """Whether another AP has the channel of one that the task could use."""
    assert seen.reuse is not None
    channels = seen.reuse.channels
    return any(np.count_nonzero(channels == channels[route.ap]) > 1 for route in routes)


def _why_no_route(task: KnownTask, choice: Choice, at: Situation) -> Cause:
    network = at.network
    down = at.seen.down
    wired = choice.server in (None, network.cloud) or network.any_server != NONE
    if wired and choice.server in down:
        return Cause.OUTAGE
    links = at.seen.links(task.user)
    lost = any(links[ap] > 0 for ap in down if wired or ap == choice.server)
    return Cause.OUTAGE if lost else Cause.UNREACHABLE


def _short_of_cycles(
    cause: Cause, cycles: float, time: float, stations: set[int], at: Situation
) -> Shortfall:
    free = {each: at.free_rate(each, time) for each in sorted(stations)}
    station = max(free, key=free.__getitem__)
    server = float(station)
    if station < 0:
        server = LOCAL
    elif station == at.network.cloud:
        server = CLOUD
    elif at.network.servers < len(at.network.routes):  # the pool is at no one AP
        server = math.nan
    return Shortfall(cause, cycles / time, free[station], Unit.HZ, server)


def _short_of_power(cause: Cause, route: _Route, time: float) -> Shortfall:
    at = route.at
    if at.cap == MAX_POWER:
        return Shortfall(Cause.POWER_OVERFLOW, math.inf, MAX_POWER, Unit.W)
    upload = time - (route.seconds() - route.upload())
    needed = math.inf
    if upload > 0.0:
        noise = at.noise_density + at.interference.item(route.ap)
        needed = shannon_power(route.bandwidth, route.task.unsent / upload, route.gain, noise)
    # Its user's other uploads hold the rest of the cap.
    return Shortfall(cause, max(needed + at.cap - route.power, at.cap), at.cap, Unit.W)


def setback(point: Point) -> Cause:
    """What is to blame when an admitted upload no longer fits its plan."""
    return Cause.CHANNEL if point.gains_vary else Cause.SERVER_BUSY
