"""The `iterative` policy: the paper's Algorithm 1."""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.units import ENERGY

from .feasibility import ap_load, power_overflow, require_cpu, roomy_split
from .kernels.daa import iterate
from .kernels.link import FULL
from .plan import Allocation, blank_plan, bound_at, build_plan
from .problem import Problem, kernel_arguments, without_full_servers

BEST_SHARE = 0.9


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
    history = np.empty((max_rounds + 1, 2))

    def run_from(split: Floats) -> Allocation | None:
        layers, prices = blank_plan(problem)
        rounds, stopped = iterate(
            split, *kernel_arguments(problem), *limits, history, layers, prices
        )
        if history[0, 0] == math.inf:
            return None
        after, before = history[: rounds + 1].T.copy()
        return build_plan(
            layers,
            prices,
            after.item(-1),
            bound_at(problem, prices),
            converged=stopped,
            iterations=rounds,
            history=after,
            bcaa_gain=before - after,
        )

    plan = run_from(start_split(problem, start, seed)) or run_from(roomy_split(problem))
    if plan is None:
        raise power_overflow(problem)
    return plan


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
