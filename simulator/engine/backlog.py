"""The declared work that a server has been promised, without a walk along its queue."""

from heapq import heappop, heappush

from .work import Job

# The totals are whole numbers of this much, so that they gather no rounding, and equals stay equal.
GRAIN = 2.0**-40


class Backlog:
    """Each of its jobs is at rest, or runs at its own rate, or advances with a virtual time."""

    def __init__(self) -> None:
        self.at_rest: dict[Job, int] = {}  # with the work that each has left
        self.resting = 0
        self.running: dict[Job, None] = {}
        self.pooled: dict[Job, int] = {}  # with the virtual time at which each should end
        self.pooled_ends = 0
        self.next_ends: list[tuple[int, int, Job]] = []  # a heap; some of its jobs have left

    def remove(self, job: Job) -> None:
        if job in self.at_rest:
            self.resting -= self.at_rest.pop(job)
        elif job in self.pooled:
            self.pooled_ends -= self.pooled.pop(job)
        else:
            self.running.pop(job, None)

    def rest(self, job: Job) -> None:
        self.remove(job)
        left = self.at_rest[job] = int(max(job.declared - job.done, 0.0) / GRAIN)
        self.resting += left

    def run(self, job: Job) -> None:
        self.remove(job)
        self.running[job] = None

    def pool(self, job: Job, virtual_time: float) -> None:
        self.remove(job)
        if not self.pooled:
            self.next_ends.clear()
        end = self.pooled[job] = int((virtual_time + job.declared - job.done) / GRAIN)
        self.pooled_ends += end
        heappush(self.next_ends, (end, job.serial, job))
        self._drop_ended(int(virtual_time / GRAIN))

    def left(self, now: float, virtual_time: float = 0.0) -> float:
        total = self.resting
        if self.pooled:
            reached = int(virtual_time / GRAIN)
            self._drop_ended(reached)
            total += self.pooled_ends - reached * len(self.pooled)
        work = total * GRAIN
        for job in self.running:
            work += job.left(now)
        return work

    def _drop_ended(self, reached: int) -> None:
        """A job that overruns what it declared has none of that left."""
        while self.next_ends and self.next_ends[0][0] <= reached:
            end, _, job = heappop(self.next_ends)
            if self.pooled.get(job) == end:
                self.remove(job)
