"""Lyapunov's drift-plus-penalty rule, as a placer.

    mecsim over_time --plugin examples/drift_plus_penalty.py \\
        --policy drift-plus-penalty --policy nearest --policy scheduled-binary
"""

from typing import Any

import numpy as np

from mecsim import register_policy


@register_policy("drift-plus-penalty")
class DriftPlusPenalty:
    """Each task goes where v·energy + backlog·work is least. A larger v favours energy."""

    def __init__(self, v: float = 0.01, capacity: float = 25e9) -> None:
        self.v, self.capacity = v, capacity
        self.usual_energy = 1e-5  # joules, learned from the tasks that end

    def place(self, task: Any, network: Any) -> int | None:
        work = task.bits * task.cycles_per_bit / self.capacity
        score = self.v * network.cost / self.usual_energy + network.backlog * work
        return int(score.argmin()) if np.isfinite(score).any() else None

    def ended(self, task: Any, outcome: Any) -> None:
        if outcome.status == "on_time":
            self.usual_energy += 0.05 * (outcome.energy - self.usual_energy)
