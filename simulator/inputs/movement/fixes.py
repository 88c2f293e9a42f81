"""What every format is read into."""

from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from simulator.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Fixes:
    """One file's. A fix says where a user was at one time."""

    path: Path
    reading: str  # the format, in words
    names: list[str] | None  # None if the whole file is one user's
    user: Ints  # an index into `names`
    time: Floats
    coordinates: Floats  # (n, 2): x and y, or latitude and longitude
    line: Ints
    geographic: bool = False
    origin: Decimal = Decimal(0)  # the Unix time from which timestamps are counted
    waypoints: bool = False  # it states whole paths, so a long leg is no gap
    own_names: bool = False  # the same name in another file is another user
    leaves: Any = False  # by fix: whether its user is absent from then until the next
    in_metres: bool = False  # the file says so
    grid: Any = None  # the projected reference system, if it names one
    warnings: list[str] = field(default_factory=list)
