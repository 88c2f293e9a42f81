"""A resource: a server, a device, a wire, a band or a user's power.

A job may reserve a part of the capacity, and waits until that part is free. What is not reserved
is shared by the resource's discipline. So no sequence of orders can exceed the capacity.
"""

import math
from collections.abc import Iterable
from math import inf
from typing import Any

from simulator.numerics.arrays import NEARLY
from simulator.numerics.instants import grace, rounding_at

from .clock import SHARING, Clock, Signal, Timer
from .disciplines import Discipline, earliest_deadline_first, first_come
from .interface import CAPACITY_ROUNDING
from .meter import Batteries, Meter
from .rows import COMPUTED
from .work import UPLOAD, Job


class Dispatcher:
    """Hands out what has come free, once all the arrivals and ends of an instant are known."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.touched: dict[Resource, None] = {}  # an ordered set
        self.newcomers: list[tuple[Resource, Job]] = []  # to queues
        self.is_due = False

    def soon(self) -> None:
        if self.touched and not self.is_due:
            if self.clock.is_crowded():
                self.is_due = True
                self.clock.call_at(self.clock.now, self._dispatch, None, SHARING)
            else:
                self._dispatch(None)

    def _dispatch(self, _: Timer | None) -> None:
        """Of the requests that fit, the oldest goes first."""
        touched = self.touched
        waiting: list[Any] = []
        for resource in touched:
            if resource.waiting:
                waiting += resource.waiting.values()
                resource.waiting.clear()
        waiting.sort()
        for _age, job, resource in waiting:
            resource.admit(job)
        for resource in touched:
            if resource.queue:
                resource.reallocate()
        if self.newcomers:
            for resource, job in self.newcomers:
                if job.timer is None and job in resource.queue:
                    resource.wake(job, job.due)
            self.newcomers.clear()
        touched.clear()
        self.is_due = False


class Resource:
    def __init__(
        self,
        dispatcher: Dispatcher,
        capacity: float,
        discipline: Discipline = first_come,
        kappa: float = 0.0,
        cores: int = 1,
        batteries: Batteries | None = None,
    ) -> None:
        """A unit of work at the total rate f costs kappa·f² joules, which `batteries` may pay."""
        self.dispatcher = dispatcher
        self.clock = dispatcher.clock
        self.capacity = capacity
        self.core = capacity / cores
        self.batteries = batteries
        self.limit = capacity * CAPACITY_ROUNDING
        self.discipline = discipline
        self.takes_turns = discipline is earliest_deadline_first
        self.meter = Meter(lambda load: kappa * load * load) if kappa else None

        self.on_timer = (self._on_timer,)

        self.booked: dict[Job, float] = {}  # the true work of all on their way or present
        self.waiting: dict[Job, tuple[Any, Job, Resource]] = {}  # with its age, and who serves it
        self.reservations: dict[Job, float] = {}
        self.reserved = 0.0
        self.queue: dict[Job, None] = {}  # those that the discipline serves
        self.shares: dict[Job, float] = {}  # of those, the ones that run

    def serve(self, job: Job) -> Signal:
        """The event's value is True when the job is done, or False at its deadline.

        The job keeps what it holds until `release`.
        """
        job.arrived = self.clock.now
        job.ended = ended = Signal()
        ended.callbacks = []
        self.take_in(job)
        if self.dispatcher.touched:
            self.dispatcher.soon()
        return ended

    def take_in(self, job: Job) -> None:
        """A new or changed request. Without a plan, it must let older ones go first."""
        if job.plan is None:
            self.waiting[job] = self.age(job), job, self
            self.dispatcher.touched[self] = None
        else:
            self.admit(job)

    def release(self, job: Job) -> None:
        """For a job that has ended, or will never come."""
        self.withdraw(job)
        if job.over and self.clock.whole_slots:
            job.end = self.clock.now
        del self.booked[job]
        job.ended = None
        if self.dispatcher.touched:
            self.dispatcher.soon()

    def withdraw(self, job: Job) -> None:
        """Stop a job and take back what it holds. To change its request, `take_in` after."""
        if job.since < inf:
            self._close_segment(job, False)
        if job.timer is not None:
            job.timer.callbacks = ()
            job.timer = None
        self.take_back(job)

    def take_back(self, job: Job) -> None:
        reservations = self.reservations
        if job in reservations:
            amount = reservations.pop(job)
            self.reserved = self.reserved - amount if reservations else 0.0  # sheds rounding
        elif job in self.queue:
            del self.queue[job]
            self.shares.pop(job, None)
        else:
            self.waiting.pop(job, None)
        if self.waiting or self.queue:
            self.dispatcher.touched[self] = None

    def admit(self, job: Job) -> None:
        """Give a job its reservation or its place in the queue, or let it wait."""
        request = job.request
        if request is None or self.takes_turns:
            self.enqueue(job)
        elif not request:
            self.wake(job, job.due)
        else:
            self._grant(job, request if job.plan else self.rounded(request))

    def _grant(self, job: Job, request: float) -> None:
        if self.reserved + request > self.limit or self._would_jump_plans(job, request):
            self.wait_for(self, job)
            is_early = self.clock.now + grace(self.clock.now) < job.opens
            self.wake(job, job.opens if is_early else job.due)
        else:
            job.request = request
            self.reserve(job, request)
            self.run(job, request)

    def rounded(self, request: float) -> float:
        """What is left, if the request is nearly that. So shares that add up to 1 fill it."""
        left = self.capacity - self.reserved
        is_near = self.limit - self.capacity < abs(request - left) <= NEARLY * self.capacity < left
        return left if is_near else request

    def age(self, job: Any) -> Any:
        return job.arrived, job.serial

    def wait_for(self, scarce: "Resource", job: Job) -> None:
        scarce.waiting[job] = self.age(job), job, self

    def reserve(self, job: Job, amount: float) -> None:
        self.reservations[job] = amount
        self.reserved += amount
        if self.queue:
            self.dispatcher.touched[self] = None

    def enqueue(self, job: Job) -> None:
        self.queue[job] = None
        self.dispatcher.touched[self] = None
        self.dispatcher.newcomers.append((self, job))

    def _would_jump_plans(self, job: Job, request: float) -> bool:
        """A job that comes early may not take a rate that is planned for another."""
        now = self.clock.now
        if job.opens <= now or job.opens <= now + grace(now):
            return False
        others = (each for each in self.booked if each is not job and each.request)
        end = min(job.opens, now + job.declared / request)
        return _peak_load(others, now, end) > self.limit - request

    @property
    def spare(self) -> float:
        spare = self.capacity - self.reserved
        return spare if spare > 1e-9 * self.capacity else 0.0

    def reallocate(self) -> None:
        """Take the discipline's new shares, for all its jobs at once."""
        before = self.shares
        spare = self.spare if self.reservations else self.capacity
        shares = self.shares = self.discipline(self.queue, spare, self.core)
        for job, share in before.items():
            if shares.get(job) != share and not job.over:
                self._close_segment(job, False)
                if job not in shares:
                    self.wake(job, job.due)
        for job, share in shares.items():
            if job.since == inf and not job.over:
                self.run(job, share)

    def run(self, job: Any, share: float) -> None:
        """Open a segment, which lasts until the job ends or its share changes."""
        now = job.since = self.clock.now
        job.share = job.rate = share
        if self.meter:
            job.reading = self.meter.join(share, now)
        if self.batteries:
            self.batteries.running[job] = self.drained_so_far, 0.0
        if not job.segments:
            job.start = now
        finish = now + (self.booked[job] - job.done) / share
        if finish <= job.due or finish <= job.due + grace(job.due):
            self.wake(job, finish, True)
        else:
            self.wake(job, job.due)

    def wake(self, job: Job, time: float, finishes: bool = False) -> None:
        """Set the job's one timer."""
        if job.timer is not None:
            job.timer.callbacks = ()
        job.timer = timer = Timer()
        timer.callbacks = self.on_timer
        timer.subject = job
        job.finishes = finishes
        self.clock.enqueue(timer, time)

    def _on_timer(self, timer: Timer) -> None:
        job = timer.subject
        now = self.clock.now
        job.timer = None
        if job.over:  # it has held its share to the end of the slot, or to its deadline
            self.clock.fire(job.ended, job.finishes)
        elif job.finishes or (job.pool is not None and job.pool.is_through(job)):
            self._close_segment(job, True)
            job.over = True
            end = now
            if self.clock.whole_slots:
                end = self.clock.end_of_slot(job.segments[0][0] if job.segments else now)
            if end > now:
                on_time = end <= job.due + grace(job.due)
                self.wake(job, end if on_time else job.due, on_time)
                self.dispatcher.soon()
            else:
                self.clock.fire(job.ended, True)
        elif now + rounding_at(now) >= job.due:
            self.clock.fire(job.ended, False)
        else:
            self.withdraw(job)
            self.admit(job)
            self.dispatcher.soon()

    def _close_segment(self, job: Job, finished: bool) -> None:
        """The one place where work is counted as done."""
        now = self.clock.now
        since = job.since
        pool = job.pool
        work = job.rate * (now - since) if pool is None else pool.leave(job)
        if finished:
            work = self.booked[job] - job.done
        if pool is not None and now > since:
            job.rate = work / (now - since)  # the constant one that would have done the same
        segment = self.segment(job, now, work)
        if self.batteries:
            self.batteries.close(job, self.drained(job, segment) if segment else 0.0)
        if segment and (now > since or finished):
            job.segments.append(segment)
            job.end = now
        elif not job.segments and job.stage != UPLOAD:
            job.start = math.nan
        job.done += work
        job.since = inf
        job.pool = None

    def segment(self, job: Any, now: float, work: float) -> tuple[Any, ...]:
        """Stop metering the open segment, and return the fields of its `ComputationRow`."""
        energy = 0.0
        if self.meter:
            at_once = self.meter.function(self.meter.level)
            rise = self.meter.leave(job.share, now) - job.reading
            energy = work * (rise / (now - job.since) if now > job.since else at_once)
        return job.since, now, job.rate, work, energy, job.request is not None

    def drained(self, job: Any, segment: tuple[Any, ...]) -> float:
        """The joules that a closed segment took from the battery."""
        return segment[COMPUTED]

    def drained_so_far(self, job: Any) -> float:
        """The same, for the open segment."""
        return job.share * (self.meter.read(self.clock.now) - job.reading) if self.meter else 0.0


def _peak_load(jobs: Iterable[Job], now: float, end: float) -> float:
    """The most that planned jobs will hold until `end`, going by their declared work."""
    changes = []
    touch = 10.0 * rounding_at(now)  # overlaps this short do not count
    for job in jobs:
        rate = job.request or 0.0
        started = not math.isnan(job.start)
        opens = job.start if started else max(job.opens, now)
        closes = opens + job.declared / rate
        if closes > job.due or (started and closes + touch < now):  # or it is overrunning
            closes = job.due
        if max(opens, now) < min(closes, end) - touch:
            changes += [(max(opens, now), rate), (min(closes, end) - touch, -rate)]
    load = peak = 0.0
    for _, change in sorted(changes):
        load += change
        peak = max(peak, load)
    return peak
