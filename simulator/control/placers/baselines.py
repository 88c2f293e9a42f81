"""The rules that papers compare with. None looks at whether the task would fit."""

import numpy as np

from simulator.control.views import TaskView

from .views import NetworkView


class Nearest:
    """The nearest AP that the user can reach; the strongest, where there are no distances."""

    def place(self, task: TaskView, network: NetworkView) -> int:
        return int(np.lexsort((-network.gain, network.distance, network.gain == 0))[0])


class Random:
    """Any AP that the user can reach, each as likely."""

    def __init__(self, seed: int) -> None:
        self.draws = np.random.default_rng(seed)

    def place(self, task: TaskView, network: NetworkView) -> int:
        return int((self.draws.random(network.aps) * (network.gain > 0)).argmax())


class RoundRobin:
    """Every AP in turn."""

    def __init__(self) -> None:
        self.turn = -1

    def place(self, task: TaskView, network: NetworkView) -> int:
        self.turn += 1
        return self.turn % network.aps


class LeastLoaded:
    """The AP with the least backlog that the user can reach; of equals, the strongest."""

    def place(self, task: TaskView, network: NetworkView) -> int:
        return int(np.lexsort((-network.gain, network.backlog, network.gain == 0))[0])


class Cloud:
    """Everything goes to the cloud."""

    def place(self, task: TaskView, network: NetworkView) -> str:
        return "cloud"


class Fastest:
    """The place with the least delay; of equals, the cheapest. With none, the nearest AP."""

    def place(self, task: TaskView, network: NetworkView) -> int | str:
        delay = np.append(network.delay, (network.local_delay, network.cloud_delay))
        if delay.min() == np.inf:
            return Nearest().place(task, network)
        slower = delay > delay.min() * (1.0 + 1e-9)
        cost = np.append(network.cost, (network.local_cost, network.cloud_cost))
        best = int(np.lexsort((cost, slower))[0])
        return best if best < network.aps else ("local", "cloud")[best - network.aps]
