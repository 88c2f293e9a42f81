"""Equal shares at a server, at a cost that does not grow with the number of jobs present."""

from heapq import heappop, heappush

from simulator.numerics.instants import grace, rounding_at

from .clock import Timer
from .disciplines import EqualShares
from .energy import EnergyAccount
from .resource import Dispatcher, Resource
from .work import Job


class ProcessorSharing(Resource[Job]):
    """All the jobs in its queue advance alike, so one *virtual time* keeps their progress.

    Each of them has a single segment, at its mean rate.
    """

    discipline: EqualShares

    def __init__(
        self,
        dispatcher: Dispatcher,
        account: EnergyAccount,
        capacity: float,
        discipline: EqualShares,
        kappa: float,
        cores: int,
    ) -> None:
        super().__init__(dispatcher, account, capacity, discipline, kappa, cores)
        self.rate = 0.0  # of each job
        self.since = 0.0
        self.work = 0.0  # the virtual time: what a job has done that was there all along
        self.energy = 0.0  # and what that job has cost
        self.load = 0.0  # of all of them together, as the meter has it
        self.reading = 0.0
        self.joined: dict[Job, float] = {}  # at what virtual time
        self.finishes: list[tuple[float, int, Job]] = []  # a heap; some of its jobs have left
        self.timer: Timer | None = None

    def _catch_up(self) -> None:
        now = self.clock.now
        self.work += self.rate * (now - self.since)
        self.since = now
        if self.meter and self.load:
            reading = self.meter.read(now)
            self.energy += self.rate * (reading - self.reading)
            self.reading = reading

    def enqueue(self, job: Job) -> None:
        self._catch_up()
        if not self.joined:  # sheds rounding
            self.work = self.energy = 0.0
            self.finishes.clear()
        self.queue[job] = None
        self.joined[job] = self.work
        heappush(self.finishes, (self.work + self.booked[job] - job.done, job.serial, job))
        if self.backlog:
            self.backlog.pool(job, self.work)
        job.pool = self
        job.since = self.since
        job.reading = self.energy
        if not job.segments:
            job.start = self.since
        self.wake(job, job.due)
        self.dispatcher.touched[self] = None

    def work_left(self) -> float:
        if self.backlog is None:
            self.backlog = self._start_backlog()
            for job, work in self.joined.items():
                self.backlog.pool(job, work)
        self._catch_up()
        return self.backlog.left(self.since, self.work)

    def carried(self, job: Job) -> float:
        self._catch_up()
        return self.work - self.joined[job]

    def is_through(self, job: Job) -> bool:
        left = self.booked[job] - job.done - self.carried(job)
        return left <= self.rate * grace(self.since)

    def leave(self, job: Job) -> float:
        carried = self.carried(job)
        del self.joined[job]
        self._meter_load()
        self.dispatcher.touched[self] = None
        return carried

    def segment(self, job: Job, now: float, work: float) -> tuple[float, ...]:
        if job.pool is None:
            return super().segment(job, now, work)
        self.account.charge(job, self.energy - job.reading, 0.0)
        return job.since, now, job.rate, work, self.energy - job.reading, False

    def reallocate(self) -> None:
        self._catch_up()
        self.rate = self.discipline.share(len(self.queue), self.spare, self.core)
        self._meter_load()
        while self.finishes and self.finishes[0][2] not in self.joined:
            heappop(self.finishes)
        self.timer = None
        if self.finishes and self.rate:
            wait = (self.finishes[0][0] - self.work) / self.rate
            self.timer = self.clock.call_at(self.since + wait, self._wake_first, None)

    def _meter_load(self) -> None:
        """A job that only holds its slot spends nothing."""
        if self.meter:
            if self.load:
                self.meter.leave(self.load, self.since)
            self.load = self.rate * len(self.joined)
            if self.load:
                self.reading = self.meter.join(self.load, self.since)

    def _wake_first(self, timer: Timer) -> None:
        if timer is self.timer:
            self._catch_up()
            reached = self.work + self.rate * 2 * rounding_at(self.since)
            first = True
            while self.finishes and (first or self.finishes[0][0] <= reached):
                job = heappop(self.finishes)[2]
                first = False
                if job in self.joined:
                    self.wake(job, self.since, True)
