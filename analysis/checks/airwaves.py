"""Replays the rates of uploads that depend on others: by equal shares, and by interference."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, grace
from analysis.store.files import Columns

from .geometry import gain_at
from .segments import Checks, Segments

MOST_SPANS = 100_000  # worked on at once


class AirwavesAudit:
    """`aps` and `users` are positions, as complex numbers. `channels` is by AP, under reuse.

    Interference is replayed only where gains follow from positions, so under reuse it needs that.
    """

    def __init__(self, limits: Mapping[str, Any], aps: Any, users: Any, channels: Any) -> None:
        self.aps = aps
        self.heights = np.broadcast_to(limits["heights_m"], len(aps))
        self.users = users
        self.channels = channels
        self.is_reused = bool(limits["reuse"])
        self.model = {**limits["path_loss"], "coverage": None} if self.is_reused else {}
        self.width = limits["bandwidth_hz"] / (limits["reuse"] or 1)
        self.noise_density = limits["noise_density_w_hz"]
        self.stream = Overlapping()

    def checks(self, links: Columns, sent: Segments, held_to: Any, settled: float) -> Checks:
        """Under whole slots, each row's share is `held_to` some time after its end."""
        names = "power_w", "bandwidth_hz", "gain", "bits", "task", "reserved"
        rows = {name: sent.rows[name] for name in names}
        rows |= {name: links[name][sent.link] for name in ("ap", "user")}
        times = {"start": sent.start, "stop": sent.end, "end": np.fmax(held_to, sent.end)}
        return self._by_channel(*self.stream.add(settled, **times, **rows))

    def finish(self) -> Checks:
        return self._by_channel(*self.stream.add(np.inf))

    def _by_channel(self, rows: Columns, due: Any) -> Checks:
        if due.any() and not self.is_reused:
            yield from self._replay({**rows, "ap": 0 * rows["ap"]}, due & ~rows["reserved"])
        elif due.any():
            for number in np.unique(self.channels[rows["ap"][due]]):
                own = self.channels[rows["ap"]] == number
                yield from self._replay({name: each[own] for name, each in rows.items()}, due[own])

    def _replay(self, rows: Columns, due: Any) -> Checks:
        """For one channel. Between two of its `times`, nothing starts or stops."""
        moments = np.concatenate([rows["start"], rows["stop"], rows["end"]])
        times, places = np.unique(moments, return_inverse=True)
        first, last, released = np.split(places, 3)

        def level(amounts: Any, until: Any) -> Any:
            steps = np.bincount(first, amounts, len(times)) - np.bincount(
                until, amounts, len(times)
            )
            return steps.cumsum()

        reserved, power = rows["reserved"], rows["power_w"]
        for ap in np.unique(rows["ap"][due]).astype(int):
            here = rows["ap"] == ap
            spare = self.width - level(rows["bandwidth_hz"] * (here & reserved), released)
            share = spare / np.maximum(level(1.0 * (here & ~reserved), released), 1.0)
            heard = np.zeros(len(power))
            if self.is_reused:
                distance = np.abs(self.users[rows["user"].astype(int)] - self.aps[ap])
                heard = power * gain_at(distance, self.heights[ap], self.model) * ~here / self.width
            noise = self.noise_density + np.maximum(level(heard, last), 0.0)
            # A running sum forgets weak signals after a strong one, by this much of the noise.
            lost = 1e-15 * heard.sum() / self.noise_density
            own = np.flatnonzero(due & here)
            for part in np.array_split(own, (last - first)[own].sum() // MOST_SPANS + 1):
                counts = (last - first)[part]
                row = np.repeat(np.arange(len(part)), counts)
                span = np.arange(len(row)) + np.repeat(
                    first[part] - counts.cumsum() + counts, counts
                )
                hertz = np.where(reserved[part][row], rows["bandwidth_hz"][part][row], share[span])
                hertz = np.maximum(hertz, 1e-30)  # for the instant in which a band changes hands
                rate = hertz * np.log1p((power * rows["gain"])[part][row] / (hertz * noise[span]))
                carried = np.bincount(row, rate * (times[span + 1] - times[span]), len(part))
                stop, bits = rows["stop"][part], rows["bits"][part]
                seconds = np.maximum(stop - rows["start"][part], 1e-30)  # a sliver can take no time
                allowed = 1e-6 + lost + 2 * grace(stop) / seconds
                holds = np.abs(carried / np.log(2) - bits) <= allowed * bits
                check = "interference" if self.is_reused else "rate"
                yield check, holds, rows["task"][part].astype(int)
