"""Whole-task association: by rounding the optimum, and by branch and bound."""

import heapq
import math
from itertools import count

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import Infeasible

from .feasibility import why_split_fails
from .fixed_split import complete, whole_task_split
from .kernels.bcaa import bcaa, station_loads
from .kernels.checks import scatter
from .kernels.link import FULL
from .kernels.market import Market, link_costs, links_of_split
from .kernels.optimum import solve_optimum
from .optimal import optimal
from .plan import Allocation, amended, market_of
from .problem import Problem, without_full_servers

EXACT = 5e-7  # branches that cannot gain this fraction are closed
NODE_TOLERANCE = 1e-7


def binary(problem: Problem) -> Allocation:
    """Each task whole to the AP of its largest optimal share; moved on if that would overflow."""
    relaxed = optimal(problem)
    aps = _round(problem, relaxed.market, relaxed.bits, relaxed.prices)
    if aps is None:
        failure = why_split_fails(problem, whole_task_split(problem, relaxed.bits.argmax(1)))
        raise Infeasible(f"{failure}. No other AP has room for a whole task", "cpu")
    return amended(
        complete(problem, aps),
        lower_bound=relaxed.lower_bound,
        bandwidth_price=relaxed.bandwidth_price,
        cpu_price=relaxed.cpu_price,
        power_price=relaxed.power_price,
        iterations=relaxed.iterations,
    )


def _round(problem: Problem, market: Market, split: Floats, prices: Floats) -> Ints | None:
    """Place the most decided tasks first; if some task then fits nowhere, the largest first."""
    demand = problem.cpu_demand
    has_choice = np.count_nonzero(problem.gain, axis=1) > 1
    for urgency in (split.max(1) / problem.bits, demand):
        aps, room = split.argmax(1), problem.capacity * FULL
        for task in np.lexsort((-urgency, has_choice)).tolist():
            if demand[task] > room[aps[task]]:
                fitting = np.flatnonzero((problem.gain[task] > 0) & (demand[task] <= room))
                if not len(fitting):
                    break
                costs = link_costs(market, task, prices)
                aps[task] = fitting[np.lexsort((costs[fitting], -split[task, fitting]))[0]]
            room[aps[task]] -= demand[task]
        else:
            return aps
    return None


def binary_optimal(problem: Problem, max_nodes: int | None = None) -> Allocation:
    """The best whole-task association. `lower_bound` bounds whole-task plans only.

    After `max_nodes` relaxations it returns its best so far, with `converged` false.
    """
    budget = max_nodes or min(max(4_000_000 // problem.gain.size**2, 50), 5000)
    problem = without_full_servers(problem)
    search = _Search(problem)
    bound = search.run(budget)
    if search.best is None:
        whole = whole_task_split(problem, problem.gain.argmax(1))
        outcome = "fits" if bound == math.inf else f"that fits was found in {budget} nodes"
        failure = why_split_fails(problem, whole)
        if search.capped:
            raise Infeasible(f"no whole-task association within max_power {outcome}", "cap")
        raise Infeasible(
            f"no whole-task association {outcome}. On the strongest APs, {failure}",
            failure.resource,
        )
    plan = complete(problem, search.best)
    return amended(
        plan,
        lower_bound=min(bound, plan.energy),
        converged=bound >= plan.energy * (1.0 - 2 * EXACT),
        iterations=search.nodes,
    )


class _Search:
    """Best-first branch and bound. A node pins some tasks, and lets the others split."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.market = problem, market_of(problem)
        self.demand = problem.cpu_demand
        self.best: Ints | None = None
        self.energy = math.inf
        self.nodes = 1
        self.capped = False  # whether a cap has ruled anything out
        self.closed_bound = math.inf
        self.open: list[tuple[float, int, Ints]] = []
        self.order = count(0, -1)  # ties go deep, toward a whole association

    def run(self, budget: int) -> float:
        """Search, and return a bound on every whole-task plan."""
        problem = self.problem
        root = optimal(problem, NODE_TOLERANCE)
        strongest = problem.gain.argmax(1)
        self._try(strongest)
        pins = np.where(np.count_nonzero(problem.gain, axis=1) == 1, strongest, -1)
        self._expand(pins, root.bits, root.prices, root.lower_bound)
        while self.open and self.nodes < budget and not self._beaten(self.open[0][0]):
            _, _, pins = heapq.heappop(self.open)
            self._solve(pins)
        return min([self.closed_bound, self.energy, *(node[0] for node in self.open[:1])])

    def _beaten(self, bound: float) -> bool:
        return bound >= self.energy * (1.0 - EXACT)

    def _try(self, aps: Ints | None) -> None:
        if aps is not None:
            links = links_of_split(self.market, whole_task_split(self.problem, aps))
            energy = bcaa(self.market, links, np.zeros(len(self.market.supply)), True)
            if energy == math.inf and self.problem.max_power is not None:
                self.capped |= station_loads(self.market, links).max() < FULL
            if energy < self.energy:
                self.best, self.energy = aps, energy

    def _solve(self, pins: Ints) -> None:
        self.nodes += 1
        gain = self.problem.gain
        masked = gain * ((pins[:, None] < 0) | (pins[:, None] == np.arange(gain.shape[1])))
        masked.setflags(False)
        market, guess = self.market._replace(gain=masked), np.zeros(len(self.market.supply))
        links, prices, energy, bound, _ = solve_optimum(market, guess, NODE_TOLERANCE)
        if energy < math.inf:
            self._expand(pins, scatter(links, *gain.shape)[0], prices, bound)
        else:
            self.capped |= self.problem.max_power is not None

    def _expand(self, pins: Ints, split: Floats, prices: Floats, bound: float) -> None:
        problem, free = self.problem, pins < 0
        if not self._beaten(bound):
            self._try(_round(problem, self.market, split, prices))
        if self._beaten(bound) or not free.any():
            self.closed_bound = min(self.closed_bound, bound)
            return
        room = problem.capacity * FULL
        room -= np.bincount(pins[~free], self.demand[~free], len(room))
        if not _could_pack(self.demand[free], room):
            return
        stray = self.demand * (1.0 - split.max(1) / problem.bits)
        task = int(np.where(free, stray, -1.0).argmax())
        costs = link_costs(self.market, task, prices)
        for ap in np.flatnonzero((problem.gain[task] > 0) & (self.demand[task] <= room)):
            child = pins.copy()
            child[task] = ap
            # At the parent's prices, pinning the task raises g by exactly its extra cost.
            child_bound = bound + problem.bits[task] * (costs[ap] - costs.min())
            heapq.heappush(self.open, (child_bound, next(self.order), child))


def _could_pack(demand: Floats, room: Floats) -> bool:
    """False if, for some n, the servers cannot hold n tasks the size of the n-th largest."""
    sizes = np.sort(demand[demand > 0])[::-1]
    places = np.floor(room / sizes[:, None]).sum(1)
    return bool((places > np.arange(len(sizes))).all())
