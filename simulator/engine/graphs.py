"""Runs graphs: a subtask for each step and each move of data, which await each other."""

from collections.abc import Callable, Iterable
from typing import cast

from simulator.inputs.graphs.graph import INPUT, Graph
from simulator.world.network import DEVICE, NONE, Part, Place, tie_of

from .interface import LOCAL, Order
from .subtasks import Builder, set_priority
from .work import DONE, LOST, Steps, Subtask, Task


class Graphs:
    """`start` sets a subtask under way."""

    def __init__(self, builder: Builder, start: Callable[[Subtask], None]) -> None:
        self.builder = builder
        self.network = builder.network
        self.clock = builder.hardware.dispatcher.clock
        self.start = start
        self.placed: dict[Task, list[int]] = {}  # the steps whose data is yet to be routed

    def arrive(self, task: Task, graph: Graph) -> None:
        task.steps = Steps(graph)
        pinned = [n for n, step in enumerate(graph.steps) if step.pinned]
        self.place(Order(task, LOCAL, 0.0, steps=pinned), LOCAL)
        self.connect()

    def place(self, order: Order, server: int) -> None:
        task = cast("Task", order.task)
        steps = task.steps
        assert steps
        for n in order.steps:
            place = steps.places[n] = self.network.place_named(server)
            cycles = steps.graph.cycles_at(n, place)
            subtask = self.builder.of_step(task, order.ap, server, steps.graph.shares[n], cycles)
            subtask.computation.request = order.cpu
            subtask.awaits = len(steps.unmet[n])
            steps.orders[n], steps.subtasks[n] = order, subtask
            self._start(subtask, order, NONE, n)
        steps.changes += 1
        self.placed.setdefault(task, []).extend(order.steps)

    def connect(self) -> None:
        """Once all the orders of a decision are in."""
        for task, placed in self.placed.items():
            assert task.steps
            self._route(task, task.steps, task.steps.graph.edges_at(placed))
        self.placed.clear()

    def _start(self, subtask: Subtask, order: Order, source: int, step: int) -> None:
        subtask.source, subtask.step = source, step
        subtask.followers, subtask.feeds = [], []
        subtask.has_begun = False
        set_priority(subtask, order.priority, tie_of(subtask.task.number, step, source))
        if order.turn and step != subtask.task.steps.graph.result:  # type: ignore[union-attr]
            subtask.ready = order.turn.opens
        self.start(subtask)

    def _route(self, task: Task, steps: Steps, edges: Iterable[tuple[int, int]]) -> None:
        """Find a carrier for each that is loose, if both its ends have a place."""
        for source, target in edges:
            maker = None if source == INPUT else steps.subtasks[source]
            taker = None if target == steps.graph.result else steps.subtasks[target]
            is_placed = (maker or source == INPUT) and (taker or target == steps.graph.result)
            if is_placed and (source, target) in steps.loose:
                steps.loose.remove((source, target))
                carrier = self._carrier(task, steps, source, target, maker, taker)
                if carrier is None or carrier.outcome is DONE:
                    steps.unmet[target].remove(source)
                    if taker:
                        self._note_arrival(taker, carrier)
                else:
                    cast("list[tuple[int, int]]", carrier.feeds).append((source, target))
                    if taker:
                        cast("list[Subtask]", carrier.followers).append(taker)

    def _carrier(
        self,
        task: Task,
        steps: Steps,
        source: int,
        target: int,
        maker: Subtask | None,
        taker: Subtask | None,
    ) -> Subtask | None:
        """The subtask at whose end the data is there."""
        way = self.network.way_between(_place_of(maker), _place_of(taker))
        edge = steps.graph.incoming[target][source]
        copy = source, _place_of(taker)[1]
        if way is None:
            return maker
        if edge.is_output and copy in steps.copies:
            return steps.copies[copy]
        order = steps.orders[target if taker else source]
        assert order
        move = self.builder.of_data(task, *way, edge.bits)
        if not move.upload.over:
            move.upload.power, move.upload.request = order.power, order.bandwidth
        if maker and maker.outcome is not DONE:
            move.awaits = 1
            cast("list[Subtask]", maker.followers).append(move)
        move.opener = maker
        if edge.is_output:
            steps.copies[copy] = move
        self._start(move, order, source, target)
        return move

    def finish(self, subtask: Subtask) -> None:
        """It is done, so those that awaited it may go on."""
        steps = subtask.task.steps
        assert steps
        if subtask.part is Part.STEP:
            steps.done[subtask.step] = True
            steps.changes += 1
        for source, target in subtask.feeds:
            steps.unmet[target].remove(source)
        for follower in subtask.followers:
            self._note_arrival(follower, subtask)
        subtask.followers, subtask.feeds = (), ()

    def _note_arrival(self, subtask: Subtask, carrier: Subtask | None) -> None:
        if carrier and not (subtask.opener and subtask.opener.returned > carrier.returned):
            subtask.opener = carrier
        subtask.awaits -= 1
        if not subtask.awaits and subtask.gate:
            self.clock.enqueue(subtask.gate, self.clock.now)

    def lose(self, task: Task, ap: int, is_under_way: Callable[[Subtask], bool]) -> list[Subtask]:
        """An AP is down. Returns the subtasks that are lost with it. Their steps have no place."""
        steps = task.steps
        assert steps
        lost = self._steps_lost(steps, ap)
        for each in task.subtasks:
            if each.part is not Part.STEP and is_under_way(each):
                ends = each.opener, *each.followers
                if ap in (each.ap, each.server) or not lost.keys().isdisjoint(ends):
                    lost[each] = None
        steps.copies = {
            copy: move
            for copy, move in steps.copies.items()
            if not (move in lost or copy[1] == ap or move.opener in lost)
        }
        carried = set()
        for each in task.subtasks:
            if each not in lost and is_under_way(each):
                each.followers = [one for one in each.followers if one not in lost]
                each.feeds = [
                    (source, target)
                    for source, target in each.feeds
                    if target == steps.graph.result or steps.subtasks[target]
                ]
                carried.update(each.feeds)
        unmet = {(source, n) for n, sources in enumerate(steps.unmet) for source in sources}
        steps.loose = unmet - carried
        steps.changes += 1
        for each in lost:
            each.outcome = LOST
        self._route(task, steps, sorted(steps.loose, key=lambda edge: edge[::-1]))
        return list(lost)

    def _steps_lost(self, steps: Steps, ap: int) -> dict[Subtask, None]:
        """Those there that are not done, or whose output is still needed."""
        there = [each.step for each in steps.subtasks if each and ap in (each.ap, each.server)]
        steps.wiped.update(n for n in there if steps.done[n])
        targets = steps.graph.targets
        losing = [
            n for n in there if not steps.done[n] or any(n in steps.unmet[m] for m in targets[n])
        ]
        lost: dict[Subtask, None] = {}
        while losing:
            n = losing.pop()
            if subtask := steps.subtasks[n]:
                lost[subtask] = None
                steps.orders[n] = steps.subtasks[n] = steps.places[n] = None
                steps.done[n] = False
                steps.wiped.discard(n)
                steps.unmet[n] = set(steps.graph.incoming[n])
                losing += steps.unmet[n] & steps.wiped
        return lost


def _place_of(subtask: Subtask | None) -> Place:
    return (subtask.ap, subtask.server) if subtask else DEVICE
