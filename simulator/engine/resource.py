"""A resource: a server, a device, a wire, a band or a user's power.

A job may reserve a part of the capacity, and waits until that part is free. What is not reserved
is shared by the resource's discipline. So no sequence of orders can exceed the capacity.
"""

import math
from collections import OrderedDict
from heapq import heapify, heappop, heappush
from math import inf
from typing import Any, Generic

from simulator.numerics.arrays import NEARLY
from simulator.numerics.instants import grace, rounding_at
from simulator.numerics.turns import turn_end, turn_slack
from simulator.world.network import UPLOAD

from .backlog import Backlog
from .clock import SHARING, Clock, Signal, Timer
from .disciplines import Discipline
from .energy import EnergyAccount
from .interface import CAPACITY_ROUNDING, NO_PLAN, Turn
from .meter import Meter
from .requests import Age, Line, WaitingList
from .work import J, Job

Waiting = tuple[Age, Job, "Resource[Any]", "Resource[Any] | None"]  # who serves it; what it lacks


class Dispatcher:
    """Hands out what has come free, once all the arrivals and ends of an instant are known."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.touched: dict[Resource[Any], None] = {}  # an ordered set
        self.newcomers: list[tuple[Resource[Any], Job]] = []  # to queues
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
        waiting: list[Waiting] = []
        for resource in touched:
            if resource.waiting:
                waiting += resource.waiting.values()
                resource.waiting.clear()
            if resource.blocked.ages and (first := resource.first_to_fit()):
                waiting.append(first)
        heapify(waiting)
        while waiting:
            age, job, resource, scarce = heappop(waiting)
            if scarce is not None:
                scarce.blocked.discard(age)
            resource.admit(job)
            if scarce is not None and (following := scarce.first_to_fit(age)):
                heappush(waiting, following)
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


class Resource(Generic[J]):
    def __init__(
        self,
        dispatcher: Dispatcher,
        account: EnergyAccount,
        capacity: float,
        discipline: Discipline,
        kappa: float = 0.0,
        cores: int = 1,
        is_device: bool = False,
    ) -> None:
        """A unit of work at the total rate f costs kappa·f² joules."""
        self.dispatcher = dispatcher
        self.clock = dispatcher.clock
        self.capacity = capacity
        self.supply = capacity  # 0 while it is switched off
        self.core = capacity / cores
        self.account = account
        self.is_device = is_device
        self.limit = capacity * CAPACITY_ROUNDING
        self.discipline = discipline
        self.meter = Meter(lambda load: kappa * load * load) if kappa else None

        self.on_timer = (self._on_timer,)

        self.booked: dict[J, float] = {}  # the true work of all on their way or present
        self.backlog: Backlog | None = None  # kept only once it has been asked for
        self.waiting: dict[J, Waiting] = {}  # to be tried at the next dispatch
        self.blocked: WaitingList[Waiting] = WaitingList()  # to be tried once there is room
        self.reservations: dict[J, float] = {}
        self.reserved = 0.0
        # Those that the discipline serves. A plain dict would be slow to find the first of.
        self.queue: OrderedDict[J, None] | Line[J] = OrderedDict()
        self.shares: dict[J, float] = {}  # of those, the ones that run

    def book(self, job: J, true_work: float) -> None:
        self.booked[job] = true_work
        if self.backlog:
            self.backlog.rest(job)

    def work_left(self) -> float:
        """Of what the booked jobs declared."""
        return (self.backlog or self._start_backlog()).left(self.clock.now)

    def _start_backlog(self) -> Backlog:
        backlog = self.backlog = Backlog()
        for job in self.booked:
            if job.since < inf:
                backlog.run(job)
            elif not job.over:
                backlog.rest(job)
        return backlog

    def serve(self, job: J) -> Signal:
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

    def take_in(self, job: J) -> None:
        """A new or changed request. Without a plan, it must let older ones go first."""
        if job.plan is NO_PLAN:
            self.waiting[job] = self.age(job), job, self, None
            self.dispatcher.touched[self] = None
        else:
            self.admit(job)

    def switch(self, on: bool) -> None:
        """While it is off, it grants and shares nothing. Withdraw its reservations yourself."""
        self.supply = self.capacity if on else 0.0
        self.limit = self.capacity * CAPACITY_ROUNDING if on else -inf
        self.dispatcher.touched[self] = None

    def is_off(self, job: J) -> bool:
        return not self.supply

    def let_start(self, job: J) -> None:
        """For one that has awaited other work, or the opening of its turn."""
        if job.ended is not None:  # else it has yet to get here
            self.withdraw(job)
            if job.stage != UPLOAD:
                job.arrived = self.clock.now
            self.take_in(job)

    def release(self, job: J) -> None:
        """For a job that has ended, or will never come."""
        self.withdraw(job)
        if job.over and self.clock.whole_slots:
            job.end = self.clock.now
        del self.booked[job]
        if self.backlog:
            self.backlog.remove(job)
        job.ended = None
        if self.dispatcher.touched:
            self.dispatcher.soon()

    def withdraw(self, job: J) -> None:
        """Stop a job and take back what it holds. To change its request, `take_in` after."""
        if job.since < inf:
            self._close_segment(job, False)
        if job.timer is not None:
            job.timer.callbacks = ()
            job.timer = None
        self.take_back(job)

    def take_back(self, job: J) -> None:
        reservations = self.reservations
        if job in reservations:
            amount = reservations.pop(job)
            self.reserved = self.reserved - amount if reservations else 0.0  # sheds rounding
        elif job in self.queue:
            del self.queue[job]
            self.shares.pop(job, None)
        elif self.waiting.pop(job, None) is None and self.blocked.ages:
            self.blocked.discard(job.age)
        if self.waiting or self.queue or self.blocked.ages:
            self.dispatcher.touched[self] = None

    def admit(self, job: J) -> None:
        """Give a job its reservation or its place in the queue, or let it wait."""
        if (job.turn is not None or job.awaits) and not self.may_start(job):
            return
        request = job.request
        if request is None or not self.discipline.reserves:
            self.enqueue(job)
        elif not request:
            self.wake(job, job.due)
        else:
            self._grant(job, self.rounded(request) if job.plan is NO_PLAN else request)

    def may_start(self, job: J) -> bool:
        """If not, it is woken when that may have changed."""
        turn, now = job.turn, self.clock.now
        if job.awaits or turn is None:
            self.wake(job, job.due)
            return False
        soon = now + (1e-12 + 1e-15 * now)  # `rounding_at`, without the cost of a call
        if soon < turn.opens:
            self.wake(job, min(turn.opens, job.due))
            return False
        if turn.seconds < turn.closes == inf and self.is_off(job):
            turn.closes = now  # a turn does not wait for a battery
        if job.plan is NO_PLAN and turn.closes < job.due:
            job.due = turn.closes
        if soon >= turn.closes:
            self.wake(job, job.due)
            return False
        return True

    def begin_turn(self, job: J, turn: Turn) -> None:
        if turn.closes == inf and turn.seconds < inf:
            turn.closes = turn_end(self.clock.now, turn.seconds, self.clock.epoch)
            job.due = min(job.due, turn.closes)

    def wake_late(self, job: J, finish: float, limit: float, slack: float) -> None:
        """For a job that would finish after `limit`. No turn is overrun, even by rounding."""
        if limit == job.due < job.task.due:
            self.wake(job, limit, finish <= limit + turn_slack(limit))
        elif finish <= limit + slack:
            self.wake(job, finish, True)
        else:
            self.wake(job, limit)

    def _grant(self, job: J, request: float) -> None:
        now = self.clock.now
        is_full = self.reserved + request > self.limit
        if is_full or self.discipline.holds_back(job, self.booked, self.limit, now):
            self.wait_for(self, job, request)
            is_early = now + grace(now) < job.opens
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

    def age(self, job: J) -> Age:
        return job.priority, job.arrived, job.tie, job.serial

    def place_in_line(self, job: J) -> Age:
        """Nothing overtakes a job that has started."""
        return job.priority if math.isnan(job.start) else -inf, job.arrived, job.tie, job.serial

    def wait_for(self, scarce: "Resource[J]", job: J, need: float) -> None:
        """Under a plan, more than room may be lacking, so it is tried at every change."""
        job.age = self.age(job)
        if job.plan is NO_PLAN:
            scarce.blocked.add(job.age, need, (job.age, job, self, scarce))
        else:
            scarce.waiting[job] = job.age, job, self, None

    def first_to_fit(self, after: Age | None = None) -> Waiting | None:
        """Of the blocked. One that nearly fits is tried too, since it may be rounded."""
        room = self.limit + NEARLY * self.capacity - self.reserved
        return self.blocked.oldest_within(room, after)

    def reserve(self, job: J, amount: float) -> None:
        self.reservations[job] = amount
        self.reserved += amount
        if self.queue:
            self.dispatcher.touched[self] = None

    def enqueue(self, job: J) -> None:
        if job.priority and type(self.queue) is not Line:
            self.queue = Line(self.place_in_line, self.queue)
        self.queue[job] = None
        self.dispatcher.touched[self] = None
        self.dispatcher.newcomers.append((self, job))

    @property
    def spare(self) -> float:
        spare = self.supply - self.reserved
        return spare if spare > 1e-9 * self.capacity else 0.0

    def reallocate(self) -> None:
        """Take the discipline's new shares, for all its jobs at once."""
        before = self.shares
        spare = self.spare if self.reservations else self.supply
        shares = self.shares = self.discipline.shares(self.queue, spare, self.core)
        for job, share in before.items():
            if shares.get(job) != share and not job.over:
                self._close_segment(job, False)
                if job not in shares:
                    self.wake(job, job.due)
        for job, share in shares.items():
            if job.since == inf and not job.over:
                self.run(job, share)
                if type(self.queue) is Line:
                    self.queue[job] = None

    def run(self, job: J, share: float) -> None:
        """Open a segment, which lasts until the job ends or its share changes."""
        now = job.since = self.clock.now
        job.share = job.rate = share
        if self.backlog:
            self.backlog.run(job)
        if self.meter:
            job.reading = self.meter.join(share, now)
            if self.is_device:
                self.account.running[job] = self.spending
        if not job.segments:
            job.start = now
        if job.turn is not None:
            self.begin_turn(job, job.turn)
        finish = now + (self.booked[job] - job.done) / share
        if finish <= job.due:
            self.wake(job, finish, True)
        else:
            self.wake_late(job, finish, job.due, grace(job.due))

    def wake(self, job: J, time: float, finishes: bool = False) -> None:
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
        elif job.turn is not None and job.plan is NO_PLAN and job.since == inf:
            self.let_start(job)
            self.dispatcher.soon()
        else:
            self.withdraw(job)
            self.admit(job)
            self.dispatcher.soon()

    def _close_segment(self, job: J, finished: bool) -> None:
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
        if segment and (now > since or finished):
            job.segments.append(segment)
            job.end = now
        elif not job.segments and job.stage != UPLOAD:
            job.start = math.nan
        job.done += work
        job.since = inf
        job.pool = None
        if self.backlog:
            self.backlog.remove(job)
            if not finished:
                self.backlog.rest(job)

    def segment(self, job: J, now: float, work: float) -> tuple[float, ...]:
        """Charge for the open segment, and return the fields of its `ComputationRow`."""
        energy = 0.0
        if self.meter:
            at_once = self.meter.function(self.meter.level)
            rise = self.meter.leave(job.share, now) - job.reading
            energy = work * (rise / (now - job.since) if now > job.since else at_once)
            self.account.charge(job, energy, 0.0)
        return job.since, now, job.rate, work, energy, job.request is not None

    def spending(self, job: J) -> tuple[float, float]:
        assert self.meter
        return job.share * (self.meter.read(self.clock.now) - job.reading), 0.0
