"""Uploads that hear each other. Their rates change whenever any of them starts or stops."""

import math
from collections.abc import Callable

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import kernel
from simulator.numerics.instants import rounding_at

from .clock import RETUNING, Clock, Timer
from .work import Job, Upload

ON_AIR = np.dtype(
    [
        ("ap", np.int64),  # among those on the channel
        *((name, np.float64) for name in ("power", "bandwidth", "gain", "left", "carried", "rate")),
    ]
)


@kernel
def _interference(links: Records, cross_gain: Floats, count: int) -> Floats:
    """Summed afresh each time: a running sum would lose weak signals when a strong one stops."""
    density = np.zeros(cross_gain.shape[1])
    for n in range(count):
        power = links[n].power
        for ap in range(len(density)):
            density[ap] += power * cross_gain[n, ap]
    return density


@kernel
def _set_rates(links: Records, count: int, interference: Floats, noise_density: float) -> float:
    """R = x·log2(1 + P·h/(x·(N0 + I))). Returns the time until the first is through."""
    soonest = math.inf
    for link in links[:count]:
        sinr = link.power * link.gain / (link.bandwidth * (noise_density + interference[link.ap]))
        link.rate = link.bandwidth * math.log1p(sinr) / math.log(2.0)
        if link.left < soonest * link.rate:
            soonest = link.left / link.rate
    return soonest


@kernel
def _carry(links: Records, count: int, seconds: float) -> None:
    for link in links[:count]:
        link.left -= link.rate * seconds
        link.carried += link.rate * seconds


class InterferenceChannel:
    """A pool: it keeps the progress of one channel's uploads, which are its arrays' first rows."""

    def __init__(self, clock: Clock, aps: Ints, width: float, noise_density: float) -> None:
        self.clock = clock
        self.aps = aps
        self.width = width
        self.noise_density = noise_density
        self.columns = {ap: n for n, ap in enumerate(aps.tolist())}
        self.links = np.zeros(1, ON_AIR)
        self.cross_gain = np.zeros((1, len(aps)))  # over the channel's width
        self.members: list[tuple[Upload, float, Callable[[Upload, float, bool], None]]] = []
        self.rows: dict[Job, int] = {}
        self.since = 0.0
        self.retuning = False
        self.timer: Timer | None = None

    def join(
        self, job: Upload, gains: Floats, slack: float, wake: Callable[[Upload, float, bool], None]
    ) -> None:
        """`gains` are those from its user to every AP. It is through if `slack` more would do."""
        self._note_change()
        row = len(self.members)
        ap = self.columns[job.station]
        if row == len(self.links):
            self.links = np.tile(self.links, 2)
            self.cross_gain = np.tile(self.cross_gain, (2, 1))
        self.links[row] = ap, job.watts, job.share, job.gain, job.declared - job.done, 0.0, 0.0
        self.cross_gain[row] = gains[self.aps] / self.width
        self.cross_gain[row, ap] = 0.0  # links to one AP have separate parts of its channel
        self.rows[job] = row
        self.members.append((job, slack, wake))
        job.pool = self

    def carried(self, job: Job) -> float:
        """The bits that it has sent since it joined."""
        self._catch_up()
        return self.links.item(self.rows[job])[-2]

    def leave(self, job: Job) -> float:
        carried = self.carried(job)
        self._note_change()
        row = self.rows.pop(job)
        last = self.members.pop()
        if last[0] is not job:
            end = len(self.members)
            self.links[row] = self.links[end]
            self.cross_gain[row] = self.cross_gain[end]
            self.members[row] = last
            self.rows[last[0]] = row
        return carried

    def is_through(self, job: Job) -> bool:
        self._catch_up()
        row = self.rows[job]
        *_, left, _, rate = self.links.item(row)
        return bool(left <= rate * max(self.members[row][1], 2 * rounding_at(self.since)))

    def interference(self) -> Floats:
        """In W/Hz, at each of its APs."""
        return _interference(self.links, self.cross_gain, len(self.members))

    def _catch_up(self) -> None:
        if (now := self.clock.now) > self.since:
            _carry(self.links, len(self.members), now - self.since)
            self.since = now

    def _note_change(self) -> None:
        """The rates are set once, after all the changes of an instant."""
        self._catch_up()
        if not self.retuning:
            self.retuning = True
            self.clock.call_at(self.since, self._retune, None, RETUNING)

    def _retune(self, _: Timer) -> None:
        self.retuning = False
        self.timer = None
        wait = _set_rates(self.links, len(self.members), self.interference(), self.noise_density)
        if wait < math.inf:
            self.timer = self.clock.call_at(self.since + max(wait, 0.0), self._wake_first, None)

    def _wake_first(self, timer: Timer) -> None:
        if timer is self.timer:
            self._note_change()
            links = self.links[: len(self.members)]
            through = links["left"] <= links["rate"] * 2 * rounding_at(self.since)
            for row in np.flatnonzero(through).tolist():
                job, _, wake = self.members[row]
                wake(job, self.since, True)
