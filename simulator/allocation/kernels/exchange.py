"""A short cut to the optimum, for a split that is nearly right: the active-set method.

A task is split only among links that cost the same. So Newton's method moves the prices and the
shares together, until those ties hold and the capacities are just used. A link leaves when its
share reaches zero. This takes a few steps where the interior-point path takes a dozen, but it
need not arrive. No power is priced here.
"""

import math
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import NONE, STAGES

from .bcaa import bcaa
from .dual_problem import (
    DualProblem,
    bound_over,
    dual_value,
    passes_a_cap,
    strongest_links,
    with_cheapest,
)
from .link import drop_small_shares, price_all, task_end
from .newton import UNUSED, System, add_links, add_switching, cost_rises, new_system, solve_step

# The used links, the prices that bound them, the energy, its bound and the steps taken.
Solution = tuple[Records, Floats, float, float, int]

MOST_EXCHANGES = 5
MOST_STEPS = 14  # of one exchange
MOST_NEWCOMERS = 10  # with more, the path is quicker
FIRST_SHARE = 0.1  # of a link that joins
READINESS = 1e7  # the share that moves for a relative difference in cost
PRECISION = 1e-5  # of a link, whose cost then errs by the square of it
ARRIVED = 3e-3  # a relative step after which the next would be too short to matter
EMPTY, SLIVER = 1e-9, 1e-5  # shares that are dropped: on the way, and at the end
ROUNDING = 1e-12  # an exchange that only sharpens the prices may raise the energy by this
MOST_FALL = 0.8  # of a price's root, in one step


@jitable(allocates=True)
def _let_join(dual: DualProblem, links: Records, prices: Floats) -> int:
    """Give bits to the one new link at each AP that saves most, and return how many those are."""
    savings = np.zeros(len(dual.routes))
    chosen = np.full(len(dual.routes), NONE)
    used = links[0]
    for n in range(len(links)):
        link = links[n]
        used = link if link.bits > 0.0 else used
        if 1.0 - link.cost / used.cost > savings[link.ap]:
            savings[link.ap], chosen[link.ap] = 1.0 - link.cost / used.cost, n
    joined = 0
    for n in chosen:
        if n != NONE:
            links[n].bits = FIRST_SHARE * dual.tasks[links[n].task].bits
            _wake_stations(links[n], dual.capacities, prices)
            joined += 1
    return joined


@jitable(inline=True)
def _wake_stations(link: Any, capacities: Floats, prices: Floats) -> None:
    """One that was idle gets the price at which the link would take all of it."""
    for k in range(STAGES):
        station = link.stations[k]
        if link.work[k] > 0.0 and prices[station] == 0.0:
            part = link.bits / capacities[station]
            prices[station] = part * part * link.work[k] * (link.cost - link.energy) / link.deadline


@jitable
def _ask_for_ties(system: System, links: Records, whole: Floats, moves: Floats) -> None:
    """Add the demand of the bits that would move at today's costs. `moves` gets their shares."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        weight = READINESS / links[first].cost
        mean = 0.0
        links[first].weight, moves[first] = weight, 0.0
        for n in range(first + 1, end):
            mean += (links[n].cost - links[first].cost) / (end - first)
        for n in range(first, end if end - first > 1 else first):
            link = links[n]
            link.weight = weight
            moves[n] = weight * (mean - (link.cost - links[first].cost))
            bits = moves[n] * whole[link.task]
            system.slack_of[link.band] -= bits * link.band_cost
            for k in range(STAGES):
                system.slack_of[link.stations[k]] -= bits * link.stage_cost[k]
        first = end


@jitable
def _step(
    links: Records, whole: Floats, capacities: Floats, prices: Floats, system: System
) -> tuple[float, bool]:
    """Returns the sum of the prices' relative steps, and whether a link has run out of bits."""
    moves, rises, no_devices = system.scratch[0], system.scratch[1], system.scratch[2]
    add_links(system, links, capacities, prices)
    _ask_for_ties(system, links, whole, moves)
    add_switching(system, links, whole, no_devices)
    solve_step(system, capacities, 0.0)
    cost_rises(links, system.step, rises)
    length = 1.0
    for n in range(len(links)):
        link = links[n]
        moves[n] = (moves[n] - link.weight * rises[n]) * whole[link.task]
        if link.bits + length * moves[n] < 0.0:
            length = -link.bits / moves[n]
    for n in range(len(links)):
        links[n].bits += length * moves[n]
    total = 0.0
    for n in range(len(prices)):
        root = 1.0 + max(0.5 * length * system.step[n], -MOST_FALL)  # demand goes as 1/√price
        prices[n] *= root * root
        total += abs(system.step[n])
    return total, length < 1.0


@jitable(allocates=True)
def _exchange(dual: DualProblem, links: Records, prices: Floats) -> tuple[Records, int]:
    """From priced links, of which the new ones have no bits, to a better split and its prices.

    Returns the links that are left, and the steps. There are no links if it has not arrived.
    """
    whole = np.empty(len(dual.tasks))
    for i in range(len(whole)):
        whole[i] = dual.tasks[i].bits
    if _let_join(dual, links, prices) > MOST_NEWCOMERS:
        return links[:0], 0
    steps = 0
    while steps < MOST_STEPS:
        links = drop_small_shares(links, whole, EMPTY)
        system = new_system(dual, links, False)
        capacities = np.zeros(len(prices))
        for n in range(dual.first_user):
            capacities[n] = 0.0 if system.row[n] == UNUSED else dual.capacities[n]
            prices[n] = 0.0 if system.row[n] == UNUSED else prices[n]
        emptied = False
        while steps < MOST_STEPS and not emptied:
            steps += 1
            price_all(links, prices, PRECISION)
            moved, emptied = _step(links, whole, capacities, prices, system)
            if not moved < math.inf:
                return links[:0], steps
            if moved < ARRIVED and not emptied:
                links = drop_small_shares(links, whole, SLIVER)
                for link in links:
                    link.share = link.bits / whole[link.task]
                return links, steps
    return links[:0], steps


@kernel
def short_cut(dual: DualProblem, guess: Floats, tolerance: float) -> tuple[bool, Solution]:
    """BCAA on the strongest links, and exchanges for cheaper ones while no cap is passed.

    Returns whether the best plan so far is proved, and that plan.
    """
    links = strongest_links(dual)
    best, prices, energy, bound, steps = links, guess.copy(), math.inf, -math.inf, 0
    users = slice(dual.first_user, len(guess))
    plain = len(links) == len(dual.tasks) and dual_value(dual.capacities[users], guess[users]) == 0
    for task in dual.tasks:
        plain &= task.local_bits == 0.0
    guess = prices
    for _ in range(MOST_EXCHANGES if plain else 0):
        trial_energy = bcaa(dual, links, guess, False)
        if not trial_energy < energy * (1.0 + ROUNDING) or passes_a_cap(dual, links, 1.0 - 1e-6):
            break
        best, prices, energy = links, guess, trial_energy
        wider = with_cheapest(dual, best, prices)
        bound = bound_over(dual, wider, prices)
        proved = bound >= energy * (1.0 - tolerance)
        if proved and steps and len(wider) > len(best):
            # Other plans cost the same. Of those, the path finds the one that treats all alike.
            return False, (best, prices, math.inf, -math.inf, steps)
        if proved or dual.any_server != NONE:
            return proved, (best, prices, energy, bound, steps)
        guess = prices.copy()
        links, taken = _exchange(dual, wider, guess)
        steps += taken
        if not len(links):
            break
    return False, (best, prices, energy, bound, steps)
