"""Plans from a policy that knows only the paper's network, in one with a way back.

The policy is shown each AP's own server, and deadlines that leave time for the results.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulator.errors import Infeasible
from simulator.world.network import DOWNLINK, NONE

from .plan import Allocation
from .problem import Problem, changed, network_of

ATTEMPTS, GROWTH = 6, 1.02  # the times are lengthened by this beyond what the last plan needed


def with_downlinks(problem: Problem, policy: Callable[[Problem], Allocation]) -> Allocation:
    network = network_of(problem)
    assert problem.routing is not None
    plain = changed(problem, wiring=None, routing=None)
    stations = network.routes["stations"][:, 0, DOWNLINK]
    ratio = problem.routing["result"]
    if stations[0] == NONE or not ratio.any():
        return policy(plain)
    rate = np.maximum(network.capacity[stations], 1e-30)
    home = problem.gain.argmax(1)
    # At first, as if each task went to its strongest AP, whose results then share its downlink.
    tail = (np.bincount(home, ratio * problem.bits, len(rate)) / rate)[home] * (ratio > 0)
    for _ in range(ATTEMPTS):
        if (tail >= problem.deadline).any():
            break
        plan = policy(changed(plain, deadline=problem.deadline - tail))
        links = plan.links.copy()
        task, ap = links["task"], links["ap"]
        needed = links["bits"] * ratio[task] / np.maximum(tail[task], 1e-300)
        load = np.bincount(ap, needed, len(rate)) / rate
        if load.max() <= 1.0 + 1e-10:
            links["stations"][:, DOWNLINK], links["work"][:, DOWNLINK] = stations[ap], ratio[task]
            links["rates"][:, DOWNLINK], links["deadline"] = needed, problem.deadline[task]
            return replace(plan, links=links)
        longer = np.ones(len(tail))
        np.maximum.at(longer, task, np.where(load[ap] > 1.0 + 1e-10, GROWTH * load[ap], 1.0))
        tail = tail * longer
    raise Infeasible("the downlinks cannot return the results in time", "cap")
