"""Uploads that hear each other. Their rates change whenever any of them starts or stops."""

import math

import numpy as np
import simpy

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import kernel
from simulator.instants import rounding_at

from .clock import RETUNING, Clock
from .work import Fragment

ON_AIR = np.dtype(
    [
        ("ap", np.int64),  # among those on the channel
        *((name, np.float64) for name in ("power", "bandwidth", "gain", "left", "carried", "rate")),
    ]
)


@kernel
def _interference(links: Records, heard: Floats, count: int) -> Floats:
    """Summed afresh each time: a running sum would lose weak signals when a strong one stops."""
    density = np.zeros(heard.shape[1])
    for n in range(count):
        power = links[n].power
        for ap in range(len(density)):
            density[ap] += power * heard[n, ap]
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


class Air:
    """One channel. Its uploads are the first rows of its arrays, in no order."""

    def __init__(self, clock: Clock, aps: Ints, width: float, noise_density: float) -> None:
        self.clock, self.aps, self.width, self.noise_density = clock, aps, width, noise_density
        self.columns = {ap: n for n, ap in enumerate(aps.tolist())}
        self.links, self.heard = np.zeros(1, ON_AIR), np.zeros((1, len(aps)))
        self.fragments: list[Fragment] = []
        self.rows: dict[Fragment, int] = {}
        self.since, self.retuning = 0.0, False
        self.timer: simpy.Event | None = None

    def join(self, fragment: Fragment, gains: Floats) -> None:
        """`gains` are those from its user to every AP."""
        self._note_change()
        row, ap = len(self.fragments), self.columns[fragment.ap]
        if row == len(self.links):
            self.links, self.heard = np.tile(self.links, 2), np.tile(self.heard, (2, 1))
        sending = fragment.sent_power, fragment.bandwidth, fragment.gain
        self.links[row] = ap, *sending, fragment.left, 0.0, 0.0
        self.heard[row] = gains[self.aps] / self.width
        self.heard[row, ap] = 0.0  # links to one AP have separate parts of its channel
        self.rows[fragment] = row
        self.fragments.append(fragment)

    def leave(self, fragment: Fragment) -> float:
        """Returns the bits that it has sent since it joined."""
        self._note_change()
        row, last = self.rows.pop(fragment), self.fragments.pop()
        carried = self.links.item(row)[-2]
        if last is not fragment:
            end = len(self.fragments)
            self.links[row], self.heard[row] = self.links[end], self.heard[end]
            self.fragments[row], self.rows[last] = last, row
        return carried

    def is_through(self, fragment: Fragment, rounding: float) -> bool:
        self._catch_up()
        *_, left, _, rate = self.links.item(self.rows[fragment])
        return bool(left <= rate * rounding)

    def take_stock(self) -> None:
        """Give each upload its mean rate so far, from which `bits_left` follows."""
        self._catch_up()
        for fragment, carried in zip(self.fragments, self.links["carried"].tolist(), strict=False):
            fragment.rate = carried and carried / (self.since - fragment.since)

    def interference(self) -> Floats:
        """In W/Hz, at each of its APs."""
        return _interference(self.links, self.heard, len(self.fragments))

    def _catch_up(self) -> None:
        if (now := self.clock.now) > self.since:
            _carry(self.links, len(self.fragments), now - self.since)
            self.since = now

    def _note_change(self) -> None:
        """The rates are set once, after all the changes of an instant."""
        self._catch_up()
        if not self.retuning:
            self.retuning, event = True, simpy.Event(self.clock)
            event.callbacks.append(self._retune)
            self.clock.trigger_at(event, self.since, RETUNING)

    def _retune(self, _: simpy.Event) -> None:
        self.retuning, self.timer, count = False, None, len(self.fragments)
        wait = _set_rates(self.links, count, self.interference(), self.noise_density)
        if wait < math.inf:
            self.timer = self.clock.until(self.since + max(wait, 0.0))
            self.timer.callbacks.append(self._land)

    def _land(self, timer: simpy.Event) -> None:
        if timer is self.timer:
            self._note_change()
            links = self.links[: len(self.fragments)]
            through = links["left"] <= links["rate"] * 2 * rounding_at(self.since)
            for row in np.flatnonzero(through).tolist():
                fragment = self.fragments[row]
                if not fragment.wake.triggered:
                    fragment.alarm, fragment.stop = None, math.inf
                    fragment.wake.succeed()
