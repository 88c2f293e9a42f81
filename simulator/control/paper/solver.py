"""The controller's access to a policy, and to the optimum that every plan is measured against."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from simulator.allocation.dispatch import run_policy
from simulator.allocation.feasibility import require_cpu
from simulator.allocation.optimal import optimal, within_caps
from simulator.allocation.plan import Allocation, checked_energy, prices_of
from simulator.allocation.problem import Problem, kernel_arguments, without_full_servers
from simulator.arrays import Floats
from simulator.errors import Infeasible
from simulator.registry import BUILT_IN, Policy
from simulator.world.draws import uniform


class Solver:
    """Runs one policy. A built-in one is not asked the same question twice in a row."""

    def __init__(self, policy: Policy, options: Mapping[str, Any], key: int) -> None:
        self.policy, self.options, self.key = policy, dict(options), key
        self.is_optimum = policy.pooled or policy.keeps_share or policy.name == "optimal"
        takes_seed = "seed" in inspect.signature(policy.function).parameters
        self.draws_seed = takes_seed and "seed" not in options
        self._last: tuple[object, Allocation] | None = None

    def start_epoch(self, number: int) -> None:
        if self.draws_seed:
            self.options["seed"] = int(uniform(self.key, number, 0, 0) * 2**32)
            self._last = None

    def solve(self, problem: Problem) -> Allocation:
        question = _fingerprint(problem)
        if (
            self._last is None
            or self._last[0] != question
            or not self.policy.built_in
            or self.policy.keeps_share
        ):
            self._last = question, self._plan(problem)
        return self._last[1]

    def _plan(self, problem: Problem) -> Allocation:
        return run_policy(problem, self.policy.function, self.options, self.policy.built_in)

    def lower_bound(self, problem: Problem) -> float:
        try:
            return self.solve(problem).lower_bound
        except Infeasible:  # at the very edge of what can be served
            return 0.0


class Optimum(Solver):
    """`optimal`. Once a cap has bound it will likely bind again, and at similar prices, so the
    search without caps is skipped until a plan leaves them all slack."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(Policy("optimal", optimal, BUILT_IN["optimal"]), options, 0)
        self.guess: tuple[Floats, Floats] | None = None

    def _plan(self, problem: Problem) -> Allocation:
        if problem.max_power is None:
            return super()._plan(problem)
        guess = self.guess
        if guess is None:
            plan = optimal(problem, **self.options)
        else:
            usable = without_full_servers(problem)
            require_cpu(usable)
            plan = within_caps(usable, *guess, **self.options)
        checked_energy(problem, plan)
        self.guess = (
            (prices_of(plan), plan.power_price) if np.count_nonzero(plan.power_price) else None
        )
        return plan


def _fingerprint(problem: Problem) -> tuple[bytes, ...]:
    gain, bits, cycles, deadline, _, capacity, _ = kernel_arguments(problem)
    caps = (
        b""
        if problem.max_power is None
        else problem.max_power[problem.user].tobytes() + problem.user.tobytes()
    )
    return (
        gain.tobytes(),
        bits.tobytes(),
        cycles.tobytes(),
        deadline.tobytes(),
        capacity.tobytes(),
        caps,
    )
