"""The `partial` policy: the certified optimum when a task may keep a share on its device."""

import math
from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.errors import Infeasible

from .caps import Capped, cap_too_low, caps_by_user
from .devices import least_sent, local_terms
from .feasibility import power_overflow, require_cpu
from .kernels.capped import solve_capped
from .optimal import TOLERANCE, optimal
from .plan import Allocation, blank_plan, build_plan
from .problem import Problem, changed, rows_of, without_full_servers


def partial(problem: Problem, tolerance: float = TOLERANCE) -> Allocation:
    """The least radiated plus local energy, with prices that prove it within `tolerance`."""
    local = local_terms(problem)
    if not local[:, 1].any():
        return replace(optimal(problem, tolerance), local_bits=np.zeros(len(local)))
    usable, must_send = without_full_servers(problem), local[:, 1] < problem.bits
    reached = usable.gain.any(1)
    if (must_send & ~reached).any():
        raise Infeasible(
            f"task {(must_send & ~reached).argmax()} reaches no AP, and is too much for its device",
            "link",
        )
    if must_send.any():
        require_cpu(rows_of(without_full_servers(least_sent(problem)), must_send))
    layers, prices = blank_plan(problem)
    energy = bound = float(local[~reached, 0] @ problem.bits[~reached] ** 3)
    caps = caps_by_user(problem)
    power_price, steps = np.zeros(len(caps)), 0
    if reached.any():
        capped = Capped(changed(rows_of(usable, reached), max_power=caps), local[reached])
        own_layers, own_prices = (
            np.zeros((4, reached.sum(), len(problem.capacity))),
            capped.prices(prices),
        )
        spent, proven, steps = solve_capped(
            *capped.arguments, capped.local, tolerance, own_layers, own_prices
        )
        if spent == math.inf:
            raise power_overflow(problem) if problem.max_power is None else cap_too_low()
        layers[:, reached], (prices, power_price) = own_layers, capped.split_prices(own_prices)
        energy, bound = energy + spent, bound + proven
    return build_plan(
        problem,
        layers,
        prices,
        energy,
        bound,
        converged=bound >= energy * (1.0 - tolerance),
        iterations=steps,
        power_price=power_price[: 0 if problem.max_power is None else None],
        local_bits=_kept(problem, layers[0], local),
    )


def _kept(problem: Problem, split: Floats, local: Floats) -> Floats:
    kept = problem.bits - split.sum(1)
    return np.where(kept > 1e-12 * problem.bits, kept, 0.0) * (local[:, 1] > 0)
