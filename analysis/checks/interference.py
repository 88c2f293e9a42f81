"""Replays the interference from the rows of transmissions, where gains follow from positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, grace
from analysis.store.files import Columns

from .geometry import gain_at
from .segments import Checks, Segments

MOST_SPANS = 1_000_000  # worked on at once


class InterferenceAudit:
    """`aps` and `users` are positions, as complex numbers."""

    def __init__(self, limits: Mapping[str, Any], aps: Any, users: Any, channels: Any) -> None:
        self.aps = aps
        self.users = users
        self.channels = channels
        self.model = {**limits["path_loss"], "coverage": None}
        self.width = limits["bandwidth_hz"] / limits["reuse"]
        self.noise_density = limits["noise_density_w_hz"]
        self.stream = Overlapping()

    def checks(self, links: Columns, sent: Segments, settled: float) -> Checks:
        rows = {
            name: sent.rows[name] for name in ("power_w", "bandwidth_hz", "gain", "bits", "task")
        }
        rows |= {name: links[name][sent.link] for name in ("ap", "user")}
        return self._by_channel(*self.stream.add(settled, start=sent.start, end=sent.end, **rows))

    def finish(self) -> Checks:
        return self._by_channel(*self.stream.add(np.inf))

    def _by_channel(self, rows: Columns, due: Any) -> Checks:
        for number in np.unique(self.channels[rows["ap"][due]]) if due.any() else []:
            own = self.channels[rows["ap"]] == number
            yield from self._replay({name: column[own] for name, column in rows.items()}, due[own])

    def _replay(self, rows: Columns, due: Any) -> Checks:
        """For one channel. Between two of its `times`, nothing starts or stops."""
        start, end, power, band, gain, bits, task, ap, user, _ = rows.values()
        times, places = np.unique(np.concatenate([start, end]), return_inverse=True)
        first, last = np.split(places, 2)
        spans = np.diff(times)
        sources = self.users[user.astype(int)]
        for victim in np.unique(ap[due]).astype(int):
            heard = power * gain_at(np.abs(sources - self.aps[victim]), self.model) * (ap != victim)
            level = np.bincount(places, np.append(heard, -heard)).cumsum() / self.width
            noise = self.noise_density + np.maximum(level, 0.0)
            own = np.flatnonzero(due & (ap == victim))
            for part in np.array_split(own, (last - first)[own].sum() // MOST_SPANS + 1):
                counts = (last - first)[part]
                row = np.repeat(np.arange(len(part)), counts)
                span = np.arange(len(row)) + (first[part] - counts.cumsum() + counts)[row]
                rate = band[part][row] * np.log1p((power * gain / band)[part][row] / noise[span])
                carried = np.bincount(row, rate * spans[span], len(part)) / np.log(2)
                # A running sum forgets weak signals after a strong one, by this much of the noise.
                lost = 1e-15 * heard.sum() / self.width / self.noise_density
                allowed = 1e-6 + lost + 2 * grace(end[part]) / (end - start)[part]
                holds = np.abs(carried - bits[part]) <= allowed * bits[part]
                yield "interference", holds, task[part].astype(int)
