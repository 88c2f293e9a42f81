"""One route for each task: by rounding the optimum, and by branch and bound."""

import heapq
import math
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from simulator.errors import Infeasible
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.world.network import NONE, SERVER

from .feasibility import too_strong, why_split_fails
from .fixed_split import plan_of_links, whole_task_split
from .kernels.bcaa import bcaa, station_loads
from .kernels.dual_problem import ANY_ROUTE, DualProblem, links_of_split, task_links
from .kernels.link import FULL
from .kernels.optimum import solve_optimum
from .optimal import optimal
from .plan import Allocation, dual_of
from .problem import Problem, network_of, without_full_servers

EXACT = 5e-7  # branches that cannot gain this fraction are closed
NODE_TOLERANCE = 1e-7
Pins = tuple[Any, ...]  # the links of the tasks that a node holds to one


def binary(problem: Problem) -> Allocation:
    """Each task whole on the route of its largest optimal share; moved if that would overflow."""
    relaxed = optimal(problem)
    links = _round(relaxed.dual, relaxed.links, relaxed.prices)
    if links is None:
        failure = _why_not_whole(problem, relaxed.dual, relaxed.bits.argmax(1))
        raise Infeasible(f"{failure}. No other AP has room for a whole task", "cpu")
    proof = "lower_bound", "bandwidth_price", "cpu_price", "power_price", "iterations"
    plan = plan_of_links(problem, relaxed.dual, links)
    return replace(plan, **{name: getattr(relaxed, name) for name in proof})


def _why_not_whole(problem: Problem, dual: DualProblem, aps: Ints) -> Infeasible:
    if dual.routes.shape[1] > 1:
        return too_strong(problem)
    return why_split_fails(problem, whole_task_split(problem, aps))


def _needs(links: Records) -> Floats:
    """(links, stages): the least rate at each station."""
    return links["work"] * (links["bits"] / links["deadline"])[:, None]


def _fitting(links: Records, room: Floats) -> Records:
    needs = _needs(links)
    return links[((needs <= room[links["stations"]]) | (needs == 0)).all(1)]


def _has_choice(dual: DualProblem) -> Records:
    routes = dual.routes.shape[1] > 1 and dual.tasks["route"] == ANY_ROUTE
    return (np.count_nonzero(dual.gain, axis=1) > 1) | routes


def _largest(links: Records) -> Records:
    """Each task's link with most bits."""
    order = np.lexsort((links["bits"], links["task"]))
    return links[order[np.flatnonzero(np.diff(links["task"][order], append=-1))]]


def _round(dual: DualProblem, split: Records, prices: Floats) -> Records | None:
    """Place the most decided tasks first; if some task then fits nowhere, the largest first."""
    tasks = dual.tasks
    has_choice = _has_choice(dual)
    largest = _largest(split)
    decided = largest["bits"] / tasks["bits"]
    largest["bits"] = tasks["bits"]
    for urgency in (decided, tasks["bits"] * tasks["cycles"] / tasks["deadline"]):
        chosen = largest.copy()
        room = dual.capacities * FULL
        needs, stations = _needs(chosen).tolist(), chosen["stations"].tolist()
        for task in np.lexsort((-urgency, has_choice)).tolist():
            taken = [each for each in zip(stations[task], needs[task], strict=True) if each[1]]
            if any(need > room[station] for station, need in taken):
                options = _fitting(task_links(dual, task, prices, chosen["ap"].item(task)), room)
                if not len(options):
                    break
                own = split[split["task"] == task]
                same = (options["stations"][:, None] == own["stations"]).all(2)
                shares = (same & (options["ap"][:, None] == own["ap"])) @ own["bits"]
                chosen[task] = options[np.lexsort((options["cost"], -shares))[0]]
                taken = list(zip(chosen["stations"][task], _needs(chosen[[task]])[0], strict=True))
            for station, need in taken:
                room[station] -= need
        else:
            return chosen
    return None


