"""The `iterative` policy: the paper's Algorithm 1."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.units import ENERGY

from .feasibility import ap_load, require_cpu, roomy_split
from .kernels.checks import OVER_CAP, inspect_plan
from .kernels.daa import iterate
from .kernels.link import FULL
from .kernels.market import links_of_split
from .optimal import optimal
from .plan import Allocation, build_plan, market_of
from .problem import Problem, without_full_servers

BEST_SHARE = 0.9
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
    split = start_split(problem, start, seed)
    best = None if problem.max_power is None else optimal(problem)
    if best is None or not best.power_price.any():
        plan = rounds.run(split) or rounds.run(roomy_split(problem))
        if plan and inspect_plan(plan.market, plan.links, plan.local_bits)[0] != OVER_CAP:
            return plan
        split = plan.bits if plan else split
    # The paper's start may not be servable, but the optimum's split is.
    best = best or optimal(problem)
    for blend in BLENDS:
        if plan := rounds.run((1.0 - blend) * split + blend * best.bits, best):
            return plan
    return best


class _Rounds:
    def __init__(self, problem: Problem, limits: tuple[float, float], most: int) -> None:
        self.problem, self.market = problem, market_of(problem)
        self.limits, self.history = np.array(limits, float), np.empty((most + 1, 2))

    def run(self, split: Floats, optimum: Allocation | None = None) -> Allocation | None:
        """None if the start cannot be served. Caps count only if the `optimum` is given."""
        market, history, heed_caps = self.market, self.history, optimum is not None
        guess = optimum.prices.copy() if optimum else np.zeros(len(market.supply))
        links, prices, rounds, stopped = iterate(
            market, links_of_split(market, split), guess, heed_caps, self.limits, history
        )
        if history[0, 0] == math.inf:
            return None
        after, before = history[: rounds + 1].T.copy()
        return build_plan(
            self.problem,
            market,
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
