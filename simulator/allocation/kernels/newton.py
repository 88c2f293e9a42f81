"""One Newton step on the prices, as relative changes.

The matrix has a row only for each station and band that some link uses. A user's ν meets no other
user's, so those rows are eliminated first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import NONE, STAGES

from .dual_problem import DualProblem
from .link import REJECTED, responses, task_end

MOST_FALL, MOST_RISE = 0.95, 50.0  # of a price in one step, relative
UNUSED, _WANTED = -1, -2


class System(NamedTuple):
    """Minus the Hessian, and what else a step needs. Vectors are laid out as the prices are."""

    row: Ints  # of each station and band
    shared: Floats  # (rows, rows): its lower triangle, and later its factor
    cross: Floats  # (users, rows + 1): each user's terms with those, and then its own
    slack_of: Floats  # each price times what is left of its capacity
    step: Floats
    origin: Floats
    places: Ints  # a sparse vector's rows,
    values: Floats  # and its entries
    sellers: int  # the edge servers that sell their spare cycles to `any_server`, if it is priced
    any_server: int
    scratch: Floats  # for the caller: four rows, with room for each price, task or link


@jitable
def _number_rows(routes: Records, row: Ints) -> int:
    """AP by AP, and then what all share, which keeps the matrix's factor narrow."""
    rows = 0
    for ap in range(len(routes) if len(row) > len(routes) + 1 else 0):
        for number in range(routes.shape[1]):
            for k in range(STAGES):
                station = routes[ap, number].stations[k]
                if station != routes[ap - 1, number].stations[k] and row[station] == _WANTED:
                    row[station], rows = rows, rows + 1
    for n in range(len(row)):
        if row[n] == _WANTED:
            row[n], rows = rows, rows + 1
    return rows


@jitable(allocates=True)
def new_system(dual: DualProblem, links: Records, on_path: bool) -> System:
    row = np.full(dual.first_user, UNUSED)
    size = len(dual.capacities)
    rows = 0
    for link in links:
        row[link.band] = _WANTED
        for k in range(STAGES):
            if link.work[k] > 0.0:
                row[link.stations[k]] = _WANTED
    selling = on_path and dual.any_server != NONE and dual.capacities[dual.any_server] > 0.0
    for server in range(dual.servers if selling else 0):
        row[server] = _WANTED if dual.capacities[server] > 0.0 else row[server]
        row[dual.any_server] = _WANTED
    rows = _number_rows(dual.routes, row)
    vectors = np.zeros((8, max(size, len(links), len(dual.tasks))))
    matrices = np.empty((rows, rows)), np.zeros((size - len(row), rows + 1))
    places = np.empty(rows, np.int64)
    return System(
        row,
        *matrices,
        vectors[0],
        vectors[1],
        vectors[2],
        places,
        vectors[3],
        dual.servers * selling,
        dual.any_server,
        vectors[4:],
    )


@jitable(inline=True)
def _add_entry(system: System, count: int, resource: int, value: float) -> int:
    """Add to the sparse vector of `count` entries, and return how many it has now."""
    row = system.row[resource]
    for n in range(count):
        if system.places[n] == row:
            system.values[n] += value
            return count
    system.places[count], system.values[count] = row, value
    return count + 1


@jitable(inline=True)
def _add_costs(system: System, count: int, link: Any, band: float, stages: float) -> int:
    """Add `band` at the link's band, and `stages` times its cost at each station."""
    count = _add_entry(system, count, link.band, band)
    for k in range(STAGES):
        if link.work[k] > 0.0:
            count = _add_entry(system, count, link.stations[k], stages * link.stage_cost[k])
    return count


@jitable(inline=True)
def _add_square(system: System, count: int, user: int, by_power: float, weight: float) -> None:
    """Add weight·x·xᵀ, where x is the sparse vector together with `by_power` at the user's ν."""
    places = system.places
    values = system.values
    user = user - len(system.row)
    for n in range(count):
        pull = weight * values[n]
        for m in range(n + 1):
            system.shared[max(places[n], places[m]), min(places[n], places[m])] += pull * values[m]
        if by_power != 0.0:
            system.cross[user, places[n]] += pull * by_power
    system.cross[user, -1] += weight * by_power * by_power


