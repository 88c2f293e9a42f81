"""The `iterative` policy: the paper's Algorithm 1."""

import math

import numpy as np

from simulator.errors import Infeasible
from simulator.numerics.arrays import Floats, Records
from simulator.quantities.units import ENERGY
from simulator.world.network import SERVER

from .feasibility import ap_load, require_cpu, roomy_split
from .kernels.checks import OVER_CAP, inspect_plan
from .kernels.daa import iterate
from .kernels.dual_problem import DualProblem, links_of_split, task_links
from .kernels.link import FULL
from .optimal import optimal
from .plan import Allocation, build_plan, dual_of
from .problem import Problem, changed, without_full_servers

BEST_SHARE = 0.9
MOST_ROUTES = 8  # beyond its own APs' servers, that a task starts on
BLENDS = 0.0, 0.9, 1.0  # how far a start is moved toward the optimum's split, until it fits


def iterative(
    problem: Problem,
    start: str = "best",
    tolerance: float | str = 1e-6,
    max_rounds: int = 1000,
    seed: int = 0,
) -> Allocation:
    """Alternate DAA and BCAA until BCAA gains no more than `tolerance`.

    A number is a fraction of the energy; text such as "0.01 mJ" is the paper's absolute rule.
    """
    problem = without_full_servers(problem)
    require_cpu(problem)
    limits = (0.0, ENERGY.parse(tolerance)) if isinstance(tolerance, str) else (tolerance, 0.0)
    rounds = _Rounds(problem, limits, max_rounds)
    links = _start_links(problem, rounds.dual, start, seed)
    best = None if problem.max_power is None else optimal(problem)
    if links is not None and (best is None or not best.power_price.any()):
        plan = rounds.run(links.copy())
        if plan is None and not problem.wiring:
            plan = rounds.run(links_of_split(rounds.dual, roomy_split(problem)))
        if plan and inspect_plan(plan.dual, plan.links, plan.local_bits)[0] != OVER_CAP:
            return plan
        links = plan.links if plan else links
    # The paper's start may not be servable, but the optimum's split is.
    best = best or optimal(problem)
    for blend in BLENDS if links is not None else (1.0,):
        if plan := rounds.run(
            _blended(best.links if links is None else links, best.links, blend), best
        ):
            return plan
    return best


def _start_links(problem: Problem, dual: DualProblem, start: str, seed: int) -> Records | None:
    """None if the APs' own servers are not enough to start from."""
    try:
        own = without_full_servers(changed(problem, wiring=None))
        require_cpu(own)
    except Infeasible:
        return None
    links = links_of_split(dual, start_split(own, start, seed))
    if dual.routes.shape[1] == 1:
        return links
    free = np.zeros(len(dual.capacities))
    further = []
    for task, ap in enumerate(problem.gain.argmax(1).tolist()):
        options = task_links(dual, task, free, ap)
        options = options[options["route"] > 0]
        options = np.roll(options, -task)[:MOST_ROUTES] if len(options) > MOST_ROUTES else options
        options["bits"] /= max(len(options), 1)
        further.append(options if len(options) else links[links["task"] == task])
    held = dual.tasks["route"][links["task"]] > 0  # an upload on its way to another server
    links["bits"][held] = 0.0
    return _blended(links, np.concatenate(further), 1.0 - BEST_SHARE)


def _blended(links: Records, other: Records, blend: float) -> Records:
    """So much of the `other` split, and the rest of the first; all of it where that has none."""
    both = np.concatenate([links, other])
    wholes = [
        np.bincount(each["task"], each["bits"], other["task"][-1] + 1) for each in (links, other)
    ]
    share = np.where(wholes[0] > 0, blend, 1.0)
    both["bits"] *= np.append(1.0 - share[links["task"]], share[other["task"]])
    keys = np.column_stack([both["task"], both["ap"], both["route"], both["stations"][:, SERVER]])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    merged = both[first]
    merged["bits"] = np.bincount(group.ravel(), both["bits"])
    merged["z"] = 0.0
    return merged[merged["bits"] > 0]


class _Rounds:
    def __init__(self, problem: Problem, limits: tuple[float, float], most: int) -> None:
        self.problem = problem
        self.dual = dual_of(problem)
        self.limits = np.array(limits, float)
        self.history = np.empty((most + 1, 2))

    def run(self, start: Records, optimum: Allocation | None = None) -> Allocation | None:
        """None if the start cannot be served. Caps count only if the `optimum` is given."""
        dual = self.dual
        history = self.history
        heed_caps = optimum is not None
        guess = optimum.prices.copy() if optimum else np.zeros(len(dual.capacities))
        links, prices, rounds, stopped = iterate(
            dual, start, guess, heed_caps, self.limits, history
        )
        if history[0, 0] == math.inf:
            return None
        after, before = history[: rounds + 1].T.copy()
        return build_plan(
            self.problem,
            dual,
            links,
            prices,
            after.item(-1),
            converged=stopped,
            iterations=rounds,
            history=after,
            bcaa_gain=before - after,
        )


def start_split(problem: Problem, start: str, seed: int) -> Floats:
    """The paper's Prop-1, Prop-2 or Prop-3 over the allowed links, made to fit the servers."""
    weights = (problem.gain > 0).astype(float)
    if start == "random":
        weights *= 1.0 - np.random.default_rng(seed).random(weights.shape)
    elif start == "best":
        others = np.maximum(weights.sum(1) - 1.0, 1.0)
        weights[np.arange(len(weights)), problem.gain.argmax(1)] = (
            others * BEST_SHARE / (1.0 - BEST_SHARE)
        )
    split: Floats = weights * (problem.bits / weights.sum(1))[:, None]
    load = ap_load(problem, split)
    if load.max() < FULL:
        return split
    # Stopping just under full would start at an astronomical power, so go halfway further.
    roomy = roomy_split(problem)
    roomy_load = ap_load(problem, roomy)
    target = (1.0 + roomy_load) / 2.0
    over = load > target
    blend = ((load - target)[over] / (load - roomy_load)[over]).max()
    return (1.0 - blend) * split + blend * roomy
