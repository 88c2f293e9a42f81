"""The baselines that choose only a place for each task, at full power and speed.

They use nothing but public names, so each is also an example of a controller.
"""

import math
from random import Random
from typing import Any

import numpy as np

from simulator import Compute, Send

HANDSET_WATTS = 0.2  # for a scenario with no cap


def places(network: Any, state: Any, subject: Any, only_ap: int | None = None) -> list[Any]:
    """For a task or a step: the APs that it can reach, strongest first; its device; the cloud."""
    gain = state.gain[subject.user]
    aps = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain)].tolist()
    power = full_power(network)
    orders: list[Any] = [Send(subject, ap, power=power) for ap in aps if only_ap in (None, ap)]
    if network.device_cpu[subject.user]:
        orders.append(Compute(subject))
    if network.cloud_capacity and aps:
        orders.append(Send(subject, aps[0], power=power, server="cloud"))
    return orders


def full_power(network: Any) -> float:
    return network.max_power if network.max_power < math.inf else HANDSET_WATTS


def latency_after(state: Any, earlier: list[Any], task: Any, orders: list[Any]) -> float:
    plan = state.evaluate([*earlier, *orders])
    return float(plan.latency[plan.tasks.index(task.number)])


def one_server(network: Any, state: Any, task: Any, earlier: list[Any]) -> int | None:
    """With no backhaul, a graph can use only one AP's server. None if it can use them all.

    It is the one that it has, or else the one where it would end first after the `earlier` orders.
    The order that would send it there is added to them.
    """
    if network.backhaul_rate or not task.steps:
        return None
    for step in task.steps:
        if isinstance(step.place, int):
            return step.place

    at_aps = [
        each for each in places(network, state, task) if isinstance(each, Send) and not each.server
    ]
    if not at_aps:
        return None
    earlier.append(min(at_aps, key=lambda each: latency_after(state, earlier, task, [each])))
    return int(earlier[-1].ap)


def choices_of(network: Any, state: Any) -> list[list[Any]]:
    """A list for each task that waits, or for each of its steps that has no place."""
    choices = []
    earlier: list[Any] = []
    for task in state.waiting:
        ap = one_server(network, state, task, earlier)
        subjects = [step for step in task.steps if step.place is None] or [task]
        choices += [places(network, state, each, ap) for each in subjects]
    return list(filter(None, choices))


def latency(plan: Any) -> tuple[int, float]:
    """More tasks on time win, and then the lower sum."""
    return -plan.on_time, sum(each for each in plan.latency.tolist() if each < math.inf)


def energy(plan: Any) -> tuple[int, float]:
    return -plan.on_time, sum(plan.energy.tolist())


OBJECTIVES = {"latency": (latency, "s"), "energy": (energy, "j"), "cost": (None, "j")}


class Searching:
    """A task that can go nowhere waits, since an AP may come back."""

    method = ""

    def __init__(self, network: Any, objective: str = "cost", tries: int | None = None) -> None:
        self.network = network
        self.cost, unit = OBJECTIVES[objective]
        self.tries = tries
        self.log: str | None = f"total_{objective}_{unit}"  # only the first search is logged

    def decide(self, state: Any) -> Any:
        if choices := choices_of(self.network, state):
            log, self.log = self.log, None
            return state.search(choices, self.cost, self.method, self.tries, log)
        return None


class Greedy(Searching):
    method = "greedy"


class BestResponse(Searching):
    method = "best-response"


class Annealing(Searching):
    method = "annealing"


class Genetic(Searching):
    method = "genetic"


class Swarm(Searching):
    method = "swarm"


class Exhaustive(Searching):
    method = "exhaustive"


class Anywhere:
    def __init__(self, network: Any, seed: int) -> None:
        self.network = network
        self.random = Random(seed)

    def decide(self, state: Any) -> Any:
        return list(map(self.random.choice, choices_of(self.network, state)))


class Local:
    """For the networks in which the scheduler of that name cannot plan."""

    def __init__(self, network: Any) -> None:
        self.network = network

    def decide(self, state: Any) -> Any:
        return [Compute(task) for task in state.waiting if self.network.device_cpu[task.user]]
