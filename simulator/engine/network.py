"""The physical network: users generate tasks, fragments travel and run, APs go down."""

import math
from collections.abc import Generator, Iterator
from typing import Any

import simpy

from simulator.scenario.point import Point
from simulator.scenario.schema import Outage
from simulator.world.channel import Channel
from simulator.world.traffic import Arrival

from .clock import OUTAGE, Clock
from .ledger import Ledger
from .server import Server
from .uplink import NEW_ORDER, Uplink
from .work import Cause, Fragment, Outcome, Task

Process = Generator[simpy.Event, Any, None]


class Network:
    def __init__(
        self, clock: Clock, point: Point, channel: Channel, ledger: Ledger, pooled: bool
    ) -> None:
        self.clock, self.channel, self.ledger, self.pooled = clock, channel, ledger, pooled
        self.settings, self.capacity = point.settings, point.capacity
        self.uplink = Uplink(clock, channel, point.settings.radio)
        if pooled:
            self.servers = [Server(clock, float(point.capacity.sum()))] * len(point.capacity)
        else:
            self.servers = [Server(clock, capacity) for capacity in point.capacity.tolist()]
        self.down: list[int] = []  # an AP appears once for each outage it is in
        self.under_way = 0  # fragments
        self.waiting: list[Task] = []
        self.doorbell: simpy.Event | None = None  # set while the controller sleeps

    def user(self, user: int, kind: int, arrivals: Iterator[Arrival]) -> Process:
        margin, ledger = self.settings.tasks[kind].deadline_margin, self.ledger
        for time, bits, cycles, deadline, true_cycles in arrivals:
            yield self.clock.until(time)
            task = Task(
                ledger.generated,
                user,
                kind,
                time,
                bits,
                cycles,
                deadline,
                true_cycles,
                margin,
                bits,
                [],
            )
            ledger.open(task)
            self._queue(task)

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

    def launch(self, task: Task, ap: int, bits: float, now: float) -> Fragment:
        """A new fragment. It starts to move once the controller has finished this epoch."""
        fragment = Fragment(task, ap, bits, task.arrival + task.deadline, now, bits, now, [])
        task.fragments.append(fragment)
        task.under_way += 1
        self.under_way += 1
        self.uplink.sending[fragment] = self.servers[ap].booked[fragment] = None
        fragment.process = simpy.Process(self.clock, self._carry(fragment))
        return fragment

    def withdraw_order(self, fragment: Fragment, now: float) -> None:
        """Silence an upload. It hears of any new order given in this same instant."""
        fragment.planned_energy += _planned_until(fragment, now)
        fragment.bandwidth = fragment.power = fragment.cpu = fragment.upload_time = 0.0
        fragment.landing = fragment.ordered_at = now
        fragment.process.interrupt(NEW_ORDER)

    def give_up(self, task: Task) -> None:
        """A waiting task has run out of time."""
        task.unsent = 0.0
        task.cause = task.cause or (Cause.OUTAGE if task.fragments else task.refusal)
        if not task.under_way:
            self.ledger.close(task)

    def _queue(self, task: Task) -> None:
        self.waiting.append(task)
        if self.doorbell is not None:
            self.doorbell.succeed()
            self.doorbell = None

    def _carry(self, fragment: Fragment) -> Process:
        task, server = fragment.task, self.servers[fragment.ap]
        try:
            if (yield from self.uplink.send(fragment)) and (yield from server.compute(fragment)):
                fragment.outcome = Outcome.DONE
            else:
                task.cause = task.cause or fragment.miss_cause()
        except simpy.Interrupt:
            fragment.outcome = Outcome.LOST
            if not task.unsent:
                self._queue(task)
            task.unsent += fragment.bits
        lost = fragment.outcome is Outcome.LOST
        fragment.planned_energy += _planned_until(fragment, self.clock.now if lost else math.inf)
        fragment.process = None
        server.release(fragment)
        self.under_way -= 1
        task.under_way -= 1
        if not task.under_way and not task.unsent:
            self.ledger.close(task)


def _planned_until(fragment: Fragment, time: float) -> float:
    """The energy that the order in force meant to spend by `time`."""
    return fragment.power * min(fragment.upload_time, time - fragment.ordered_at)
