"""JTORA, for tasks that arrive together in several cells.

T. X. Tran and D. Pompili, "Joint Task Offloading and Resource Allocation for Multi-Server
Mobile-Edge Computing Networks", IEEE TVT, 2019. Here every user sends at its full power.

    mecsim jtora --plugin examples/jtora.py
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from mecsim import Compute, Send, register_metric, register_policy

TIME_WEIGHT = 0.2  # the rest of the weight is on energy
Plan = dict[Any, tuple[int, int]]  # the tasks that are sent, each with its AP and sub-band


def saving(network: Any, user: Any, cycles: Any, latency: Any, energy: Any) -> Any:
    """The weighted shares of time and energy that a task saves, against its own device."""
    speed = network.device_cpu[user]
    time_saved = 1 - latency / (cycles / speed)
    energy_saved = 1 - energy / (network.kappa[user] * speed**2 * cycles)
    return TIME_WEIGHT * time_saved + (1 - TIME_WEIGHT) * energy_saved


@register_metric("utility", better="higher")
def utility(run: Any) -> float:
    """All the savings of a drop. A task that was not on time counts its deadline."""
    tasks = run.tasks
    cycles, latency = tasks.bits * tasks.cycles_per_bit, tasks.latency_s.fillna(tasks.deadline_s)
    return saving(run.network, tasks.user, cycles, latency, tasks.energy_j).sum()


@register_policy("jtora")
class Jtora:
    """A local search for the plan with the most utility, by the paper's own formulas."""

    def __init__(self, network: Any, sub_bands: int = 2) -> None:
        self.network = network
        self.width = network.bandwidth / sub_bands
        self.slots = list(product(range(network.aps), range(sub_bands)))

    def decide(self, state: Any) -> Iterator[Any]:
        if not state.waiting:
            return
        plan: Plan = {}
        best = 0.0
        while True:
            plans = list(self.neighbours(plan, state.waiting))
            utilities = [self.expected(each, state.gain) for each in plans]
            if max(utilities) <= best * (1 + 1e-9):
                break
            best = max(utilities)
            plan = plans[utilities.index(best)]
        for task in state.waiting:
            if task in plan:
                yield Send(task, plan[task][0], bandwidth=self.width, cpu=self.cpu(task, plan))
            else:
                yield Compute(task)

    def neighbours(self, plan: Plan, tasks: list[Any]) -> Iterator[Plan]:
        """Take one task out, or put one in a slot in place of whoever has it."""
        for task in tasks:
            rest = {other: slot for other, slot in plan.items() if other != task}
            yield rest
            for slot in self.slots:
                yield {other: own for other, own in rest.items() if own != slot} | {task: slot}

    def cpu(self, task: Any, plan: Plan) -> float:
        """A server is best divided by the square roots of its users' own speeds."""
        ap = plan[task][0]
        roots = np.sqrt(self.network.device_cpu)
        sharers = [other.user for other in plan if plan[other][0] == ap]
        return self.network.capacity[ap] * roots[task.user] / roots[sharers].sum()

    def upload_time(self, task: Any, plan: Plan, gain: Any) -> float:
        """It hears the other cells' users of its sub-band, for the whole upload."""
        ap, sub_band = plan[task]
        others = [other.user for other in plan if other != task and plan[other][1] == sub_band]
        power = self.network.max_power
        noise = self.network.noise_density * self.width + power * gain[others, ap].sum()
        with np.errstate(divide="ignore"):  # an AP may be out of reach
            return task.bits / (self.width * np.log2(1 + power * gain[task.user, ap] / noise))

    def expected(self, plan: Plan, gain: Any) -> float:
        """Its utility."""
        total = 0.0
        for task in plan:
            cycles = task.bits * task.cycles_per_bit
            upload = self.upload_time(task, plan, gain)
            latency = upload + cycles / self.cpu(task, plan)
            total += saving(
                self.network, task.user, cycles, latency, upload * self.network.max_power
            )
        return total
