"""The rows of a forecast for steps that are about to be placed, and which rows await which."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from simulator.engine.interface import KnownSubtask, KnownTask, Order
from simulator.inputs.graphs.graph import INPUT
from simulator.numerics.arrays import Ints
from simulator.world.network import DEVICE, NONE, Network, Part, Place, tie_of

from .forecast_rows import graph_row

ENDED = -1  # in place of a row


class GraphRows:
    """It adds to `rows`, of which `under_way` gives those of the subtasks."""

    def __init__(
        self, network: Network, now: float, rows: list[bytes], under_way: Mapping[KnownSubtask, int]
    ) -> None:
        self.network = network
        self.now = now
        self.rows = rows
        self.under_way = under_way
        self.edges = [
            (row, under_way[follower])
            for each, row in under_way.items()
            for follower in each.followers
        ]
        self.needs = {row: each.awaits for each, row in under_way.items() if each.awaits}

    def add(self, orders: Sequence[Order], asked: Mapping[KnownTask, int]) -> Ints:
        """Returns the edges, as the kernel takes them."""
        by_task: dict[KnownTask, dict[int, Order]] = {}
        for order in orders:
            by_task.setdefault(order.task, {}).update(dict.fromkeys(order.steps, order))
        for task, placed in by_task.items():
            self._add_task(task, placed, asked.get(task, -1))
        has = Counter(follower for _, follower in self.edges)
        # One whose data has nothing to carry it awaits itself, and so never starts.
        self.edges += [(row, row) for row, needs in self.needs.items() if has[row] < needs]
        return np.array(sorted(self.edges), np.int64).reshape(-1, 2).T.copy()

    def _add_row(self, *values: object) -> int:
        self.rows.append(graph_row(*values))  # type: ignore[arg-type]
        return len(self.rows) - 1

    def _time(self, order: Order) -> float:
        return max(self.now, order.turn.opens) if order.turn else self.now

    def _add_task(self, task: KnownTask, placed: dict[int, Order], asked: int) -> None:
        steps = task.steps
        assert steps
        graph = steps.graph
        known: dict[int, tuple[Place, int]] = dict.fromkeys((INPUT, graph.result), (DEVICE, ENDED))
        for n, order in placed.items():
            place = order.ap, order.ap if order.server is None else order.server
            cycles = graph.cycles_at(n, self.network.place_named(place[1]))
            tie, time = tie_of(task.number, n, NONE), self._time(order)
            row = self._add_row(
                order, asked, (Part.STEP, *place), cycles, tie, time, graph.shares[n]
            )
            known[n] = place, row
            self.needs[row] = len(graph.incoming[n])
        copies = {copy: self.under_way.get(move, ENDED) for copy, move in steps.copies.items()}
        for source, target in graph.edges_at(placed):
            for n in source, target:
                if n not in known and (subtask := steps.subtasks[n]):
                    known[n] = (subtask.ap, subtask.server), self.under_way.get(subtask, ENDED)
            if (source, target) not in steps.loose or source not in known or target not in known:
                continue
            (origin, carrier), (place, taker) = known[source], known[target]
            edge = graph.incoming[target][source]
            if way := self.network.way_between(origin, place):
                if edge.is_output and (source, place[1]) in copies:
                    carrier = copies[source, place[1]]
                else:
                    owner = source if target == graph.result else target
                    own = placed.get(owner) or steps.orders[owner]
                    assert own
                    time = self.now if owner == source else self._time(own)
                    maker, tie = carrier, tie_of(task.number, target, source)
                    carrier = self._add_row(own, asked, way, edge.bits, tie, time, 0.0)
                    if maker != ENDED:
                        self.edges.append((maker, carrier))
                    if edge.is_output:
                        copies[source, place[1]] = carrier
            if taker != ENDED and carrier != ENDED:
                self.edges.append((carrier, taker))
            elif taker != ENDED:
                self.needs[taker] -= 1
