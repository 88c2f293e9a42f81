"""A link is one task on one route. Here is its Theorem-1 power, and its cost at given prices.

The symbols are those of docs/model.md.
"""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import jitable
from simulator.world.network import STAGES

LN2 = math.log(2.0)
MAX_EFFICIENCY = 690.0  # e^z stays finite
LEAST_PRICE, MAX_PRICE = 1e-200, 1e200
MAX_POWER = 1e100  # watts; beyond it a power counts as overflowed, so that its square is finite
FULL = 1.0 - 1e-10  # a load this close to a station's capacity leaves no time to upload
EXACT = 1e-11  # the precision of a link's z in a plan
REJECTED = -1  # in place of an AP: the link that stands for turning a task away, at a fixed cost

LINK = np.dtype(
    [
        ("task", np.int64),
        ("ap", np.int64),
        ("route", np.int64),
        # Where its prices are.
        ("user", np.int64),
        ("band", np.int64),
        ("stations", np.int64, STAGES),
        ("work", np.float64, STAGES),  # w, for each bit; 0 at a stage that it skips
        ("noise", np.float64),  # a = N0/h
        ("latency", np.float64),  # ℓ
        ("deadline", np.float64),  # D − ℓ
        # For one bit, at the prices.
        ("z", np.float64),  # spectral efficiency in nats; 0 until first priced
        ("haste", np.float64),  # 1/t
        ("energy", np.float64),  # e
        ("stiffness", np.float64),  # its derivative in ln z
        ("band_cost", np.float64),
        ("power_cost", np.float64),
        ("stage_cost", np.float64, STAGES),
        ("stages_cost", np.float64),  # their sum
        ("cost", np.float64),  # c
        # On the path to the optimum.
        ("share", np.float64),
        ("slack", np.float64),  # c − λ
        ("weight", np.float64),  # share/slack: how readily bits move on or off
        # In a plan.
        ("bits", np.float64),
        ("bandwidth", np.float64),
        ("rates", np.float64, STAGES),
        ("power", np.float64),
        ("coupling", np.float64),  # ρ, for DAA
    ]
)


@jitable(inline=True)
def growth(z: float) -> tuple[float, float]:
    """Return e^z − 1 and ψ(z) = (z − 1)·e^z + 1, without cancellation at small z."""
    if z < 0.03:
        tail = 1 / 30 + z * (1 / 144 + z * (1 / 840 + z / 5760))
        psi = z * z * (1 / 2 + z * (1 / 3 + z * (1 / 8 + z * tail)))
        return (z - psi) / (1.0 - z), psi
    exponential = math.exp(z)
    return exponential - 1.0, (z - 1.0) * exponential + 1.0


@jitable
def theorem1_power(noise: float, bits: float, bandwidth: float, upload: float) -> float:
    """P = a·x·(2^(L/(x·t)) − 1); infinite when there is no time to upload."""
    if upload <= 0.0:
        return math.inf
    return noise * bandwidth * growth(bits * LN2 / (bandwidth * upload))[0]


@jitable(inline=True)
def pace(link: Any) -> float:
    """The seconds that each bit spends at the stations, at the link's rates."""
    seconds = 0.0
    for k in range(STAGES):
        if link.work[k] > 0.0:
            seconds += link.work[k] / link.rates[k]
    return seconds


@jitable(inline=True)
def upload_time(link: Any) -> float:
    return link.deadline - link.bits * pace(link)


