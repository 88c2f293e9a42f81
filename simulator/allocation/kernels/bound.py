"""The dual bound over all links, and the search for links worth adding to a working set."""

import math

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import kernel

from .link import LINK, LN2, copy_links, open_link, price_link, task_end


@kernel
def weakest_useful_gain(
    cost: float, deadline: float, band_price: float, noise_density: float
) -> float:
    """A gain below which a bit costs more than `cost`, even on a free server.

    With μ = 0 the cost is a·ln 2·e^z, where z − 1 + e^−z = β·ln 2/(D·cost) =: y. Any z below
    that root keeps the answer safe, and both √(2y) and y + 1 − e^−z(lower) are below it.
    """
    y = band_price * LN2 / (deadline * cost)
    z = math.sqrt(2.0 * y)
    z = max(z, y + 1.0 - math.exp(-z))
    return noise_density * LN2 * math.exp(min(z, 700.0)) / cost


@kernel
def _strongest(gain: Floats, i: int) -> int:
    best = 0
    for j in range(1, gain.shape[1]):
        if gain[i, j] > gain[i, best]:
            best = j
    return best


@kernel
def _cheapest_server(prices: Floats, capacity: Floats) -> float:
    cheapest = math.inf
    for j in range(len(capacity)):
        if capacity[j] > 0.0:
            cheapest = min(cheapest, prices[j])
    return cheapest if cheapest < math.inf else 0.0


@kernel
def strongest_links(
    gain: Floats, bits: Floats, cycles: Floats, deadline: Floats, noise_density: float
) -> Records:
    links = np.empty(len(bits), LINK)
    for i in range(len(bits)):
        j = _strongest(gain, i)
        open_link(links[i], i, j, noise_density / gain[i, j], cycles[i], deadline[i])
        links[i].bits, links[i].share = bits[i], 1.0
    return links


@kernel
def dual_bound(
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    bandwidth: float,
    capacity: Floats,
    noise_density: float,
    prices: Floats,
) -> float:
    """g(β, μ) = Σ_i L_i·min_j c_ij − β·B − Σ_j μ_j·C_j, skipping links that provably lose."""
    aps, band_price = len(capacity), prices[-1]
    bound = -band_price * bandwidth
    for j in range(aps):
        bound -= prices[j] * capacity[j]
    cheapest = _cheapest_server(prices, capacity)
    probes = np.empty(1, LINK)
    for i in range(len(bits)):
        probe = probes[0]
        best = _strongest(gain, i)
        open_link(probe, i, best, noise_density / gain[i, best], cycles[i], deadline[i])
        price_link(probe, band_price, prices[best])
        cost = probe.cost
        radio_cost = cost - cheapest * cycles[i] / deadline[i]
        weakest = weakest_useful_gain(radio_cost, deadline[i], band_price, noise_density)
        for j in range(aps):
            if gain[i, j] > weakest and prices[j] < prices[best]:
                probe.noise = noise_density / gain[i, j]
                price_link(probe, band_price, prices[j])
                cost = min(cost, probe.cost)
        bound += bits[i] * cost
    return bound


@kernel
def link_costs(
    gain: Floats, cycles: float, deadline: float, noise_density: float, prices: Floats
) -> Floats:
    """The cost of one bit of a task over each of its links; infinite where there is none."""
    costs = np.empty(len(gain))
    probes = np.empty(1, LINK)
    for j in range(len(gain)):
        costs[j] = math.inf
        if gain[j] > 0.0:
            open_link(probes[0], 0, j, noise_density / gain[j], cycles, deadline)
            price_link(probes[0], prices[-1], prices[j])
            costs[j] = probes[0].cost
    return costs


@kernel
def widen(
    links: Records,
    gain: Floats,
    capacity: Floats,
    noise_density: float,
    prices: Floats,
    margin: float,
) -> Records:
    """Add to priced `links` those that cost less than 1 + margin times their task's cheapest.

    A task gains its cheapest newcomers only, and at most doubles, so that a passing price
    spike does not pull in every link.
    """
    aps, band_price = len(capacity), prices[-1]
    cheapest = _cheapest_server(prices, capacity)
    wider = np.empty(min(2 * len(links), gain.size), LINK)
    rivals = np.empty(aps, LINK)
    holder = np.full(aps, -1)
    count = first = 0
    while first < len(links):
        end = task_end(links, first)
        best = links[first]
        for n in range(first, end):
            holder[links[n].ap] = first
            if links[n].cost < best.cost:
                best = links[n]
        count += len(copy_links(links[first:end], wider[count:]))
        i, limit = best.task, best.cost * (1.0 + margin)
        radio_cost = limit - cheapest * best.cycles / best.deadline
        weakest = weakest_useful_gain(radio_cost, best.deadline, band_price, noise_density)
        found = 0
        for j in range(aps):
            if gain[i, j] > weakest and holder[j] != first:
                rival = rivals[found]
                open_link(rival, i, j, noise_density / gain[i, j], best.cycles, best.deadline)
                rival.z = best.z
                price_link(rival, band_price, prices[j])
                found += rival.cost < limit
        for _ in range(min(found, end - first)):
            pick = 0
            for n in range(1, found):
                if rivals[n].cost < rivals[pick].cost:
                    pick = n
            wider[count] = rivals[pick]
            rivals[pick].cost = math.inf
            count += 1
        first = end
    return wider[:count]
