"""Long first-come queues, summed up so that a forecast need not walk along them.

A job in such a queue cannot be overtaken. So when each core will come free is worked out once, as
the jobs join, and stands for all of them for as long as it keeps coming true.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from heapq import heapreplace
from typing import NamedTuple

from simulator.engine.interface import LOCAL, KnownSubtask, Observation
from simulator.numerics.instants import grace, rounding_at

ON_COURSE = 20  # roundings of the clock, by which a job may end otherwise than was foreseen


class Server(NamedTuple):
    """Or a device."""

    cores: int
    rate: float  # of one
    slot: float  # 0 unless slots are whole


class Queue:
    def __init__(self, server: Server) -> None:
        self.server = server
        self.members: deque[tuple[KnownSubtask, float]] = deque()  # with when each will leave
        self.free = [0.0] * server.cores  # a heap of the times at which the cores come free
        self.delay = 0.0  # to be added to all those times
        self.has_deadlines = False

    def catch_up(self, joined: list[KnownSubtask], seen: Observation) -> None:
        members, now = self.members, seen.time
        while members and members[0][0] not in seen.uploaded:
            members.popleft()
        if not (members and self._is_on_course(seen)):
            joined = [each for each, _ in members if each in seen.uploaded] + joined
            members.clear()
            self.free = [now] * self.server.cores
            self.delay = 0.0
            self.has_deadlines = False
        for each in joined:
            leaves = self._leaves(each, max(self.free[0] + self.delay, now), now) - self.delay
            heapreplace(self.free, leaves)
            members.append((each, leaves))
            self.has_deadlines |= each.task.due < math.inf

    def _is_on_course(self, seen: Observation) -> bool:
        """Whether the jobs on the cores will leave as foreseen. They may have misjudged cycles."""
        now, cores = seen.time, self.server.cores
        for each, leaves in self.members:
            if each in seen.uploaded:
                late = self._leaves(each, now, now) - (leaves + self.delay)
                if self.server.cores == 1 and not (self.server.slot or self.has_deadlines):
                    self.delay += late  # then all behind it are just as late
                elif abs(late) > ON_COURSE * rounding_at(leaves):
                    return False
                cores -= 1
                if not cores:
                    return True
        return False  # a core is idle, so the queue is too short to be worth keeping

    def _leaves(self, subtask: KnownSubtask, start: float, now: float) -> float:
        job, due, slot = subtask.computation, subtask.task.due, self.server.slot
        end = start if job.over else start + job.left(now) / self.server.rate
        if slot:
            end = math.ceil((end - rounding_at(end)) / slot) * slot
        return end if end <= due + grace(due) else max(due, start)

    def busy_until(self) -> list[float]:
        return [time + self.delay for time in self.free]


class Queues:
    """Those of one run. A place is a server's number, or −1 − user for a device."""

    def __init__(self, server_at: Callable[[int], Server | None]) -> None:
        """`server_at` gives None for a place that does not serve the first to come."""
        self.server_at = server_at
        self.forget()

    def forget(self) -> None:
        """After anything that takes work out of a queue before its time."""
        self.queues: dict[int, Queue] = {}
        self.others: dict[KnownSubtask, None] = {}  # uploaded, and in none of them
        self.known: set[KnownSubtask] = set()
        self.unruly: list[KnownSubtask] = []  # of the others, those that may not keep in line

    def catch_up(self, seen: Observation) -> tuple[Sequence[KnownSubtask], dict[int, Queue]] | None:
        """The subtasks under way that are in no queue, and the queues by place.

        None if some of the former could overtake the latter, or follow them out of a server.
        """
        for each in reversed(seen.uploaded):  # it is in the order of their coming
            if each in self.known:
                break
            self.known.add(each)
            self.others[each] = None
            if not self._keeps_in_line(each):
                self.unruly.append(each)
        if len(self.known) > 2 * len(seen.uploaded):
            self.known.intersection_update(seen.uploaded)
        self.others = {each: None for each in self.others if each in seen.uploaded}
        while self.unruly and self.unruly[-1] not in seen.uploaded:
            self.unruly.pop()
        if self.unruly or not all(map(self._keeps_in_line, seen.uploads)):
            return None
        joining: dict[int, list[KnownSubtask]] = {place: [] for place in self.queues}
        there = [each for each in self.others if each.computation.arrived <= seen.time]
        there = [each for each in there if self.server_at(place_of(each)) is not None]
        for each in sorted(there, key=lambda e: (e.computation.arrived, e.computation.serial)):
            joining.setdefault(place_of(each), []).append(each)
            del self.others[each]
        for place, joined in joining.items():
            if place not in self.queues:
                self.queues[place] = Queue(self.server_at(place))  # type: ignore[arg-type]
            self.queues[place].catch_up(joined, seen)
            if not self.queues[place].members:
                del self.queues[place]
        return [*seen.uploads, *self.others], self.queues

    def _keeps_in_line(self, subtask: KnownSubtask) -> bool:
        job = subtask.computation
        is_plain = job.request is None and job.turn is None and not job.priority
        return is_plain and job is subtask.jobs[-1]


def place_of(subtask: KnownSubtask) -> int:
    return -1 - subtask.task.user if subtask.ap == LOCAL else subtask.server
