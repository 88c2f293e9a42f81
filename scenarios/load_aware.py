"""An example plug-in. Run it with --plugin scenarios/load_aware.py --policy load-aware."""

import numpy as np

from mecsim import Allocation, Problem, complete, register_policy


@register_policy("load-aware")
def load_aware(problem: Problem, caution: float = 2.0) -> Allocation:
    """Each task in turn takes the AP with the best mix of gain and free CPU."""
    free, aps = problem.capacity.copy(), []
    for gain, demand in zip(problem.gain, problem.cpu_demand, strict=True):
        room = np.maximum(free - demand, 1.0)
        aps.append((gain * room**caution).argmax())  # a link that may not be used has gain 0
        free[aps[-1]] -= demand
    return complete(problem, aps)
