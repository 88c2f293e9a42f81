"""Rows that a spreadsheet added under the data: totals and averages."""

import math
import re
from collections.abc import Sequence

from simulator.quantities.numerals import PLAIN, split_number

_WORDS = "totals? totale totaal sum summe gesamt average avg mean median std 合计 总计 合計 итого"
_LABEL = re.compile(rf"\n *(grand |sub-? ?)?({_WORDS.replace(' ', '|')})( ?\(.*\))?[^\w\n]*$", re.M)


def is_labelled(row: Sequence[str]) -> bool:
    return bool(_LABEL.search("\n" + "\n".join(row).lower()))


def _number(text: str) -> float:
    try:
        return float(text if PLAIN.fullmatch(text) else split_number(text)[0])
    except ValueError:
        return math.nan


def _sums_up(column: Sequence[str], row: int, above: Sequence[int]) -> bool:
    """Whether the cell in `row` is the sum, or the mean, of two or more cells `above`."""
    stated = _number(column[row])
    if len(above) < 2 or not abs(stated) > 0:
        return False
    values = [_number(column[each]) for each in above if column[each]]
    totals = [sum(values)]
    if len(set(values)) > 1:  # equal cells are their own mean
        totals.append(sum(values) / len(values))
    return any(math.isclose(stated, total, rel_tol=1e-3) for total in totals)


def total_rows(columns: Sequence[Sequence[str]], labelled: Sequence[int]) -> list[int]:
    """The labelled rows that add up those above: all of them, or those since the last total."""
    found: list[int] = []
    for row in labelled[-100:]:
        everything = [each for each in range(row) if each not in found]
        since = range(found[-1] + 1 if found else 0, row)
        if any(_sums_up(column, row, above) for column in columns for above in (since, everything)):
            found.append(row)
    return found
