"""One step along the interior-point path to the optimum.

The minimum over a task's links in g is replaced by max_λ [λ + τ_i·Σ ln(c − λ)]. That is smooth and
concave in the prices, so a line search on it always makes progress. The shares are kept as
separate estimates in the Hessian, which lets τ fall quickly.
"""

import math

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable

from .device import split_with_device
from .dual_problem import DualProblem, dual_value, spending
from .link import price_all, task_end
from .newton import (
    System,
    add_links,
    add_selling,
    add_switching,
    cost_rises,
    move_prices,
    solve_step,
)

RESERVE = 0.3  # the prices' barrier, beside the links'
SMOOTHING, SENT, SLOPE, AIM = range(4)  # rows of the scratch: three by task, and one by link


@jitable
def _smoothed_spending(tasks: Records, links: Records, state: Floats) -> float:
    """Leaves c − λ in each link's `slack`, and each task's uploaded bits in `state`."""
    total = 0.0
    first = 0
    while first < len(links):
        end = task_end(links, first)
        i = links[first].task
        least = math.inf
        tau, task = state[SMOOTHING, i], tasks[i]
        for n in range(first, end):
            least = min(least, links[n].cost)
        for n in range(first, end):
            links[n].slack = (links[n].cost - least) / tau
        offset = 1.0  # (least − λ)/τ, at which the shares τ/(c − λ) add up to one
        for _ in range(50 if end - first > 1 else 0):
            shares = squares = 0.0
            for n in range(first, end):
                share = 1.0 / (links[n].slack + offset)
                shares, squares = shares + share, squares + share * share
            offset += shares * (shares - 1.0) / squares
            if shares - 1.0 < 1e-7:
                break
        logs, product = 0.0, 1.0
        for n in range(first, end):
            product *= links[n].slack + offset
            links[n].slack = tau * (links[n].slack + offset)
            if product > 1e100 or n == end - 1 > first:
                logs = logs + math.log(product)
                product = 1.0
        price = least + tau * (logs - offset)
        cost, state[SENT, i], state[SLOPE, i] = split_with_device(
            task.bits, task.local_cost, task.local_bits, price
        )
        total = total + cost
        first = end
    return total


@jitable
def _move_shares(links: Records, aims: Floats, length: float) -> None:
    """Move the shares toward `aims`, keeping them positive and each task whole."""
    first = 0
    while first < len(links):
        end = task_end(links, first)
        total = 0.0
        for n in range(first, end):
            share = links[n].share
            links[n].share = max(share + length * (aims[n] - share), 0.005 * share)
            total += links[n].share
        for n in range(first, end):
            links[n].share /= total
        first = end


@jitable
def advance(
    dual: DualProblem,
    links: Records,
    capacities: Floats,
    prices: Floats,
    system: System,
    tau: float,
) -> tuple[bool, float, float]:
    """One step at smoothing τ, pricing only what has `capacities`.

    Returns whether it is centred, the bound over these links, and what the tasks pay. Row SENT of
    the system's scratch gets the bits that each uploads.
    """
    tasks = dual.tasks
    state = system.scratch
    aims = system.scratch[AIM]
    state[SMOOTHING].fill(math.inf)
    for link in links:
        state[SMOOTHING, link.task] = min(state[SMOOTHING, link.task], link.cost)
    for i in range(len(tasks)):
        state[SENT, i] = state[SMOOTHING, i]
        if state[SENT, i] == math.inf and tasks[i].local_bits < tasks[i].bits:
            state[SENT, i] = 0.0  # it can be served nowhere, and has no say in the prices
    spend = spending(tasks, state[SENT])
    income = dual_value(capacities, prices)
    for i in range(len(tasks)):
        state[SMOOTHING, i] = tau * state[SMOOTHING, i]
        state[SENT, i] = 0.0
    priced = 0
    for each in capacities:
        priced += each > 0.0
    # Where the capacities are cheap, most of the spending is Shannon's limit, and no yardstick.
    stake = min(spend, 10.0 * income)
    before = _smoothed_spending(tasks, links, state) - income
    reserve = RESERVE * tau * stake / priced
    for link in links:
        wanted = state[SMOOTHING, link.task] / link.slack
        link.share = max(link.share, (1.0 if link.share == 0.0 else 0.03) * wanted)
        link.bits, link.weight = state[SENT, link.task] * wanted, link.share / link.slack
    add_links(system, links, capacities, prices)
    add_switching(system, links, state[SENT], state[SLOPE])
    add_selling(system, capacities, reserve)
    gain = solve_step(system, capacities, reserve)
    length = 1.0
    cost_rises(links, system.step, aims)
    for n in range(len(links)):  # the shares that the linearised optimality conditions give
        link = links[n]
        aims[n] = (state[SMOOTHING, link.task] - link.share * aims[n]) / link.slack
    for _ in range(30):
        logs = move_prices(system, length, prices)
        price_all(links, prices, min(0.01 * math.sqrt(tau), 100.0 * tau))
        after = (
            _smoothed_spending(tasks, links, state)
            - dual_value(capacities, prices)
            + reserve * logs
        )
        if after >= before + 1e-4 * length * min(gain, spend) - 1e-14 * spend:
            break
        length *= 0.4
    _move_shares(links, aims, length)
    return gain <= max(tau * stake, 1e-14 * spend) and length > 0.3, spend - income, spend
