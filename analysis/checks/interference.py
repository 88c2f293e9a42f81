"""Replays the interference from the rows of transmissions, where gains follow from positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import grace
from analysis.store.files import Columns

from .battery import Checks
from .geometry import gain_at
from .stretches import Stretches

_COLUMNS = ("start_s", "end_s", "power_w", "bandwidth_hz", "gain", "bits", "task")
MOST_SPANS = 1_000_000  # worked on at once


class InterferenceAudit:
    """`aps` and `users` are positions, as complex numbers."""

    def __init__(self, limits: Mapping[str, Any], aps: Any, users: Any, channels: Any) -> None:
        self.aps, self.users, self.channels = aps, users, channels
        self.model = {**limits["path_loss"], "coverage": None}
        self.width = limits["bandwidth_hz"] / limits["reuse"]
        self.noise_density = limits["noise_density_w_hz"]
        self.carried = np.empty((len(_COLUMNS) + 3, 0))

    def checks(self, links: Columns, sent: Stretches, settled: float) -> Checks:
        whose = links["ap"][sent.link], links["user"][sent.link], np.ones(len(sent.task))
        rows = np.array([*(sent.rows[name] for name in _COLUMNS), *whose], float)
        self.carried = np.hstack([self.carried, rows])
        return self._settle(settled)

    def finish(self) -> Checks:
        return self._settle(np.inf)

    def _settle(self, settled: float) -> Checks:
        """Check the rows that no later one can overlap, and keep what the others will need."""
        rows = self.carried
        start, end, *_, ap, _, unchecked = rows
        due, channel = (unchecked > 0) & (end <= settled), self.channels[ap.astype(int)]
        for number in np.unique(channel[due]):
            yield from self._replay(rows[:, channel == number], due[channel == number])
        unchecked[due] = 0
        self.carried = rows[:, end > min(start[unchecked > 0].min(initial=np.inf), settled)]

    def _replay(self, rows: Any, due: Any) -> Checks:
        """For one channel. Between two of its `times`, nothing starts or stops."""
        start, end, power, band, gain, bits, task, ap, user, _ = rows
        times, places = np.unique(np.concatenate([start, end]), return_inverse=True)
        first, last = np.split(places, 2)
        spans, sources = np.diff(times), self.users[user.astype(int)]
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
