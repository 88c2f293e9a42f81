"""The physical network: users generate tasks, subtasks pass through resources, APs go down."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from typing import Any, cast

import numpy as np
import simpy

from simulator.errors import PolicyError
from simulator.numerics.instants import grace, rounding_at
from simulator.scenario.schema import Outage
from simulator.world.channel import Channel
from simulator.world.drop import Drop
from simulator.world.network import INWARD, NONE, OUTWARD, SERVER, Network, band_each
from simulator.world.traffic import Arrival

from . import misses
from .backlog import Backlog
from .clock import CUT_OFF, OUTAGE, Clock
from .disciplines import DISCIPLINES, EqualShares
from .interface import (
    LOCAL,
    NO_PLAN,
    Cause,
    Decision,
    Disciplines,
    Order,
    Plan,
    Refusal,
    Shortfall,
    Unit,
)
from .ledger import Ledger
from .limits import ALL_SENT, Limits
from .resource import Dispatcher, Resource
from .rows import RejectionRow
from .sharing import ProcessorSharing
from .uplink import Band, FixedRateBand, Radio
from .work import (
    DONE,
    LOST,
    MISSED,
    STOPPED,
    UNFINISHED,
    UPLOAD,
    J,
    Job,
    Outcome,
    Status,
    Subtask,
    Task,
    Upload,
)

Process = Generator[Any, Any, None]
Changed = list[tuple[Resource[Any], Job]]  # jobs that have given up what they held, and where


class PhysicalNetwork:
    def __init__(
        self,
        clock: Clock,
        drop: Drop,
        network: Network,
        channel: Channel,
        ledger: Ledger,
        disciplines: Disciplines,
    ) -> None:
        self.account = ledger.account
        self.clock = clock
        self.point = point = drop.point
        self.ledger = ledger
        self.disciplines = disciplines
        self.network = (
            band_each(network, point.band_width) if point.settings.radio.reuse else network
        )
        self.is_wired = network.is_wired
        self.limits = Limits(point, self.network)
        self.dispatcher = Dispatcher(clock)
        self.radio = Radio(self.dispatcher, self.account, channel, drop)
        self.resources = self._stations()  # by the network's numbers; devices count down from −1
        self.band_at = self._bands()  # by AP

        self.down: list[int] = []  # an AP appears once for each outage it is in
        self.waiting: dict[Task, None] = {}  # an ordered set
        self.deadlines: list[tuple[float, int, Task]] = []  # a heap; some no longer wait
        self.news: dict[Task, None] = {}
        self.uploading: dict[Subtask, None] = {}
        self.uploaded: dict[Subtask, None] = {}  # or on a device
        self.processes: dict[Subtask, simpy.Process] = {}
        self.under_way = [0] * point.user_count  # subtasks, by user
        self.serials = count()
        self.ended = False  # whether some task has
        self.changed = False  # whether anything has happened that a plan could not foresee

    def _stations(self) -> dict[int, Resource[Job]]:
        network, disciplines, cores = self.network, self.disciplines, self.limits.cores
        server_of = network.server_of
        kappa = np.bincount(server_of, self.point.server_kappa) / np.bincount(server_of)
        stations = {}
        for number, capacity in enumerate(network.capacity[: len(network.host)].tolist()):
            if number < network.servers:
                station = self._station(
                    capacity, disciplines.server, kappa.item(number), cores[number]
                )
            elif number == network.cloud:
                station = self._station(capacity, disciplines.cloud, 0.0, cores[-1])
            else:
                station = self._station(capacity, disciplines.wire)
            if number < network.computers and disciplines.band != "reserved":
                station.backlog = Backlog()  # planners keep their own books
            stations[number] = station
        return stations

    def _bands(self) -> list[Band]:
        kind = FixedRateBand if self.disciplines.band == "fixed-rate" else Band
        numbers = self.network.routes["band"][:, 0].tolist()
        bands = {
            number: kind(
                self.dispatcher, self.account, self.network.capacity.item(number), self.radio
            )
            for number in set(numbers)
        }
        return [bands[number] for number in numbers]

    def _station(
        self, capacity: float, name: str, kappa: float = 0.0, cores: int = 1
    ) -> Resource[Job]:
        discipline = DISCIPLINES[name]
        parts = self.dispatcher, self.account, capacity
        if isinstance(discipline, EqualShares):  # whose jobs need not be followed one by one
            return ProcessorSharing(*parts, discipline, kappa, cores)
        return Resource(*parts, discipline, kappa, cores)

    def _device_of(self, user: int) -> int:
        """Only a user who computes gets one."""
        if -1 - user not in self.resources:
            cpu, kappa = self.point.devices[["cpu", "kappa"]][user].item()
            discipline = DISCIPLINES[self.disciplines.device]
            self.resources[-1 - user] = Resource(
                self.dispatcher, self.account, cpu, discipline, kappa, on_battery=True
            )
        return -1 - user

    def generate(self, kind: int, arrivals: Iterator[Arrival]) -> Process:
        """One user's tasks of a class, or all of a trace's."""
        keys = self.point.settings.tasks[kind]
        for user, time, bits, cycles, deadline, true_cycles, result in arrivals:
            yield self.clock.until(time)
            task = Task(
                number=self.ledger.generated,
                user=user,
                kind=kind,
                arrival=time,
                bits=bits,
                cycles_per_bit=cycles,
                deadline=deadline,
                due=time + deadline,
                margin=keys.deadline_margin,
                delay_weight=keys.delay_weight,
                result_bits=result,
                unsent=bits,
                subtasks=[],
            )
            self.ledger.open(task, true_cycles)
            self._let_wait(task)
            self.news[task] = None
            self.changed = True

    def outage(self, outage: Outage) -> Process:
        yield self.clock.until(outage.start, OUTAGE)
        self.down.append(outage.ap)
        self.changed = True
        lost = [
            subtask
            for station in np.flatnonzero(self.network.host == outage.ap).tolist()
            for subtask in self.processes
            if any(job in self.resources[station].booked for job in subtask.jobs)
        ]
        lost += [each for each in self.uploading if each.ap == outage.ap]
        lost += [each for each in self.uploaded if each.ap == outage.ap and each.route]
        for subtask in dict.fromkeys(lost):
            self.processes[subtask].interrupt(LOST)
        if outage.end is not None:
            yield self.clock.until(outage.end, OUTAGE)
            self.down.remove(outage.ap)
            self.changed = True

    def cut_off(self, time: float, overdue: Status) -> Process:
        """End the run. Whatever waits or is under way is unfinished, unless it is `overdue`."""
        yield self.clock.until(time, CUT_OFF)
        self.expire(overdue)
        tasks = {**self.waiting, **{subtask.task: None for subtask in self.processes}}
        for task in tasks:
            if not task.cause:
                task.status = UNFINISHED
            self._stop(task)

    def _let_wait(self, task: Task) -> None:
        self.first_due()  # which clears out the heap
        self.waiting[task] = None
        if task.due < math.inf:
            heappush(self.deadlines, (task.due, task.number, task))

    def first_due(self) -> float:
        """The earliest deadline of the tasks that wait."""
        deadlines = self.deadlines
        if not self.waiting:
            deadlines.clear()
        while deadlines and deadlines[0][2] not in self.waiting:
            heappop(deadlines)
        return deadlines[0][0] if deadlines else math.inf

    def expire(self, status: Status) -> None:
        """Give up the waiting tasks that are past due."""
        now = self.clock.now + rounding_at(self.clock.now)
        while self.first_due() <= now:
            task = self.deadlines[0][2]
            task.status = MISSED if task.subtasks else status
            self._refuse(Refusal(task, Shortfall(Cause.EXPIRED, 0.0, 0.0, Unit.S), True))

    def backlogs(self) -> list[float]:
        """By server, with any cloud last: the seconds of work that it has been promised."""
        servers = (self.resources[number] for number in range(self.network.computers))
        return [each.work_left() / each.capacity if each.booked else 0.0 for each in servers]

    def obey(self, decision: Decision) -> None:
        """All the changes give up what they hold before any takes more."""
        changed: Changed = []
        try:
            for subtask, blame in decision.silenced:
                self._silence(cast("Subtask", subtask), blame, changed)
            for order in decision.orders:
                if order.subtask is None:
                    self._launch(order)
                else:
                    self._change(cast("Subtask", order.subtask), order, changed)
            for refusal in decision.refusals:
                self._refuse(refusal)
        finally:
            for resource, job in dict.fromkeys(changed) if changed else ():
                resource.take_in(job)
            self.dispatcher.soon()

    def _change(self, subtask: Subtask, order: Order, changed: Changed) -> None:
        if subtask not in self.processes:
            raise PolicyError(f"this subtask of task {order.task.number} has ended")
        self.limits.check_values(order, subtask.ap, subtask.server)
        upload, job = subtask.upload, subtask.computation
        if order.bandwidth is None:
            order.bandwidth = upload.request
        if order.cpu is None:
            order.cpu = job.request
        is_planned = order.plan is not NO_PLAN
        if not upload.over:
            if is_planned or (order.power, order.bandwidth) != (upload.power, upload.request):
                self._withdraw(self.band_at[subtask.ap], upload, changed)
            self._take_up(subtask, order)
        elif not job.over and (is_planned or order.cpu != job.request):
            self._withdraw(self.resources[job.station], job, changed)
            job.request = order.cpu
            job.plan = subtask.plan = order.plan

    def _withdraw(self, resource: Resource[J], job: J, changed: Changed) -> None:
        if job.ended is not None:  # else it has yet to get there
            resource.withdraw(job)
            changed.append((resource, job))

    def _silence(self, subtask: Subtask, blame: Cause, changed: Changed) -> None:
        upload = subtask.upload
        job = subtask.computation
        now = self.clock.now
        upload.slowed_by = blame or upload.slowed_by
        if upload.power:
            self._withdraw(self.band_at[subtask.ap], upload, changed)
            subtask.planned_energy += subtask.planned_until(now)
            subtask.plan = upload.plan = replace(subtask.plan, start=now, upload_time=0.0)
            upload.power = upload.request = job.request = 0.0
            job.opens = now

    def _take_up(self, subtask: Subtask, order: Order) -> None:
        """Give each job its request and, under a plan, the time when it should arrive."""
        upload, plan = subtask.upload, order.plan
        if subtask.plan is not NO_PLAN:
            subtask.planned_energy += subtask.planned_until(self.clock.now)
        subtask.plan = upload.plan = plan
        upload.power = order.power
        upload.request = order.bandwidth
        subtask.computation.request = order.cpu
        if plan is not NO_PLAN:
            time = plan.start + plan.upload_time
            for job in subtask.jobs:
                if plan.rates and job.stage != SERVER:
                    job.request = plan.rates[job.stage]
                job.plan = plan
                job.opens = time
                if job.request:
                    time += job.declared / job.request + job.latency

    def _refuse(self, refusal: Refusal) -> None:
        task = cast("Task", refusal.task)
        # A task that waits needs ever more power, so its first refusal is the one that explains.
        task.refusal = task.refusal or RejectionRow(task.number, self.clock.now, *refusal.shortfall)
        if refusal.stops:
            task.cause = task.cause or Cause(task.refusal.cause)
            self._stop(task)
        elif refusal.final:
            lost = any(subtask.outcome is LOST for subtask in task.subtasks)
            task.cause = task.cause or (Cause.OUTAGE if lost else Cause(task.refusal.cause))
            self._abandon(task)

    def _stop(self, task: Task) -> None:
        for subtask in task.subtasks:
            if subtask in self.processes:
                self.processes[subtask].interrupt(STOPPED)
        self.ended = True
        self._abandon(task)

    def _abandon(self, task: Task) -> None:
        """Its unsent bits will never be sent."""
        self.waiting.pop(task, None)
        task.abandoned += task.unsent
        task.unsent = 0.0
        if not task.under_way:
            self.ledger.close(task)

    def _launch(self, order: Order) -> None:
        """A new subtask. It starts to move once the whole decision has been taken in."""
        task = cast("Task", order.task)
        self.limits.check_new(order, task.unsent)
        ap = order.ap
        bits = order.bits
        now = self.clock.now
        serial = next(self.serials)
        if ap == LOCAL:
            server = LOCAL
            station = self._device_of(task.user)
        else:
            server = station = self.limits.own_server[ap] if order.server is None else order.server
            if ap in self.down or (self.down and self.network.host.item(server) in self.down):
                return  # its bits go on waiting

        upload = Upload(task, ap, UPLOAD, bits, task.due, serial, [])
        job = Job(task, station, SERVER, bits * task.cycles_per_bit, task.due, serial, [])
        subtask = Subtask(task, ap, server, bits, upload, [job], job, 0)
        self.resources[station].book(job, bits * self.ledger.true_cycles[task])
        if ap != LOCAL:
            self.band_at[ap].book(upload, bits)
            self.uploading[subtask] = None
            if self.is_wired:
                self._add_wires(subtask, order.plan)
        self._take_up(subtask, order)
        if order.plan is not NO_PLAN:
            upload.start = order.plan.start
        if ap == LOCAL:
            upload.start = upload.arrived = upload.end = now
            upload.over = True

        task.subtasks.append(subtask)
        task.under_way += 1
        self.under_way[task.user] += 1
        task.unsent -= bits
        if task.unsent <= ALL_SENT * task.bits:
            task.unsent = 0.0
            self.waiting.pop(task, None)
        self.processes[subtask] = simpy.Process(self.clock, self._run(subtask))

    def _add_wires(self, subtask: Subtask, plan: Plan) -> None:
        """Put a job before and after its computation for each other stage of its route."""
        task, computation = subtask.task, subtask.computation
        subtask.route = self.network.route_to(subtask.ap, subtask.server)
        _, stations, latency, _ = self.network.routes[subtask.ap, subtask.route].item()
        result = subtask.bits * task.result_bits / task.bits
        jobs = subtask.jobs = []
        for stage, station in enumerate(stations.tolist()):
            bits = subtask.bits if stage == OUTWARD else result
            if stage == SERVER:
                jobs.append(computation)
            elif station != NONE and bits:
                jobs.append(Job(task, station, stage, bits, task.due, computation.serial, []))
                self.resources[station].book(jobs[-1], bits)
                if plan is not NO_PLAN:
                    jobs[-1].request = self.resources[station].capacity
            if stage in (OUTWARD, INWARD) and jobs:  # even an empty result takes the latency
                jobs[-1].latency = latency / 2
        for job in jobs:
            job.rank = plan.rank

    def _run(self, subtask: Subtask) -> Process:
        """One subtask: up the uplink, and then through each resource of its route."""
        clock = self.clock
        resources = self.resources
        ahead = subtask.jobs[::-1]
        cycles = resources[subtask.computation.station].booked[subtask.computation]
        try:
            on_time = True
            if subtask.ap != LOCAL:
                try:
                    on_time = yield self.band_at[subtask.ap].serve(subtask.upload)
                finally:
                    self._end_upload(subtask)
            if on_time:
                self.uploaded[subtask] = None
            while on_time and ahead:
                job = ahead[-1]
                resource = resources[job.station]
                on_time = yield resource.serve(job)
                resource.release(ahead.pop())
                if on_time and job.latency:
                    time = clock.now + job.latency
                    on_time = time <= job.due + grace(time)
                    if on_time and ahead:
                        ahead[-1].arrived = time
                    yield clock.until(time if on_time else job.due)
            if on_time:
                subtask.outcome = DONE
                subtask.returned = clock.now
        except simpy.Interrupt as interruption:
            subtask.outcome = Outcome(interruption.args[0])
        for job in ahead:
            resources[job.station].release(job)
        self._end(subtask, cycles)

    def _end_upload(self, subtask: Subtask) -> None:
        upload = subtask.upload
        self.band_at[subtask.ap].release(upload)
        del self.uploading[subtask]
        if not upload.over or not upload.segments:
            upload.end = self.clock.now
        first = upload.segments[0][0] if upload.segments else upload.end
        if not upload.start <= first:  # a planned start counts only if it came first
            upload.start = first

    def _end(self, subtask: Subtask, cycles: float) -> None:
        task = subtask.task
        del self.processes[subtask]
        self.uploaded.pop(subtask, None)
        if subtask.plan is not NO_PLAN:
            until = self.clock.now if subtask.outcome is LOST else math.inf
            subtask.planned_energy += subtask.planned_until(until)

        if subtask.outcome is LOST:
            task.unsent += subtask.bits
            self._let_wait(task)
        elif subtask.outcome is not DONE and not (task.cause or task.status):
            task.cause = self._why_late(subtask, cycles)
        if subtask.outcome is not DONE and task.unsent:
            self.news[task] = None
            self.changed = True

        task.under_way -= 1
        self.under_way[task.user] -= 1
        if not task.under_way and not task.unsent:
            self.ended = True
            self.ledger.close(task)

    def _why_late(self, subtask: Subtask, cycles: float) -> Cause:
        wire = Cause.CLOUD_LINK if subtask.server == self.network.cloud else Cause.BACKHAUL
        if subtask.plan is NO_PLAN:
            return misses.longest_wait(subtask, wire)
        takes_turns = not self.resources[subtask.computation.station].discipline.reserves
        return misses.furthest_past_plan(subtask, wire, cycles, takes_turns)
