"""The plans that a search may try, and the best that it has found."""

import math
from collections.abc import Callable, Sequence

Plan = tuple[int, ...]  # the entry that is taken from each list of choices
Cost = tuple[float, ...]  # the lower, the better. Each number counts only if those before it tie
REPEATS = 3  # times `tries`: the most plans that are looked at, counting those seen before


class Exhausted(Exception):  # noqa: N818
    """The tries are used up, or every plan has been seen."""


class Space:
    """`price` gives a plan's cost. It also takes a plan for only the first few lists."""

    def __init__(self, sizes: Sequence[int], price: Callable[[Plan], Cost], tries: float) -> None:
        self.sizes = sizes
        self.open = [n for n, size in enumerate(sizes) if size > 1]  # the lists with a choice
        self.plans = math.prod(sizes)
        self.price = price
        self.tries = tries
        self.tried = 0
        self.looks = 0
        self.known: dict[Plan, Cost] = {}
        self.first: Plan = (0,) * len(sizes)
        self.best = self.first
        self.records: list[tuple[int, Cost, Plan]] = []  # each new best, after so many tries

    @property
    def used(self) -> float:
        """The share of its effort that is spent."""
        return max(self.tried / self.tries, self.looks / (REPEATS * self.tries))

    def cost(self, plan: Plan) -> Cost:
        """A plan that has been seen costs no try. Raises Exhausted."""
        self.looks += 1
        cost = self.known.get(plan)
        if cost is None:
            cost = self.known[plan] = self.try_out(plan)
        elif len(self.known) == self.plans or self.looks > REPEATS * self.tries:
            raise Exhausted
        return cost

    def try_out(self, plan: Plan) -> Cost:
        if self.tried >= self.tries:
            raise Exhausted
        self.tried += 1
        cost = self.price(plan)
        if len(plan) == len(self.sizes) and (not self.records or cost < self.records[-1][1]):
            self.best = plan
            self.records.append((self.tried, cost, plan))
        return cost
