"""From a plan to the orders for its links."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.allocation.kernels.link import upload_time
from simulator.engine.interface import KnownSubtask, Order, Plan
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import kernel
from simulator.world.network import SERVER

from .planner import Planner, Solution
from .reservations import FROZEN, WAITING

# A used link of a plan: its row of the work, then the fields of an Order from `ap` on.
LINK = np.dtype(
    [
        ("work", np.int64),
        ("ap", np.int64),
        ("bits", np.float64),
        ("bandwidth", np.float64),
        ("cpu", np.float64),
        ("power", np.float64),
        ("upload_time", np.float64),
        ("assumed_gain", np.float64),
        ("power_limit", np.float64),
        ("margin", np.float64),
    ]
)


def orders_for(planner: Planner, solution: Solution) -> tuple[list[Order], float, float]:
    """With the energy and the bandwidth that they are planned to use."""
    now, workload = planner.now, planner.workload
    links, energy, bandwidth = used_links(planner, solution)
    tasks = [each.task for each in workload.uploads] + workload.candidates
    subtasks: Sequence[KnownSubtask | None] = workload.uploads + [None] * len(workload.candidates)
    orders = []
    for n, ap, bits, band, cpu, power, time, gain, limit, margin in links.tolist():
        plan = Plan(now, time, gain, limit, margin)
        orders.append(Order(tasks[n], ap, bits, power, band, cpu, plan, subtasks[n]))
    for extension in planner.extensions:
        extension.complete(orders, solution)
    if np.count_nonzero(solution.plan.local_bits):
        energy = solution.plan.energy
    return orders, energy, bandwidth


def used_links(planner: Planner, solution: Solution) -> tuple[Records, float, float]:
    """The links, their radiated energy and their bandwidth."""
    work, gain = solution.reservations.work, solution.problem.gain
    return _used_links(
        work, solution.rows, gain, solution.plan.links, planner.network.cap, planner.now
    )


@kernel
def _used_links(
    work: Records, rows: Ints, gain: Floats, plan: Records, cap: float, now: float
) -> tuple[Records, float, float]:
    links: Records = np.empty(len(plan), LINK)
    count = users = 0
    energy = bandwidth = 0.0
    for planned in plan:
        if planned.bits > 0.0:
            each = work[rows[planned.task]]
            link = links[count]
            link.work = rows[planned.task]
            link.ap = planned.ap
            link.bits = planned.bits
            link.bandwidth = planned.bandwidth
            link.cpu = each.rate if each.state == FROZEN else planned.rates[SERVER]
            link.power = planned.power
            link.upload_time = upload_time(planned)
            link.assumed_gain = gain[planned.task, link.ap]
            link.power_limit = math.inf
            link.margin = each.margin if each.state == WAITING or each.upload_end > now else 0.0
            count += 1
            energy += link.power * link.upload_time
            bandwidth += link.bandwidth
            users = max(users, each.user + 1)
    links = links[:count]
    if cap < math.inf:  # a user's cap is divided among its links by their powers
        totals = np.zeros(users)
        for link in links:
            totals[work[link.work].user] += link.power
        for link in links:
            link.power_limit = cap * (link.power / totals[work[link.work].user])
    return links, energy, bandwidth
