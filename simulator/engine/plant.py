"""The physical network: users generate tasks, fragments travel and run, APs go down."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
import simpy

from simulator.instants import grace
from simulator.scenario.schema import Outage
from simulator.world.channel import Channel
from simulator.world.drop import Drop
from simulator.world.network import DOWNLINK, INWARD, NONE, OUTWARD, SERVER, Network
from simulator.world.traffic import Arrival

from .clock import OUTAGE, Clock
from .first_come import FirstComeUplink
from .interface import CLOUD, LOCAL, Cause, Order, Refusal, Servers
from .ledger import Ledger
from .rows import RejectionRow
from .stations import STATIONS, DeadlineStation, FirstComeStation
from .uplink import Uplink
from .work import DONE, LOST, Fragment, Job, Task

Process = Generator[simpy.Event, Any, None]
ALL_SENT = 3e-9  # a task with no more than this share unsent has only rounding left


class Plant:
    def __init__(
        self,
        clock: Clock,
        drop: Drop,
        network: Network,
        channel: Channel,
        ledger: Ledger,
        servers: Servers,
    ) -> None:
        self.clock, self.ledger, self.network, point = clock, ledger, network, drop.point
        self.settings = point.settings
        self.first_come = servers is Servers.FIRST_COME
        uplink = FirstComeUplink if self.first_come else Uplink
        self.uplink = uplink(clock, channel, drop)
        server_of, count = network.server_of, len(network.host)
        kappa = np.bincount(
            server_of, point.server_kappa / np.bincount(server_of)[server_of], count
        )
        self.stations: list[Any] = [
            STATIONS[servers](clock, *each)
            for each in zip(network.capacity[:count].tolist(), kappa.tolist(), strict=True)
        ]
        self.handsets = point.devices
        self.devices: dict[int, DeadlineStation] = {}  # of the users who have computed
        self.own_server, self.is_wired = server_of.tolist(), network.is_wired
        self.down: list[int] = []  # an AP appears once for each outage it is in
        self.waiting: dict[Task, None] = {}  # an ordered set
        self.news: dict[Task, None] = {}
        self.ended = False  # whether some task has
        self.changed = False  # whether anything has happened that a plan could not foresee
        self.landed: dict[Fragment, None] = {}

    def user(self, user: int, kind: int, arrivals: Iterator[Arrival]) -> Process:
        keys, ledger = self.settings.tasks[kind], self.ledger
        margin, weight = keys.deadline_margin, keys.delay_weight
        for time, bits, cycles, deadline, true_cycles, result in arrivals:
            yield self.clock.until(time)
            number = ledger.generated
            task = Task(
                number,
                user,
                kind,
                time,
                bits,
                cycles,
                deadline,
                true_cycles,
                margin,
                weight,
                result,
                bits,
                [],
            )
            ledger.open(task)
            self.waiting[task] = self.news[task] = None
            self.changed = True

    def outage(self, outage: Outage) -> Process:
        yield self.clock.until(outage.start, OUTAGE)
        self.down.append(outage.ap)
        self.changed = True
        hosted = np.flatnonzero(self.network.host == outage.ap).tolist()
        lost = [each for station in hosted for each in self.stations[station].booked.values()]
        lost += [each for each in self.uplink.sending if each.ap == outage.ap]
        lost += [each for each in self.landed if each.ap == outage.ap and each.route]
        for fragment in dict.fromkeys(lost):
            fragment.process.interrupt()
        if outage.end is not None:
            yield self.clock.until(outage.end, OUTAGE)
            self.down.remove(outage.ap)
            self.changed = True

    def obey(self, orders: Sequence[Order], now: float) -> None:
        landed, obey = self.landed, self.uplink.obey
        for order in orders:
            fragment: Any = order.fragment or self._launch(order, now)
            job = fragment.computation
            if fragment in landed:
                job.station.pause()
                fragment.margin, job.rate = order.margin, order.cpu
                job.finish_by = job.due - order.margin
                job.station.reschedule()
            else:
                obey(fragment, order, now)
                if len(fragment.jobs) > 1:
                    _time_the_stages(fragment, order)

    def silence(self, fragment: Fragment, blame: Cause, now: float) -> None:
        fragment.slowed_by = blame or fragment.slowed_by
        if fragment.power:
            order = Order(
                fragment.task, fragment, fragment.ap, bits=0.0, bandwidth=0.0, cpu=0.0, power=0.0,
                upload_time=0.0, assumed_gain=fragment.assumed_gain,
                power_limit=fragment.power_limit, margin=fragment.margin, timed=fragment.timed,
            )  # fmt: skip
            self.uplink.obey(fragment, order, now)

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

    def _device(self, user: int) -> DeadlineStation:
        if user not in self.devices:
            cpu, kappa = self.handsets[["cpu", "kappa"]][user].item()
            station = FirstComeStation if self.first_come else DeadlineStation
            self.devices[user] = station(self.clock, cpu, kappa)
        return self.devices[user]

    def _add_wires(self, fragment: Fragment, order: Order) -> None:
        """Put a job before and after its computation for each other stage of its route."""
        network, task, computation = self.network, fragment.task, fragment.computation
        fragment.route = network.route_to(fragment.ap, fragment.server)
        _, stations, fragment.latency = network.routes[fragment.ap, fragment.route].item()
        if fragment.route:
            fragment.ran_at = CLOUD if fragment.server == network.cloud else fragment.server
        wire = Cause.CLOUD_LINK if fragment.ran_at == CLOUD else Cause.BACKHAUL
        result, jobs = fragment.bits * task.result_bits / task.bits, []
        for stage, number in enumerate(stations.tolist()):
            bits = fragment.bits if stage == OUTWARD else result
            if stage == SERVER:
                jobs.append(computation)
            elif number != NONE and bits:
                station, cause = (
                    self.stations[number],
                    Cause.DOWNLINK if stage == DOWNLINK else wire,
                )
                jobs.append(Job(station, number, stage, bits, bits, fragment.due, [], cause))
                jobs[-1].rate = station.capacity
            if stage in (OUTWARD, INWARD) and jobs:  # even an empty result takes the latency
                jobs[-1].delay = fragment.latency / 2
        fragment.jobs, fragment.rank = jobs, order.rank

    def _launch(self, order: Order, now: float) -> Fragment:
        """A new fragment. It starts to move once the whole decision has been taken in."""
        task: Any = order.task
        ap, bits = order.ap, order.bits
        due, start = task.arrival + task.deadline, now + order.delay
        if ap == LOCAL:
            server, station = LOCAL, self._device(task.user)
        else:
            server = self.own_server[ap] if order.server is None else order.server
            station = self.stations[server]
        cycles, true_cycles = bits * task.cycles_per_bit, bits * task.true_cycles_per_bit
        job = Job(station, server, SERVER, cycles, true_cycles, due, [])
        fragment = Fragment(task, ap, server, bits, [job], job, due, start, bits, now, [], ap)
        if self.is_wired and ap != LOCAL:
            self._add_wires(fragment, order)
            job.rank = order.rank
        task.fragments.append(fragment)
        task.under_way += 1
        task.unsent -= bits
        if task.unsent <= ALL_SENT * task.bits:
            task.unsent = 0.0
            self.waiting.pop(task, None)
        for job in fragment.jobs:
            job.station.booked[job] = fragment
        if ap == LOCAL:
            fragment.left, fragment.upload_end = 0.0, now
        else:
            self.uplink.sending[fragment] = None
        fragment.process = simpy.Process(self.clock, self._carry(fragment))
        return fragment

    def _carry(self, fragment: Fragment) -> Process:
        """Up the uplink, and then through each station of its route."""
        task, ahead = fragment.task, fragment.jobs.copy()
        try:
            finished = fragment.ap == LOCAL or (yield from self.uplink.send(fragment))
            if finished:
                self.landed[fragment] = None
            while finished and ahead:
                job = ahead[0]
                job.arrived = self.clock.now
                job.over = finished = yield from job.station.serve(job)
                job.station.release(ahead.pop(0))
                if finished and job.delay:
                    time = self.clock.now + job.delay
                    finished = time <= fragment.due + grace(time)
                    if finished and ahead:
                        ahead[0].arrived = time
                    yield self.clock.until(time if finished else fragment.due)
            if finished:
                fragment.outcome, fragment.returned = DONE, self.clock.now
            elif not task.cause:
                task.cause = fragment.longest_wait() if self.first_come else fragment.miss_cause()
            fragment.planned_energy += fragment.planned_until(math.inf)
        except simpy.Interrupt:
            fragment.outcome = LOST
            fragment.planned_energy += fragment.planned_until(self.clock.now)
            fragment.upload_start = min(fragment.upload_start, fragment.upload_end)
            task.unsent += fragment.bits
            self.waiting[task] = None
        if fragment.outcome is not DONE and task.unsent:
            self.news[task], self.changed = None, True
        if self.first_come:  # its order was to send for as long as it took
            fragment.planned_energy = fragment.energy
        fragment.process = None
        self.landed.pop(fragment, None)
        for job in ahead:
            job.station.release(job)
        task.under_way -= 1
        if not task.under_way and not task.unsent:
            self.ended = True
            self.ledger.close(task)


def _time_the_stages(fragment: Fragment, order: Order) -> None:
    """Give each job its rate, and the time at which it should reach its station."""
    time = fragment.landing
    for job in fragment.jobs:
        if order.rates and job.stage != SERVER:
            job.rate = order.rates[job.stage]
        job.opens, job.finish_by, job.rank = time, job.due - order.margin, fragment.rank
        time += job.declared / job.rate + job.delay
