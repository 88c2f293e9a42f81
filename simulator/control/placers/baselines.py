"""The rules that papers compare with. None looks at whether the task would fit."""

import numpy as np

from .views import NetworkView, TaskView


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