@jitable
def add_links(system: System, links: Records, capacities: Floats, prices: Floats) -> None:
    """Start the matrix with each link's own curvature, for the `bits` that it carries."""
    row = system.row
    shared = system.shared
    cross = system.cross
    slack_of = system.slack_of
    shared.fill(0.0)
    for n in range(len(prices)):
        slack_of[n], system.origin[n] = prices[n] * capacities[n], prices[n]
        if n >= len(row) and capacities[n] > 0.0:
            cross[n - len(row)].fill(0.0)
    for link in links:
        if link.ap == REJECTED:
            continue
        bits = link.bits
        band = row[link.band]
        user = link.user - len(row)
        v_band, v_power, w_band, w_power, w_stages = responses(link)
        slack_of[link.band] -= bits * link.band_cost
        slack_of[link.user] -= bits * link.power_cost
        shared[band, band] += bits * (v_band * v_band + w_band * w_band)
        cross[user, band] += bits * (v_band * v_power + w_band * w_power)
        cross[user, -1] += bits * (v_power * v_power + w_power * w_power)
        for k in range(STAGES):
            if link.stage_cost[k] > 0.0:
                station = row[link.stations[k]]
                part = link.stage_cost[k] / link.stages_cost
                slack_of[link.stations[k]] -= bits * link.stage_cost[k]
                pull = bits * w_stages * part
                shared[band, station] += pull * w_band
                cross[user, station] += pull * w_power
                # Stages act as one server, whose price is the square of a sum of roots.
                bend = 0.5 * bits * link.stage_cost[k]
                shared[station, station] += pull * w_stages * part + bend * (1.0 - part)
                for earlier in range(k):
                    if link.stage_cost[earlier] > 0.0:
                        other = row[link.stations[earlier]]
                        term = (
                            (pull * w_stages - bend) * link.stage_cost[earlier] / link.stages_cost
                        )
                        shared[max(station, other), min(station, other)] += term


@jitable
def add_switching(system: System, links: Records, sent: Floats, slope: Floats) -> None:
    """Add the curvature of tasks moving bits between their links, and to their devices.

    Costs are taken relative to the heaviest link, since subtracting it later would cancel every
    digit. A device takes `slope` more bits for a unit of price.
    """
    first = 0
    while first < len(links):
        end = task_end(links, first)
        main = links[first]
        total = 0.0
        for n in range(first, end):
            total += links[n].weight
            main = links[n] if links[n].weight > main.weight else main
        bits = sent[main.task]
        for together in range(2 if end - first > 1 else 0):  # each difference, then their mean
            count = 0
            by_power = 0.0
            for n in range(first, end):
                link = links[n]
                if (link.ap, link.route) != (main.ap, main.route):
                    scale = link.weight if together else 1.0
                    count = _add_costs(system, count, link, scale * link.band_cost, scale)
                    count = _add_costs(system, count, main, -scale * main.band_cost, -scale)
                    by_power += scale * (link.power_cost - main.power_cost)
                    if not together:
                        _add_square(system, count, main.user, by_power, bits * link.weight)
                        count = 0
                        by_power = 0.0
            _add_square(system, count, main.user, by_power, -bits / total)
        if slope[main.task] > 0.0:
            count = 0
            by_power = 0.0
            for n in range(first, end):
                link = links[n]
                count = _add_costs(system, count, link, link.share * link.band_cost, link.share)
                by_power += link.share * link.power_cost
            _add_square(system, count, main.user, by_power, slope[main.task])
        first = end


@jitable
def add_selling(system: System, capacities: Floats, reserve: float) -> None:
    """Add a barrier that keeps each server's price above what its spare cycles fetch."""
    buyer, prices = system.any_server, system.origin
    for server in range(system.sellers):
        if capacities[server] > 0.0:
            premium = prices[server] - prices[buyer]
            own, fetched = prices[server] / premium, prices[buyer] / premium
            count = _add_entry(system, _add_entry(system, 0, server, own), buyer, -fetched)
            weight = max(reserve, system.slack_of[server] / own)
            _add_square(system, count, len(system.row), 0.0, weight)
            system.slack_of[server] -= reserve * own
            system.slack_of[buyer] += reserve * fetched


