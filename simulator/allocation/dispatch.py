"""`allocate`: run a policy and check its plan."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from simulator.errors import Infeasible, PolicyError, describe, quote
from simulator.numerics.stopwatch import Stopwatch
from simulator.registry.catalogue import BUILT_IN, BuiltIn
from simulator.registry.policies import (
    built_in,
    built_in_function,
    family_of,
    function_of,
    known_name,
    read_options,
)
from simulator.world.network import VARIANTS, own_routes

from .downlinks import with_downlinks
from .plan import Allocation
from .problem import Problem, rewired
from .vetting import checked_energy, vet_foreign_plan

_running: ContextVar[Callable[..., Any] | None] = ContextVar("a user's policy", default=None)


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
        name = known_name(policy)
        function = function_of(name)
        ours = built_in(name)
        if function is _running.get() and name in BUILT_IN:  # it builds on the one that it replaces
            function, ours = built_in_function(name), BUILT_IN[name]
        if family_of(function, ours) != "allocation":
            raise ValueError(
                f"policy {quote(name)} plans over time, so it has no answer to a single Problem. "
                "Name it in a scenario, and call simulate"
            )
        options = read_options(name, options, ours) if options else options
    else:
        name = getattr(policy, "__name__", "function")
        function = policy
        ours = None
    try:
        return run_policy(problem, function, options, ours, Stopwatch())
    except PolicyError as error:
        raise PolicyError(f"policy {quote(name)}: {error}") from error.__cause__


def as_declared(problem: Problem, traits: BuiltIn) -> Problem:
    """In the network that a policy plans in."""
    if traits.own_routes and problem.wiring:
        problem = rewired(problem, own_routes)
    return rewired(problem, VARIANTS[traits.network]) if traits.network else problem


def run_policy(
    problem: Problem,
    function: Callable[..., Any],
    options: dict[str, Any],
    ours: BuiltIn | None,
    stopwatch: Stopwatch,
) -> Allocation:
    """Call a policy with checked options. Errors do not yet say which policy it was."""
    if problem.routing is not None and (ours is None or ours.blind):
        return with_downlinks(
            problem, lambda plain: run_policy(plain, function, options, ours, stopwatch)
        )
    if ours:
        problem = as_declared(problem, ours)
        with stopwatch:
            plan: Allocation = function(problem, **options)
        checked_energy(problem, plan.dual, plan.links, plan.local_bits)
        return plan
    outer = _running.set(function)
    try:
        checked = Problem(**vars(problem))  # so that whatever the user makes of it is checked too
        with stopwatch:
            plan = function(checked, **options)
        return vet_foreign_plan(problem, plan)
    except (Infeasible, PolicyError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        source = getattr(getattr(function, "__code__", None), "co_filename", "")
        raise PolicyError(f"it raised {describe(error, source)}") from error
    finally:
        _running.reset(outer)
