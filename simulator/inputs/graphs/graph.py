"""A task as steps that wait for each other's data."""

import math
from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from statistics import fmean
from typing import NamedTuple

from simulator.errors import quote, suggest
from simulator.inputs import limits

INPUT = -1  # in place of an edge's source: the step's own input, which starts on the device
LEAST_WEIGHT = 1e-7  # of all the cycles. So even a step with none is a part of its task
Place = str | int  # "device", "cloud", "default" or an AP's number


class Step(NamedTuple):
    """As a user gives it. What was left out is None."""

    name: str
    cycles: float | Mapping[Place, float] | None
    input: float = 0.0
    output: float | None = None
    after: Mapping[str, float | None] = {}  # with the edge's own bits, if it has any
    pinned: bool = False


class Edge(NamedTuple):
    bits: float
    is_output: bool  # whether it is its source's output, which goes only once to each place


class Graph:
    """Steps are numbered as they are listed. The number after the last stands for the result.

    Raises ValueError, which names the step.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        _check_size(len(steps), sum(len(step.after) for step in steps))
        self.steps = steps
        self.result = len(steps)
        self.profiles = [_profile(step) for step in steps]
        self.cycles = [each.get("default", fmean(each.values())) for each in self.profiles]
        self.total_cycles = math.fsum(self.cycles)
        if not self.total_cycles:
            raise ValueError("no step has any cycles. Give some")
        numbers = {step.name: n for n, step in enumerate(steps)}
        self.incoming = [self._edges_into(step, numbers) for step in steps]  # by source
        self.targets: list[list[int]] = [[] for _ in steps]
        for target, edges in enumerate(self.incoming):
            for source in edges.keys() - {INPUT}:
                self.targets[source].append(target)
        self.edges = sum(map(len, self.targets))
        self.order = self._in_order()
        last = [n for n, targets in enumerate(self.targets) if not targets]
        self.incoming.append({n: Edge(steps[n].output or 0.0, True) for n in last})
        for n in last:
            self.targets[n].append(self.result)

        self.result_bits = math.fsum(edge.bits for edge in self.incoming[-1].values())
        self.bits = math.fsum(step.input for step in steps) or 1.0
        weights = [max(each, LEAST_WEIGHT * self.total_cycles) for each in self.cycles]
        scale = self.bits / math.fsum(weights)
        self.shares = [scale * each for each in weights]  # of those bits, by step

    def _edges_into(self, step: Step, numbers: Mapping[str, int]) -> dict[int, Edge]:
        edges = {INPUT: Edge(step.input, False)} if step.input else {}
        for name, bits in step.after.items():
            if name not in numbers:
                hint = suggest(name, numbers) if len(numbers) < 30 else "Check its spelling"
                raise ValueError(
                    f"{quote(step.name)} comes after {quote(name)}, which is no step. {hint}"
                )
            output = self.steps[numbers[name]].output
            if bits is None and output is None:
                raise ValueError(
                    f"the edge from {quote(name)} to {quote(step.name)} has no size. Give it one, "
                    f"or give {quote(name)} an output"
                )
            edges[numbers[name]] = Edge(output or 0.0, True) if bits is None else Edge(bits, False)
        return edges

    def _in_order(self) -> list[int]:
        sources = {n: edges.keys() - {INPUT} for n, edges in enumerate(self.incoming)}
        try:
            return list(TopologicalSorter(sources).static_order())
        except CycleError as error:
            cycle = self._named(error.args[1])
            raise ValueError(
                f"these steps form a cycle: {cycle}. Remove one of its edges"
            ) from None

    def cycles_at(self, step: int, place: Place) -> float:
        return self.profiles[step].get(place, self.cycles[step])

    def edges_at(self, steps: Collection[int]) -> list[tuple[int, int]]:
        """The sources and targets of their data, in and out, in the order in which it goes."""
        edges = {(n, source) for n in steps for source in self.incoming[n]}
        edges.update((target, n) for n in steps for target in self.targets[n])
        return [(source, target) for target, source in sorted(edges)]

    def critical_path(self) -> tuple[list[int], float]:
        """The chain of steps that has the most cycles, and those cycles."""
        longest = {INPUT: 0.0}
        before = {}
        for n in self.order:
            before[n] = max(self.incoming[n], key=lambda m: (longest[m], m), default=INPUT)
            longest[n] = longest[before[n]] + self.cycles[n]
        path = [max(self.incoming[-1], key=longest.__getitem__)]
        while before[path[-1]] != INPUT:
            path.append(before[path[-1]])
        return path[::-1], longest[path[0]]

    def summary(self) -> str:
        path, cycles = self.critical_path()
        return (
            f"{len(self.steps):,} step(s), {self.edges:,} edge(s) and {self.total_cycles:.4g} "
            f"cycles. The critical path is {self._named(path)}, with {cycles:.4g} cycles"
        )

    def _named(self, path: list[int]) -> str:
        names = [self.steps[n].name for n in path]
        if len(names) > 12:
            names[5:-5] = [f"({len(names) - 10:,} more)"]
        return " → ".join(names)


def _check_size(steps: int, edges: int) -> None:
    if not steps:
        raise ValueError("the graph has no step. Give at least one")
    for what, count, limit in ("steps", steps, limits.STEPS), ("edges", edges, limits.EDGES):
        if count > limit:
            raise ValueError(limits.too_many(what, count, limit, "Merge some steps"))


def _profile(step: Step) -> Mapping[Place, float]:
    if step.cycles is None or step.cycles == {}:
        raise ValueError(f"step {quote(step.name)} has no cycles. Give them")
    return step.cycles if isinstance(step.cycles, Mapping) else {"default": step.cycles}
