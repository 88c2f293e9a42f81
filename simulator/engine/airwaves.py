"""Uploads whose rates depend on each other: they share a band equally, or hear each other."""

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
        ("band", np.int64),  # among those of these airwaves
        ("power", np.float64),
        ("gain", np.float64),
        ("reserved", np.float64),  # hertz; 0 for one that has an equal share
        ("hertz", np.float64),
        ("hertz_seconds", np.float64),
        ("left", np.float64),
        ("carried", np.float64),
        ("rate", np.float64),
    ]
)
Wake = Callable[[Upload, float, bool], None]


@kernel
def _interference(links: Records, cross_gain: Floats, count: int) -> Floats:
    """Summed afresh each time: a running sum would lose weak signals when a strong one stops."""
    density = np.zeros(cross_gain.shape[1])
    for n in range(count):
        power = links[n].power
        for band in range(len(density)):
            density[band] += power * cross_gain[n, band]
    return density


@kernel
def _set_rates(
    links: Records, cross_gain: Floats, count: int, shares: Floats, noise_density: float
) -> float:
    """R = x·log2(1 + P·h/(x·(N0 + I))). Returns the time until the first is through."""
    interference = _interference(links, cross_gain, count)
    soonest = math.inf
    for link in links[:count]:
        link.hertz = link.reserved or shares[link.band]
        sinr = link.power * link.gain / (link.hertz * (noise_density + interference[link.band]))
        link.rate = link.hertz * math.log1p(sinr) / math.log(2.0)
        if link.left < soonest * link.rate:
            soonest = link.left / link.rate
    return soonest


@kernel
def _carry(links: Records, count: int, seconds: float) -> None:
    for link in links[:count]:
        link.left -= link.rate * seconds
        link.carried += link.rate * seconds
        link.hertz_seconds += link.hertz * seconds


@kernel
def _next_through(links: Records, start: int, count: int, slack: float) -> int:
    """The first row from `start` that `slack` more seconds would finish, or else `count`."""
    while start < count and links[start].left > links[start].rate * slack:
        start += 1
    return start


class Airwaves:
    """A pool: it keeps its uploads' progress in the first rows of its arrays.

    An end changes the others' rates, each in its own way, but closes none of their segments.
    """

    def __init__(self, clock: Clock, aps: Ints | None, width: float, noise_density: float) -> None:
        """`aps` are those of one channel, each with its own band. With None there is one band."""
        self.clock = clock
        self.aps = aps
        self.width = width
        self.noise_density = noise_density
        self.bands = {} if aps is None else {ap: n for n, ap in enumerate(aps.tolist())}
        self.shares = np.zeros(len(self.bands) or 1)  # by band: the hertz of an equal share
        self.links = np.zeros(1, ON_AIR)
        self.cross_gain = np.zeros((1, len(self.shares)))  # over the channel's width
        self.members: list[tuple[Upload, float, Wake]] = []
        self.rows: dict[Job, int] = {}
        self.since = 0.0
        # Otherwise its one band shares out after every change, so that is the time to set rates.
        self.retunes_itself = aps is not None or clock.whole_slots
        self.retuning = False
        self.timer: Timer | None = None

    def join(self, job: Upload, gains: Floats | None, slack: float, wake: Wake) -> None:
        """`gains` are those from its user to every AP. It is through if `slack` more would do."""
        self._note_change()
        row = len(self.members)
        band = self.bands.get(job.station, 0)
        if row == len(self.links):
            self.links = np.tile(self.links, 2)
            self.cross_gain = np.tile(self.cross_gain, (2, 1))
        alone = self.since - job.since  # the seconds for which it has sent already
        carried = job.rate * alone
        progress = job.share * alone, job.declared - job.done - carried, carried
        self.links[row] = band, job.watts, job.gain, job.request or 0.0, 0.0, *progress, 0.0
        if gains is not None:
            self.cross_gain[row] = gains[self.aps] / self.width
            self.cross_gain[row, band] = 0.0  # links to one AP have separate parts of its channel
        self.rows[job] = row
        self.members.append((job, slack, wake))
        job.pool = self

    def share_out(self, ap: int, hertz: float) -> None:
        """From now on, each upload on that AP's band has this much, unless it reserved its own."""
        self._note_change()
        self.shares[self.bands.get(ap, 0)] = hertz
        if not self.retunes_itself:
            self._retune(None)

    def carried(self, job: Job) -> float:
        """The bits that it has sent since it joined."""
        self._catch_up()
        return self.links.item(self.rows[job])[-2]

    def leave(self, job: Job) -> float:
        """It leaves the job with its last rate, and its mean share."""
        self._note_change()
        row = self.rows.pop(job)
        *_, hertz_seconds, _, carried, job.rate = self.links.item(row)
        if job.request is None and self.since > job.since:
            job.share = hertz_seconds / (self.since - job.since)
        last = self.members.pop()
        if last[0] is not job:
            end = len(self.members)
            self.links[row] = self.links[end]
            if self.bands:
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
            if self.members:
                _carry(self.links, len(self.members), now - self.since)
            self.since = now

    def _note_change(self) -> None:
        """The rates are set once, after all the changes of an instant."""
        self._catch_up()
        self.timer = None
        if self.retunes_itself and not self.retuning:
            self.retuning = True
            self.clock.call_at(self.since, self._retune, None, RETUNING)

    def _retune(self, _: Timer | None) -> None:
        self.retuning = False
        self.timer = None
        if count := len(self.members):
            wait = _set_rates(self.links, self.cross_gain, count, self.shares, self.noise_density)
            if wait < math.inf:
                self.timer = self.clock.call_at(self.since + max(wait, 0.0), self._wake_first, None)

    def _wake_first(self, timer: Timer) -> None:
        if timer is self.timer:
            self._note_change()
            count, slack = len(self.members), 2 * rounding_at(self.since)
            row = _next_through(self.links, 0, count, slack)
            if row == count and not self.retunes_itself:
                self._retune(None)
            while row < count:
                job, _, wake = self.members[row]
                wake(job, self.since, True)
                row = _next_through(self.links, row + 1, count, slack)
