"""The `optimal` policy."""

import math
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import Infeasible

from .caps import Capped, cap_too_low, caps_by_user, passes_cap
from .feasibility import power_overflow, require_cpu, roomy_split
from .fixed_split import solve_split
from .kernels.capped import solve_capped
from .kernels.optimum import MAX_STEPS, solve_optimum
from .plan import Allocation, blank_plan, bound_at, build_plan, prices_of
from .problem import Problem, changed, kernel_arguments, without_full_servers

TOLERANCE = 1e-7
MANY_APS = 128  # beyond these, Newton's matrix outweighs the links, so idle APs are left out of it


def optimal(problem: Problem, tolerance: float = TOLERANCE) -> Allocation:
    """The least-energy plan, with prices that prove it within a relative `tolerance`."""
    problem = without_full_servers(problem)
    require_cpu(problem)
    if len(problem.capacity) > MANY_APS and (plan := _on_nearby_aps(problem, tolerance)):
        return plan
    return _on_all_aps(problem, tolerance)


def _on_all_aps(problem: Problem, tolerance: float) -> Allocation:
    layers, prices = blank_plan(problem)
    cap = (
        math.inf
        if problem.max_power is None
        else problem.max_power.item(problem.max_power.argmax())
    )
    energy, bound, steps = solve_optimum(*kernel_arguments(problem), tolerance, cap, layers, prices)
    if bound == math.inf:
        raise power_overflow(problem) if cap == math.inf else cap_too_low()
    if energy == math.inf and problem.max_power is None:
        # Within about 1e-5 of full load, rounding can overload the path's shares.
        layers, prices = blank_plan(problem)
        energy = solve_split(problem, roomy_split(problem), layers, prices)
        if energy == math.inf:
            raise power_overflow(problem)
        bound = bound_at(problem, prices)
    if energy == math.inf or passes_cap(problem, layers[3]):
        return within_caps(problem, prices, None, tolerance)
    converged = bound >= energy * (1.0 - tolerance)
    plan = build_plan(problem, layers, prices, energy, bound, converged=converged, iterations=steps)
    return _second_opinion(problem, plan, tolerance) if steps >= MAX_STEPS else plan


def _second_opinion(problem: Problem, stalled: Allocation, tolerance: float) -> Allocation:
    """Near full load the quick search can stall. The capped one is slower, but steadier."""
    capped = changed(problem, max_power=caps_by_user(problem))
    try:
        plan = within_caps(capped, prices_of(stalled), None, tolerance)
    except Infeasible:
        return stalled
    if plan.energy >= stalled.energy and not plan.converged:
        return stalled
    return replace(plan, power_price=stalled.power_price) if problem.max_power is None else plan


def within_caps(
    problem: Problem, guess: Floats, power_guess: Floats | None, tolerance: float = TOLERANCE
) -> Allocation:
    """The optimum where a cap may bind, from a guess at its prices. The CPU demand must fit."""
    capped = Capped(problem)
    layers, prices = blank_plan(problem)[0], capped.prices(guess, power_guess)
    energy, bound, steps = solve_capped(*capped.arguments, capped.local, tolerance, layers, prices)
    if energy == math.inf:
        raise cap_too_low()
    shared, power_price = capped.split_prices(prices)
    converged = bound >= energy * (1.0 - tolerance)
    return build_plan(
        problem,
        layers,
        shared,
        energy,
        bound,
        converged=converged,
        iterations=steps,
        power_price=power_price,
    )


def _on_nearby_aps(problem: Problem, tolerance: float) -> Allocation | None:
    """The optimum over each task's strongest few APs, if the bound proves the others useless."""
    few = 2
    while len(aps := _strongest(problem.gain, few)) < len(problem.capacity) / 2:
        nearby = changed(
            problem, gain=problem.gain.take(aps, axis=1), capacity=problem.capacity[aps]
        )
        few *= 2
        try:
            require_cpu(nearby)
            plan = _on_all_aps(nearby, tolerance)
        except Infeasible:
            continue
        layers, prices = blank_plan(problem)
        layers[:, :, aps] = plan.bits, plan.bandwidth, plan.cpu, plan.power
        prices[np.append(aps, -1)] = prices_of(plan)
        bound = bound_at(problem, prices, plan.power_price)
        if bound >= plan.energy * (1.0 - tolerance):
            return build_plan(
                problem,
                layers,
                prices,
                plan.energy,
                bound,
                iterations=plan.iterations,
                power_price=plan.power_price,
            )
    return None


def _strongest(gain: Floats, few: int) -> Ints:
    """The APs that are among some task's strongest few; all of them, once that is no longer few."""
    if 2 * few >= gain.shape[1]:
        return np.arange(gain.shape[1])
    best = np.argpartition(-gain, few, axis=1)[:, :few]
    return np.unique(best[np.take_along_axis(gain, best, 1) > 0])
