"""Wires in the paper's controller: a backhaul, a cloud and downlinks."""

from functools import partial

import numpy as np

from simulator.allocation.kernels.dual_problem import ANY_ROUTE, ROUTING, UPLINK_ONLY
from simulator.allocation.problem import Problem, changed
from simulator.engine.interface import Order
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.world.network import NONE, SERVER, Network

from .planner import Solution
from .reservations import FROZEN
from .workload import Workload


class Wires:
    """An `Extension` that says which routes each task may take, and orders the ones chosen."""

    def __init__(self, network: Network, workload: Workload) -> None:
        self.network = network
        rows = []
        for each in workload.uploads:
            # Its wires carry its whole subtask, however little of it is left to send.
            carried = each.bits / each.bits_left(workload.seen.time)
            returned = carried * each.task.result_bits / each.task.bits
            rows.append((carried, returned, each.route, each.server if each.route else NONE))
        for task in workload.candidates:
            rows.append((1.0, task.result_bits / task.bits, ANY_ROUTE, NONE))
        self.routing = np.array(rows, ROUTING)

    def describe(self, problem: Problem, rows: Ints, work: Records, offers: Floats) -> Problem:
        routing = self.routing[rows]
        routing[work["state"][rows] == FROZEN] = (0.0, 0.0, UPLINK_ONLY, NONE)
        wiring = partial(_with_offers, self.network, offers[len(problem.capacity) :])
        return changed(problem, wiring=wiring, routing=routing)

    def complete(self, orders: list[Order], solution: Solution) -> None:
        links = solution.plan.links[solution.plan.links["bits"] > 0]
        states = solution.reservations.work["state"][solution.rows[links["task"]]]
        columns = states, links["route"], links["stations"][:, SERVER], links["rates"]
        for order, state, route, server, rates in zip(
            orders, *(column.tolist() for column in columns), strict=True
        ):
            order.server = server if route else None
            order.plan.rates = None if state == FROZEN else rates


def _with_offers(network: Network, others: Floats, paper: Network) -> Network:
    """The scenario's network, with a Problem's servers and band, and its other stations' offers."""
    capacity = np.concatenate((paper.capacity[:-1], others, paper.capacity[-1:]))
    return network._replace(capacity=capacity)
