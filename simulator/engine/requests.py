"""Work that waits, kept so that the one to go next is quickly found."""

from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

Age = tuple[
    float, float, int, int
]  # a priority, a time, and what settles ties. The lowest is first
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


class Line(Generic[Request]):
    """A queue in order of age, with the face of an ordered set. Setting one again moves it."""

    def __init__(self, age_of: Callable[[Request], Age], members: Iterable[Request]) -> None:
        self.age_of = age_of
        self.ages = {each: age_of(each) for each in members}
        self.members = sorted(self.ages, key=self.ages.__getitem__)

    def __setitem__(self, member: Request, _: None) -> None:
        if member in self.ages:
            del self[member]
        self.ages[member] = self.age_of(member)
        insort(self.members, member, key=self.ages.__getitem__)

    def __delitem__(self, member: Request) -> None:
        del self.members[bisect_left(self.members, self.ages[member], key=self.ages.__getitem__)]
        del self.ages[member]

    def __contains__(self, member: object) -> bool:
        return member in self.ages

    def __iter__(self) -> Iterator[Request]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)
