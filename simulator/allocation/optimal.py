"""The policies with a certificate: `optimal`, and `partial`, which may keep bits on a device."""

import math
from dataclasses import replace

import numpy as np

from simulator.errors import Infeasible
from simulator.numerics.arrays import Floats

from .devices import least_sent, local_terms
from .feasibility import require_cpu, roomy_split, too_strong
from .fixed_split import bcaa_plan
from .kernels.dual_problem import DualProblem
from .kernels.optimum import solve_optimum
from .plan import Allocation, build_plan, dual_of, prices_in
from .problem import Problem, rows_of, without_full_servers

TOLERANCE = 1e-7


def optimal(
    problem: Problem, tolerance: float = TOLERANCE, last: Allocation | None = None
) -> Allocation:
    """The least-energy plan, with prices that prove it within a relative `tolerance`.

    The search starts from the prices of the `last` plan in the same network, if there is one.
    """
    require_cpu(problem)
    dual = dual_of(problem)
    if last is None:
        guess = np.zeros(len(dual.capacities))
    else:
        guess = prices_in(problem, dual, last.prices[: dual.first_user], last.power_price)
    try:
        return _solved(problem, dual, guess, tolerance)
    except Infeasible:
        if problem.max_power is not None or problem.wiring:
            raise
    # Within about 1e-5 of full load, rounding can overload the path's shares.
    usable = without_full_servers(problem)
    try:
        plan = bcaa_plan(usable, roomy_split(usable))
    except Infeasible:
        raise too_strong(problem) from None
    return replace(plan, converged=plan.lower_bound >= plan.energy * (1.0 - tolerance))


def _solved(problem: Problem, dual: DualProblem, guess: Floats, tolerance: float) -> Allocation:
    links, prices, energy, bound, steps = solve_optimum(dual, guess, tolerance)
    if energy == math.inf:
        raise too_strong(problem)
    converged = bound >= energy * (1.0 - tolerance)
    return build_plan(
        problem, dual, links, prices, energy, bound, converged=converged, iterations=steps
    )


def partial(problem: Problem, tolerance: float = TOLERANCE) -> Allocation:
    """The least radiated plus local energy, with prices that prove it within `tolerance`."""
    local = local_terms(problem)
    if not local[:, 1].any():
        return replace(optimal(problem, tolerance), local_bits=np.zeros(len(local)))
    must_send = local[:, 1] < problem.bits
    reached = without_full_servers(problem).gain.any(1)
    if (stranded := must_send & ~reached).any():
        text = f"task {stranded.argmax()} reaches no AP, and is too much for its device"
        raise Infeasible(text, "link")
    if must_send.any():
        require_cpu(rows_of(without_full_servers(least_sent(problem)), must_send))
    dual = dual_of(problem)
    dual.tasks["local_cost"], dual.tasks["local_bits"] = local.T
    plan = _solved(problem, dual, np.zeros(len(dual.capacities)), tolerance)
    kept = problem.bits - plan.bits.sum(1)
    return replace(plan, local_bits=kept * (kept > 1e-12 * problem.bits) * (local[:, 1] > 0))
