"""The baselines that choose only a place for each task, at full power and speed.

They use nothing but public names, so each is also an example of a controller.
"""

import math
from random import Random
from typing import Any

import numpy as np

from simulator import Compute, Send

HANDSET_WATTS = 0.2  # for a scenario with no cap


def places(network: Any, state: Any, task: Any) -> list[Any]:
    """The APs that it can reach, strongest first; its device; and the cloud."""
    gain = state.gain[task.user]
    aps = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain)].tolist()
    power = network.max_power if network.max_power < math.inf else HANDSET_WATTS
    orders: list[Any] = [Send(task, ap, power=power) for ap in aps]
    if network.device_cpu[task.user]:
        orders.append(Compute(task))
    if network.cloud_capacity and aps:
        orders.append(Send(task, aps[0], power=power, server="cloud"))
    return orders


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
        choices = [places(self.network, state, task) for task in state.waiting]
        if choices := list(filter(None, choices)):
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
        choices = (places(self.network, state, task) for task in state.waiting)
        return [self.random.choice(each) for each in choices if each]


class Local:
    """For the networks in which the scheduler of that name cannot plan."""

    def __init__(self, network: Any) -> None:
        self.network = network

    def decide(self, state: Any) -> Any:
        return [Compute(task) for task in state.waiting if self.network.device_cpu[task.user]]
