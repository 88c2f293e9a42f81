"""The certified optimum, and which tasks to turn away when not all fit.

Task i has L_i bits and D_i seconds. A route takes it over an uplink with a = N0/h, then through
stations r that need work w_r for each bit, with a fixed latency ℓ. Charge β for a hertz of the
route's band, μ_r for a unit of each station's rate, and ν for a watt of the user's power. A bit
then costs the least over z of

    c = e + (√(ν·e + β·ln 2/z) + Σ_r √(μ_r·w_r))² / (D − ℓ),      e = a·ln 2·(e^z − 1)/z

and whatever the prices, no plan spends less than

    g = Σ_i L_i·min c − Σ price × supply.

The search raises g by Newton's method, over a few links for each task. It ends when BCAA, on the
shares that it has found, comes within the tolerance of g over all links.

Everything is in SI units: c, e and g in joules; β in J/Hz; μ in joules for a cycle or a bit a
second; ν in seconds. `market.py` gives the shapes.
"""

import math

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import jitable, kernel
from simulator.world.network import NONE, SERVER

from .bcaa import MOST_STEPS, RUNAWAY, bcaa, start_prices
from .link import EXACT, LINK, REJECTED, drop_small_shares, price_all
from .market import Market, dual_bound, open_link, open_strongest, revenue, widen, worst_energy
from .newton import System, new_system
from .path import AIM, RESERVE, SENT, advance

STEPS_PER_AP = 10  # beyond MOST_STEPS, since a hurried task may need every AP
FIRST_TAU, NEAR_TIE = 0.03, 0.02  # links this close to a task's cheapest join the working set
STEEP_RISE = 4.0  # a price that would rise by this many times itself calls for more links
SETTLED = 0.01  # a relative step too short to matter
OVERSHOOT = 5.0  # how far a power may pass its cap on the way to the path
ADMISSION_TAU, LEAST_ADMISSION_TAU = 1e-3, 1e-6  # it is clear by then which tasks are wanted
WHOLE = 0.98  # a task with this share served is wanted whole; the rest is smoothing


@jitable(allocates=True)
def _strongest_links(market: Market) -> Records:
    """One for each task that has a usable route."""
    links, count = np.empty(len(market.tasks), LINK), 0
    for i in range(len(links)):
        if open_strongest(links[count], market, i):
            links[count].bits, links[count].share, count = market.tasks[i].bits, 1.0, count + 1
    return links[:count]


@jitable
def _passes_a_cap(market: Market, links: Records, system: System, allowance: float) -> bool:
    """At the links' present shares and prices."""
    power, passed = system.scratch[AIM], False
    power.fill(0.0)
    for link in links:
        power[link.user] += link.share * market.tasks[link.task].bits * link.energy * link.haste
        passed |= power[link.user] > allowance * market.supply[link.user] > 0.0
    return passed


@jitable
def _steps(market: Market, system: System) -> tuple[float, float]:
    """The least and the greatest of the last step, over the stations and bands."""
    least, most = math.inf, -math.inf
    for n in range(market.first_user):
        least, most = min(least, system.step[n]), max(most, system.step[n])
    return least, most


@jitable(allocates=True)
def _choose_servers(market: Market, links: Records, prices: Floats) -> Records:
    """Hand the work that may go to any server to those with spare cycles, filling each in turn."""
    spare, wanted, offered = market.supply.copy(), 0.0, 0.0
    for link in links:
        if link.work[SERVER] > 0.0:
            rate = link.bits * link.stage_cost[SERVER] / prices[link.stations[SERVER]]
            spare[link.stations[SERVER]] -= rate
            link.rates[SERVER] = rate
            wanted += rate if link.stations[SERVER] == market.any_server else 0.0
    last = 0
    for n in range(market.servers):  # less is left by the smoothing alone
        spare[n] = spare[n] if spare[n] > 1e-5 * market.supply[n] else 0.0
        offered, last = offered + spare[n], n if spare[n] > 0.0 else last
    chosen, count, server = np.empty(len(links) + market.servers, LINK), 0, 0
    for link in links:
        if link.stations[SERVER] != market.any_server:
            chosen[count], count = link, count + 1
            continue
        left, need = 1.0, link.rates[SERVER] * offered / wanted
        while left > 0.0:
            part = left if server >= last else min(left, spare[server] / need)
            if part > 0.0:
                chosen[count], count = link, count + 1
                own = chosen[count - 1]
                if server == link.ap:
                    open_link(own, market, link.task, link.ap, 0)
                own.stations[SERVER], own.bits = server, part * link.bits
            spare[server] -= part * need
            left, server = left - part, server + (part < left)
    return chosen[:count]


