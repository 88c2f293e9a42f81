"""Splits a graph between its device and one server, by a minimum cut."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from simulator import Compute, Send
from simulator.control.search.baselines import latency_after, places

from .times import Place, Times, place_of

TICKS = 1e12  # in a second. The flow is exact only in whole numbers


class BestCut:
    """Each server has its cut. It takes the one that would end first, behind the work under way."""

    def __init__(self, network: Any) -> None:
        self.network = network

    def decide(self, state: Any) -> list[Any]:
        orders: list[Any] = []
        for task in state.waiting:
            end = partial(latency_after, state, orders, task)
            orders += min(self._plans(state, task), key=end, default=[])
        return orders

    def _plans(self, state: Any, task: Any) -> Iterator[list[Any]]:
        times = Times(self.network, state, task.user)
        in_use = {step.place for step in task.steps} - {None, "local"}
        for whole in places(self.network, state, task):
            place = place_of(whole)
            if place == "local" or not (task.steps and self.network.device_cpu[task.user]):
                if in_use <= {place} or place == "local":
                    yield [whole]
            elif in_use <= {place}:
                local = on_device(task.steps, times, place)
                yield [
                    Compute(step)
                    if step.number in local
                    else Send(step, whole.ap, power=whole.power, server=whole.server)
                    for step in task.steps
                    if step.place is None
                ]


def on_device(steps: Any, times: Times, server: Place) -> set[int]:
    """The steps to keep, so that all the computing and all the transfers add up to the least.

    On a chain, that sum is the latency.
    """
    import networkx

    flows = networkx.DiGraph()

    def add(near: Any, far: Any, seconds: float) -> None:
        """It is paid if `near` is on the device, and `far` on the server."""
        before = flows.get_edge_data(near, far, {"capacity": 0})["capacity"]
        flows.add_edge(near, far, capacity=before + round(min(seconds, 1e15) * TICKS))

    def join(source: Any, targets: list[Any], bits: float) -> None:
        """The data moves once, if any target is on the other side."""
        up, down = (source, targets[0], "up"), (source, targets[0], "down")
        add(source, up, times.move(bits, "local", server))
        add(down, source, times.move(bits, server, "local"))
        for target in targets:
            add(up, target, math.inf)
            add(target, down, math.inf)

    takers: dict[int, list[Any]] = {step.number: [] for step in steps}
    feeds = {source for step in steps for source in step.after}
    for step in steps:
        n = step.number
        add("device", n, math.inf if step.place == "local" else times.compute(step, server))
        add(n, "server", math.inf if step.place == server else times.compute(step, "local"))
        if step.input:
            add("device", n, times.move(step.input, "local", server))
        if n not in feeds:
            add("device", n, times.move(step.output, server, "local"))
        for source, bits in step.after.items():
            if source in step.takes_output:
                takers[source].append(n)
            else:
                join(source, [n], bits)
    for n, targets in takers.items():
        if targets:
            join(n, targets, steps[n].output)
    _, (near, _) = networkx.minimum_cut(flows, "device", "server")
    return {step.number for step in steps if step.number in near}