@jitable
def price_link(link: Any, prices: Floats, precision: float) -> None:
    """Solve a·ψ(z)·(t + ν) = β from the link's last z, and store what a bit costs.

    The cost errs by the square of `precision`, and its parts by `precision` itself.
    """
    beta = max(prices[link.band], LEAST_PRICE)
    nu = prices[link.user]
    noise = link.noise
    roots = 0.0
    for k in range(STAGES):
        root = math.sqrt(prices[link.stations[k]] * link.work[k]) if link.work[k] > 0.0 else 0.0
        link.stage_cost[k] = root
        roots += root
    z = link.z
    scale = noise / beta
    if not z > 0.0:
        level = beta / (noise * (link.deadline + nu))
        z = math.sqrt(2.0 * level) if level < 0.5 else 1.0 + 0.8 * math.log1p(level)
    for _ in range(100):
        rise, psi = growth(z)
        holding = nu * noise * rise + beta  # z/ln 2 times the price of a second of upload
        sending = 1.0 / (1.0 + roots * math.sqrt(z / (LN2 * holding)))  # t/(D − ℓ)
        upload = link.deadline * sending
        balance, elasticity = scale * psi * (upload + nu), z * z * ((rise + 1.0) / psi)
        pull = -0.5 * (1.0 - sending)  # the slope of ln(t + ν) in ln z
        if nu > 0.0:
            pull *= (beta - nu * noise * psi) * upload / (holding * (upload + nu))
        slope = elasticity + pull
        if not 0.6 < balance < 1.6:
            step = -math.log(balance) / slope
            z = min(z * (1.0 + step if step > 0.0 else math.exp(step)), MAX_EFFICIENCY)
            continue
        error = 2.0 * (balance - 1.0) / (balance + 1.0)  # its logarithm, to third order
        bend = elasticity * (2.0 + z - elasticity) + 0.5 * pull * sending  # exact if ν is 0
        step = -error * slope / (slope * slope - 0.5 * error * bend)  # Halley's
        change = z * step * (1.0 + step * (0.5 + step / 6))
        z += change
        if error * error * (1.0 if nu > 0.0 else abs(error)) < precision:
            psi += z * (rise + 1.0) * change  # the last step needs no new exponential
            rise += (rise + 1.0) * change * (1.0 + change * (0.5 + change / 6))
            break
    area = LN2 / z  # hertz-seconds for a bit
    link.z = z
    link.energy = noise * rise * area
    link.stiffness = noise * psi * area
    root = math.sqrt(nu * link.energy + beta * area)
    hurry = (root + roots) / link.deadline  # each part of the time is its root over this
    link.haste = hurry / root
    link.stages_cost = roots * hurry
    link.band_cost, link.power_cost = beta * area * link.haste, nu * link.energy * link.haste
    for k in range(STAGES):
        link.stage_cost[k] *= hurry
    link.cost = link.energy + (root + roots) * hurry


@jitable
def price_all(links: Records, prices: Floats, precision: float) -> None:
    for link in links:
        if link.ap != REJECTED:
            price_link(link, prices, precision)


@jitable(inline=True)
def above_least(link: Any, k: int) -> float:
    """What a bit pays at stage k for the rate above the least that could do, w/(D − ℓ)."""
    radio, others = link.band_cost + link.power_cost, link.stages_cost - link.stage_cost[k]
    return link.stage_cost[k] * ((radio + others) / (radio + link.stages_cost))


@jitable(inline=True)
def responses(link: Any) -> tuple[float, float, float, float, float]:
    """Minus the cost's Hessian, for relative price changes, is v·vᵀ + w·wᵀ if there is one stage.

    Returns v for (β, ν), which comes from changing z, and w for (β, ν, μ), from changing t.
    """
    band = link.band_cost
    held = link.band_cost + link.power_cost
    weight = link.power_cost / link.energy  # ν/t
    by_z = weight * link.stiffness
    bend = link.z * (link.z * link.energy + link.noise * LN2) - link.stiffness
    zz, zt = bend * (1.0 + weight) + band, band - by_z
    root, mixed = 1.0 / math.sqrt(zz), zt / zz
    scale = 0.0
    if link.stages_cost > 0.0:
        scale = 1.0 / math.sqrt(2.0 * held * (1.0 + held / link.stages_cost) - zt * mixed)
    by_time = scale * band * (mixed - 1.0), -scale * (link.power_cost + by_z * mixed)
    return -band * root, by_z * root, by_time[0], by_time[1], scale * held


@jitable(inline=True)
def task_end(links: Records, first: int) -> int:
    """One past the last link of the task whose links start at `first`."""
    end = first + 1
    while end < len(links) and links[end].task == links[first].task:
        end += 1
    return end


@jitable(allocates=True)
def drop_small_shares(links: Records, task_bits: Floats, least_share: float) -> Records:
    """Drop, in place, links below a share of their task, and rescale the rest to the whole."""
    kept = first = 0
    while first < len(links):
        end = task_end(links, first)
        whole = task_bits[links[first].task]
        start = kept
        total = 0.0
        floor = min(least_share, 0.5 / (end - first)) * whole
        for n in range(first, end):
            if links[n].bits > floor:
                total += links[n].bits
                links[kept] = links[n]
                kept += 1
        for n in range(start, kept):
            links[n].bits = whole * (links[n].bits / total)
        first = end
    return links[:kept]
