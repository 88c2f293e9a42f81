"""From the booked work to a Problem's arrays, and from a plan to the fields of its orders."""

import math

import numpy as np

from simulator.allocation.kernels.link import upload_time
from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import kernel
from simulator.world.network import SERVER

from .bookings import FROZEN, MOVABLE, WAITING, time_left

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


@kernel
def problem_arrays(
    work: Records,
    servers: Records,
    gains: Floats,
    capacity: Floats,
    server_of: Ints,
    chosen: Ints,
    now: float,
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """The rows of `work` to plan, which are the uploads and then the `chosen`; their users and
    gains; their bits, cycles per bit and deadlines; and what each station offers."""
    rows = np.empty(len(gains), np.int64)
    count = 0
    for n in range(len(gains)):
        if work[n].state in (MOVABLE, FROZEN):
            rows[count], count = n, count + 1
    for n in chosen:
        rows[count], count = n, count + 1
    user = np.empty(count, np.int64)
    gain = np.zeros((count, gains.shape[1]))
    numbers = np.empty((3, count))
    for i in range(count):
        each = work[rows[i]]
        user[i], numbers[0, i] = each.user, each.bits
        if each.state == WAITING:
            numbers[1, i], numbers[2, i] = each.cycles, each.due
            for j in range(gains.shape[1]):
                gain[i, j] = gains[rows[i], j]
        else:  # an upload keeps its AP
            gain[i, each.ap] = gains[rows[i], each.ap]
            numbers[1, i] = 0.0 if each.state == FROZEN else each.cycles / each.bits
            numbers[2, i] = each.upload_end - now if each.state == FROZEN else time_left(each, now)
    offered = np.empty(len(capacity))
    for j in range(len(capacity)):
        server = servers[server_of[j]]
        offered[j] = capacity[j] * (server.offered / server.capacity)
    return rows[:count], user, gain, numbers, offered


@kernel
def used_links(
    work: Records,
    rows: Ints,
    gain: Floats,
    plan: Records,
    cap: float,
    now: float,
) -> tuple[Records, float, float]:
    """The links, their energy and their bandwidth. A user's cap is divided by their powers."""
    links: Records = np.empty(len(plan), LINK)
    count = 0
    energy = 0.0
    bandwidth = 0.0
    users = 0
    for planned in plan:
        if planned.bits > 0.0:
            each = work[rows[planned.task]]
            link = links[count]
            count = count + 1
            link.work = rows[planned.task]
            link.ap = planned.ap
            link.bits = planned.bits
            link.bandwidth = planned.bandwidth
            link.power = planned.power
            link.power_limit = math.inf
            link.cpu = each.cpu if each.state == FROZEN else planned.rates[SERVER]
            link.upload_time, link.assumed_gain = upload_time(planned), gain[planned.task, link.ap]
            link.margin = each.margin if each.state == WAITING or each.upload_end > now else 0.0
            energy, bandwidth = energy + link.power * link.upload_time, bandwidth + link.bandwidth
            users = max(users, each.user + 1)
    links = links[:count]
    if cap < math.inf:
        totals = np.zeros(users)
        for link in links:
            totals[work[link.work].user] += link.power
        for link in links:
            link.power_limit = cap * (link.power / totals[work[link.work].user])
    return links, energy, bandwidth