@jitable(allocates=True)
def _plan_of(
    market: Market, links: Records, sent: Floats, prices: Floats, least_share: float
) -> tuple[Records, float]:
    """BCAA on the path's split. Returns the used links, and the energy with the devices'."""
    trial, energy = links.copy(), 0.0
    for link in trial:
        link.bits = link.share * sent[link.task]
    trial = drop_small_shares(trial, sent, least_share)
    if market.any_server != NONE:
        trial = drop_small_shares(_choose_servers(market, trial, prices), sent, least_share / 100)
    for i in range(len(market.tasks)):
        energy += market.tasks[i].local_cost * (market.tasks[i].bits - sent[i]) ** 3
    return trial, energy + (bcaa(market, trial, prices, True) if len(trial) else 0.0)


@kernel
def solve_optimum(
    market: Market, guess: Floats, tolerance: float
) -> tuple[Records, Floats, float, float, int]:
    """Returns the used links, the prices that prove them, the energy, its bound and the steps.

    `guess` may be all zeros. The energy is infinite if no plan was found, and so is the bound if
    it is proved that there is none.
    """
    links, prices, path = _strongest_links(market), guess.copy(), guess.copy()
    if len(links) < len(market.tasks):  # the rest must stay on their devices
        alone = dual_bound(market, 0.0 * guess)
        if alone == math.inf or not len(links):
            return links, prices, alone, alone, 0
    best, energy, bound, users = links.copy(), math.inf, -math.inf, slice(market.first_user, None)
    supply, worst, keeps = market.supply.copy(), worst_energy(links, market.supply), False
    for task in market.tasks:
        worst += task.local_cost * min(task.local_bits, task.bits) ** 3
        keeps |= task.local_bits > 0.0
    capped, system = revenue(supply[users], guess[users]) > 0.0, new_system(market, links, True)
    if not capped:  # most caps are slack, so none is priced until one is passed
        supply[users] = 0.0
        # Often every task belongs on its strongest link, and BCAA's prices prove it.
        trial_energy = math.inf if keeps else bcaa(market, best, prices, False)
        if trial_energy < math.inf and not _passes_a_cap(market, best, system, 1.0 - 1e-6):
            energy, bound = trial_energy, dual_bound(market, prices)
            if energy - bound <= 0.01 * tolerance * energy:
                return best, prices, energy, bound, 0
    tau, tries, search, restart = FIRST_TAU, 0, True, True
    watching = not capped and len(supply) > market.first_user + 1
    for steps in range(1, MOST_STEPS + STEPS_PER_AP * len(market.routes)):
        if restart:
            start_prices(market, links, supply, path, RESERVE * FIRST_TAU)
            price_all(links, path, FIRST_TAU**2)
            tau, search, restart = FIRST_TAU, True, False
        if search:
            known, links = len(links), widen(market, links, path, max(NEAR_TIE, 3.0 * tau))
            system = new_system(market, links, True) if len(links) > known else system
        centred, working_bound, spend = advance(market, links, supply, path, system, tau)
        if working_bound > worst and dual_bound(market, path) > worst:
            return best, prices, math.inf, math.inf, steps
        if watching and _passes_a_cap(market, links, system, 1.0 if centred else OVERSHOOT):
            supply, watching, restart = market.supply.copy(), False, True
            continue
        if not spend < RUNAWAY * worst:
            break
        least_step, most_step = _steps(market, system)
        # Prices that keep rising may mean that the tasks do not fit on these links alone.
        centred &= most_step < STEEP_RISE
        search = tau > 1e-5 if centred else most_step > 0.1 and (steps % 2 == 1 or tau < 1e-3)
        search |= working_bound > worst or most_step > STEEP_RISE
        last_tau = max(0.5 * tolerance * working_bound / spend, 1e-12)
        if steps % 32 == 0 and tau < 1e-9:  # rounding may keep it from ever being centred
            centred |= -SETTLED < least_step <= most_step < SETTLED
        if centred and tau <= 1.01 * last_tau:
            trial_prices = path.copy()
            for n in range(len(path)):  # a user well below its cap pays nothing
                if system.unsold[n] > 1e-3 * path[n] * supply[n] and n >= market.first_user:
                    trial_prices[n] = 0.0
            least_share = 1e-5 if tries < 2 else 1e-9
            sent = system.scratch[SENT]
            trial, trial_energy = _plan_of(market, links, sent, trial_prices, least_share)
            if trial_energy < energy:
                best, energy = trial, trial_energy
            # What the plan leaves unused is free, unless it was only just not worth using.
            for free_if_unused in (True, False):
                for n in range(len(path)):
                    if trial_prices[n] > 0.0 or not free_if_unused:
                        trial_prices[n] = path[n]
                trial_bound = dual_bound(market, trial_prices)
                if trial_bound > bound:
                    bound, prices = trial_bound, trial_prices.copy()
                if bound >= energy * (1.0 - tolerance):
                    break
            known, tries = len(links), tries + 1
            if bound >= energy * (1.0 - tolerance) or tries > 5:
                break
            links = widen(market, links, path, 0.0)
            if len(links) > known:
                tau, tries, system = 1e-3, tries - 1, new_system(market, links, True)
        if centred:
            floor = last_tau if tau > 1.01 * last_tau else 1e-15
            tau = max(tau * (0.1 if tau > 1e-2 or most_step > 0.5 else 0.02), floor)
        elif working_bound < 0.0 and least_step >= 0.0:
            # Smoothing wastes a share τ of each supply. With less to spare, all prices would rise
            # for ever, though the tasks fit.
            tau = min(tau, worst / spend)
    return best, prices, energy, bound, steps


