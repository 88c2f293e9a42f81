"""The audit of the batteries: their range, their balance, and what the segments drew from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, Timeline, grace
from analysis.store.files import LOCAL, Columns

from .resources import Resources
from .segments import ROUNDING, Checks, Segments

_LOADS = ("watts", "links", "share", "spent")  # what an interval may have


class _Places:
    """Names the row of a fault, without making a name for every row."""

    def __init__(self, side: str, owner: Any, time: Any) -> None:
        self.side, self.owner, self.time = side, owner, time

    def __getitem__(self, row: int) -> str:
        return f"{self.side} {self.owner[row]:.0f}, t = {self.time[row]:g} s"


class BatteryAudit:
    """Of the users' batteries, or the APs'. Each row covers the time since its owner's last."""

    def __init__(self, limits: Mapping[str, Any], resources: Resources, side: str) -> None:
        self.side = side
        owners = limits["users"]
        given = limits["batteries"][side]
        self.capacity = np.broadcast_to(given["capacity"], owners)
        self.charge = np.array(np.broadcast_to(given["charge"], owners))
        self.time = np.zeros(owners)  # this and the charge are those of each one's last row
        self.efficiency, self.circuit = (
            np.broadcast_to(limits["devices"][name], owners)
            for name in ("amplifier_efficiency", "circuit_power")
        )
        self.rates = resources.rates[-owners:]
        self.full_watts = resources.kappa[-owners:] * self.rates**3
        self.last_drawn = np.zeros(owners)
        self.stream = Overlapping()

    def add_rows(self, table: Columns) -> Checks:
        own = np.flatnonzero(table[self.side] >= 0)
        own = own[table[self.side][own].argsort(kind="stable")]
        owner, time, charge, spent, harvest = (
            table[name][own] for name in (self.side, "time_s", "charge_j", "spent_j", "harvest_j")
        )
        places = _Places(self.side, owner, time)
        if not len(own) or owner[-1] >= len(self.time):
            yield "battery", owner < len(self.time), places
            return
        is_first = np.diff(owner, prepend=-1) > 0
        start = np.where(is_first, self.time[owner], np.roll(time, 1))
        before = np.where(is_first, self.charge[owner], np.roll(charge, 1))
        self.time[owner], self.charge[owner] = time, charge
        capacity = self.capacity[owner]
        error = (
            ROUNDING * charge + ROUNDING * before + 1e-11 * spent / np.maximum(time - start, 1e-6)
        )
        left = before - spent
        follows = np.abs(np.minimum(np.maximum(left, 0) + harvest, capacity) - charge) <= error
        in_range = (charge >= 0) & (charge <= capacity) & (harvest >= 0) & (time >= start)
        yield "battery", follows & in_range, places
        # Within its time the charge only fell, so `left` was the lowest.
        self._add(-np.inf, owner, start, time, spent=spent, left=left + error)

    def checks(self, links: Columns, sent: Segments, ran: Segments, settled: float) -> Checks:
        """`links` also has each link's `user`."""
        settled = min(settled, self.time.min())
        user = links["user"][sent.link]
        watts = sent.rows["power_w"] / self.efficiency[user]
        self._add(-np.inf, user, sent.start, sent.end, watts=watts, links=1.0)
        own = links["ap"][ran.link] == LOCAL
        user = links["user"][ran.link][own]
        share = ran.rows["cpu_hz"][own] / self.rates[user]
        return self._checks(*self._add(settled, user, ran.start[own], ran.end[own], share=share))

    def _add(self, settled: float, owner: Any, start: Any, end: Any, **loads: Any) -> Any:
        if "spent" not in loads:
            np.maximum.at(self.last_drawn, owner, end)
        columns = {name: np.zeros(len(owner)) for name in _LOADS} | {"left": np.nan} | loads
        columns = {name: np.broadcast_to(each, len(owner)) for name, each in columns.items()}
        return self.stream.add(settled, owner=owner, start=start, end=end, **columns)

    def _checks(self, rows: Columns, due: Any) -> Checks:
        if not due.any():
            return
        line = Timeline(rows["owner"], rows["start"], rows["end"])
        watts = line.total(rows["watts"]) + self.circuit[line.group] * (
            line.total(rows["links"]) > 0.5
        )
        watts += self.full_watts[line.group] * line.total(rows["share"]) ** 3
        drawn = line.integral(watts)
        # These are differences of running sums, over all the owners.
        error = ROUNDING * drawn + watts.max(initial=0.0) * grace(rows["end"])
        holds = (np.abs(rows["spent"] - drawn) <= error) & (rows["left"] >= -error)
        places = _Places(self.side, rows["owner"], rows["end"])
        yield "battery", holds | ~due | np.isnan(rows["left"]), places

    def finish(self) -> Checks:
        yield from self._checks(*self.stream.add(np.inf))
        places = _Places(self.side, np.arange(len(self.time)), self.last_drawn)
        yield "battery", self.last_drawn <= self.time + grace(self.time), places
