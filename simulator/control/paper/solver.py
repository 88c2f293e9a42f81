"""The controller's access to a policy, and to the optimum that every plan is measured against."""

import inspect
from collections.abc import Mapping
from typing import Any

from simulator.allocation.dispatch import run_policy
from simulator.allocation.plan import Allocation
from simulator.allocation.problem import Problem, network_of
from simulator.errors import Infeasible
from simulator.numerics.stopwatch import Stopwatch
from simulator.registry.policies import Policy
from simulator.world.draws import uniform


class Solver:
    """Runs one policy, for one replication. A built-in one is not asked the same twice in a row."""

    def __init__(
        self,
        policy: Policy,
        options: Mapping[str, Any],
        key: int = 0,
        stopwatch: Stopwatch | None = None,
    ) -> None:
        self.stopwatch = stopwatch or Stopwatch()
        self.policy = policy
        self.traits = policy.traits
        self.options = dict(options)
        self.key = key
        takes_seed = "seed" in inspect.signature(policy.function).parameters
        self.draws_seed = takes_seed and "seed" not in options
        self.repeatable = bool(policy.built_in) and not self.traits.keeps_share
        self._last: tuple[object, Allocation] | None = None

    def start_epoch(self, number: int) -> None:
        if self.draws_seed:
            self.options["seed"] = int(uniform(self.key, number, 0, 0) * 2**32)

    def solve(self, problem: Problem) -> Allocation:
        question = _fingerprint(problem), self.options.get("seed")
        if not (self.repeatable and self._last and self._last[0] == question):
            function, ours = self.policy.function, self.policy.built_in
            plan = run_policy(problem, function, self.options, ours, self.stopwatch)
            self._last = question, plan
            if self.traits.warm_start:
                self.options["last"] = plan
        return self._last[1]

    def lower_bound(self, problem: Problem) -> float:
        try:
            return self.solve(problem).lower_bound
        except Infeasible:  # at the very edge of what can be served
            return 0.0


def _fingerprint(problem: Problem) -> tuple[bytes, ...]:
    caps = problem.max_power
    return (
        problem.gain.tobytes(),
        problem.bits.tobytes(),
        problem.cycles_per_bit.tobytes(),
        problem.deadline.tobytes(),
        (network_of(problem).capacity if problem.wiring else problem.capacity).tobytes(),
        b"" if problem.routing is None else problem.routing.tobytes(),
        b"" if caps is None else caps[problem.user].tobytes() + problem.user.tobytes(),
    )
