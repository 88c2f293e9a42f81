"""The controller's access to a policy."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simulator.allocation.dispatch import run_policy
from simulator.allocation.kernels.link import count_used, upload_time
from simulator.allocation.optimal import optimal
from simulator.allocation.plan import Allocation
from simulator.allocation.problem import Problem, kernel_arguments
from simulator.allocation.registry import Policy
from simulator.arrays import Floats
from simulator.compiled import kernel
from simulator.errors import Infeasible
from simulator.world.draws import uniform

_SELF_CERTIFYING = ("optimal", "binary", "pooled")


class Link(NamedTuple):
    """One used link of a plan."""

    row: int
    ap: int
    bits: float
    bandwidth: float
    cpu: float
    power: float
    upload_time: float
    assumed_gain: float


class Solver:
    """Runs one policy. A built-in one is not asked the same question twice in a row."""

    def __init__(self, policy: Policy, options: Mapping[str, Any], key: int) -> None:
        self.policy, self.options, self.key = policy, dict(options), key
        self.function = policy.function
        self.draws_seed = (
            "seed" in inspect.signature(self.function).parameters and "seed" not in self.options
        )
        self._last: tuple[object, Allocation, list[Link]] | None = None
        self._last_bound: tuple[object, float] = None, 0.0

    def start_epoch(self, number: int) -> None:
        if self.draws_seed:
            self.options["seed"] = int(uniform(self.key, number, 0, 0) * 2**32)

    def solve(self, problem: Problem) -> tuple[Allocation, list[Link]]:
        question = _fingerprint(problem)
        if self._last is None or self._last[0] != question or not self.policy.built_in:
            plan = run_policy(problem, self.function, self.options, self.policy.built_in)
            gain, _, cycles, deadline, *_ = kernel_arguments(problem)
            table = _links(gain, cycles, deadline, plan.bits, plan.bandwidth, plan.cpu, plan.power)
            links = [Link(int(row), int(ap), *rest) for row, ap, *rest in table.tolist()]
            self._last = question, plan, links
        return self._last[1], self._last[2]

    def certified_bound(self, problem: Problem, plan: Allocation | None) -> float:
        """What the optimum of `problem` must spend. `plan` is this policy's answer, if known."""
        if self.policy.name in _SELF_CERTIFYING and plan is not None:
            return plan.lower_bound
        question = _fingerprint(problem)
        if self._last_bound[0] != question:
            try:
                bound = (self.function if self.policy.pooled else optimal)(problem).lower_bound
            except Infeasible:  # at the very edge of overflow
                bound = 0.0
            self._last_bound = question, bound
        return self._last_bound[1]


def _fingerprint(problem: Problem) -> tuple[bytes, ...]:
    gain, bits, cycles, deadline, _, capacity, _ = kernel_arguments(problem)
    return gain.tobytes(), bits.tobytes(), cycles.tobytes(), deadline.tobytes(), capacity.tobytes()


@kernel
def _links(
    gain: Floats,
    cycles: Floats,
    deadline: Floats,
    bits: Floats,
    band: Floats,
    cpu: Floats,
    power: Floats,
) -> Floats:
    """A row for each used link, with the fields of Link."""
    table = np.empty((count_used(bits), 8))
    count = 0
    for i in range(bits.shape[0]):
        for j in range(bits.shape[1]):
            if bits[i, j] > 0.0:
                link = table[count]
                link[0], link[1], link[2], link[3] = i, j, bits[i, j], band[i, j]
                link[4], link[5], link[7] = cpu[i, j], power[i, j], gain[i, j]
                link[6] = upload_time(deadline[i], bits[i, j] * cycles[i], cpu[i, j])
                count += 1
    return table
