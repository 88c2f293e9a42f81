"""`allocate`: run a policy and check its plan."""

from collections.abc import Callable
from typing import Any

from simulator.errors import Infeasible, PolicyError, describe, quote

from .plan import Allocation, checked_energy, vet_foreign_plan
from .problem import Problem
from .registry import BUILT_IN, function_of, known_name, read_options


def allocate(
    problem: Problem, policy: str | Callable[..., Allocation] = "iterative", **options: Any
) -> Allocation:
    """Plan `problem` with a policy, given by name or as a function. Options are keywords.

    Raises Infeasible when the policy cannot serve every task, and PolicyError when it fails or
    its plan breaks a constraint.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a Problem, not {type(problem).__name__}")
    if isinstance(policy, str):
        name = policy if policy in BUILT_IN else known_name(policy)
        function = function_of(name)
        options = read_options(name, options) if options else options
    else:
        name, function = getattr(policy, "__name__", "function"), policy
    try:
        return run_policy(problem, function, options, name if policy is not function else "")
    except PolicyError as error:
        raise PolicyError(f"policy {quote(name)}: {error}") from error.__cause__


def run_policy(
    problem: Problem, function: Callable[..., Any], options: dict[str, Any], name: str
) -> Allocation:
    """Call a policy with checked options. Errors do not yet say which policy it was."""
    if name in BUILT_IN:
        plan: Allocation = function(problem, **options)
        checked_energy(problem, plan, name == "pooled")
        return plan
    try:
        return vet_foreign_plan(problem, function(problem, **options))
    except (Infeasible, PolicyError):
        raise
    except (Exception, SystemExit) as error:
        source = getattr(getattr(function, "__code__", None), "co_filename", "")
        raise PolicyError(f"it raised {describe(error, source)}") from error
