"""Rows of transmissions or computations, matched with their links."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.store.files import Columns

ROUNDING = 1e-8
Checks = Iterator[tuple[str, Any, Any]]  # a check's name, whether it holds, and for which tasks


def close(first: Any, second: Any, allowance: Any = 0.0) -> Any:
    return np.abs(first - second) <= ROUNDING * np.abs(second) + allowance


class Segments:
    def __init__(self, rows: Columns, links: Columns) -> None:
        self.rows = rows
        self.count = len(links["link"])
        self.link = rows["link"] - (links["link"][0] if self.count else 0)  # row in `links`
        self.task = rows["task"]
        self.start = rows["start_s"]
        self.end = rows["end_s"]
        self.duration = self.end - self.start

    def total(self, values: Any) -> Any:
        return np.bincount(self.link, values, self.count)

    def highest(self, values: Any, least: float = 0.0) -> Any:
        highest = np.full(self.count, least)
        np.maximum.at(highest, self.link, values)
        return highest

    def lie_within(self, links: Columns, start: str, end: str) -> Any:
        """Inside their link's span, and one after another."""
        holds = (self.start >= links[start][self.link]) & (self.end <= links[end][self.link])
        holds &= (self.duration >= 0) & (self.task == links["task"][self.link])
        holds[1:] &= (self.link[1:] != self.link[:-1]) | (self.start[1:] >= self.end[:-1])
        return holds


class Places:
    """Names the row of a fault, without making a name for every row."""

    def __init__(self, side: str, owner: Any, time: Any) -> None:
        self.side, self.owner, self.time = side, owner, time

    def __getitem__(self, row: int) -> str:
        return f"{self.side} {self.owner[row]:.0f}, t = {self.time[row]:g} s"
