"""The `optimal` policy."""

import math

from .feasibility import power_overflow, require_cpu, roomy_split
from .fixed_split import solve_split
from .kernels.optimum import solve_optimum
from .plan import Allocation, blank_plan, bound_at, build_plan
from .problem import Problem, kernel_arguments, without_full_servers


def optimal(problem: Problem, tolerance: float = 1e-7) -> Allocation:
    """The least-energy plan, with prices that prove it within a relative `tolerance`."""
    problem = without_full_servers(problem)
    require_cpu(problem)
    layers, prices = blank_plan(problem)
    energy, bound, steps = solve_optimum(*kernel_arguments(problem), tolerance, layers, prices)
    if energy == math.inf:
        # Within about 1e-5 of full load, rounding can overload the path's shares.
        layers, prices = blank_plan(problem)
        energy = solve_split(problem, roomy_split(problem), layers, prices)
        if energy == math.inf:
            raise power_overflow(problem)
        bound = bound_at(problem, prices)
    converged = bound >= energy * (1.0 - tolerance)
    return build_plan(layers, prices, energy, bound, converged=converged, iterations=steps)
