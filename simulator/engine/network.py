"""The physical network: users generate tasks, fragments travel and run, APs go down."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import simpy

from simulator.scenario.point import Point
from simulator.scenario.schema import Outage
from simulator.world.channel import Channel
from simulator.world.traffic import Arrival

from .clock import OUTAGE, Clock
from .interface import LOCAL, Cause, Order, Refusal, Servers
from .ledger import Ledger
from .rows import RejectionRow
from .server import DeadlineServer, SharedServer
from .uplink import Uplink
from .work import DONE, LOST, Fragment, Task

Process = Generator[simpy.Event, Any, None]
ALL_SENT = 3e-9  # a task with no more than this share unsent has only rounding left


class Network:
    def __init__(
        self, clock: Clock, point: Point, channel: Channel, ledger: Ledger, servers: Servers
    ) -> None:
        self.clock, self.ledger, self.settings = clock, ledger, point.settings
        self.uplink = Uplink(clock, channel, point.settings.radio, point.devices["circuit_power"])
        self.pooled = servers is Servers.POOLED
        capacity, kappa = point.capacity.tolist(), point.server_kappa.tolist()
        self.servers: list[Any]
        if self.pooled:
            pool = SharedServer(
                clock, float(point.capacity.sum()), float(point.server_kappa.mean())
            )
            self.servers = [pool] * len(capacity)
        elif servers is Servers.SHARED:
            self.servers = [
                SharedServer(clock, *each) for each in zip(capacity, kappa, strict=True)
            ]
        else:
            self.servers = [DeadlineServer(clock, each) for each in kappa]
        self.device_kappa = point.devices["kappa"]
        self.devices: dict[int, DeadlineServer] = {}  # of the users who have computed
        self.down: list[int] = []  # an AP appears once for each outage it is in
        self.waiting: dict[Task, None] = {}  # an ordered set
        self.landed: dict[Fragment, None] = {}

    def user(self, user: int, kind: int, arrivals: Iterator[Arrival]) -> Process:
        margin, ledger = self.settings.tasks[kind].deadline_margin, self.ledger
        for time, bits, cycles, deadline, true_cycles in arrivals:
            yield self.clock.until(time)
            number = ledger.generated
            task = Task(
                number, user, kind, time, bits, cycles, deadline, true_cycles, margin, bits, []
            )
            ledger.open(task)
            self.waiting[task] = None

    def outage(self, outage: Outage) -> Process:
        yield self.clock.until(outage.start, OUTAGE)
        self.down.append(outage.ap)
        # The pooled server belongs to no AP, so only uploads are lost there.
        for fragment in self.uplink.sending if self.pooled else self.servers[outage.ap].booked:
            if fragment.ap == outage.ap:
                fragment.process.interrupt()
        if outage.end is not None:
            yield self.clock.until(outage.end, OUTAGE)
            self.down.remove(outage.ap)

    def obey(self, orders: Sequence[Order], now: float) -> None:
        landed, obey = self.landed, self.uplink.obey
        for order in orders:
            fragment: Any = order.fragment or self._launch(order, now)
            if fragment in landed:
                server = self._server_of(fragment)
                server.pause()
                fragment.cpu, fragment.margin = order.cpu, order.margin
                server.reschedule()
            else:
                obey(fragment, order, now)

    def silence(self, fragment: Fragment, blame: Cause, now: float) -> None:
        fragment.slowed_by = blame or fragment.slowed_by
        if fragment.power:
            kept = fragment.assumed_gain, fragment.power_limit, fragment.margin, 0.0, fragment.timed
            self.uplink.obey(
                fragment, Order(fragment.task, fragment, fragment.ap, 0, 0, 0, 0, 0, *kept), now
            )

    def refuse(self, refusal: Refusal) -> None:
        task: Any = refusal.task
        # A task that waits needs ever more power, so its first refusal is the one that explains.
        task.refusal = task.refusal or RejectionRow(task.number, self.clock.now, *refusal.shortfall)
        if refusal.final:
            del self.waiting[task]
            task.abandoned, task.unsent = task.abandoned + task.unsent, 0.0
            lost = any(fragment.outcome is LOST for fragment in task.fragments)
            task.cause = task.cause or (Cause.OUTAGE if lost else task.refusal.cause)
            if not task.under_way:
                self.ledger.close(task)

    def _server_of(self, fragment: Fragment) -> Any:
        if fragment.ap != LOCAL:
            return self.servers[fragment.ap]
        user = fragment.task.user
        if user not in self.devices:
            self.devices[user] = DeadlineServer(self.clock, self.device_kappa.item(user))
        return self.devices[user]

    def _launch(self, order: Order, now: float) -> Fragment:
        """A new fragment. It starts to move once the whole decision has been taken in."""
        task: Any = order.task
        ap, bits = order.ap, order.bits
        cycles, true_cycles = bits * task.cycles_per_bit, bits * task.true_cycles_per_bit
        due, start = task.arrival + task.deadline, now + order.delay
        fragment = Fragment(task, ap, bits, cycles, true_cycles, due, start, bits, now, [], [])
        task.fragments.append(fragment)
        task.under_way += 1
        task.unsent -= bits
        if task.unsent <= ALL_SENT * task.bits:
            task.unsent = 0.0
            self.waiting.pop(task, None)
        server = self._server_of(fragment)
        server.booked[fragment] = None
        if ap == LOCAL:
            fragment.left, fragment.upload_end = 0.0, now
        else:
            self.uplink.sending[fragment] = None
        fragment.process = simpy.Process(self.clock, self._carry(fragment, server))
        return fragment

    def _carry(self, fragment: Fragment, server: Any) -> Process:
        task = fragment.task
        try:
            finished = fragment.ap == LOCAL or (yield from self.uplink.send(fragment))
            if finished:
                self.landed[fragment] = None
                finished = yield from server.compute(fragment)
            if finished:
                fragment.outcome = DONE
            else:
                task.cause = task.cause or fragment.miss_cause()
            fragment.planned_energy += fragment.planned_until(math.inf)
        except simpy.Interrupt:
            fragment.outcome = LOST
            fragment.planned_energy += fragment.planned_until(self.clock.now)
            fragment.upload_start = min(fragment.upload_start, fragment.upload_end)
            task.unsent += fragment.bits
            self.waiting[task] = None
        fragment.process = None
        self.landed.pop(fragment, None)
        server.release(fragment)
        task.under_way -= 1
        if not task.under_way and not task.unsent:
            self.ledger.close(task)
