"""Reads a gain table in either form, and matches its users and APs with the scenario's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import ScenarioError
from simulator.inputs import limits
from simulator.inputs.formats.data import read_data
from simulator.inputs.formats.grid import Grid
from simulator.inputs.keys import GainKeys
from simulator.inputs.roster import Roster, as_number, in_natural_order, is_a_count, named
from simulator.inputs.tables import headers
from simulator.inputs.tables.labels import numbers_in, taken_in_order
from simulator.inputs.tables.roles import NoHeader
from simulator.inputs.tables.table import Cells, Source, Table, read_table
from simulator.inputs.tables.timestamps import Times, read_times, span_of
from simulator.inputs.text import read_bytes
from simulator.numerics.arrays import Floats, Ints
from simulator.quantities.numerals import tidy

from .arrays import MAT, NPY, one_octave_matrix, read_mat, read_npy
from .matrix import Matrix, check_size, read_matrix
from .values import WORDS, as_gains, form_of, read_values, refuse_levels

_WANTED = {
    "user": headers.USER,
    "ap": headers.AP,
    "time": headers.TIME,
    "date": headers.DATE,
} | headers.CHANNEL
SIDES = {"user": "users", "ap": "access_points"}
_NOUNS = {"user": "users", "ap": "APs"}


@dataclass(frozen=True)
class Gains:
    """The links' power gains at the start, and their changes in order of time. 0 is no link."""

    first: Floats  # (users, APs)
    time: Floats
    user: Ints
    ap: Ints
    gain: Floats

    def __deepcopy__(self, _: Any) -> "Gains":
        return self

    names: dict[str, dict[int, str]]  # of its users and access_points, by number


@dataclass(frozen=True)
class GainFile:
    path: Path
    source: Source
    gain: Floats  # by row of `table`, or as (users, APs)
    table: Table | None = None
    clock: Times | None = None
    labels: Mapping[str, list[str]] | None = None  # of a matrix

    def matched(self, rosters: Mapping[str, Roster], start: float) -> tuple[Gains, list[str]]:
        """`rosters` lacks a side that only the table knows of. The run begins at `start`."""
        warnings: list[str] = []
        match = self._match_rows if self.table else self._match_matrix
        (user, users), (ap, aps) = (match(side, rosters, warnings) for side in SIDES)
        names = {}
        for side, numbers, roster in (("user", user, users), ("ap", ap, aps)):
            labels = self.table.columns[side].texts if self.table else (self.labels or {}).get(side)
            if labels:
                names[SIDES[side]] = named(roster.renumbered(numbers).tolist(), labels)
        shape = len(users.kept), len(aps.kept)
        check_size(self.path, *shape)
        first = np.zeros(shape)
        none = np.empty(0, np.int64)
        if self.table is None:
            first = self.gain[np.ix_(user.argsort()[users.kept], ap.argsort()[aps.kept])]
            gains = Gains(np.ascontiguousarray(first), np.empty(0), none, none, np.empty(0), names)
        else:
            time = (
                np.zeros(len(user))
                if self.clock is None
                else np.round(self.clock.seconds - start, 9)
            )
            warnings += _check_rows(self.table, time, user, ap)
            user, ap = users.renumbered(user), aps.renumbered(ap)
            rows = np.lexsort((ap, user, time))
            rows = rows[(user[rows] >= 0) & (ap[rows] >= 0)]
            early, later = rows[time[rows] <= 0], rows[time[rows] > 0]
            set_gains(first, user[early], ap[early], self.gain[early])
            gains = Gains(first, time[later], user[later], ap[later], self.gain[later], names)
        linked = gains.first.max(1) > 0
        linked[gains.user[gains.gain > 0]] = True
        if not linked.all():
            who = f"{(~linked).sum():,} user(s), the first being user {linked.argmin()},"
            warnings.append(f"{self.path}: {who} have no link, so no AP can serve them")
        return gains, warnings

    def _match_matrix(
        self, side: str, rosters: Mapping[str, Roster], warnings: list[str]
    ) -> tuple[Ints, Roster]:
        size = self.gain.shape[side == "ap"]
        roster = rosters.get(SIDES[side]) or Roster.of(size)
        if roster.listed != size:
            other = self.gain.shape[side == "user"]
            cure = "It looks transposed" if other == roster.listed else "Correct one of them"
            raise ScenarioError(
                f"{self.path}: the matrix is {self.gain.shape[0]:,} × {self.gain.shape[1]:,}, but "
                f"the scenario has {roster.listed:,} {_NOUNS[side]}. It needs a row for each user "
                f"and a column for each AP. {cure}"
            )
        labels = list(map(tidy, (self.labels or {}).get(side, [])))
        names = list(map(tidy, roster.names_like(labels) or []))
        if labels and len(set(names)) == size and set(labels) == set(names):
            number = {name: n for n, name in enumerate(names)}
            return np.array([number[label] for label in labels]), roster
        if labels and is_a_count(in_turn := in_natural_order(labels)):
            return np.array([*map(as_number, labels)]) - (as_number(in_turn[0]) or 0), roster
        if labels and roster.path:
            warnings.append(taken_in_order(self.path, side, roster))
        return np.arange(size), roster

    def _match_rows(
        self, side: str, rosters: Mapping[str, Roster], warnings: list[str]
    ) -> tuple[Ints, Roster]:
        table = self.table
        roster = rosters.get(SIDES[side])
        assert table is not None
        labels = in_natural_order({*table.columns[side].texts})
        numbered = [*map(as_number, labels)]
        are_names = None in numbered or not (roster or 0 in numbered)
        if roster and are_names and not roster.names and len(labels) < roster.listed:
            text = f"{len(labels):,} {_NOUNS[side]} are named, of the scenario's {roster.listed:,}"
            raise table.error(0, f"{text}. Correct one of them")
        known = roster or Roster.of(limits.USERS)
        numbers = numbers_in(replace(table, warnings=warnings), side, known, labels, are_names)
        return numbers, roster or Roster.of(numbers.max() + 1)


