"""HEFT: Topcuoglu, Hariri and Wu's list scheduler (2002)."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from graphlib import TopologicalSorter
from itertools import permutations
from statistics import fmean
from typing import Any

from simulator.control.search.baselines import one_server, places

from .times import Place, Times, place_of

Booked = tuple[float, float]  # the start and the end of a step on a core, from now
Planned = tuple[Place, float, float]  # a step's place, start and end


class Heft:
    """A step's planned start is its priority. A task with no graph goes where it ends first."""

    def __init__(self, network: Any) -> None:
        self.network = network
        # By user and task: when its last step on the device will end, as planned.
        self.on_device: dict[int, dict[int, float]] = defaultdict(dict)

    def decide(self, state: Any) -> Iterator[Any]:
        cores: dict[Any, list[Booked]] = defaultdict(list)
        earlier: list[Any] = []
        for task, _ in state.ended:
            self.on_device[task.user].pop(task.number, None)
        for task in state.waiting:
            ap = one_server(self.network, state, task, earlier)
            if not (whole := places(self.network, state, task, ap)):
                continue
            if not task.steps:
                yield min(whole, key=lambda order: state.evaluate(order).latency[0])
                continue
            plan = self.plan(state, task, list(map(place_of, whole)), cores)
            state.log(planned_length_s=max(end for _, _, end in plan.values()))
            for step in task.steps:
                if step.place is None:
                    place, start, end = plan[step.number]
                    orders = places(
                        self.network, state, step, place if isinstance(place, int) else -1
                    )
                    (order,) = (each for each in orders if place_of(each) == place)
                    order.priority = state.time + start
                    if place == "local":
                        ends = self.on_device[task.user]
                        ends[task.number] = max(ends.get(task.number, 0.0), state.time + end)
                    yield order

    def plan(
        self, state: Any, task: Any, usable: list[Place], cores: dict[Any, list[Booked]]
    ) -> dict[int, Planned]:
        """By falling rank, each step takes the first gap at the place where it ends soonest."""
        times = Times(self.network, state, task.user)
        usable = sorted(usable, key=lambda place: place if isinstance(place, int) else math.inf)
        feeds = {source for step in task.steps for source in step.after}
        plan: dict[int, Planned] = {}
        for step in _by_rank(task.steps, times, usable):
            if step.done:
                plan[step.number] = step.place, 0.0, 0.0
                continue
            options = []
            for place in usable if step.place is None else [step.place]:
                ready = self._busy_until(state, task.user, place)
                if step.input:
                    ready = max(ready, times.move(step.input, "local", place))
                for source, bits in step.after.items():
                    ready = max(ready, plan[source][2] + times.move(bits, plan[source][0], place))
                seconds = times.compute(step, place)
                back = 0.0 if step.number in feeds else times.move(step.output, place, "local")
                for core in range(times.cores(place)):
                    booked = cores[place, core, task.user if place == "local" else None]
                    start = _first_gap(booked, ready, seconds)
                    options.append((start + seconds + back, place, start, start + seconds, booked))
                    if start == ready:
                        break
            _, place, start, end, booked = min(options, key=lambda option: option[0])
            booked.insert(bisect_left(booked, (start, end)), (start, end))
            plan[step.number] = place, start, end
        return plan

    def _busy_until(self, state: Any, user: int, place: Place) -> float:
        if place == "local":
            return max([state.time, *self.on_device[user].values()]) - state.time
        return float(state.cloud_backlog if place == "cloud" else state.backlog[place])


def _by_rank(steps: Any, times: Times, usable: list[Place]) -> list[Any]:
    """A step's rank is the longest way from it to the end, at mean times. Of equals, the first."""
    pairs = list(permutations(usable, 2))
    fixed = fmean(times.move(0.0, *pair) for pair in pairs) if pairs else 0.0
    per_bit = fmean(times.move(1e6, *pair) - fixed for pair in pairs) / 1e6 if pairs else 0.0
    order = list(TopologicalSorter({step.number: step.after for step in steps}).static_order())
    rank, depth = [0.0] * len(steps), [0] * len(steps)
    for n in reversed(order):
        step = steps[n]
        rank[n] += fmean(
            times.compute(step, place) for place in (["local"] if step.pinned else usable)
        )
        for source, bits in step.after.items():
            rank[source] = max(rank[source], rank[n] + fixed + per_bit * bits)
            depth[source] = max(depth[source], depth[n] + 1)
    # A step with no cycles has the rank of the next, and must still come before it.
    return sorted(
        steps, key=lambda step: (-float(f"{rank[step.number]:.12g}"), -depth[step.number])
    )


def _first_gap(booked: list[Booked], ready: float, seconds: float) -> float:
    start = ready
    for n in range(max(bisect_left(booked, (ready, ready)) - 1, 0), len(booked)):
        if start + seconds <= booked[n][0]:
            break
        start = max(start, booked[n][1])
    return start
