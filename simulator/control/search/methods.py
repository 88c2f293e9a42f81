"""Six ways to search. Each ends by itself or when its Space is exhausted, which keeps the best.

They are our own, since a library's steps take longer than the evaluations between them.
"""

import math
from collections.abc import Callable
from itertools import product
from random import Random

import numpy as np

from .space import Cost, Plan, Space

COOLING = 1e-2  # the last temperature, over the first
TWO_AT_ONCE = 0.4  # of annealing's moves. Two tasks can then trade places between full servers
POPULATION = 30
ELITE = 2
TOURNAMENT = 2
PULL, FASTEST = 1.5, 2.5  # of a particle


def greedy(space: Space, random: Random) -> None:
    """Decides each in turn, given those before it."""
    chosen: Plan = ()
    for size in space.sizes:
        options = [(*chosen, entry) for entry in range(size)]
        is_last = len(chosen) + 1 == len(space.sizes)
        chosen = min(options, key=space.try_out) if size > 1 or is_last else options[0]
        space.best = (*chosen, *space.first[len(chosen) :])  # should the tries run out


def best_response(space: Space, random: Random) -> None:
    """Changes one at a time, until no change helps."""
    space.cost(space.first)
    settled = None
    while space.best != settled:
        settled = space.best
        for n in space.open:
            plan = space.best
            for entry in range(space.sizes[n]):
                if entry != plan[n]:
                    space.cost(_with(plan, n, entry))


def annealing(space: Space, random: Random) -> None:
    """Kirkpatrick's method, which cools geometrically.

    Costs may be of any size, so the first temperature is the usual rise of a move from the start.
    """
    plan, cost = space.first, space.cost(space.first)
    rises = [space.cost(_neighbour(space, plan, random))[-1] - cost[-1] for _ in space.open * 3]
    sizes = sorted(abs(rise) for rise in rises if 0 < abs(rise) < math.inf)
    usual = sizes[len(sizes) // 2] if sizes else 1.0
    while space.open:
        other = _neighbour(space, plan, random)
        other_cost = space.cost(other)
        temperature = COOLING**space.used
        if other_cost <= cost or random.random() < math.exp(
            -_rise(cost, other_cost, usual) / temperature
        ):
            plan, cost = other, other_cost


def _rise(cost: Cost, higher: Cost, usual: float) -> float:
    """In usual rises. To lose on an earlier number, such as the tasks that are late, is several."""
    return (higher[-1] - cost[-1]) / usual if higher[:-1] == cost[:-1] else 3.0


def genetic(space: Space, random: Random) -> None:
    """Tournaments, uniform crossover, one mutation for each child in the mean, and an elite."""
    population = [space.first, *(_any_plan(space, random) for _ in range(POPULATION - 1))]
    count = len(space.sizes)
    draws = np.random.default_rng(random.getrandbits(64))
    while True:
        ranked = sorted(population, key=space.cost)
        genes = np.array(ranked)
        # The winner of a tournament is the lowest of a few places in the ranking.
        mothers, fathers = draws.integers(POPULATION, size=(2, POPULATION - ELITE, TOURNAMENT)).min(
            2
        )
        shape = POPULATION - ELITE, count
        children = np.where(draws.random(shape) < 0.5, genes[mothers], genes[fathers])
        mutates = draws.random(shape) * max(len(space.open), 2) < 1
        children = np.where(mutates, draws.integers(space.sizes, size=shape), children)
        population = [*ranked[:ELITE], *map(tuple, children.tolist())]


def swarm(space: Space, random: Random) -> None:
    """Kennedy and Eberhart's binary swarm, with a velocity for each entry of each list.

    Entries have no order, so rounding a position to the nearest one would mean nothing. A particle
    takes each entry with a chance that grows with its velocity.
    """
    draws = np.random.default_rng(random.getrandbits(64))
    entries = np.arange(max(space.sizes))
    absent = np.where(entries < np.array(space.sizes)[:, None], 0.0, -np.inf)
    velocity = np.zeros((POPULATION, *absent.shape))
    # The more lists there are, the surer a particle must be of each to keep a good plan.
    limit = FASTEST + 0.5 * math.log(max(len(space.open), 1) / 8)
    plans = [space.first, *(_any_plan(space, random) for _ in range(POPULATION - 1))]
    own_best = plans
    while True:
        own_best = [
            plan if space.cost(plan) < space.known.get(best, (math.inf,)) else best
            for plan, best in zip(plans, own_best, strict=True)
        ]
        here, own, common = (
            (np.array(each)[..., None] == entries) * 1.0 for each in (plans, own_best, space.best)
        )
        pulls = PULL * draws.random((2, POPULATION, len(space.sizes), 1))
        velocity += pulls[0] * (own - here) + pulls[1] * (common - here)
        velocity = velocity.clip(-limit, limit)
        # The largest of these falls on each entry in proportion to the exponential of its velocity.
        chosen = (velocity + absent + draws.gumbel(size=velocity.shape)).argmax(2)
        # A particle that would stand on known ground steps aside, so that the swarm does not stall.
        plans = [
            _neighbour(space, plan, random) if plan in space.known else plan
            for plan in map(tuple, chosen.tolist())
        ]


def exhaustive(space: Space, random: Random) -> None:
    for plan in product(*map(range, space.sizes)):
        space.try_out(plan)


def _with(plan: Plan, n: int, entry: int) -> Plan:
    return (*plan[:n], entry, *plan[n + 1 :])


def _neighbour(space: Space, plan: Plan, random: Random) -> Plan:
    for _ in range(2 if random.random() < TWO_AT_ONCE else 1):
        n = space.open[int(random.random() * len(space.open))]
        size = space.sizes[n]
        plan = _with(plan, n, (plan[n] + 1 + int(random.random() * (size - 1))) % size)
    return plan


def _any_plan(space: Space, random: Random) -> Plan:
    return tuple(map(random.randrange, space.sizes))


METHODS: dict[str, Callable[[Space, Random], None]] = {
    "greedy": greedy,
    "best-response": best_response,
    "annealing": annealing,
    "genetic": genetic,
    "swarm": swarm,
    "exhaustive": exhaustive,
}
