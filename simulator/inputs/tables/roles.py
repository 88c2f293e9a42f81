"""Which column holds which quantity, in every kind of table.

What the scenario states wins. Otherwise the header that fits best does, unless its values make no
sense. Columns that fit equally well must agree.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simulator.errors import ScenarioError, quote
from simulator.inputs.keys import Column, advice
from simulator.numerics.arrays import Floats, Ints
from simulator.quantities import units

from . import stamps
from .headers import COORDINATES, POINT_CELL, Fit, Wanted, match, plain, without_unit

Required = Sequence[tuple[str, ...]]  # a file must have all the quantities of one of these
Stated = Mapping[str, Column | None]
TASTE = 50  # cells by which a column is judged


class Candidate(NamedTuple):
    fit: Fit
    order: int
    unit: str
    column: int


class NoHeader(ScenarioError):  # noqa: N818
    """The file has no row that names the needed columns."""

    def __init__(
        self, message: str, found: Collection[str] = (), header: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.found = found  # the quantities that it does name
        self.header = header  # the row that comes nearest


def candidates(
    header: Sequence[str], wanted: Mapping[str, Wanted], stated: Stated, worst: Fit
) -> dict[str, list[Candidate]]:
    """By quantity, the best first."""
    claimed = {plain(column.name) for column in stated.values() if column}
    found: dict[str, list[Candidate]] = {}
    for name, want in wanted.items():
        if name not in stated:
            found[name] = sorted(
                Candidate(*fit, index)
                for index, title in enumerate(header)
                if (fit := match(title, want, worst)) and plain(title) not in claimed
            )
        elif column := stated[name]:
            exact = [n for n, title in enumerate(header) if title.strip() == column.name]
            alike = [n for n, title in enumerate(header) if plain(title) == plain(column.name)]
            found[name] = [
                Candidate(Fit.OWN, 0, column.unit or _known_unit(header[index], want.kind), index)
                for index in exact or alike
            ]
    return {name: each for name, each in found.items() if each}


def _known_unit(title: str, kind: units.Kind | None) -> str:
    unit = without_unit(title, kind)[1]
    return unit if kind and kind.knows(unit) else ""


def assign(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    wanted: Mapping[str, Wanted],
    stated: Stated,
    required: Required,
    geometries: Collection[str] = (),
) -> dict[str, Candidate]:
    """From a table's first `rows`. Its errors lack the file's name.

    Columns that the format calls `geometries` say where a row is, whatever its other columns say.
    """
    cells = [cells_in(rows, index) for index in range(len(header))]
    found = candidates(header, wanted, stated, Fit.AFFIXED)
    if "point" in wanted and "point" not in stated:
        found["point"] = [
            Candidate(Fit.QUALIFIED, 0, "", index)
            for index, texts in enumerate(cells)
            if header[index] in geometries or any(map(POINT_CELL.fullmatch, texts[:TASTE]))
        ]
        if geometries and not any(map(stated.get, COORDINATES)):
            found = {name: each for name, each in found.items() if name not in COORDINATES}
    if missing := lacking(set(filter(found.get, found)), required, stated):
        named = [name for name in found if any(each.fit < Fit.AFFIXED for each in found[name])]
        raise NoHeader(no_column(", ".join(header), min(missing), wanted, stated), named, header)

    best = {}
    for name, options in found.items():
        sensible = [
            each for each in options if _makes_sense(each, wanted[name], cells[each.column])
        ]
        # With nothing better, a quantity's own header is read, and its faulty cells are named.
        options = sensible or [each for each in options if each.fit <= Fit.SYNONYM]
        if name == "time":
            options = [each for each in options if not _is_day(each, header, cells)] or options
        best[name] = [each for each in options if each.fit == options[0].fit]

    # Only what the file cannot do without is taken from a header with further words.
    def misfit(names: tuple[str, ...]) -> list[int]:
        return sorted((best[name][0].fit for name in names), reverse=True)

    complete = [names for names in required if all(map(best.get, names))]
    if not complete:
        names = next(names for names in required if all(map(found.get, names)))
        name = next(name for name in names if not best[name])
        title = header[found[name][0].column]
        cure = f"If {quote(title)} holds it, write {advice(name, title)}"
        raise NoHeader(f"no column for '{name}'. {cure}")
    needed = min(complete, key=misfit)
    chosen = {}
    for name, options in best.items():
        if options and (options[0].fit <= Fit.LAST_RESORT or name in needed):
            chosen[name] = options[0]
            for other in options[1:] if wanted[name].needed else []:
                if not _agree(options[0], other, wanted[name].kind, cells):
                    first, second = header[options[0].column], header[other.column]
                    raise ScenarioError(
                        f"{quote(first)} and {quote(second)} could both be '{name}', and they "
                        f"differ. Remove one, or choose, as in {advice(name, first)}"
                    )
    if "date" in chosen and "time" in chosen and chosen["date"].column == chosen["time"].column:
        del chosen["date"]
    return chosen


def with_row_of_units(
    chosen: Mapping[str, Candidate], wanted: Mapping[str, Wanted], row: Sequence[str]
) -> dict[str, Candidate] | None:
    """None unless the row has a unit, or nothing, under each number."""
    if any(character.isdigit() for cell in row for character in cell):
        return None
    found = dict(chosen)
    for name, each in chosen.items():
        unit = cells_in([row], each.column)[0].strip("()[]- ")
        if (kind := wanted[name].kind) and unit:
            if not kind.knows(unit):
                return None
            found[name] = each._replace(unit=each.unit or unit)
    return found


def cells_in(rows: Sequence[Sequence[str]], column: int) -> list[str]:
    return [row[column].strip() if column < len(row) else "" for row in rows]


def numbered(labels: Sequence[str]) -> Ints:
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels])


def values_of(texts: Sequence[str], kind: units.Kind, unit: str = "") -> Floats:
    """Enough to compare columns by. NaN where a cell is no such value."""
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        try:
            if kind is units.TIME and (stamps.has_clock(text) or stamps.has_date(text)):
                values[row] = stamps.unix_time(text)
            else:
                values[row] = kind.parse(text, unit, "," if "." not in text else ".")
        except ValueError:
            continue
    return values


def _makes_sense(option: Candidate, want: Wanted, texts: list[str]) -> bool:
    filled = [text for text in texts if text]
    if option.fit == Fit.AFFIXED:  # only values that say what they are
        if want.kind is units.TIME:
            return any(map(stamps.has_clock, filled[:TASTE]))
        if want.kind is not units.DEGREES:
            return False
    if want.kind is None:
        if option.fit == Fit.LAST_RESORT and want.repeats is not None:
            return want.repeats == (len(set(filled)) < len(filled))
        return bool(filled)
    if option.fit <= Fit.SYNONYM:  # its unit or its format may be wrong, or be stated elsewhere
        return any(character.isdigit() for text in filled[:TASTE] for character in text)
    return bool(np.isfinite(values_of(filled[:TASTE], want.kind, option.unit)).any())


def _is_day(option: Candidate, header: Sequence[str], cells: list[list[str]]) -> bool:
    """`date` is the time only if it has a clock, or nothing else is."""
    first = cells[option.column][0]
    is_day = stamps.is_day(first) or (len(first) <= 8 and not stamps.has_clock(first))
    return is_day and plain(header[option.column]) == "date"


def _agree(
    one: Candidate, other: Candidate, kind: units.Kind | None, cells: list[list[str]]
) -> bool:
    first, second = cells[one.column], cells[other.column]
    if first == second and one.unit == other.unit:
        return True
    if kind is None:  # two names for the same users
        return bool((numbered(first) == numbered(second)).all())
    gap = values_of(first, kind, one.unit) - (values := values_of(second, kind, other.unit))
    if kind is units.TIME and max(abs(gap[0]), abs(values[0])) > 3600:  # clocks with other zeros
        return bool(np.ptp(gap) < 1e-3)
    return bool((np.abs(gap) <= 1e-9 * np.abs(values)).all())


def lacking(found: set[str], required: Required, mapped: Stated) -> set[str]:
    """What the nearest of the `required` sets, and what is mapped, still need."""
    lacks = ({*names, *filter(mapped.get, mapped)} - found for names in required)
    return min(lacks, key=lambda names: len(names) + 2 * ("point" in names))


def no_column(header: str, name: str, wanted: Mapping[str, Wanted], mapping: Stated) -> str:
    cure = f"Rename one, or name it with 'columns: {{{name}: HEADER}}'"
    if column := mapping.get(name):
        cure = f"'columns' expects it under {quote(column.name)}"
    elif name in ("user", "ap"):
        case = "If there is only one" if "ap" in wanted else "To deal the tasks out to all in turn"
        cure += f". {case}, write 'columns: {{{name}: none}}'"
    return f"no column for '{name}' in {quote(header)}. {cure}"
