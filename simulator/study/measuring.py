"""Putting a finished run before a user's metric."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from analysis.store.files import Columns
from simulator.control.calls import call
from simulator.control.controllers.state import NetworkFacts
from simulator.errors import PolicyError, literal, place_of, quote
from simulator.scenario.point import Point


class MeasuredRun:
    """One policy on one drop, after the warm-up.

    tasks, links, transmissions, computations, transfers, rejections, epochs, orders, series and
    positions are DataFrames, with the columns of the saved tables. `network` is what a controller
    is given, and `seconds` is the time from the warm-up to the end of the arrivals.
    """

    def __init__(
        self, rows: Mapping[str, Columns], point: Point, policy: str, replication: int
    ) -> None:
        self._rows = rows
        self.network = NetworkFacts.of(point)
        self.seconds = point.settings.duration - point.settings.warmup
        self.policy = policy
        self.replication = replication

    def __getattr__(self, name: str) -> pd.DataFrame:
        """Each table is a copy, which is made when it is first read."""
        rows = self.__dict__.get("_rows", {})
        if name not in rows:
            names = ", ".join([*rows, "network", "seconds", "policy", "replication"])
            raise AttributeError(f"a run has no {quote(name)}. It has {names}")
        table = self.__dict__[name] = pd.DataFrame(dict(rows[name]), copy=True)
        return table


def joined(chunks: Sequence[Mapping[str, Columns]]) -> dict[str, Columns]:
    return {
        table: {name: np.concatenate([chunk[table][name] for chunk in chunks]) for name in columns}
        for table, columns in chunks[0].items()
    }


def measure(name: str, function: Callable[..., Any], run: MeasuredRun) -> tuple[float, float]:
    """Its total and its count. A total of NaN leaves the drop out."""
    failed = f"metric {quote(name)} failed on policy {quote(run.policy)}"
    answer = call(failed, function, run)
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    total, count = map(_number, answer if is_pair else (answer, 1))
    if total is None or count is None:
        cure = "Return one number, or a total and a count"
    elif math.isinf(total) or math.isinf(count):
        cure = "Return a finite number, or NaN to leave the drop out"
    elif count < 0:
        cure = "The second of two numbers is a count, so it cannot be negative"
    else:
        return (math.nan, 0.0) if math.isnan(total + count) else (total, count)
    shown = f"a {type(answer).__name__}" if hasattr(answer, "iloc") else literal(answer)
    raise PolicyError(f"{failed}: it{place_of(function)} returned {shown}. {cure}")


def _number(value: Any) -> float | None:
    if isinstance(value, np.ndarray | np.generic) and value.shape == ():
        value = value.item()
    try:
        return float(value) if isinstance(value, Real) else None
    except OverflowError:
        return math.inf