def binary_optimal(problem: Problem, max_nodes: int | None = None) -> Allocation:
    """The best route for each whole task. `lower_bound` bounds whole-task plans only.

    After `max_nodes` relaxations it returns its best so far, with `converged` false.
    """
    budget = max_nodes or min(max(4_000_000 // problem.gain.size**2, 50), 5000)
    problem = without_full_servers(problem)
    search = _Search(problem)
    bound = search.run(budget)
    if search.best is None:
        outcome = "fits" if bound == math.inf else f"that fits was found in {budget} nodes"
        failure = _why_not_whole(problem, search.dual, problem.gain.argmax(1))
        if search.capped:
            raise Infeasible(f"no whole-task association within max_power {outcome}", "cap")
        raise Infeasible(
            f"no whole-task association {outcome}. On the strongest APs, {failure}",
            failure.resource,
        )
    plan = plan_of_links(problem, search.dual, search.best)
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
        self.dual = dual_of(problem)
        self.demand = problem.cpu_demand
        self.computers = network_of(problem).computers
        self.best: Records | None = None
        self.energy = self.closed_bound = math.inf
        self.nodes = 1
        self.capped = False  # whether a cap has ruled anything out
        self.open: list[tuple[float, int, Pins]] = []
        self.order = count(0, -1)  # ties go deep, toward a whole association

    def run(self, budget: int) -> float:
        """Search, and return a bound on every whole-task plan."""
        problem = self.problem
        root = optimal(self.problem, NODE_TOLERANCE)
        if not self.dual.tasks["route"].clip(0).any():
            self._try(links_of_split(self.dual, whole_task_split(problem, problem.gain.argmax(1))))
        forced = root.links[~_has_choice(self.dual)[root.links["task"]]]
        self._expand(tuple(forced), root.links, root.prices, root.lower_bound)
        while self.open and self.nodes < budget and not self._beaten(self.open[0][0]):
            self._solve(heapq.heappop(self.open)[2])
        return min([self.closed_bound, self.energy, *(node[0] for node in self.open[:1])])

    def _beaten(self, bound: float) -> bool:
        return bound >= self.energy * (1.0 - EXACT)

    def _try(self, links: Records | None) -> None:
        if links is not None:
            energy = bcaa(self.dual, links, np.zeros(len(self.dual.capacities)), True)
            if energy == math.inf and self.problem.max_power is not None:
                self.capped |= station_loads(self.dual, links).max() < FULL
            if energy < self.energy:
                self.best = links
                self.energy = energy

    def _solve(self, pins: Pins) -> None:
        self.nodes += 1
        gain, tasks = self.problem.gain.copy(), self.dual.tasks.copy()
        for link in pins:
            task = link["task"]
            gain[task] *= np.arange(gain.shape[1]) == link["ap"]
            if tasks["route"][task] == ANY_ROUTE:
                tasks["route"][task], tasks["server"][task] = (
                    link["route"],
                    link["stations"][SERVER],
                )
        gain.setflags(write=False)
        dual = self.dual._replace(gain=gain, tasks=tasks)
        links, prices, energy, bound, _ = solve_optimum(dual, 0.0 * dual.capacities, NODE_TOLERANCE)
        if energy < math.inf:
            self._expand(pins, links, prices, bound)
        else:
            self.capped |= self.problem.max_power is not None

    def _expand(self, pins: Pins, split: Records, prices: Floats, bound: float) -> None:
        dual = self.dual
        pinned = np.array(list(pins), split.dtype)
        free = np.bincount(pinned["task"], minlength=len(self.demand)) == 0
        if not self._beaten(bound):
            self._try(_round(dual, split, prices))
        if self._beaten(bound) or not free.any():
            self.closed_bound = min(self.closed_bound, bound)
            return
        room = dual.capacities * (FULL - station_loads(dual, pinned))
        if not _could_pack(self.demand[free], room[: self.computers]):
            return
        stray = self.demand * (1.0 - _largest(split)["bits"] / self.problem.bits)
        task = int(np.where(free, stray, -1.0).argmax())
        options = task_links(dual, task, prices, NONE)
        for link in _fitting(options, room):
            # At the parent's prices, pinning the task raises g by at least its extra cost.
            child_bound = bound + link["bits"] * (link["cost"] - options["cost"].min())
            heapq.heappush(self.open, (child_bound, next(self.order), (*pins, link)))


def _could_pack(demand: Floats, room: Floats) -> bool:
    """False if, for some n, the servers cannot hold n tasks the size of the n-th largest."""
    sizes = np.sort(demand[demand > 0])[::-1]
    places = np.floor(room / sizes[:, None]).sum(1)
    return bool((places > np.arange(len(sizes))).all())
