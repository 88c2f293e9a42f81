"""Tables of harvested power. Each value holds until its owner's next row."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import quote
from simulator.numerics.arrays import Floats
from simulator.numerics.instants import rounding_at
from simulator.quantities import units

from .keys import TimedKeys, advice
from .roster import Roster
from .tables import headers
from .tables.labels import numbers_in
from .tables.table import Source, Table, read_table
from .tables.timestamps import Times, read_times, span_of

_POWER = headers.Wanted(units.POWER, ("harvest", "power", "harvestedpower"))
_NODES = (*headers.MOVER.headers, "sensor", "sensorid")
_OWNERS = {"user": replace(headers.USER, headers=_NODES), "ap": headers.AP}


class Curve(NamedTuple):
    """Before its first time, the power is 0."""

    times: Floats
    watts: Floats

    def watts_at(self, time: float) -> float:
        rows = int(self.times.searchsorted(time + rounding_at(time), "right"))
        return self.watts.item(rows - 1) if rows else 0.0

    def joules(self, start: float, end: float) -> float:
        first, last = self.times.searchsorted([start, end], "right").tolist()
        rows = slice(max(first - 1, 0), last)
        return float(self.watts[rows] @ np.diff(np.maximum(self.times[rows], start), append=end))


@dataclass(frozen=True)
class HarvestFile:
    table: Table
    side: str  # user or ap
    clock: Times
    watts: Floats
    source: Source

    def curves(self, roster: Roster, delay: float) -> tuple[list[Curve], list[str]]:
        """One for each owner, and the warnings. The rows come `delay` later than they say."""
        table = replace(self.table, warnings=[])
        times = self.clock.seconds + delay
        order = times.argsort(kind="stable")
        if self.side not in table.columns:
            cure = f"If the rows are for different {self.side}s, give them a column '{self.side}'"
            for row in np.flatnonzero(np.diff(times) < 0)[:1]:
                raise table.error(row + 1, f"the time goes back. {cure}. Otherwise sort them")
            if unread := [
                title for title in table.ignored if title and self.side not in table.mapped
            ]:
                table.warnings.append(
                    f"{table.path}: every {self.side} gets the same harvest. If {quote(unread[0])} "
                    f"says whose it is, write {advice(self.side, unread[0])}"
                )
            return [self._curve(times, order)] * len(roster.kept), table.warnings
        labels = table.columns[self.side].texts
        in_turn = [*dict.fromkeys(labels[row] for row in order)]
        are_names = all(re.search(r"[^\W\d_]", label) for label in in_turn)
        owners = roster.renumbered(numbers_in(table, self.side, roster, in_turn, are_names))
        order = order[owners[order].argsort(kind="stable")]
        edges = owners[order].searchsorted(np.arange(len(roster.kept) + 1))
        curves = [self._curve(times, rows) for rows in np.split(order, edges)[1:-1]]
        if lacking := [n for n, each in enumerate(curves) if not len(each.times)]:
            table.warnings.append(
                f"{table.path}: {len(lacking):,} {self.side}(s) have no row, and so harvest "
                f"nothing. The first is number {lacking[0]}"
            )
        return curves, table.warnings

    def _curve(self, times: Floats, rows: np.ndarray) -> Curve:
        curve = Curve(times[rows], self.watts[rows])
        for n in np.flatnonzero((np.diff(curve.times) == 0) & (np.diff(curve.watts) != 0))[:1]:
            cure = f"If they are for different {self.side}s, add a column '{self.side}'"
            raise self.table.error(rows[n + 1], f"an earlier row has another power then. {cure}")
        return curve


def read_harvest(path: Path, keys: TimedKeys, side: str) -> HarvestFile:
    wanted = {"time": headers.TIME, "date": headers.DATE, side: _OWNERS[side], "power": _POWER}
    table = read_table(path, keys, wanted, [("time", "power")])
    table, times, numbers = read_times(table, keys.time_format, keys.decimal, ["power"])
    watts = numbers.read("power", units.POWER, 0.0, 1e9)
    reading = f"{len(watts):,} power(s) over {span_of(times.seconds)}. {table.reading()}"
    source = Source(table.digest, f"{path}: {reading}", table.warnings)
    return HarvestFile(table, side, times, watts, source)
