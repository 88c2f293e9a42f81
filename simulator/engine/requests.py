"""Requests that wait for room, kept so that the oldest that fits is quickly found."""

from array import array
from bisect import bisect_left, bisect_right
from typing import Generic, TypeVar

import numpy as np

Age = tuple[float, int]  # of a request. The lowest goes first
Request = TypeVar("Request")


class WaitingList(Generic[Request]):
    """In order of age, each with the amount that it needs."""

    def __init__(self) -> None:
        self.ages: list[Age] = []
        self.needs = array("d")
        self.requests: dict[Age, Request] = {}

    def add(self, age: Age, need: float, request: Request) -> None:
        place = bisect_left(self.ages, age)
        self.ages.insert(place, age)
        self.needs.insert(place, need)
        self.requests[age] = request

    def discard(self, age: Age) -> None:
        if self.requests.pop(age, None) is not None:
            place = bisect_left(self.ages, age)
            del self.ages[place], self.needs[place]

    def oldest_within(self, room: float, after: Age | None = None) -> Request | None:
        """Of those that are younger than `after`."""
        place = 0 if after is None else bisect_right(self.ages, after)
        if place < len(self.ages) and self.needs[place] > room:
            place += int((np.frombuffer(self.needs)[place:] <= room).argmax())
        if place < len(self.ages) and self.needs[place] <= room:
            return self.requests[self.ages[place]]
        return None
