"""What the columns that were not read suggest. They draw warnings, unless the values prove them."""

import re

import numpy as np

from simulator.errors import quote
from simulator.inputs.keys import advice
from simulator.inputs.roster import is_a_count
from simulator.numerics.arrays import Floats, Ints
from simulator.quantities import units

from . import headers, stamps
from .roles import numbered, values_of
from .table import Table

_FRACTIONS = re.compile("ms|msec|(milli|micro)sec(ond)?s?", re.I)
_FLAGS = {"yes", "no", "y", "n", "true", "false", ""}


def refuse_bare_dates(table: Table) -> None:
    """Dates are not the times, if another column has times of day."""
    times = table.columns["time"]
    if all(map(stamps.is_day, times.texts)):
        for title, texts in table.unread().items():
            if any(map(stamps.has_clock, texts)):
                raise table.error(
                    0,
                    f"{quote(times.header)} has only dates, and {quote(title)} has times of day. "
                    f"Say which is the time: {advice('time', title)} or "
                    f"{advice('time', times.header)}",
                )


def doubt_fractions(table: Table) -> None:
    """Beside times in whole seconds, a column of milliseconds may hold their fractions."""
    first = table.columns["time"].texts[0]
    if stamps.has_clock(first) and "." not in first[-7:]:
        for title in filter(_FRACTIONS.fullmatch, table.ignored):
            table.warn(0, f"{quote(title)} is not read. Add it to the times, as a fraction")


def doubt_days(table: Table, seconds: Floats, of_day: bool) -> None:
    """For times that have no date. They are refused if they fall only as the day changes."""
    falls = np.diff(seconds[: len(table.sample)]) < 0
    for title, texts in table.unread().items():
        changes = headers.CALENDAR & {*headers.words(title)} and len(set(texts)) > 1
        if changes and (stamps.is_day(texts[0]) or not stamps.has_clock(texts[0])):
            key = advice("date", title, "" if of_day else "day")
            text = (
                f"{quote(title)} changes from row to row, so the times may run on, or start again "
                f"each day. If they run on, write 'columns: {{date: none}}'. If not, write {key}"
            )
            if not of_day and not texts[0].isdigit():
                text += ", with the days numbered"
            if falls.any() and np.diff(numbered(texts))[falls].all():
                raise table.error(0, text)
            table.warn(0, text)


def doubt_list(table: Table, coordinates: Floats) -> None:
    """In a list of users, one row is one user. Somebody at several places is a log of movement."""
    cure = (
        f"so this looks like a log of movement. Give it as 'mobility: {{file: {table.path.name}}}' "
        "under 'users'. If each row is a user of its own, write 'columns: {name: none}'"
    )
    names = table.columns.get("name") or table.columns.get("other_name")
    # Users with names of their own may share a bus, or a time.
    is_named = names and ("name" in table.columns or not is_a_count(names.texts))
    others = {} if is_named else table.unread()
    suspects = {names.header: names.texts} if names else {}
    suspects |= {title: own for title, own in others.items() if _may_name_users(title, own)}
    for title, labels in suspects.items():
        firsts: dict[str, int] = {}
        homes = [
            firsts.setdefault(label, row) if label else row for row, label in enumerate(labels)
        ]
        if len(moved := np.flatnonzero((coordinates[homes] != coordinates[: len(homes)]).any(1))):
            who = ", ".join(map(quote, [*dict.fromkeys(labels[row] for row in moved)][:5]))
            text = f"{title} repeats {who} at other places, {cure}"
            if "name" in table.columns:
                raise table.error(moved[0], text)
            return table.warn(moved[0], text)  # two people may be called alike
    for title, texts in others.items():
        is_time = headers.match(title, headers.TIME, headers.Fit.QUALIFIED)
        # Beside numbered rows, a `T` that goes up and down is a property of each user.
        if is_time and len(set(texts)) > 1 and not (names and _falls(texts)):
            return table.warn(0, f"{quote(title)} changes, and no column names the users, {cure}")


def _falls(texts: list[str]) -> bool:
    return bool((np.diff(values_of(texts, units.TIME)) < 0).any())


def _may_name_users(title: str, texts: list[str]) -> bool:
    return headers.names_somebody(title) and not {text.lower() for text in texts} <= _FLAGS


def users_of_fixes(table: Table, time: Floats, places: Floats, own_file: bool) -> str | None:
    """For a log with no known column of users: the header of the one that parts its paths.

    A column parts them if the steps between its fixes are then under half as long.
    """
    size = len(table.sample)

    def mean_step(user: Ints) -> float:
        order = np.lexsort((time[:size], user))
        return np.hypot(*np.diff(places[order], axis=0)[np.diff(user[order]) == 0].T).mean()

    repeating = {t: own for t, own in table.unread().items() if 0 < 2 * (len({*own}) - 1) < size}
    parting = [
        title
        for title, texts in repeating.items()
        if 2 * mean_step(numbered(texts)) < mean_step(np.zeros(size, int))
    ]
    named = [title for title, texts in repeating.items() if _may_name_users(title, texts)]
    for title, texts in repeating.items():
        is_index = headers.match(title, headers.INDEX) and not texts[0][:1].isdigit()
        if (is_index and not own_file) or [title] == [each for each in named if each in parting]:
            return title
    for title in (parting or ([] if own_file else named))[:1]:
        text = (
            f"no header names the users, but {quote(title)} may. If it does, write "
            f"{advice('user', title or 'HEADER')}. If all the rows are one user's, write "
            "'columns: {user: none}'"
        )
        if parting:
            raise table.error(0, text)
        table.warn(0, text)
    return None
