"""A link is one task on one route. Here is its Theorem-1 power, and its cost at given prices.

The symbols are those of docs/model.md.
"""

import math
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import STAGES

LN2 = math.log(2.0)
SIXTH = 1.0 / 6.0  # to multiply by, which is quicker than dividing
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
        ("rise", np.float64),  # e^z − 1
        ("psi", np.float64),  # ψ(z)
        ("roots", np.float64),  # Σ √(μ·w)
        ("error", np.float64),  # what may be left of it in z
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
        ("filled_z", np.float64),  # DAA's, which leaves the costs above as they are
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


@jitable(inline=True)
def _begin_pricing(link: Any, prices: Floats) -> None:
    roots = 0.0
    for k in range(STAGES):
        root = math.sqrt(prices[link.stations[k]] * link.work[k]) if link.work[k] > 0.0 else 0.0
        link.stage_cost[k] = root
        roots += root
    link.roots = roots
    link.error = math.inf
    if not link.z > 0.0:
        beta = max(prices[link.band], LEAST_PRICE)
        level = beta / (link.noise * (link.deadline + prices[link.user]))
        link.z = math.sqrt(2.0 * level) if level < 0.5 else 1.0 + 0.8 * math.log1p(level)


@jitable(inline=True)
def _improve_z(link: Any, prices: Floats) -> None:
    """One step toward a·ψ(z)·(t + ν) = β, from z and the `rise` and `psi` that belong to it."""
    beta = max(prices[link.band], LEAST_PRICE)
    nu = prices[link.user]
    noise, z, rise, psi = link.noise, link.z, link.rise, link.psi
    holding = nu * noise * rise + beta  # z/ln 2 times the price of a second of upload
    sending = 1.0 / (1.0 + link.roots * math.sqrt(z / (LN2 * holding)))  # t/(D − ℓ)
    upload = link.deadline * sending
    balance, elasticity = noise / beta * psi * (upload + nu), z * z * ((rise + 1.0) / psi)
    pull = -0.5 * (1.0 - sending)  # the slope of ln(t + ν) in ln z
    if nu > 0.0:
        pull *= (beta - nu * noise * psi) * upload / (holding * (upload + nu))
    slope = elasticity + pull
    if not 0.6 < balance < 1.6:
        step = -math.log(balance) / slope
        link.z = min(z * (1.0 + step if step > 0.0 else math.exp(step)), MAX_EFFICIENCY)
        link.error = math.inf
        return
    error = 2.0 * (balance - 1.0) / (balance + 1.0)  # its logarithm, to third order
    bend = elasticity * (2.0 + z - elasticity) + 0.5 * pull * sending  # exact if ν is 0
    step = -error * slope / (slope * slope - 0.5 * error * bend)  # Halley's
    change = z * step * (1.0 + step * (0.5 + step * SIXTH))
    link.z = z + change
    link.error = error * error * (1.0 if nu > 0.0 else abs(error))
    # The last step needs no new exponential.
    link.psi = psi + (z + change) * (rise + 1.0) * change
    link.rise = rise + (rise + 1.0) * change * (1.0 + change * (0.5 + change * SIXTH))


@jitable(inline=True)
def _store_costs(link: Any, prices: Floats) -> None:
    beta = max(prices[link.band], LEAST_PRICE)
    nu = prices[link.user]
    area = LN2 / link.z  # hertz-seconds for a bit
    energy = link.energy = link.noise * link.rise * area
    link.stiffness = link.noise * link.psi * area
    root = math.sqrt(nu * energy + beta * area)
    hurry = (root + link.roots) / link.deadline  # each part of the time is its root over this
    haste = link.haste = hurry / root
    link.stages_cost = link.roots * hurry
    link.band_cost, link.power_cost = beta * area * haste, nu * energy * haste
    for k in range(STAGES):
        link.stage_cost[k] *= hurry
    link.cost = energy + (root + link.roots) * hurry


@jitable
def price_all(links: Records, prices: Floats, precision: float) -> None:
    """Find each link's best z, starting from its last, and store what a bit costs.

    The cost errs by the square of `precision`, and its parts by `precision` itself. Each stage is
    a loop of its own, so that the processor can work on several links at once.
    """
    for link in links:
        link.error = 0.0
        if link.ap != REJECTED:
            _begin_pricing(link, prices)
    for _ in range(100):
        settled = True
        for link in links:
            if not link.error < precision:
                link.rise, link.psi = growth(link.z)
        for link in links:
            if not link.error < precision:
                _improve_z(link, prices)
                settled &= link.error < precision
        if settled:
            break
    for link in links:
        if link.ap != REJECTED:
            _store_costs(link, prices)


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
