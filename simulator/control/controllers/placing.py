"""Which steps of a graph an order places."""

from simulator.engine.interface import LOCAL, KnownSteps, KnownTask, Order
from simulator.errors import PolicyError, literal
from simulator.inputs.graphs.graph import INPUT
from simulator.world.network import NONE, Network


class Placing:
    """For the orders of one decision."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.servers: dict[KnownTask, dict[int, int]] = {}  # by step

    def add(self, order: Order, step: int | None) -> bool:
        """Give the order its `steps` and their bits. With no step, all that have no place.

        False if there are none.
        """
        steps = order.task.steps
        assert steps
        graph = steps.graph
        placed = self.servers.setdefault(order.task, {})
        if step is None:
            order.steps = [n for n, has in enumerate(steps.subtasks) if not has and n not in placed]
        elif graph.steps[step].pinned:
            if order.ap != LOCAL:
                raise PolicyError("that step is pinned to the device. It needs no order")
        elif steps.subtasks[step] or step in placed:
            raise PolicyError("that step has its place already. Place those whose place is None")
        else:
            order.steps = [step]
        server = order.ap if order.server is None else order.server
        if self.network.any_server == NONE and self._is_edge_server(server):
            self._require_no_wire(steps, placed, order, server)
        placed.update(dict.fromkeys(order.steps, server))
        order.bits = sum(map(graph.shares.__getitem__, order.steps))
        return bool(order.steps)

    def _is_edge_server(self, server: int) -> bool:
        return 0 <= server < self.network.servers

    def _require_no_wire(
        self, steps: KnownSteps, placed: dict[int, int], order: Order, server: int
    ) -> None:
        for edge in steps.graph.edges_at(order.steps):
            for n in edge if edge in steps.loose else ():
                if n in (INPUT, steps.graph.result):
                    continue
                subtask = steps.subtasks[n]
                other = subtask.server if subtask else placed.get(n, server)
                if other != server and self._is_edge_server(other):
                    source, target = (literal(steps.graph.steps[each].name) for each in edge)
                    raise PolicyError(
                        f"the data from {source} to {target} would go between the servers {other} "
                        f"and {server}, but no wire joins them. Add 'backhaul', or use one server"
                    )