@kernel
def admitted_shares(market: Market, worth: Floats) -> Floats:
    """The share of each task that is served, when serving task i is worth `worth[i]` joules."""
    strongest, prices = _strongest_links(market), np.zeros(len(market.supply))
    if not len(strongest):
        return np.zeros(len(worth))
    start_prices(market, strongest, market.supply, prices, RESERVE * FIRST_TAU)
    links: Records = np.zeros(2 * len(strongest), LINK)
    for i in range(len(strongest)):
        link, rejection = strongest[i], links[2 * i + 1]
        link.share, links[2 * i] = 0.0, link
        rejection.task, rejection.user, rejection.band = link.task, link.user, link.band
        rejection.ap, rejection.cost = REJECTED, worth[link.task] / link.bits
    tau, search, system = FIRST_TAU, True, new_system(market, links, True)
    price_all(links, prices, EXACT)
    for steps in range(MOST_STEPS):
        if search:
            links = widen(market, links, prices, 3.0 * tau)
            system = new_system(market, links, True)
        centred = advance(market, links, market.supply, prices, system, tau)[0]
        if centred and tau < ADMISSION_TAU:
            undecided = 0
            for link in links:
                undecided += link.ap == REJECTED and 1.0 - WHOLE < link.share < WHOLE
            if undecided <= market.first_user or tau < LEAST_ADMISSION_TAU:
                break
        tau, search = tau * (0.1 if centred else 1.0), centred or steps % 4 == 1
    shares = np.zeros(len(worth))
    for link in links:
        shares[link.task] += link.share if link.ap != REJECTED else 0.0
    return shares
