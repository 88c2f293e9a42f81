"""The three fixed rules that QECO (ImanRHT/QECO) compares its agents with.

mecsim qeco --plugin examples/qeco.py
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mecsim import Compute, Send, register_policy


@register_policy("qeco")
class FixedRule:
    """Each task goes to one of the allowed places, all as likely."""

    def __init__(self, network: Any, seed: int, device: bool = True, edge: bool = True) -> None:
        self.places: list[int | None] = [None] if device else []
        if edge:
            self.places += range(network.aps)
        self.random = np.random.default_rng(seed)

    def decide(self, state: Any) -> Iterator[Any]:
        for task in state.waiting:
            ap = self.places[self.random.integers(len(self.places))]
            yield Compute(task) if ap is None else Send(task, ap)
