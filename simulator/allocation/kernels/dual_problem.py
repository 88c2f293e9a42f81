"""One problem as the solver sees it, its dual bound, and the search for links worth having."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import NONE, OUTWARD, SERVER, STAGES

from .device import split_with_device
from .link import LINK, LN2, MAX_POWER, MAX_PRICE, growth, price_all, task_end

RIVAL_PRECISION = 1e-7
TIE = 1e-6  # a relative difference between the costs of two links

ANY_ROUTE, UPLINK_ONLY = -1, -2
# What a task's route must do beyond the paper's. An upload that has begun is held to its own.
ROUTING = [
    ("carried", np.float64),  # bits that go outward, for each bit
    ("result", np.float64),  # bits that come back, for each bit
    ("route", np.int64),
    ("server", np.int64),  # where the backhaul leads, or NONE
]
TASK = np.dtype(
    [
        *ROUTING,
        ("bits", np.float64),
        ("cycles", np.float64),  # for each bit
        ("deadline", np.float64),
        ("user", np.int64),  # where its ν is
        ("local_cost", np.float64),  # keeping ℓ bits on its device costs this times ℓ³
        ("local_bits", np.float64),  # the most that it can keep
    ]
)


class DualProblem(NamedTuple):
    """Prices and capacities are in one order: μ by station, β by band, and ν by user."""

    tasks: Records
    gain: Floats  # (tasks, APs)
    routes: Records  # (APs, routes from each)
    capacities: Floats  # 0 for a station with no room, and for a user with no cap
    first_band: int
    first_user: int
    noise_density: float
    servers: int  # at the edge
    any_server: int  # its price is what the edge servers get for their spare cycles


@kernel
def tabulate(
    bits: Floats, cycles: Floats, deadline: Floats, user: Ints, caps: Floats, capacity: Floats
) -> tuple[Records, Floats]:
    """A dual problem's tasks and capacities. Only the users that have tasks get a place in it."""
    tasks, capacities = np.zeros(len(bits), TASK), np.zeros(len(capacity) + len(bits) + 1)
    places, size = np.zeros(len(caps), np.int64), len(capacity) + 1  # one is for all with no cap
    for n in range(len(capacity)):
        capacities[n] = capacity[n]
    for i in range(len(bits)):
        task = tasks[i]
        task.bits = bits[i]
        task.cycles = cycles[i]
        task.deadline = deadline[i]
        task.user = len(capacity)
        task.carried = 1.0
        task.route = ANY_ROUTE
        task.server = NONE
        if len(caps) and caps[user[i]] < math.inf:
            if not places[user[i]]:
                places[user[i]], capacities[size], size = size, caps[user[i]], size + 1
            task.user = places[user[i]]
    return tasks, capacities[:size]


@jitable(inline=True)
def open_link(link: Any, dual: DualProblem, i: int, ap: int, number: int) -> bool:
    """Put task i on an AP's route of this number. False if it cannot use that."""
    task, route = dual.tasks[i], dual.routes[ap, number]
    link.task = i
    link.ap = ap
    link.route = number
    link.user = task.user
    link.band = route.band
    link.noise = dual.noise_density / dual.gain[i, ap]
    link.latency = 0.0 if task.route == UPLINK_ONLY else route.latency
    link.deadline = task.deadline - link.latency
    link.bits = 0.0
    link.z = 0.0
    link.share = 0.0
    usable = link.deadline > 0.0 and link.noise < math.inf
    usable &= task.route == ANY_ROUTE or number == max(task.route, 0)
    for k in range(STAGES):
        station = task.server if k == SERVER and task.server != NONE else route.stations[k]
        work = task.carried if k == OUTWARD else task.cycles if k == SERVER else task.result
        link.stations[k] = station
        link.rates[k] = 0.0
        link.work[k] = 0.0 if station == NONE or task.route == UPLINK_ONLY else work
        if link.work[k] > 0.0 and dual.capacities[station] == 0.0:
            usable = False
    return usable


@jitable
def _open_strongest(link: Any, dual: DualProblem, i: int) -> bool:
    """The first usable route from the strongest AP that has one."""
    gain = dual.gain
    best = 0
    strongest = 0.0
    for ap in range(gain.shape[1]):
        if gain[i, ap] > strongest:
            best = ap
            strongest = gain[i, ap]
    if open_link(link, dual, i, best, 0):
        return True
    best = -1
    number = 0
    strongest = 0.0
    for ap in range(gain.shape[1]):
        for route in range(dual.routes.shape[1]):
            if gain[i, ap] > strongest and open_link(link, dual, i, ap, route):
                best = ap
                number = route
                strongest = gain[i, ap]
    return best >= 0 and open_link(link, dual, i, best, number)


@kernel
def links_of_split(dual: DualProblem, split: Floats) -> Records:
    """Those of a (tasks, APs) array of bits, each to its AP's own server."""
    count = 0
    for bits in split.flat:
        count += bits != 0.0
    links = np.empty(count, LINK)
    count = 0
    for i in range(split.shape[0]):
        for ap in range(split.shape[1]):
            if split[i, ap] != 0.0:
                open_link(links[count], dual, i, ap, 0)
                links[count].bits = split[i, ap]
                count = count + 1
    return links


