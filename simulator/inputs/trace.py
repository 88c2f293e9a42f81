"""Task traces."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from simulator.errors import ScenarioError
from simulator.numerics.arrays import Floats, Ints

from . import limits
from .given import Held
from .keys import TimedKeys
from .movement.paths import Paths
from .roster import Roster, named
from .tables import headers
from .tables.columns import lookalike_names, read_optional
from .tables.labels import numbers_in
from .tables.table import Source, Table, read_table
from .tables.timestamps import Times, read_times, span_of

_WANTED = {
    "time": headers.TIME,
    "date": headers.DATE,
    "user": headers.USER,
    "size": headers.SIZE,
    "cycles_per_bit": headers.CYCLES_PER_BIT,
    "deadline": headers.DEADLINE,
    "result_size": headers.RESULT_SIZE,
}
_RANGES = {
    "size": (1e-3, 1e15),
    "cycles_per_bit": (1e-6, 1e12),
    "deadline": (1e-6, limits.DURATION),
    "result_size": (0.0, 1e15),
}


@dataclass(frozen=True)
class Trace:
    """Rows in time order, and else in the file's. A NaN attribute comes from the task class."""

    times: Floats
    users: Ints
    attributes: Floats  # (n, 4): size, cycles per bit, deadline, result size
    names: dict[int, str] = field(default_factory=dict)  # of its users, by number


NO_TASKS = Trace(np.zeros(0), np.zeros(0, int), np.zeros((0, 4)))


@dataclass(frozen=True)
class TraceFile:
    table: Table
    times: Floats
    attributes: Floats
    clock: Times
    source: Source

    def later_by(self, seconds: float) -> "TraceFile":
        """Rows from before the run's start get negative times."""
        return replace(self, times=np.round(self.times + seconds, 9))

    def for_users(self, roster: Roster, paths: Paths | None) -> tuple[Trace, list[str]]:
        """The trace and its warnings."""
        warnings: list[str] = []
        path = self.table.path
        order = self.times.argsort(kind="stable")
        known: dict[int, str] = {}
        if "user" in self.table.columns:
            labels = self.table.columns["user"].texts
            in_turn = [*dict.fromkeys(labels[row] for row in order)]
            are_names = all(re.search(r"[^\W\d_]|^\D*$", label) for label in in_turn)
            table = replace(self.table, warnings=warnings)
            users = roster.renumbered(numbers_in(table, "user", roster, in_turn, are_names))
            known = named(users.tolist(), labels)
            if not roster.names:
                warnings += lookalike_names(self.table, labels)
        else:
            users = order.argsort() % len(roster.kept)
        there = (users >= 0) & (self.times >= 0)
        if paths:
            there &= paths.present(np.maximum(users, 0), self.times)
        if not there.any() and not isinstance(path, Held):  # a draw may be unlucky
            raise ScenarioError(f"{path}: no task's user is present. Check 'start' and 'crop'")
        if not there.all():
            why = "are left out, since their users are absent or outside the crop or the run"
            warnings.append(f"{path}: {(~there).sum():,} of {len(there):,} tasks {why}")
        order = order[there[order]]
        return Trace(self.times[order], users[order], self.attributes[order], known), warnings


def read_trace(path: Path, keys: TimedKeys) -> TraceFile:
    dealt = "user" in keys.mapping and not keys.mapping["user"]
    table = read_table(path, keys, _WANTED, [("time",) if dealt else ("time", "user")])
    table, times, numbers = read_times(table, keys.time_format, keys.decimal, [*_RANGES])
    read = read_optional(numbers, _WANTED, _RANGES)
    absent = np.full(len(table.lines), np.nan)
    attributes = np.column_stack([read.get(name, absent) for name in _RANGES])
    users = f" of {len(set(table.columns['user'].texts)):,} user(s)" if not dealt else ""
    reading = f"{len(absent):,} task(s){users} over {span_of(times.seconds)}. {table.reading()}"
    source = Source(table.digest, f"{path}: {reading}", table.warnings)
    return TraceFile(table, times.seconds, attributes, times, source)
