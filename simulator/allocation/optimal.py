"""The `optimal` policy."""

import math

from .feasibility import power_overflow, require_cpu
from .kernels.optimum import solve_optimum
from .plan import Allocation, blank_plan, build_plan
from .problem import Problem, kernel_arguments, without_full_servers


def optimal(problem: Problem, tolerance: float = 1e-7) -> Allocation:
    """The least-energy plan, with prices that prove it within a relative `tolerance`."""
    problem = without_full_servers(problem)
    require_cpu(problem)
    layers, prices = blank_plan(problem)
    energy, bound, steps = solve_optimum(*kernel_arguments(problem), tolerance, layers, prices)
    if energy == math.inf:
        raise power_overflow(problem)
    converged = bound >= energy * (1.0 - tolerance)
    return build_plan(layers, prices, energy, bound, converged=converged, iterations=steps)
