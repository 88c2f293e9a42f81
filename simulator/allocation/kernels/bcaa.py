"""BCAA: the best bandwidth, rates and power for links whose bits are fixed."""

import math

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable, kernel
from simulator.world.network import NONE, STAGES

from .dual_problem import DualProblem, cheapest_server, dual_value, guess_prices, worst_energy
from .link import (
    EXACT,
    FULL,
    MAX_POWER,
    MAX_PRICE,
    above_least,
    price_all,
    theorem1_power,
    upload_time,
)
from .newton import UNUSED, System, add_links, move_prices, new_system, solve_step

MOST_STEPS = 300
CLEARED = (
    1e-6  # demand within this share of capacity is scaled to fit; the energy errs by its square
)
OVERSOLD = 1e-10  # of a capacity, by rounding
LONGEST_STEP = 30.0  # in log price
RUNAWAY = 1e7  # bits that pay this many times the worst energy: the problem is on its very edge
HIGHEST_START = 1e4  # times the worst energy
MOST_LOAD = 0.7  # to guess prices for, where a cap or another route keeps them from soaring


@kernel
def station_loads(dual: DualProblem, links: Records) -> Floats:
    """The share of each resource that the links need even if all else took no time."""
    load = np.zeros(len(dual.capacities))
    for link in links:
        for k in range(STAGES):
            if link.work[k] > 0.0:
                station = link.stations[k]
                load[station] += (
                    link.bits * link.work[k] / (link.deadline * dual.capacities[station])
                )
    return load


@jitable(allocates=True)
def start_prices(
    dual: DualProblem, links: Records, capacities: Floats, prices: Floats, least: float
) -> None:
    """Make `prices` a fair start: guess them if there are none, or if the caps make them absurd.

    Then raise each resource's dual value to `least` of an even part of the bands'.
    """
    bands = slice(dual.first_band, dual.first_user)
    highest_cap = 0.0
    for n in range(dual.first_user, len(capacities)):
        highest_cap = max(highest_cap, capacities[n])
    ceiling = demand = servers = 0.0
    for link in links:  # the worst energy, were users without a cap like the rest
        ceiling += (highest_cap if highest_cap > 0.0 else MAX_POWER) * link.deadline
        demand += link.bits * dual.tasks[link.task].cycles / link.deadline
    scale = 1.0
    if not 0.0 < dual_value(capacities, prices) < HIGHEST_START * ceiling:
        for n in range(dual.servers):
            servers += dual.capacities[n]
        has_limits = highest_cap > 0.0 or dual.first_band > dual.servers
        load = min(demand / max(servers, 1.0), MOST_LOAD if has_limits else FULL)
        guess_prices(dual, links, np.full(len(capacities), load), prices)
        scale = min(ceiling / dual_value(capacities[bands], prices[bands]), 1.0)
    floor = least * dual_value(capacities[bands], prices[bands]) / len(prices)
    for n in range(len(prices)):
        prices[n] = scale * max(prices[n], floor / capacities[n]) if capacities[n] > 0.0 else 0.0
    if dual.any_server != NONE:
        prices[dual.any_server] = 0.9 * cheapest_server(dual, prices)


@jitable
def _tally(
    links: Records, capacities: Floats, prices: Floats, demand: Floats
) -> tuple[float, float]:
    """Returns the bound of these priced links, and what their bits pay.

    `demand` receives what they pay each resource for the part of it that responds to price.
    """
    demand.fill(0.0)
    spend = 0.0
    for link in links:
        spend += link.bits * link.cost
        demand[link.band] += link.bits * link.band_cost
        for k in range(STAGES):
            if link.work[k] > 0.0:
                demand[link.stations[k]] += link.bits * above_least(link, k)
    return spend - dual_value(capacities, prices), spend