@jitable(inline=True)
def _weakest_useful_gain(
    dual: DualProblem, task: Any, limit: float, mu: float, beta: float
) -> float:
    """A gain below which a bit costs more than `limit`, at these prices of a server and a band.

    The server takes a share of the time that is at least `busy`, which makes the band dearer. The
    radio's cost is then a·ln 2·e^z, where z − 1 + e^−z = β·ln 2/(D·cost) =: y. Any z below that
    root keeps the answer safe, and both √(2y) and y + 1 − e^−z(lower) are below it.
    """
    cost = limit - mu * task.cycles / task.deadline
    if not cost > 0.0:
        return math.inf
    busy = math.sqrt(mu * task.cycles / (task.deadline * limit))
    y = beta * (1.0 + busy) * (1.0 + busy) * limit / cost * LN2 / (task.deadline * cost)
    y = y if limit < math.inf else 0.0
    z = math.sqrt(2.0 * y)
    z = max(z, y + 1.0 - math.exp(-z))
    return dual.noise_density * LN2 * math.exp(min(z, 700.0)) / cost


@jitable
def _least_prices(dual: DualProblem, prices: Floats) -> tuple[float, float]:
    """Of any server with room, and of any band."""
    server = band = math.inf
    for route in dual.routes.flat:
        band = min(band, prices[route.band])
        if dual.capacities[route.stations[SERVER]] > 0.0:
            server = min(server, prices[route.stations[SERVER]])
    return server if server < math.inf else 0.0, band


@jitable
def cheapest_server(dual: DualProblem, prices: Floats) -> float:
    """The least price of an edge server with room."""
    least = math.inf
    for server in range(dual.servers):
        least = min(least, prices[server]) if dual.capacities[server] > 0.0 else least
    return least if least < math.inf else 0.0


@jitable
def _find_rivals(
    dual: DualProblem, best: Any, prices: Floats, least: Any, margin: float, rivals: Records
) -> int:
    """Put a task's cheapest links that cost less than 1 + margin times `best` into `rivals`.

    They come in order of cost. The last row is scratch.
    """
    i = best.task
    limit = best.cost * (1.0 + margin)
    found = 0
    task = dual.tasks[i]
    rival = rivals[-1]
    room = len(rivals) - 1
    weakest = _weakest_useful_gain(dual, task, limit, *least)
    for ap in range(dual.gain.shape[1]):
        for number in range(dual.routes.shape[1] if dual.gain[i, ap] > weakest else 0):
            route = dual.routes[ap, number]
            if (ap, number) == (best.ap, best.route):
                continue
            mu = prices[route.stations[SERVER]] if task.route == ANY_ROUTE else least[0]
            if dual.gain[i, ap] <= _weakest_useful_gain(dual, task, limit, mu, least[1]):
                continue
            if open_link(rival, dual, i, ap, number):
                rival.z = best.z
                price_all(rivals[room:], prices, max(0.01 * margin, RIVAL_PRECISION))
                if rival.cost < limit:
                    place, found = min(found, room - 1), min(found + 1, room)
                    while place and rivals[place - 1].cost > rival.cost:
                        rivals[place], place = rivals[place - 1], place - 1
                    rivals[place] = rival
                    if found == room:
                        limit = rivals[room - 1].cost
                        weakest = _weakest_useful_gain(dual, task, limit, *least)
    return found


@jitable(allocates=True)
def strongest_links(dual: DualProblem) -> Records:
    """One for each task that has a usable route."""
    links = np.empty(len(dual.tasks), LINK)
    count = 0
    for i in range(len(links)):
        if _open_strongest(links[count], dual, i):
            links[count].bits = dual.tasks[i].bits
            links[count].share = 1.0
            count = count + 1
    return links[:count]


@jitable(allocates=True)
def with_cheapest(dual: DualProblem, links: Records, prices: Floats) -> Records:
    """The priced `links`, and for each of their tasks its cheapest link of all, even if tied."""
    if dual.any_server != NONE:
        prices = prices.copy()
        prices[dual.any_server] = cheapest_server(dual, prices)
        price_all(links, prices, RIVAL_PRECISION)
    return widen(dual, links, prices, TIE)


@jitable(allocates=True)
def _least_among(dual: DualProblem, links: Records) -> Floats:
    costs = np.full(len(dual.tasks), math.inf)
    for link in links:
        costs[link.task] = min(costs[link.task], link.cost)
    return costs


@kernel
def least_costs(dual: DualProblem, prices: Floats) -> Floats:
    """What each task pays for its cheapest bit, over all its links."""
    links = strongest_links(dual)
    price_all(links, prices, RIVAL_PRECISION)
    return _least_among(dual, with_cheapest(dual, links, prices))


