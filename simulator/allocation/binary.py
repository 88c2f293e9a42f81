"""Whole-task association: by rounding the optimum, and by branch and bound."""

import heapq
import math
from dataclasses import replace
from itertools import count

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import Infeasible

from .caps import passes_cap
from .feasibility import why_split_fails
from .fixed_split import bcaa_plan, complete, solve_split, whole_task_split
from .kernels.bound import link_costs
from .kernels.link import FULL
from .kernels.optimum import solve_optimum
from .optimal import optimal, within_caps
from .plan import Allocation, blank_plan, prices_of
from .problem import Problem, changed, kernel_arguments, without_full_servers

EXACT = 5e-7  # branches that cannot gain this fraction are closed
NODE_TOLERANCE = 1e-7


def binary(problem: Problem) -> Allocation:
    """Each task whole to the AP of its largest optimal share; moved on if that would overflow."""
    relaxed = optimal(problem)
    aps = _round(problem, relaxed.bits, prices_of(relaxed))
    if aps is None:
        failure = why_split_fails(problem, whole_task_split(problem, relaxed.bits.argmax(1)))
        raise Infeasible(f"{failure}. No other AP has room for a whole task", "cpu")
    return replace(
        complete(problem, aps),
        lower_bound=relaxed.lower_bound,
        bandwidth_price=relaxed.bandwidth_price,
        cpu_price=relaxed.cpu_price,
        power_price=relaxed.power_price,
        iterations=relaxed.iterations,
    )


def _costs(problem: Problem, task: int, prices: Floats) -> Floats:
    """Of one bit over each link, with no price on power."""
    cycles, deadline = problem.cycles_per_bit[task], problem.deadline[task]
    return link_costs(problem.gain[task], cycles, deadline, problem.noise_density, prices)


def _round(problem: Problem, split: Floats, prices: Floats) -> Ints | None:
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
                costs = _costs(problem, task, prices)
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
    return replace(
        plan,
        lower_bound=min(bound, plan.energy),
        converged=bound >= plan.energy * (1.0 - 2 * EXACT),
        iterations=search.nodes,
    )


class _Search:
    """Best-first branch and bound. A node pins some tasks, and lets the others split."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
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
        self._expand(
            pins, root.bits, prices_of(root), root.lower_bound, bool(root.power_price.any())
        )
        while self.open and self.nodes < budget and not self._beaten(self.open[0][0]):
            _, _, pins = heapq.heappop(self.open)
            self._solve(pins)
        return min([self.closed_bound, self.energy, *(node[0] for node in self.open[:1])])

    def _beaten(self, bound: float) -> bool:
        return bound >= self.energy * (1.0 - EXACT)

    def _try(self, aps: Ints | None) -> None:
        if aps is not None:
            split = whole_task_split(self.problem, aps)
            layers, prices = blank_plan(self.problem)
            energy = solve_split(self.problem, split, layers, prices)
            if energy < self.energy and passes_cap(self.problem, layers[3]):
                try:
                    energy = bcaa_plan(self.problem, split).energy
                except Infeasible:
                    energy, self.capped = math.inf, True
            if energy < self.energy:
                self.best, self.energy = aps, energy

    def _solve(self, pins: Ints) -> None:
        self.nodes += 1
        gain, *rest = kernel_arguments(self.problem)
        masked = gain * ((pins[:, None] < 0) | (pins[:, None] == np.arange(gain.shape[1])))
        masked.setflags(False)
        layers, prices = blank_plan(self.problem)
        energy, bound, _ = solve_optimum(masked, *rest, NODE_TOLERANCE, math.inf, layers, prices)  # type: ignore[arg-type, call-arg]
        if energy == math.inf:
            return
        if self._beaten(bound) or not passes_cap(self.problem, layers[3]):
            self._expand(pins, layers[0], prices, bound, False)
            return
        try:
            plan = within_caps(changed(self.problem, gain=masked), prices, None, NODE_TOLERANCE)
        except Infeasible:
            self.capped = True
        else:
            self._expand(pins, plan.bits, prices_of(plan), plan.lower_bound, True)

    def _expand(
        self, pins: Ints, split: Floats, prices: Floats, bound: float, capped: bool
    ) -> None:
        problem, free = self.problem, pins < 0
        if not self._beaten(bound):
            self._try(_round(problem, split, prices))
        if self._beaten(bound) or not free.any():
            self.closed_bound = min(self.closed_bound, bound)
            return
        room = problem.capacity * FULL
        room -= np.bincount(pins[~free], self.demand[~free], len(room))
        if not _could_pack(self.demand[free], room):
            return
        stray = self.demand * (1.0 - split.max(1) / problem.bits)
        task = int(np.where(free, stray, -1.0).argmax())
        costs = _costs(problem, task, prices)
        for ap in np.flatnonzero((problem.gain[task] > 0) & (self.demand[task] <= room)):
            child = pins.copy()
            child[task] = ap
            # At the parent's prices, pinning the task raises g by exactly its extra cost.
            # `costs` leave out the price of power, so under a cap the child keeps the parent's g.
            child_bound = bound + (
                0.0 if capped else problem.bits[task] * (costs[ap] - costs.min())
            )
            heapq.heappush(self.open, (child_bound, next(self.order), child))


def _could_pack(demand: Floats, room: Floats) -> bool:
    """False if, for some n, the servers cannot hold n tasks the size of the n-th largest."""
    sizes = np.sort(demand[demand > 0])[::-1]
    places = np.floor(room / sizes[:, None]).sum(1)
    return bool((places > np.arange(len(sizes))).all())