@jitable
def _clear(
    dual: DualProblem,
    links: Records,
    capacities: Floats,
    load: Floats,
    prices: Floats,
    system: System,
) -> float:
    """Find the prices at which the links ask for just the capacity. Returns the energy.

    While no power is priced, each demand is nearly a power of its price, so the step is taken in
    logarithms. A cap may be slack at the answer, which calls for a barrier instead.
    """
    demand = system.scratch[0]
    users = slice(len(system.row), len(capacities))
    room = system.scratch[1]
    for n in range(len(prices)):
        room[n] = capacities[n] * (1.0 - load[n])
    capped = dual_value(capacities[users], prices[users]) > 0.0
    worst = worst_energy(links, capacities)
    bound, spend = _tally(links, capacities, prices, demand)
    for _ in range(MOST_STEPS):
        if not (bound < worst and spend < (RUNAWAY * worst if capped else MAX_PRICE)):
            break
        gap = 0.0
        fits = True
        if capped:
            add_links(system, links, capacities, prices)
        for n in range(len(prices)):
            if capped:
                gap += abs(system.slack_of[n])
                fits &= system.slack_of[n] >= -OVERSOLD * prices[n] * capacities[n]
            else:
                fits &= abs(demand[n] - prices[n] * room[n]) <= CLEARED * demand[n]
        if fits and (not capped or gap < 1e-9 * bound + 1e-11 * spend):
            for n in range(len(prices)):  # it becomes the factor that fills each resource
                demand[n] = prices[n] * room[n] / demand[n]
                demand[n] = max(demand[n], 1.0) if capped else demand[n]
            return _hand_out(links, prices, demand)
        if not capped:
            add_links(system, links, capacities, prices)
            _step_in_logarithms(system, capacities, demand, room, prices)
            price_all(links, prices, EXACT)
            bound, spend = _tally(links, capacities, prices, demand)
            continue
        reserve = max(min(0.1, gap / spend) * gap, 1e-13 * spend) / len(prices)
        gain = solve_step(system, capacities, reserve)
        length = 1.0
        before = bound
        for _ in range(30):
            logs = move_prices(system, length, prices)
            price_all(links, prices, EXACT)
            bound, spend = _tally(links, capacities, prices, demand)
            if bound + reserve * logs >= before + 1e-4 * length * gain - 1e-13 * spend:
                break
            length *= 0.4
    return math.inf


@jitable
def _step_in_logarithms(
    system: System, capacities: Floats, demand: Floats, room: Floats, prices: Floats
) -> None:
    for n in range(len(prices)):
        if capacities[n] > 0.0:
            system.slack_of[n] = demand[n] * math.log(prices[n] * room[n] / demand[n])
    solve_step(system, capacities, 0.0)
    for n in range(len(prices)):
        if capacities[n] > 0.0:
            prices[n] *= math.exp(min(max(system.step[n], -LONGEST_STEP), LONGEST_STEP))


@jitable
def _hand_out(links: Records, prices: Floats, scale: Floats) -> float:
    energy = 0.0
    for link in links:
        link.bandwidth = link.bits * link.band_cost / prices[link.band] * scale[link.band]
        for k in range(STAGES):
            if link.work[k] > 0.0:
                extra = above_least(link, k) / prices[link.stations[k]] * scale[link.stations[k]]
                link.rates[k] = link.bits * (link.work[k] / link.deadline + extra)
        upload = upload_time(link)
        link.power = theorem1_power(link.noise, link.bits, link.bandwidth, upload)
        if not link.power < MAX_POWER:
            return math.inf
        energy += link.power * upload
    return energy


@jitable(allocates=True)
def bcaa_from(
    dual: DualProblem, links: Records, prices: Floats, heed_caps: bool, priced: bool
) -> float:
    """`bcaa`. If the links are `priced`, they already hold their exact costs at these prices."""
    load = station_loads(dual, links)
    system = new_system(dual, links, False)
    capacities = dual.capacities.copy()
    guessed = True
    for n in range(len(capacities)):
        if not load[n] < FULL:
            return math.inf
        if system.row[n] == UNUSED if n < dual.first_user else prices[n] == 0.0:
            capacities[n] = prices[n] = 0.0
        guessed &= prices[n] > 0.0 or capacities[n] == 0.0
    if not guessed:
        guess_prices(dual, links, load, prices)
        capacities[dual.first_user :] = 0.0
    if not (priced and guessed):
        price_all(links, prices, EXACT)
    while True:
        energy = _clear(dual, links, capacities, load, prices, system)
        passed = False
        if energy == math.inf or not heed_caps:
            return energy
        power = np.zeros(len(capacities))
        for link in links:
            power[link.user] += link.power
        for n in range(dual.first_user, len(capacities)):
            passed |= capacities[n] == 0.0 and power[n] > dual.capacities[n] > 0.0
        if not passed:
            return energy
        for n in range(dual.first_user, len(capacities)):
            capacities[n] = dual.capacities[n]
        start_prices(dual, links, capacities, prices, 1e-12)
        price_all(links, prices, EXACT)


@kernel
def bcaa(dual: DualProblem, links: Records, prices: Floats, heed_caps: bool) -> float:
    """Fill in the links, and turn `prices` from a guess into theirs. Returns the energy.

    It is infinite when a station is overloaded, a power overflows, or the caps cannot be met.
    Only users whose ν is above zero start with a price; others get one once they pass their cap.
    """
    return bcaa_from(dual, links, prices, heed_caps, False)
