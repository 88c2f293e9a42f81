"""The audit of the batteries: their range, their balance, and what the segments drew from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, Timeline, grace
from analysis.store.files import Columns, flies, run_out

from .resources import Resources
from .segments import ROUNDING, Checks, Places, Segments

# What an interval may have. A job that has finished may hold a share, and spend nothing.
_LOADS = ("watts", "links", "share", "sharers", "held", "holders", "spent", "error")


class BatteryAudit:
    """Of the users' batteries, or the APs'. Each row covers the time since its owner's last."""

    def __init__(self, limits: Mapping[str, Any], resources: Resources, side: str) -> None:
        self.side = side
        self.limits = limits
        self.resources = resources
        owners = limits["users"] if side == "user" else len(limits["capacity_hz"])
        given = limits["batteries"][side]
        self.capacity = np.broadcast_to(given["capacity"], owners)
        self.charge = np.array(np.broadcast_to(given["charge"], owners))
        self.time = np.zeros(owners)  # this and the charge are those of each one's last row
        self.efficiency, circuit = (
            np.broadcast_to(limits["devices"][name], limits["users"])
            for name in ("amplifier_efficiency", "circuit_power")
        )
        self.circuit = circuit if side == "user" else np.zeros(owners)
        self.first = len(resources.capacity) if side == "user" else 0  # its first computer
        computers = slice(self.first, self.first + owners)
        self.rates = resources.rates[computers]
        self.full_watts = resources.kappa[computers] * self.rates**3
        self.flown = np.full(
            owners, 0.0 if side == "ap" and flies(limits) else np.inf
        )  # until when legs are known
        self.down: dict[int, float] = {}  # when each AP's battery ran out
        self.last_drawn = np.zeros(owners)
        self.stream = Overlapping()

    def add_rows(self, table: Columns) -> Checks:
        own = np.flatnonzero(table[self.side] >= 0)
        own = own[table[self.side][own].argsort(kind="stable")]
        owner, time, charge, spent, harvest = (
            table[name][own] for name in (self.side, "time_s", "charge_j", "spent_j", "harvest_j")
        )
        places = Places(self.side, owner, time)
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
        if self.side == "ap":
            self.down = run_out(table) | self.down
            stops = np.full(len(self.time), self.limits["duration_s"])
            np.minimum.at(stops, list(self.down), list(self.down.values()))
            idle = np.broadcast_to(self.limits["idle_powers_w"], len(self.time))[owner]
            spent = spent - idle * np.maximum(np.minimum(time, stops[owner]) - start, 0.0)
            error = error + idle * grace(time)
        # Within its time the charge only fell, so `left` was the lowest.
        self._add(-np.inf, owner, start, time, is_drawn=False, spent=spent, left=left, error=error)

    def add_moves(self, legs: Columns) -> None:
        if self.side == "ap" and flies(self.limits):
            known = (legs["ap"] >= 0) & (legs["ap"] < len(self.time))
            ap, start, end, watts = (
                legs[name][known] for name in ("ap", "start_s", "end_s", "power_w")
            )
            np.maximum.at(self.flown, ap, end)
            self._add(-np.inf, ap, start, end, watts=watts)

    def checks(self, links: Columns, sent: Segments, ran: Segments, settled: float) -> Checks:
        """`links` also has each link's `user`."""
        settled = min(settled, self.time.min(), self.flown.min())
        if self.side == "user":
            user = links["user"][sent.link]
            watts = sent.rows["power_w"] / self.efficiency[user]
            self._add(-np.inf, user, sent.start, sent.end, watts=watts, links=1.0)
        owner = self.resources.computer(links)[ran.link] - self.first
        own = (owner >= 0) & (owner < len(self.time))
        share = ran.rows["cpu_hz"][own] / self.rates[owner[own]]
        # Under equal shares a row has only a mean rate, but its count gives the server's total.
        is_mean = (self.resources.discipline[owner[own] + self.first] == "equal") & ~ran.rows[
            "reserved"
        ][own]
        loads = {"share": share * ~is_mean, "sharers": 1.0 * is_mean}
        if self.limits["whole_slots"]:
            is_last = (np.diff(ran.link, append=-1) != 0)[own]
            released = np.where(is_last, links["compute_end_s"][ran.link][own], ran.end[own])
            held = {"held": loads["share"], "holders": loads["sharers"]}
            self._add(-np.inf, owner[own], ran.end[own], released, is_drawn=False, **held)
        return self._checks(*self._add(settled, owner[own], ran.start[own], ran.end[own], **loads))

    def _add(
        self, settled: float, owner: Any, start: Any, end: Any, is_drawn: bool = True, **loads: Any
    ) -> Any:
        if is_drawn:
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
        share, sharers, held, holders = (
            line.total(rows[name]) for name in ("share", "sharers", "held", "holders")
        )
        each = np.maximum(1.0 - share - held, 0.0) / np.maximum(sharers + holders, 1.0)
        shared = sharers * np.minimum(each, self.resources.core[self.first + line.group])
        load = np.minimum(share + shared, 1.0 + ROUNDING)
        watts += self.full_watts[line.group] * load**3
        drawn = line.integral(watts)
        # These are differences of running sums, over all the owners.
        error = rows["error"] + 4 * ROUNDING * drawn + watts.max(initial=0.0) * grace(rows["end"])
        holds = (np.abs(rows["spent"] - drawn) <= error) & (rows["left"] >= -error)
        places = Places(self.side, rows["owner"], rows["end"])
        yield "battery", holds | ~due | np.isnan(rows["left"]), places

    def finish(self) -> Checks:
        yield from self._checks(*self.stream.add(np.inf))
        places = Places(self.side, np.arange(len(self.time)), self.last_drawn)
        yield "battery", self.last_drawn <= self.time + grace(self.time), places