@kernel
def task_links(dual: DualProblem, i: int, prices: Floats, only_from: int) -> Records:
    """Each way to serve all of task i, priced. One AP may be the only one to send it further."""
    aps, routes = dual.routes.shape
    links = np.empty(aps * routes + dual.servers * (aps if only_from < 0 else 1), LINK)
    count = 0
    for ap in range(aps):
        for route in range(routes if only_from in (NONE, ap) else 1):
            spread = dual.routes[ap, route].stations[SERVER] == dual.any_server
            spread &= dual.tasks[i].server == NONE
            for server in range(dual.servers if spread else 1):
                link = links[count]
                if open_link(link, dual, i, ap, route):
                    if spread:
                        link.stations[SERVER] = server
                    if not spread or (server != ap and dual.capacities[server] > 0.0):
                        link.bits = dual.tasks[i].bits
                        count = count + 1
    price_all(links[:count], prices, RIVAL_PRECISION)
    return links[:count]


@jitable(inline=True)
def dual_value(capacities: Floats, prices: Floats) -> float:
    total = 0.0
    for n in range(len(prices)):
        total += prices[n] * capacities[n]
    return total


@jitable
def spending(tasks: Records, costs: Floats) -> float:
    """What the tasks pay at these costs of a bit, each keeping what pays on its device."""
    total = 0.0
    for i in range(len(tasks)):
        task = tasks[i]
        total += split_with_device(task.bits, task.local_cost, task.local_bits, costs[i])[0]
    return total


@jitable(allocates=True)
def bound_over(dual: DualProblem, links: Records, prices: Floats) -> float:
    """`dual_bound`, from links that include each task's cheapest."""
    return spending(dual.tasks, _least_among(dual, links)) - dual_value(dual.capacities, prices)


@kernel
def dual_bound(dual: DualProblem, prices: Floats) -> float:
    """g = Σ_i L_i·min c − Σ price × capacities."""
    return spending(dual.tasks, least_costs(dual, prices)) - dual_value(dual.capacities, prices)


@jitable(allocates=True)
def widen(dual: DualProblem, links: Records, prices: Floats, margin: float) -> Records:
    """Add to priced `links` those that cost less than 1 + margin times their task's cheapest.

    A task gains its cheapest newcomers only, and at most doubles, so that a passing price spike
    does not pull in every link.
    """
    wider, rivals = np.empty(2 * len(links), LINK), np.empty(dual.routes.size + 1, LINK)
    return wider[: _widen_into(wider, dual, links, prices, margin, rivals)]


@jitable
def _widen_into(
    wider: Records,
    dual: DualProblem,
    links: Records,
    prices: Floats,
    margin: float,
    rivals: Records,
) -> int:
    least = _least_prices(dual, prices)
    count = 0
    first = 0
    while first < len(links):
        end = task_end(links, first)
        best = links[first]
        for n in range(first, end):
            best = links[n] if links[n].cost < best.cost else best
            wider[count], count = links[n], count + 1
        most = count + end - first
        for m in range(
            _find_rivals(dual, best, prices, least, margin, rivals[: 2 * (end - first)])
        ):
            known = False
            for n in range(first, end):
                known |= (links[n].ap, links[n].route) == (rivals[m].ap, rivals[m].route)
            if not known and count < most:
                wider[count], count = rivals[m], count + 1
        first = end
    return count


@jitable(allocates=True)
def passes_a_cap(dual: DualProblem, links: Records, allowance: float) -> bool:
    """At the links' present shares and prices."""
    power = np.zeros(len(dual.capacities))
    passed = False
    for link in links:
        power[link.user] += link.share * dual.tasks[link.task].bits * link.energy * link.haste
        passed |= power[link.user] > allowance * dual.capacities[link.user] > 0.0
    return passed


@jitable
def worst_energy(links: Records, capacities: Floats) -> float:
    """No plan within the caps spends more. A bound above it proves that there is no plan."""
    energy = 0.0
    for link in links:
        energy += (
            capacities[link.user] if capacities[link.user] > 0.0 else MAX_POWER
        ) * link.deadline
    return energy


@jitable(allocates=True)
def guess_prices(dual: DualProblem, links: Records, load: Floats, prices: Floats) -> None:
    """Prices that would be right if the links were alike; `load` is each station's used share."""
    nats = np.zeros(len(prices))
    logs = np.zeros(len(prices))
    work = np.zeros(STAGES)
    for link in links:
        busiest = 0.0
        for k in range(STAGES):
            busiest = max(busiest, load[link.stations[k]] if link.work[k] > 0.0 else 0.0)
        upload = link.deadline * (1.0 - busiest)
        rate = LN2 * link.bits / upload
        nats[link.band] += rate
        logs[link.band] += rate * math.log(link.noise * upload)
        for k in range(STAGES):
            work[k] += rate * link.work[k]
    holding = 0.0  # the price of a second of upload, weighted as `work` is
    prices.fill(0.0)
    for band in range(dual.first_band, dual.first_user):
        if nats[band] > 0.0:
            z = min(nats[band] / dual.capacities[band], 400.0)
            prices[band] = min(math.exp(logs[band] / nats[band]) * growth(z)[1], MAX_PRICE)
            holding += nats[band] * prices[band] * LN2 / z
    for route in dual.routes.flat:
        for k in range(STAGES):
            station = route.stations[k]
            if station != NONE and work[k] > 0.0:
                prices[station] = holding / work[k] * (load[station] / (1.0 - load[station])) ** 2
