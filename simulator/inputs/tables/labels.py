"""The users or APs that a table's column refers to, by number or by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from simulator.errors import quote
from simulator.inputs.keys import advice
from simulator.inputs.roster import Roster, as_number
from simulator.numerics.arrays import Ints
from simulator.quantities.numerals import tidy

from .table import Table


def numbers_in(
    table: Table, side: str, roster: Roster, in_turn: list[str], are_names: bool
) -> Ints:
    """Names that the roster lacks are numbered `in_turn`. `are_names` is how the labels look."""
    cells = table.columns[side]
    labels = {text: tidy(text) for text in dict.fromkeys(cells.texts)}
    names = roster.names_like(labels) or []
    listed = {tidy(name): number for number, name in enumerate(names)}
    rows = range(roster.listed)
    indexed = {label: n for label in labels.values() if (n := as_number(label)) in rows}
    all_listed = all(label in listed for label in labels.values())
    reading = cells.unit.lower() or ("name" if roster.by_name else "")
    choose = f"Say which with {advice(side, cells.header, 'index')} or 'unit: name'"
    if reading not in ("", "index", "name"):
        raise table.error(0, f"give a {side} by index or by name, not {quote(reading)}. {choose}")
    is_either = not reading and all_listed and len(indexed) == len({*labels.values()})
    for text, label in labels.items() if is_either else ():
        if listed[label] != indexed[label]:
            both = f"{side} {quote(label)} may be a row number, from 0, or a name in {roster.path}"
            raise table.error(cells.texts.index(text), f"{both}. {choose}")

    known: Mapping[str, int | None] = indexed
    cure = f"They are numbered 0 to {roster.listed - 1}, not from 1. Or are they names? {choose}"
    if reading == "name" or (not reading and (all_listed or are_names)):
        known, cure = listed, f"{roster.path} does not list that name"
        if len(listed) < len(names):
            raise table.error(0, f"each {side} is named here, but {roster.path} repeats a name")
        if not names:
            turns = dict.fromkeys(map(tidy, in_turn))
            if roster.path:
                table.warnings.append(taken_in_order(table.path, side, roster))
            known = dict(zip(turns, range(roster.listed), strict=False))
            cure = f"{len(turns):,} are named, of the scenario's {len(rows):,}. Raise its count"
    for text, label in labels.items():
        if not label or label not in known:
            what = f"{side} {quote(label)} does not exist. {cure}"
            empty = f"the {side} is empty. Fill it in, or remove the row"
            raise table.error(cells.texts.index(text), what if label else empty)
    return np.array([known[labels[text]] for text in cells.texts], np.int64)


def taken_in_order(path: Path, side: str, roster: Roster) -> str:
    return (
        f"{path} names each {side}, but {roster.path} has no column of names that match, so they "
        "take its rows in turn. To match them, give that file 'columns: {name: HEADER}'"
    )
