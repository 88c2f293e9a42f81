"""The physical network: users generate tasks, subtasks pass through resources, APs go down."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import simpy

from simulator.errors import PolicyError
from simulator.numerics.instants import grace, rounding_at
from simulator.scenario.schema import Outage
from simulator.world.network import SERVER, UPLOAD, Part
from simulator.world.traffic import Arrival

from . import misses
from .clock import CUT_OFF, OUTAGE, Process, Signal
from .graphs import Graphs
from .hardware import Hardware
from .interface import (
    ALL_SENT,
    LOCAL,
    NO_PLAN,
    Cause,
    Decision,
    Order,
    Refusal,
    Shortfall,
    Unit,
)
from .ledger import Ledger
from .limits import Limits
from .resource import Resource
from .rows import RejectionRow
from .subtasks import Builder, set_priority
from .turns import Turns
from .waiting import Waiting
from .work import (
    DONE,
    LOST,
    MISSED,
    STOPPED,
    UNFINISHED,
    J,
    Job,
    Outcome,
    Status,
    Subtask,
    Task,
)

STEP = Part.STEP  # looking it up in its enum is slow
Events = Generator[Any, Any, None]
Changed = list[tuple[Resource[Any], Job]]  # jobs that have given up what they held, and where


class PhysicalNetwork:
    def __init__(self, hardware: Hardware, ledger: Ledger) -> None:
        self.hardware = hardware
        self.ledger = ledger
        self.point = point = hardware.point
        self.network = hardware.network
        self.dispatcher = hardware.dispatcher
        self.clock = hardware.dispatcher.clock
        self.resources = hardware.stations
        self.band_at = hardware.band_at
        self.batteries = hardware.radio.batteries
        self.limits = Limits(point, self.network)

        self.down: list[int] = []  # an AP appears once for each outage it is in
        self.waiting = Waiting(point.user_count)
        self.turns = Turns(hardware, self.waiting, self._draw)
        self.builder = Builder(hardware, ledger)
        self.graphs = Graphs(self.builder, self._start)
        self.news: dict[Task, None] = {}
        self.uploading: dict[Subtask, None] = {}
        self.uploaded: dict[Subtask, None] = {}  # or on a device
        self.processes: dict[Subtask, Process] = {}
        self.stopping: set[Subtask] = set()
        self.under_way = [0] * point.user_count  # subtasks, by user
        self.done: dict[int, float] = defaultdict(float)  # bits computed, by user
        self.ended = False  # whether some task has
        self.changed = False  # whether anything has happened that a plan could not foresee

    def generate(self, kind: int, arrivals: Iterator[Arrival]) -> Events:
        """One user's tasks of a class, or all of a trace's."""
        keys = self.point.settings.tasks[kind]
        margin, delay_weight = keys.deadline_margin, keys.delay_weight
        for user, time, bits, cycles, deadline, true_cycles, result, graph in arrivals:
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
                margin=margin,
                delay_weight=delay_weight,
                result_bits=result,
                unsent=0.0,
                subtasks=[],
            )
            self.ledger.open(task, true_cycles)
            self._let_wait(task, bits)
            if graph:
                self.graphs.arrive(task, graph)

    def outage(self, outage: Outage) -> Events:
        yield self.clock.until(outage.start, OUTAGE)
        self.go_down(outage.ap)
        if outage.end is not None:
            yield self.clock.until(outage.end, OUTAGE)
            self.down.remove(outage.ap)
            self.changed = True

    def go_down(self, ap: int) -> None:
        self.down.append(ap)
        self.changed = True
        lost = [
            subtask
            for station in np.flatnonzero(self.network.host == ap).tolist()
            for subtask in self.processes
            if any(job in self.resources[station].booked for job in subtask.jobs)
        ]
        lost += [each for each in self.uploading if each.ap == ap]
        lost += [each for each in self.uploaded if each.ap == ap and each.route]
        lost = [each for each in lost if each.part is Part.BITS]
        for task in dict.fromkeys((*(each.task for each in self.processes), *self.waiting.tasks)):
            if task.steps and not task.cause:
                lost += self.graphs.lose(task, ap, self._is_under_way)
        for subtask in dict.fromkeys(lost):
            subtask.task.met_outage = True
            if subtask in self.processes:
                self.processes[subtask].interrupt(LOST)
            else:  # a step that was done
                self._let_wait(subtask.task, subtask.bits)

    def _is_under_way(self, subtask: Subtask) -> bool:
        return subtask in self.processes and subtask.outcome is not LOST

    def cut_off(self, time: float, overdue: Status) -> Events:
        """End the run. Whatever waits or is under way is unfinished, unless it is `overdue`."""
        yield self.clock.until(time, CUT_OFF)
        self.expire(overdue)
        self.waiting.cut_off()
        tasks = {**self.waiting.tasks, **{subtask.task: None for subtask in self.processes}}
        for task in tasks:
            if not task.cause:
                task.status = UNFINISHED
            self._stop(task)

    def _let_wait(self, task: Task, bits: float) -> None:
        self.waiting.add(task, bits)
        if self.turns.drawing:
            self.turns.note_return(task, bits)
        self.news[task] = None
        self.changed = True

    def expire(self, status: Status) -> None:
        """Give up the waiting tasks that are past due."""
        now = self.clock.now + rounding_at(self.clock.now)
        while self.waiting.first_due() <= now:
            task = self.waiting.deadlines[0][2]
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
            if self.graphs.placed:
                self.graphs.connect()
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
            upload.turn = None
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
            upload.turn = order.turn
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
            task.cause = task.cause or (
                Cause.OUTAGE if task.met_outage else Cause(task.refusal.cause)
            )
            self._stop_awaiting(task)
            self._abandon(task)

    def _stop(self, task: Task) -> None:
        for subtask in task.subtasks:
            self._interrupt(subtask)
        self.ended = True
        self._abandon(task)

    def _stop_awaiting(self, task: Task) -> None:
        """It has failed. Its other subtasks end at its deadline."""
        for subtask in task.subtasks if task.steps else ():
            if not subtask.has_begun:
                self._interrupt(subtask)

    def _interrupt(self, subtask: Subtask) -> None:
        if subtask in self.processes and subtask not in self.stopping:
            self.stopping.add(subtask)
            self.processes[subtask].interrupt(STOPPED)

    def _abandon(self, task: Task) -> None:
        """Its unsent bits will never be sent."""
        task.abandoned += task.unsent
        self.waiting.take(task, task.unsent)
        if not task.under_way:
            self.ledger.close(task)

    def _launch(self, order: Order) -> None:
        """A new subtask. It starts to move once the whole decision has been taken in."""
        task = cast("Task", order.task)
        self.limits.check_new(order, task.unsent)
        ap = server = order.ap
        if ap != LOCAL:
            server = self.limits.own_server[ap] if order.server is None else order.server
            if ap in self.down or (self.down and self.network.host.item(server) in self.down):
                return  # its bits go on waiting
        if task.steps:
            self.graphs.place(order, server)
            return
        subtask = self.builder.of_bits(task, order, server)
        upload = subtask.upload
        self._take_up(subtask, order)
        if ap == LOCAL:
            upload.start = upload.arrived = upload.end = self.clock.now
            upload.over = True
        elif order.plan is not NO_PLAN:
            upload.start = order.plan.start
        if order.priority:
            set_priority(subtask, order.priority)
        if order.turn is not None and order.plan is NO_PLAN:
            self.turns.join(subtask, order.turn, order)
        self._start(subtask)

    def _start(self, subtask: Subtask) -> None:
        task = subtask.task
        task.subtasks.append(subtask)
        task.under_way += 1
        self.under_way[task.user] += 1
        if subtask.part <= STEP:
            self.waiting.take(task, subtask.bits)
        self.processes[subtask] = Process(self.clock, self._run(subtask))

    def _draw(self, order: Order) -> None:
        """A turn goes on with the next task of its queue."""
        self._launch(order)
        self.news[cast("Task", order.task)] = None

    def _run(self, subtask: Subtask) -> Events:
        """One subtask: it awaits its data, and then goes through each resource of its stretch."""
        clock, upload, computation = self.clock, subtask.upload, subtask.computation
        ahead = subtask.jobs[::-1] if upload.over else [*subtask.jobs[::-1], upload]
        cycles = self.resources[computation.station].booked.get(computation, 0.0)
        own = None  # the job that its user serves, while that needs more than the usual
        try:
            on_time = subtask.has_begun or (yield from self._await(subtask))
            (self.uploaded if upload.over else self.uploading)[subtask] = None
            if (subtask.turn or self.batteries) and subtask.first in ahead[-1:]:
                own = subtask.first
                if self.batteries:
                    subtask.paused = -self.batteries[subtask.task.user].catch_up().time_empty
            if on_time and subtask.latency:
                on_time = yield from self._delay(subtask, subtask.latency, ahead)
            while on_time and ahead:
                job = ahead[-1]
                resource: Resource[Any] = (self.band_at if job is upload else self.resources)[
                    job.station
                ]
                on_time = yield resource.serve(job)
                if job is own:
                    own, on_time = None, self._leave_user(subtask, on_time)
                if subtask.followers:  # they must be there before its resource is handed on
                    clock.until(clock.now)
                resource.release(ahead.pop())
                if job is upload:
                    self._end_upload(subtask)
                    if on_time:
                        self.uploaded[subtask] = None
                elif job is computation and on_time:
                    self.done[job.task.user] += subtask.bits
                if on_time and job.latency:
                    on_time = yield from self._delay(subtask, job.latency, ahead)
            if on_time:
                subtask.outcome = DONE
                was_cut = subtask.turn and subtask.ap == LOCAL
                subtask.returned = computation.end if was_cut else clock.now
        except simpy.Interrupt as interruption:
            if own:
                self._leave_user(subtask, None)
            subtask.outcome = Outcome(interruption.args[0])
            if not subtask.has_begun:
                upload.start = upload.arrived = upload.end = min(clock.now, upload.due)
        for job in reversed(ahead):
            self.hardware.of(job).release(job)
            if job is upload and subtask.has_begun:
                self._end_upload(subtask)
        self._end(subtask, cycles)

    def _await(self, subtask: Subtask) -> Generator[Any, Any, bool]:
        """Returns whether there is still time."""
        clock, upload = self.clock, subtask.upload
        if subtask.awaits:
            subtask.gate = Signal()
            subtask.gate.callbacks, subtask.gate._value = [], None
            yield subtask.gate
        if subtask.ready > clock.now:
            yield clock.until(min(subtask.ready, upload.due))
        subtask.has_begun = True
        upload.arrived = clock.now
        if upload.over:
            upload.start = upload.end = clock.now
        return subtask.ready <= upload.due

    def _delay(
        self, subtask: Subtask, latency: float, ahead: list[Job]
    ) -> Generator[Any, Any, bool]:
        time = subtask.lands = self.clock.now + latency
        on_time = time <= subtask.task.due + grace(time)
        if on_time and ahead:
            ahead[-1].arrived = time
        yield self.clock.until(time if on_time else subtask.task.due)
        return on_time

    def _leave_user(self, subtask: Subtask, is_through: bool | None) -> bool:
        """Its first job has ended, or was interrupted. Returns whether the subtask goes on."""
        job, turn, task = subtask.first, subtask.turn, subtask.task
        if self.batteries:
            subtask.paused += self.batteries[task.user].catch_up().time_empty
        if turn is None:
            return bool(is_through)
        if subtask.ap == LOCAL:  # it may have come to its device later than it was ordered
            subtask.upload.start = subtask.upload.end = job.arrived
        self.turns.leave(subtask, turn)
        if is_through is not False or not self.turns.has_closed(turn):
            return bool(is_through)
        resource = self.hardware.of(job)
        resource.withdraw(job)
        if not job.done:
            subtask.outcome = LOST
            if not job.segments:  # it never had its turn, and leaves no trace
                task.subtasks.remove(subtask)
            return False
        share = min(job.done / resource.booked[job], 1.0)
        rest = subtask.bits * (1.0 - share)
        if task.unsent or rest > ALL_SENT * task.bits:
            self._let_wait(task, rest)
        self.turns.shrink(subtask, share)
        if job.stage == UPLOAD:
            job.end = self.clock.now
        return True

    def _end_upload(self, subtask: Subtask) -> None:
        upload = subtask.upload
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

        self.stopping.discard(subtask)
        if subtask.outcome is LOST:
            if subtask.part <= STEP:
                self._let_wait(task, subtask.bits)
        elif subtask.outcome is not DONE and not (task.cause or task.status):
            task.cause = self._why_late(subtask, cycles)
            self._stop_awaiting(task)
        elif subtask.outcome is DONE and task.steps:
            self.graphs.finish(subtask)
            self.changed |= subtask.part is STEP
        if subtask.outcome is not DONE and task.unsent:
            self.news[task] = None
            self.changed = True

        task.under_way -= 1
        self.under_way[task.user] -= 1
        if not task.under_way and not task.unsent:
            self.ended = True
            self.ledger.close(task)

    def _why_late(self, subtask: Subtask, cycles: float) -> Cause:
        if subtask.paused and not subtask.first.over:
            return Cause.BATTERY
        if subtask.plan is NO_PLAN:
            return misses.longest_wait(subtask, self.network.cloud)
        takes_turns = not self.resources[subtask.computation.station].discipline.reserves
        wire = misses.wire_of(subtask, self.network.cloud)
        return misses.furthest_past_plan(subtask, wire, cycles, takes_turns)