def set_gains(matrix: Floats, user: Ints, ap: Ints, gain: Floats) -> None:
    """Of several rows for one link, the last counts."""
    _, last = np.unique((user * matrix.shape[1] + ap)[::-1], return_index=True)
    matrix[user[::-1][last], ap[::-1][last]] = gain[::-1][last]


def _check_rows(table: Table, time: Floats, user: Ints, ap: Ints) -> list[str]:
    link = user * (ap.max() + 1) + ap
    order = np.lexsort((link, time))
    for n in np.flatnonzero((np.diff(link[order]) == 0) & (np.diff(time[order]) == 0))[:1]:
        cure = "Keep one" if "time" in table.columns else "Keep one, or add a 'time' column"
        raise table.error(order[n + 1], f"line {table.lines[order[n]]} gives this link too. {cure}")
    warnings = []
    if time.min() > 0:
        warnings.append(f"{table.path}: no link exists until its first row, at {time.min():g} s")
    full = len(np.unique(link)) * len(np.unique(time))
    if full / 2 <= len(link) < full:
        warnings.append(
            f"{table.path}: a link with no row at some time keeps its last value. To say that it "
            "is gone, give it a row with an empty value"
        )
    return warnings


def read_gains(path: Path, keys: GainKeys, counts: Mapping[str, int]) -> GainFile:
    """`counts` are those of the users and APs, or 0 unless the scenario states them."""
    raw, digest = read_bytes(path, limits.DATA_BYTES)
    if raw.startswith(NPY):
        return _from_matrix(path, digest, read_npy(path, raw), keys)
    if raw.startswith(MAT) or (path.suffix == ".mat" and b"\0" in raw[:20]):  # version 4
        return _from_matrix(path, digest, read_mat(path, raw, keys.variable), keys)
    del raw
    data = read_data(path, keys)
    data = data if isinstance(data, Grid) else one_octave_matrix(path, data, keys.variable)
    lone = [side for side in SIDES if side in keys.mapping and not keys.mapping[side]]
    required = [(*(side for side in SIDES if side not in lone), form) for form in WORDS]
    try:
        users = limits.quota(path, "users", limits.USERS, "Study a part of the network")
        table = read_table(path, keys, _WANTED, required, data, users)
    except NoHeader as error:
        refuse_levels(path, error.header)
        if (keys.mapping.keys() | (set(error.found) - {"time", "date"})) - {"user"}:
            matrix = "A matrix has a row for each user, a column for each AP, and no times"
            raise ScenarioError(f"{error}. {matrix}") from None
        return _from_matrix(path, digest, read_matrix(path, data, keys, counts), keys)
    table.columns.update({side: Cells("", "index", ["0"] * len(table.lines)) for side in lone})
    name = max(
        (form for form in WORDS if form in table.columns), key=lambda form: form in keys.mapping
    )
    table, cells, times = table.without(*WORDS.keys() - {name}), table.columns[name], None
    refuse_levels(path, [cells.header])
    form = "gain_db" if name == "gain" and cells.unit.lower() == "db" else name
    links = zip(table.columns["user"].texts, table.columns["ap"].texts, strict=True)
    is_dated = "time" in table.columns and headers.match(table.columns["time"].header, headers.DATE)
    if is_dated and "time" not in keys.mapping and len(set(links)) == len(table.lines):
        table = table.without("time", "date")  # it says when each link was measured
    if "time" in table.columns:
        table, times, _ = read_times(table, keys.time_format, keys.decimal, [name])
    values = read_values(table, name, keys.decimal, form != "gain")
    gain, doubts = as_gains(values, form, table.error, "call the column {}")
    warnings = [*table.warnings, *(f"{path}: {doubt}" for doubt in doubts)]
    sides = (f"{len(set(table.columns[side].texts)):,} {_NOUNS[side][:-1]}(s)" for side in SIDES)
    span = f" over {span_of(times.seconds)}" if times else ""
    reading = f"{path}: {len(gain):,} gains between {' and '.join(sides)}{span}. "
    reading += table.without(*lone).reading()
    return GainFile(path, Source(digest, reading, warnings), gain, table, times)


def _from_matrix(path: Path, digest: str, matrix: Matrix, keys: GainKeys) -> GainFile:
    values, (users, aps) = matrix.values.ravel(), matrix.values.shape
    form = keys.values.replace("-", "_") if keys.values else form_of(values)
    gain, doubts = as_gains(values, form, matrix.blame, "write 'values: {}'")
    reading = f"{path}: a matrix of {users:,} user(s) × {aps:,} AP(s), read as {WORDS[form]}"
    reading += matrix.note
    source = Source(digest, reading, [*matrix.warnings, *(f"{path}: {doubt}" for doubt in doubts)])
    return GainFile(path, source, gain.reshape(users, aps), labels=matrix.labels)
