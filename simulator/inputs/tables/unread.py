"""What the columns that were not read suggest. They draw warnings, unless the values prove them."""

import numpy as np

from simulator import units
from simulator.arrays import Floats, Ints
from simulator.errors import quote
from simulator.inputs.keys import advice
from simulator.inputs.limits import JUMP
from simulator.inputs.roster import is_a_count

from . import headers, stamps
from .roles import numbered, values_of
from .table import Table

_FLAGS = {"yes", "no", "y", "n", "true", "false", ""}
AS_MOVEMENT = (
    "so this looks like a log of movement. Give it as 'mobility: {{file: {}}}' under 'users'. "
    "If each row is a user of its own, write 'columns: {{name: none}}'"
)


def doubt_days(table: Table, seconds: Floats, of_day: bool) -> None:
    """For times that have no date: does another column count the days?"""
    seconds = seconds[: len(table.sample)]
    for title, texts in table.unread().items():
        if not headers.CALENDAR & set(headers.words(title)) or len(set(texts)) < 2:
            continue
        if np.ptp(values_of(texts, units.TIME) - seconds) < 1 and stamps.has_date(texts[0]):
            continue  # both tell the same time
        key = advice("date", title, "" if of_day else "day")
        text = (
            f"{quote(title)} changes from row to row, so the times may run on, or start again "
            f"each day. If they run on, write 'columns: {{date: none}}'. If not, write {key}"
        )
        if not of_day and not texts[0].isdigit():
            text += ", with the days numbered"
        days = np.diff(numbered(texts))
        falls = np.diff(seconds) < 0
        if (days >= 0).all() and falls.any() and (days[falls] > 0).all() and _in_order(texts):
            raise table.error(0, text)
        table.warn(0, text)


def _in_order(days: list[str]) -> bool:
    return not (np.diff(values_of(list(dict.fromkeys(days)), units.TIME)) < 0).any()


def moved(labels: list[str], coordinates: Floats) -> list[int]:
    """The rows whose label has come before, at another place."""
    firsts: dict[str, int] = {}
    return [
        row
        for row, label in enumerate(labels)
        if label and (coordinates[firsts.setdefault(label, row)] != coordinates[row]).any()
    ]


def doubt_list(table: Table, coordinates: Floats) -> None:
    """For a list of users: is it a log of movement?"""
    ids = table.columns.get("other_name")
    if "name" in table.columns or (ids and not is_a_count(ids.texts)):
        return  # each row has a name of its own, and named users may share a bus
    cure = AS_MOVEMENT.format(table.path.name)
    for title, texts in table.unread().items():
        if _may_name_users(title, texts) and (rows := moved(texts, coordinates)):
            table.warn(rows[0], f"{title} repeats {quote(texts[rows[0]])} at other places, {cure}")
            return
        if headers.match(title, headers.TIME, headers.Fit.QUALIFIED) or stamps.has_clock(texts[0]):
            steps = np.diff(values_of(texts, units.TIME))
            if len(set(texts)) > 1 and (ids is None or (steps >= 0).all()):
                table.warn(0, f"{quote(title)} changes, and no column names the users, {cure}")
                return


def _may_name_users(title: str, texts: list[str]) -> bool:
    return headers.names_somebody(title) and not {text.lower() for text in texts} <= _FLAGS


def users_of_fixes(table: Table, time: Floats, places: Floats, own_file: bool) -> str | None:
    """For a log with no known column of users: the header of the one that parts its paths."""
    size = len(table.sample)

    def legs(user: Ints) -> tuple[float, bool]:
        """Their mean length, and whether one is a jump."""
        order = np.lexsort((time[:size], user))
        joined = np.diff(user[order]) == 0
        metres = np.hypot(*np.diff(places[order], axis=0)[joined].T)
        return metres.mean(), (metres > JUMP * np.diff(time[order])[joined]).any()

    named, parting = [], []
    for title, texts in table.unread().items():
        user = numbered(texts)
        if not 0 < 2 * user.max() < size:
            continue  # a path needs two fixes
        interleaved = np.count_nonzero(np.diff(user[time[:size].argsort()])) > user.max()
        parted, still_jumps = legs(user)
        as_one, jumps = legs(0 * user)
        if 2 * parted < as_one and (interleaved or jumps > still_jumps):
            parting.append(title)
        is_index = headers.match(title, headers.INDEX) and not texts[0][:1].isdigit()
        if is_index or _may_name_users(title, texts):
            named.append(title)

    proven = [
        t for t in named if t in parting or (headers.match(t, headers.INDEX) and not own_file)
    ]
    if len(proven) == 1:
        return proven[0]
    for title in (proven or parting or ([] if own_file else named))[:1]:
        text = (
            f"no header names the users, but {quote(title)} may. If it does, write "
            f"{advice('user', title or 'HEADER')}. If all the rows are one user's, write "
            "'columns: {user: none}'"
        )
        if parting:
            raise table.error(0, text)
        table.warn(0, text)
    return None
