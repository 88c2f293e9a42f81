"""A search over a user's choices and cost, which are checked first."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from numbers import Integral, Real
from random import Random
from typing import Any

from simulator.errors import PolicyError, literal, place_of, suggest
from simulator.registry.names import canonical

from .methods import METHODS
from .space import Cost, Exhausted, Plan, Space

ROUNDS = 50  # into which the tries are cut, for the curve of the best cost
MOST_USUAL_TRIES = 5000
MOST_EFFORT = 8_000_000  # of an exhaustive search: plans times lists. That takes about a minute
ENDS_BY_ITSELF = ("greedy", "best-response", "exhaustive")


class Search:
    """`evaluate` takes a list of orders, and `cost` what that returns."""

    def __init__(
        self, choices: Any, evaluate: Callable[[list[Any]], Any], cost: Callable[[Any], Any]
    ) -> None:
        if not callable(cost):
            raise PolicyError(
                f"cost must be a function of what evaluate returns, not {literal(cost)}"
            )
        self.entries = _entries(choices)
        self.evaluate = evaluate
        self.cost = cost
        self.sizes = [len(each) for each in self.entries]
        self.is_timed = any(
            getattr(order, "seconds", None)
            for each in self.entries
            for entry in each
            for order in entry
        )
        # By list: the task whose step it places, if it does.
        self.graphs = [
            getattr(getattr(next(iter(each[0]), None), "task", None), "task", None)
            for each in self.entries
        ]
        self.usual_tries = min(ROUNDS * sum(self.sizes), MOST_USUAL_TRIES)
        self.space = Space(self.sizes, self._price, self.usual_tries)

    def run(self, method: Any, tries: Any, random: Random) -> list[Any]:
        """Returns the best orders that it found."""
        name = canonical(method)
        if name not in METHODS:
            raise PolicyError(f"{literal(method)} is no method of search. {suggest(name, METHODS)}")
        if tries is not None:
            if not (isinstance(tries, Real) and 1 <= float(tries) < math.inf):
                raise PolicyError(f"tries is {literal(tries)}, but must be a whole number from 1")
            self.space.tries = self.usual_tries = int(float(tries))
        elif name in ENDS_BY_ITSELF:
            self.space.tries = math.inf
        if name == "exhaustive":
            self._require_few_plans()
        if self.entries:
            with contextlib.suppress(Exhausted):
                METHODS[name](self.space, random)
        return self._orders(self.space.best)

    def progress(self, name: str) -> Iterator[tuple[int, dict[str, float]]]:
        """Each round, with the last number of the best cost by then, and that plan's late tasks.

        The cost is left out until the numbers before it have settled, so that it can only fall.
        """
        records = self.space.records
        tries = max(self.usual_tries, self.space.tried)
        for number in range(1, ROUNDS + 1):
            if found := [each for each in records if each[0] * ROUNDS <= number * tries]:
                _, cost, plan = found[-1]
                best = {name: cost[-1]} if cost[:-1] == records[-1][1][:-1] else {}
                latency = self.evaluate(self._orders(plan)).latency
                yield number, best | {"late_tasks": latency.tolist().count(math.inf)}

    def _require_few_plans(self) -> None:
        plans = self.space.plans
        most = self.space.tries
        if most == math.inf:
            most = MOST_EFFORT // max(len(self.sizes), 8)
        if plans > most:
            count = f"{plans:,}" if plans < 10**15 else f"about 10^{math.log10(plans):.0f}"
            raise PolicyError(
                f"an exhaustive search over {len(self.sizes):,} choices would try {count} plans, "
                f"and its limit is {most:,}. Use another method, or raise tries"
            )

    def _orders(self, plan: Plan) -> list[Any]:
        """A graph has no latency until it is whole, so its later steps take their first entries."""
        size = len(plan)
        while (
            0 < size < len(self.graphs) and self.graphs[size - 1] == self.graphs[size] is not None
        ):
            size += 1
        if size > len(plan):
            plan += (0,) * (size - len(plan))
        orders = []
        for entries, entry in zip(self.entries, plan, strict=False):
            orders += entries[entry]
        return orders

    def _price(self, plan: Plan) -> Cost:
        answer = self.cost(self.evaluate(self._orders(plan)))
        cost = answer if isinstance(answer, tuple) else (answer,)
        for each in cost or (None,):
            if not isinstance(each, float | Integral | Real) or each != each:
                raise PolicyError(
                    f"the search's cost{place_of(self.cost)} returned {literal(answer)}. Return "
                    "one number, or a tuple of numbers. A late task's latency is infinite, so 0 "
                    "times it is NaN"
                )
        return tuple(map(float, cost))


def _entries(choices: Any) -> list[list[list[Any]]]:
    """Each entry as a list of orders."""
    lists: list[Any] = list(choices) if isinstance(choices, Iterable) else [None]
    if not all(isinstance(each, Iterable) and not isinstance(each, str) for each in lists):
        raise PolicyError(
            "choices must be a list of lists, as in [[Compute(task), Send(task, 0)] for task in "
            "state.waiting]"
        )
    entries = [list(map(_orders_in, each)) for each in lists]
    if [] in entries:
        raise PolicyError(
            f"list {entries.index([])} of the choices is empty. Leave it out, or give it the entry "
            "None, which orders nothing"
        )
    return entries


def _orders_in(entry: Any) -> list[Any]:
    if entry is None:
        return []
    return list(entry) if isinstance(entry, Iterable) else [entry]
