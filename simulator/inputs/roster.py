"""Who the users or APs are, so that a trace or a gain table can refer to them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simulator.numerics.arrays import Ints
from simulator.quantities import units
from simulator.quantities.numerals import tidy


@dataclass(frozen=True, eq=False)
class Roster:
    """Other files refer to everyone that was listed, including those whom a crop leaves out."""

    listed: int
    kept: Ints  # which of them are simulated
    path: Path | None = None  # of the file that lists them
    names: list[list[str]] = field(default_factory=list)  # each column that names them
    by_name: bool = False  # they have no numbers of their own

    @classmethod
    def of(cls, count: int) -> "Roster":
        return cls(count, np.arange(count))

    def renumbered(self, listed: Ints) -> Ints:
        """Their numbers in the simulation, or −1."""
        numbers = np.full(self.listed, -1)
        numbers[self.kept] = np.arange(len(self.kept))
        return numbers[listed]

    def shown_names(self) -> dict[int, str]:
        """By number in the simulation. Words are preferred to ids."""
        columns = sorted(self.names, key=lambda names: None not in map(as_number, names[:100]))
        return (
            named(range(len(self.kept)), [columns[0][row] for row in self.kept]) if columns else {}
        )

    def names_like(self, labels: Iterable[str]) -> list[str] | None:
        """The column of names that has most of these."""
        wanted = set(map(tidy, labels))
        return max(self.names, key=lambda names: len(wanted & set(map(tidy, names))), default=None)


def as_number(label: str) -> int | None:
    try:
        return units.whole_number(label)
    except ValueError:
        return None


def named(numbers: Iterable[int], labels: Iterable[str]) -> dict[int, str]:
    """Those that say more than the number. A negative number is nobody's."""
    by_number = dict(zip(numbers, labels, strict=True))
    names = {n: " ".join(label.split()) for n, label in by_number.items()}
    return {n: name for n, name in names.items() if n >= 0 and name not in ("", str(n))}


def is_a_count(labels: list[str]) -> bool:
    """From 0 or from 1."""
    first = as_number(labels[0])
    return first in (0, 1) and all(as_number(each) == n for n, each in enumerate(labels, first))


def in_natural_order(names: Iterable[str]) -> list[str]:
    """car2 comes before car10."""
    return sorted(
        names, key=lambda name: (re.sub("[0-9]+", lambda run: run[0].zfill(30), name), name)
    )
