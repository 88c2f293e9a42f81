"""Task traces."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from simulator import units
from simulator.arrays import Floats, Ints
from simulator.errors import ScenarioError, quote
from simulator.numerals import tidy

from . import limits
from .given import Held
from .keys import TimedKeys, advice
from .movement.paths import Paths
from .roster import Roster, as_number, named
from .tables import headers
from .tables.columns import doubt_optional, lookalike_names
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
_DAMAGED = re.compile("[\x00-\x1f\x7f-\x9f\ufffd]")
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
        warnings = []
        path = self.table.path
        order = self.times.argsort(kind="stable")
        known: dict[int, str] = {}
        if "user" in self.table.columns:
            labels = self.table.columns["user"].texts
            names = roster.names_like(set(labels))
            users = roster.renumbered(_user_numbers(self.table, self.times, roster, names))
            known = named(users.tolist(), labels)
            if roster.path and not names and None in map(as_number, set(labels)):
                warnings.append(
                    f"{path} names its users, but {roster.path} has no column of "
                    "names, so they take its rows in order of their first task. To match them, "
                    "write 'columns: {name: HEADER}' under 'users'"
                )
            elif not names:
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
    read = {
        name: numbers.read(name, _WANTED[name].kind or units.TIME, *span, optional=True)
        for name, span in _RANGES.items()
        if name in table.columns
    }
    absent = np.full(len(table.lines), np.nan)
    attributes = np.column_stack([read.get(name, absent) for name in _RANGES])
    doubt_optional(table, read, _RANGES)
    users = f" of {len(set(table.columns['user'].texts)):,} user(s)" if not dealt else ""
    reading = f"{len(absent):,} task(s){users} over {span_of(times.seconds)}. {table.reading()}"
    source = Source(table.digest, f"{path}: {reading}", table.warnings)
    return TraceFile(table, times.seconds, attributes, times, source)


def _user_numbers(table: Table, times: Floats, roster: Roster, names: list[str] | None) -> Ints:
    cells = table.columns["user"]
    count = roster.listed
    labels = [tidy(text) for text in cells.texts]
    if "" in labels:
        raise table.error(labels.index(""), "the user is empty. Fill it in, or remove the row")
    for row, label in enumerate(labels):
        if _DAMAGED.search(label):
            raise table.error(row, f"user {quote(label)} holds a damaged character. Type it again")
    numbers = {label: as_number(label) for label in set(labels)}
    listed = {tidy(name): number for number, name in enumerate(names or [])}
    choose = f"Say which with {advice('user', cells.header, 'index')} or 'unit: name'"
    reading = cells.unit.lower() or "name" * roster.by_name
    if reading not in ("", "index", "name"):
        raise table.error(
            0, f"users are given by index or by name, not {quote(cells.unit)}. {choose}"
        )
    if not reading:
        numeric = [
            any(map(str.isdigit, label)) and not any(map(str.isalpha, label)) for label in labels
        ]
        all_listed = listed.keys() >= numbers.keys()
        if all_listed and all(number in range(count) for number in numbers.values()):
            for row in [row for row, label in enumerate(labels) if listed[label] != numbers[label]][
                :1
            ]:
                both = "a row number, counted from 0, or a name in the users' file"
                raise table.error(row, f"user {quote(labels[row])} may be {both}. {choose}")
        reading = "name" if all_listed or not any(numeric) else "index"

    if reading == "index":
        known = {label: number for label, number in numbers.items() if number in range(count)}
        cure = f"The users are numbered 0 to {count - 1}. If these are names, not numbers: {choose}"
    elif names:
        known = dict(listed)
        cure = f"{roster.path} does not list that name"
        if len(listed) < len(names):
            raise table.error(0, "this trace names its users, but the users' file repeats a name")
    else:
        first_seen = dict.fromkeys(labels[row] for row in times.argsort(kind="stable"))
        known = dict(zip(first_seen, range(count), strict=False))
        cure = (
            f"The trace names {len(first_seen)} users and the scenario has {count}. Raise "
            "users.count"
        )
    for row, label in enumerate(labels):
        if label not in known:
            raise table.error(row, f"user {quote(label)} does not exist. {cure}")
    return np.array([known[label] for label in labels], np.int64)
