"""The cells of a table as numbers in SI units."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import lru_cache

import numpy as np

from simulator.errors import quote
from simulator.inputs.doubts import BARE_NUMBERS, doubt
from simulator.inputs.keys import advice
from simulator.numerics.arrays import Floats
from simulator.quantities import units
from simulator.quantities.numerals import PLAIN, could_be_thousands, decimal_mark, tidy

from .headers import Wanted, words
from .table import Table

EMPTY = {"", "nan", "na", "n/a", "null", "none"}
_COUNTED = (units.DATA, units.CYCLES_PER_BIT, units.CPU_RATE)


class NumberReader:
    """Reads columns under one decimal mark: the stated one, or the one the file's numbers prove."""

    def __init__(self, table: Table, numeric: Iterable[str], decimal: str | None) -> None:
        self.table = table
        self.stated = {"point": ".", "comma": ",", None: None}[decimal]
        self.proven: set[str | None] = set()
        for name in numeric:
            cells = table.columns.get(name)
            for text in set(cells.texts) if cells and not cells.is_typed else ():
                if "," in text or ("." in text and "." not in self.proven):
                    self.proven.add(decimal_mark(text))
        self.proven.discard(None)

    def mark_for(self, text: str, kind: units.Kind) -> str | None:
        if self.stated or not could_be_thousands(text):
            return self.stated
        if kind is units.DEGREES:  # no angle reaches a thousand
            return "," if "," in text else "."
        if "," in text:
            if len(self.proven) == 1:
                return next(iter(self.proven))
        elif not self._point_may_group(kind):
            return "."
        raise ValueError(
            f"{quote(text)} is ambiguous: the mark may group thousands or start decimals. "
            "Add 'decimal: point' or 'decimal: comma' beside the file's name"
        )

    def _point_may_group(self, kind: units.Kind) -> bool:
        continental = self.table.delimiter == ";" and not self.proven and kind in _COUNTED
        return "," in self.proven or continental

    def read(
        self, name: str, kind: units.Kind, least: float, most: float, optional: bool = False
    ) -> Floats:
        """One column. With `optional`, an empty cell is NaN."""
        cells = self.table.columns[name]
        quick = (
            (kind.units.get(cells.unit) == 1 if cells.unit else not kind.needs_unit)
            and cells.unit not in kind.cased
            and (cells.is_typed or not (self.stated == "," or self._point_may_group(kind)))
        )

        @lru_cache(maxsize=4096)
        def parse(text: str) -> float:
            if optional and text.lower() in EMPTY:
                return np.nan
            if not text:
                raise ValueError("the cell is empty. Fill it in, or remove the row")
            return kind.parse(
                text, cells.unit, "." if cells.is_typed else self.mark_for(text, kind)
            )

        values = np.empty(len(cells.texts))
        for row, text in enumerate(cells.texts):
            try:
                values[row] = float(text) if quick and PLAIN.fullmatch(text) else parse(text)
            except ValueError as error:
                raise self.table.error(row, f"{cells.header}: {error}") from None
        for row in np.flatnonzero((values < least) | (values > most))[:1]:
            raise self.table.error(
                row,
                f"{cells.header}: {quote(cells.texts[row])} must be between "
                f"{kind.show(least)} and {kind.show(most)}",
            )
        return values + 0.0  # no negative zeros


def read_optional(
    numbers: NumberReader, wanted: Mapping[str, Wanted], ranges: Mapping[str, tuple[float, float]]
) -> dict[str, Floats]:
    """NaN for an empty cell. Warns of what was read, or left out, perhaps not as it was meant."""
    table, read = numbers.table, {}
    for name in filter(wanted.get, ranges):
        if name not in table.columns:
            ignored = {title.lower(): title for title in table.ignored}
            alike = get_close_matches(name, ignored, 1, 0.8) or [
                title for title in ignored if set(words(name)) <= set(words(ignored[title]))
            ]
            if alike and name not in table.mapped:
                title = ignored[alike[0]]
                table.warnings.append(
                    f"{table.path}: the column {quote(title)} is ignored. If it holds the {name}, "
                    f"write {advice(name, title)}"
                )
            continue
        cells = table.columns[name]
        read[name] = numbers.read(name, wanted[name].kind or units.FRACTION, *ranges[name], True)
        empty = np.isnan(read[name])
        if empty.any():
            text = f"{empty.sum()} empty {cells.header} cell(s) take the scenario's value"
            table.warn(int(empty.argmax()), text)
        if name in BARE_NUMBERS and cells.unit in ("", "kb") and not empty.all():
            row = int(np.argsort(read[name])[(~empty).sum() // 2])
            written = cells.texts[row] + cells.unit
            if doubted := doubt(written, BARE_NUMBERS[name], float(read[name][row])):
                cure = advice(name, cells.header, "UNIT")
                table.warn(row, f"{cells.header}: {doubted}, with {cure}")
    return read


def lookalike_names(table: Table, names: list[str]) -> list[str]:
    """A warning for names that differ only in letter case, spacing or marks at their ends."""
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        bare = re.sub(r"[\s_-]", "", tidy(name).strip(".,;:!?*'\""))
        first = spellings.setdefault(bare.casefold(), name)
        if tidy(first) != tidy(name):
            text = f"{quote(first)} and {quote(name)} are read as two users"
            return [
                str(table.error(names.index(name), f"{text}. If they are one, spell them alike"))
            ]
    return []