@jitable
def _solve_in_place(matrix: Floats, vector: Floats) -> None:
    """By Cholesky. A pivot lost to rounding is floored, not fatal."""
    for row in range(len(matrix)):
        first = 0  # distant APs share no task, and a row's leading zeros stay zero in the factor
        while first < row and matrix[row, first] == 0.0:
            first += 1
        for column in range(first, row + 1):
            value = matrix[row, column]
            for n in range(first, column):
                value -= matrix[row, n] * matrix[column, n]
            if column < row:
                matrix[row, column] = value * matrix[column, column]
                vector[row] -= matrix[row, column] * vector[column]
            else:
                matrix[row, row] = 1.0 / math.sqrt(max(value, 1e-15 * matrix[row, row]))
        vector[row] *= matrix[row, row]
    for row in range(len(matrix) - 1, -1, -1):
        vector[row] *= matrix[row, row]
        for n in range(row):
            vector[n] -= matrix[row, n] * vector[row]


@jitable
def solve_step(system: System, capacities: Floats, reserve: float) -> float:
    """Put the step into `system.step`, and return the gain that it predicts.

    `reserve` weighs a barrier that keeps each price above zero. A capacity of 0 has none.
    """
    row = system.row
    shared = system.shared
    cross = system.cross
    step = system.step
    right = system.values
    places = system.places
    rows = len(shared)
    for n in range(len(capacities)):
        step[n] = reserve - system.slack_of[n] if capacities[n] > 0.0 else 0.0
        barrier = max(reserve, system.slack_of[n]) if reserve > 0.0 else 0.0
        if n < len(row) and row[n] != UNUSED:
            shared[row[n], row[n]] += barrier
            right[row[n]] = step[n]
        elif n < len(row):
            step[n] = step[n] / barrier if capacities[n] > 0.0 else 0.0
        elif capacities[n] > 0.0:
            user = n - len(row)
            count = 0
            cross[user, -1] += barrier
            for m in range(rows):
                if cross[user, m] != 0.0:
                    places[count], count = m, count + 1
            for m in range(count):
                pull = cross[user, places[m]] / cross[user, -1]
                right[places[m]] -= pull * step[n]
                for other in range(m + 1):
                    shared[places[m], places[other]] -= pull * cross[user, places[other]]
    _solve_in_place(shared, right)
    gain = 0.0
    for n in range(len(capacities)):
        if capacities[n] > 0.0:
            if n >= len(row):
                for m in range(rows):
                    step[n] -= cross[n - len(row), m] * right[m]
                step[n] /= cross[n - len(row), -1]
            elif row[n] != UNUSED:
                step[n] = right[row[n]]
            gain += (reserve - system.slack_of[n]) * step[n]
    return gain


@jitable
def move_prices(system: System, length: float, prices: Floats) -> float:
    """Go so far along the step. Returns the change in Σ ln price."""
    logs, product = 0.0, 1.0
    for n in range(len(prices)):
        factor = 1.0 + min(max(length * system.step[n], -MOST_FALL), MOST_RISE)
        prices[n], product = system.origin[n] * factor, product * factor
        if not 1e-100 < product < 1e100:
            logs = logs + math.log(product)
            product = 1.0
    origin = system.origin
    step = system.step
    buyer = system.any_server
    for n in range(system.sellers):
        premium = origin[n] - origin[buyer]
        if origin[n] > 0.0:
            rise = length * (origin[n] * step[n] - origin[buyer] * step[buyer]) / premium
            ceiling = max(MOST_RISE * origin[n] / premium, MOST_RISE)
            factor = 1.0 + min(max(rise, -MOST_FALL), ceiling)
            moved = max(prices[buyer] + premium * factor, prices[buyer] * (1.0 + 1e-15))
            logs = logs + math.log(factor * moved / prices[n])
            prices[n] = moved
    return logs + math.log(product)


@jitable
def cost_rises(links: Records, step: Floats, rises: Floats) -> None:
    """How much more than its task's weighted mean each link's cost rises with `step`."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        main = first
        rises[first] = 0.0
        for n in range(first, end if end - first > 1 else first):
            link = links[n]
            rises[n] = link.band_cost * step[link.band] + link.power_cost * step[link.user]
            for k in range(STAGES):
                rises[n] += link.stage_cost[k] * step[link.stations[k]]
            main = n if link.weight > links[main].weight else main
        base = rises[main]
        total = 0.0
        shift = 0.0
        for n in range(first, end):
            total += links[n].weight
            shift += links[n].weight * (rises[n] - base)
        for n in range(first, end):
            rises[n] = rises[n] - base - shift / total
        first = end
