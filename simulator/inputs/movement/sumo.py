"""SUMO's floating car data (FCD), as XML or CSV. A step that does not list a user lacks it."""

import math
import re
from array import array
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs import limits
from simulator.inputs.formats.grid import Grid
from simulator.inputs.formats.markup import XmlReader
from simulator.inputs.keys import MovementKeys
from simulator.inputs.tables.headers import Wanted
from simulator.inputs.tables.table import Cells, Table, read_table
from simulator.inputs.tables.timestamps import read_times
from simulator.inputs.text import Text
from simulator.numerics.arrays import Floats, Ints

from .fixes import Fixes
from .table import WANTED, fixes_of

# In the options that SUMO echoes, with each of its words for true.
_IN_DEGREES = re.compile(r"""fcd-output\.geo\s+value\s*=\s*["'](true|1|yes|on|x|t)["']""", re.I)
_PARTS = {"user": "id", "x": "x", "y": "y"}
_COLUMNS = WANTED | {
    "time": replace(WANTED["time"], headers=("timesteptime",)),
    **{name: replace(WANTED[name], headers=(f"vehicle{part}",)) for name, part in _PARTS.items()},
    **{f"person_{part}": Wanted(None, (f"person{part}",)) for part in _PARTS.values()},
}


class _Reader(XmlReader):
    def __init__(self, path: Path, quota: limits.Quota) -> None:
        super().__init__(path)
        self.quota = quota
        self.steps = array("d")
        self.users: dict[tuple[str, str], int] = {}
        self.values = array("d")  # user, time, x, y and line of each fix
        self.parser.StartElementHandler = self._element

    def _element(self, tag: str, given: dict[str, str]) -> None:
        try:
            if tag == "timestep":
                self.steps.append(_seconds(given["time"]))
            elif tag in ("vehicle", "person") and self.steps:
                user = self.users.setdefault((tag, given["id"]), len(self.users))
                line = self.parser.CurrentLineNumber
                now = self.steps[-1]
                self.values.extend((user, now, float(given["x"]), float(given["y"]), line))
        except KeyError as missing:
            raise self.error(f"<{tag}> has no {missing}. Export it with --fcd-output") from None
        except ValueError:
            shown = " ".join(given.get(name, "") for name in ("time", "x", "y")).strip()
            raise self.error(f"{quote(shown)} should be plain numbers. Correct them") from None
        if len(self.users) > limits.USERS:
            self.quota(len(self.users))


def _seconds(text: str) -> float:
    """SUMO may also write days, hours, minutes and seconds."""
    parts = zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False)
    seconds = sum(float(part) * size for part, size in parts)
    if not math.isfinite(seconds):
        raise ValueError(text)
    return seconds


def _leaves(user: Ints, time: Floats, steps: Any) -> Any:
    """By fix: whether the next step lacks its user.

    A user who is never listed in two steps in a row was only thinned out.
    """
    steps = np.unique(steps)
    step = steps.searchsorted(time)
    lengths = np.diff(steps, append=math.inf)
    listed = user * (len(steps) + 1) + step
    stays = np.isin(listed + 1, listed)
    return ~stays & np.isin(user, user[stays & (lengths[step] < 1.5 * lengths.min())])


def read_sumo(path: Path, content: str, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    reader = _Reader(path, quota)
    reader.parse(content)
    if not reader.values:
        raise ScenarioError(
            f"{path}: no <timestep> holds a <vehicle> or a <person>. Give the file that SUMO "
            "writes with --fcd-output"
        )
    number, time, x, y, line = np.frombuffer(reader.values).reshape(-1, 5).T
    names = [
        f"person {name}" if tag == "person" and ("vehicle", name) in reader.users else name
        for tag, name in reader.users
    ]
    announced = "latitude" in keys.mapping or _IN_DEGREES.search(content[:20_000])
    axes = keys.axes or ("lon-lat" if announced else "x-y")
    user = number.astype(np.int64)
    return Fixes(
        path,
        "SUMO FCD" + (" in degrees" if axes != "x-y" else ""),
        names,
        user,
        time.copy(),
        np.column_stack((y, x) if axes == "lon-lat" else (x, y)),
        line.astype(np.int64),
        axes != "x-y",
        leaves=_leaves(user, time, reader.steps),
    )


def read_sumo_csv(path: Path, text: Text | Grid, keys: MovementKeys, quota: limits.Quota) -> Fixes:
    forms = [("x", "y"), ("person_x", "person_y"), ("latitude", "longitude")]
    table = read_table(path, keys, _COLUMNS, [("time", *form) for form in forms], text, quota)
    table, clock = _with_persons(table), table.columns["time"].texts
    for row, text_of in enumerate(clock):
        if re.fullmatch(r"\d+(:\d+){2,3}(\.\d+)?", text_of):
            clock[row] = f"{_seconds(text_of):.17e}"
    steps = read_times(table, keys.time_format, keys.decimal, ["x", "y"])[1].seconds
    # A step in which nobody drives is a row with only a time.
    others = [cells.texts for name, cells in table.columns.items() if name != "time"]
    rows = [row for row, cells in enumerate(zip(*others, strict=True)) if any(cells)]
    fixes = fixes_of(table.keeping(rows) if rows else table, keys, "SUMO's CSV")
    return replace(fixes, leaves=_leaves(fixes.user, fixes.time, steps))


def _with_persons(table: Table) -> Table:
    """Each row fills either the vehicle's columns or the person's."""
    columns = dict(table.columns)
    blank = [""] * len(table.lines)
    for name, part in _PARTS.items():
        if person := columns.pop(f"person_{part}", None):
            own = columns.get(name, Cells(person.header, person.unit, blank))
            taken = set(own.texts) - {""} if name == "user" and own.texts != person.texts else ()
            others = [f"person {each}" if each in taken else each for each in person.texts]
            texts = [one or other for one, other in zip(own.texts, others, strict=True)]
            columns[name] = replace(own, texts=texts)
    header = [title for title in table.header if not re.fullmatch("person_(id|x|y)", title)]
    return replace(table, columns=columns, header=header, sample=[])
