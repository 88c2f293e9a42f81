"""One Newton step on all the prices, with a barrier that keeps each above zero.

A user's ν meets no other user's, so those rows are eliminated first, and the matrix that is left
is no larger than without a cap. A resource with no supply is not priced.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import kernel

from .capped_link import REJECTED, responses
from .linear import solve_system
from .link import task_end

MOST_FALL, MOST_RISE = 0.95, 50.0  # of a price in one step, relative


class System(NamedTuple):
    """The Hessian, in three parts, and what else a step needs."""

    shared: Floats  # (2, APs + 1, APs + 1): of μ and β, and room for its factor
    cross: Floats  # (users, APs + 1)
    own: Floats  # (users,)
    unsold: Floats  # each price times what is left of its supply
    step: Floats
    origin: Floats
    places: Ints  # a sparse vector's indices,
    values: Floats  # and its entries


@kernel
def new_system(aps: int, users: int) -> System:
    size = aps + 1 + users
    return System(
        np.empty((2, aps + 1, aps + 1)),
        np.empty((users, aps + 1)),
        np.empty(users),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(aps + 3, np.int64),
        np.empty(aps + 3),
    )


@kernel(inline=True)
def _add_square(system: System, count: int, user: int, by_power: float, weight: float) -> None:
    """Add weight·x·xᵀ, where x is the sparse vector together with `by_power` at the user's ν."""
    places, values = system.places, system.values
    system.own[user] += weight * by_power * by_power
    for n in range(count):
        pull = weight * values[n]
        system.cross[user, places[n]] += pull * by_power
        for m in range(n + 1):
            system.shared[0, max(places[n], places[m]), min(places[n], places[m])] += (
                pull * values[m]
            )


@kernel
def add_links(system: System, links: Records, user: Ints, supply: Floats, prices: Floats) -> None:
    """Start the Hessian with each link's own curvature, for the `bits` that it carries."""
    band, shared = system.cross.shape[1] - 1, system.shared[0]
    shared.fill(0.0)
    system.cross.fill(0.0)
    system.own.fill(0.0)
    for n in range(len(prices)):
        system.unsold[n] = prices[n] * supply[n]
    for link in links:
        if link.ap != REJECTED:
            own, ap, bits = user[link.task], link.ap, link.bits
            system.unsold[ap] -= bits * link.cpu_cost
            system.unsold[band] -= bits * link.band_cost
            system.unsold[band + 1 + own] -= bits * link.power
            v_band, v_power, w_band, w_power, w_cpu = responses(link, prices[band + 1 + own])
            shared[band, band] += bits * (v_band * v_band + w_band * w_band)
            shared[band, ap] += bits * w_band * w_cpu
            shared[ap, ap] += bits * w_cpu * w_cpu
            system.cross[own, band] += bits * (v_band * v_power + w_band * w_power)
            system.cross[own, ap] += bits * w_cpu * w_power
            system.own[own] += bits * (v_power * v_power + w_power * w_power)


@kernel
def add_switching(system: System, links: Records, user: Ints, bits: Floats) -> None:
    """Add the curvature of tasks moving bits between their links, by each link's `weight`.

    Costs are taken relative to the heaviest link, since subtracting it later would cancel every
    digit.
    """
    band, places, values = system.cross.shape[1] - 1, system.places, system.values
    first = 0
    while first < len(links):
        end, task, heaviest, total = task_end(links, first), links[first].task, first, 0.0
        for n in range(first, end):
            total += links[n].weight
            heaviest = n if links[n].weight > links[heaviest].weight else heaviest
        main = links[heaviest]
        # A rejection uses no server, so it can stand at any index: the band's will do.
        places[0], places[1] = band, band if main.ap == REJECTED else main.ap
        for n in range(first, end):
            if n != heaviest:
                link = links[n]
                values[0], values[1] = link.band_cost - main.band_cost, -main.cpu_cost
                places[2], values[2] = band if link.ap == REJECTED else link.ap, link.cpu_cost
                _add_square(
                    system, 3, user[task], link.power - main.power, bits[task] * link.weight
                )
        count, by_power = 2, 0.0
        values[0] = values[1] = 0.0
        for n in range(first, end):
            if n != heaviest:
                link = links[n]
                values[0] += link.weight * (link.band_cost - main.band_cost)
                values[1] -= link.weight * main.cpu_cost
                by_power += link.weight * (link.power - main.power)
                places[count], values[count] = (
                    band if link.ap == REJECTED else link.ap,
                    link.weight * link.cpu_cost,
                )
                count += 1
        if count > 2:
            _add_square(system, count, user[task], by_power, -bits[task] / total)
        first = end


@kernel
def solve_step(system: System, supply: Floats, reserve: float) -> float:
    """Put the relative step into `system.step`, and return the gain that it predicts."""
    size, shared, step, places = system.cross.shape[1], system.shared[0], system.step, system.places
    for n in range(len(step)):
        step[n] = reserve - system.unsold[n] if supply[n] > 0.0 else 0.0
        barrier = max(reserve, system.unsold[n]) if supply[n] > 0.0 else 1e280
        if n < size:
            shared[n, n] += barrier
        else:
            system.own[n - size] += barrier
    for user in range(len(system.own)):
        cross, count = system.cross[user], 0
        for n in range(size):
            if cross[n] != 0.0:
                places[count], count = n, count + 1
        for n in range(count):
            pull = cross[places[n]] / system.own[user]
            step[places[n]] -= pull * step[size + user]
            for m in range(n + 1):
                shared[places[n], places[m]] -= pull * cross[places[m]]
    solve_system(shared, system.shared[1], step[:size])
    for user in range(len(system.own)):
        for n in range(size):
            step[size + user] -= system.cross[user, n] * step[n]
        step[size + user] /= system.own[user]
    gain = 0.0
    for n in range(len(step)):
        gain += (reserve - system.unsold[n]) * step[n] if supply[n] > 0.0 else 0.0
    return gain


@kernel
def move_prices(system: System, supply: Floats, length: float, prices: Floats) -> float:
    """Go so far along the step from `system.origin`. Returns the change in Σ ln price."""
    logs, product = 0.0, 1.0
    for n in range(len(prices)):
        if supply[n] > 0.0:
            factor = 1.0 + min(max(length * system.step[n], -MOST_FALL), MOST_RISE)
            prices[n], product = system.origin[n] * factor, product * factor
            if not 1e-100 < product < 1e100:
                logs, product = logs + math.log(product), 1.0
    return logs + math.log(product)


@kernel
def add_keeping(system: System, links: Records, user: Ints, slope: Floats) -> None:
    """Add the curvature of tasks moving bits to their devices, `slope` bits for a unit of price."""
    band, first = system.cross.shape[1] - 1, 0
    while first < len(links):
        end, task = task_end(links, first), links[first].task
        if slope[task] > 0.0:
            system.places[0], system.values[0], by_power = band, 0.0, 0.0
            for n in range(first, end):
                link = links[n]
                system.values[0] += link.share * link.band_cost
                system.places[1 + n - first], system.values[1 + n - first] = (
                    link.ap,
                    link.share * link.cpu_cost,
                )
                by_power += link.share * link.power
            _add_square(system, 1 + end - first, user[task], by_power, slope[task])
        first = end
