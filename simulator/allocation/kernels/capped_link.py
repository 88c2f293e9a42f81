"""One link when its user's power has a price ν too, and the bound over all links at such prices.

Prices travel as one array: μ for each AP, then β, then ν for each user. While a link is being
priced, its `power` holds ν·P per bit.
"""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import kernel

from .bound import weakest_useful_gain
from .device import split_with_device
from .link import LINK, LN2, MAX_EFFICIENCY, growth, open_link, task_end

EXACT, RIVAL_PRECISION = 1e-11, 1e-8
REJECTED = -1  # in place of an AP: the link that stands for turning a task away, at a fixed cost


@kernel
def price_capped(
    link: Any, band_price: float, cpu_price: float, power_price: float, precision: float
) -> None:
    """Solve a·ψ(z)·(t + ν) = β from the link's last z, and store the cost of a bit.

    The cost errs by the square of `precision`, and its parts by `precision` itself.
    """
    z = link.z
    if not z > 0.0:
        level = band_price / (link.noise * (link.deadline + power_price))
        z = math.sqrt(2.0 * level) if level < 0.5 else 1.0 + 0.8 * math.log1p(level)
    for _ in range(100):
        rise, psi = growth(z)
        holding = LN2 * (power_price * link.noise * rise + band_price) / z  # per second of upload
        ratio = math.sqrt(cpu_price * link.cycles / holding)  # Q/t
        upload = link.deadline / (1.0 + ratio)
        balance = link.noise * psi * (upload + power_price) / band_price
        if abs(balance - 1.0) < precision:
            break
        drift = LN2 * (power_price * link.noise * psi - band_price) / (z * holding)
        slope = z * z * (rise + 1.0) / psi + 0.5 * drift * ratio / (1.0 + ratio) * upload / (
            upload + power_price
        )
        error = (
            2.0 * (balance - 1.0) / (balance + 1.0) if 0.7 < balance < 1.4 else math.log(balance)
        )
        step = -error / slope
        z = min(z * (1.0 + step if step > -0.3 else math.exp(step)), MAX_EFFICIENCY)
    energy = link.noise * LN2 * rise / z
    link.z, link.computing = z, ratio / (1.0 + ratio)
    link.band_cost, link.power = band_price * LN2 / (z * upload), power_price * energy / upload
    link.cpu_cost = ratio * holding / upload
    link.cost = energy + link.band_cost + link.cpu_cost + link.power
    link.stiffness = link.noise * LN2 * psi / z  # the energy's derivative in ln z


@kernel
def responses(link: Any, power_price: float) -> tuple[float, float, float, float, float]:
    """Minus the cost's Hessian, for relative price changes, is v·vᵀ + w·wᵀ.

    Returns v for (β, ν), which comes from changing z, and w for (β, ν, μ), from changing t.
    """
    upload, band = link.deadline * (1.0 - link.computing), link.band_cost
    by_z = power_price * link.stiffness / upload
    energy = link.cost - band - link.cpu_cost - link.power
    bend = link.z * (link.z * energy + link.noise * LN2) - link.stiffness
    zz, zt = bend * (1.0 + power_price / upload) + band, band - by_z
    v_band, v_power = -band / math.sqrt(zz), by_z / math.sqrt(zz)
    if link.computing == 0.0:
        return v_band, v_power, 0.0, 0.0, 0.0
    held = band + link.power
    scale = 1.0 / math.sqrt(2.0 * held / link.computing - zt * (zt / zz))
    return (
        v_band,
        v_power,
        scale * band * (zt / zz - 1.0),
        -scale * (link.power + by_z * zt / zz),
        scale * held,
    )


@kernel
def price_all(links: Records, user: Ints, aps: int, prices: Floats, precision: float) -> None:
    for link in links:
        if link.ap != REJECTED:
            price_capped(
                link, prices[aps], prices[link.ap], prices[aps + 1 + user[link.task]], precision
            )


@kernel
def _price_rivals(
    task: Any,
    gain: Floats,
    noise_density: float,
    prices: Floats,
    power_price: float,
    margin: float,
    rivals: Records,
) -> int:
    """Price the links that no other beats in both gain and CPU price. Returns how many.

    Those too weak to come within 1 + margin of the strongest one's cost are left out.
    """
    aps, dearest, weakest, count = len(gain), math.inf, 0.0, 0
    while True:
        best, strongest = -1, weakest
        for ap in range(aps):
            if gain[ap] > strongest and prices[ap] < dearest:
                best, strongest = ap, gain[ap]
        if best < 0:
            return count
        rival = rivals[count]
        open_link(rival, task.task, best, noise_density / strongest, task.cycles, task.deadline)
        rival.z = task.z
        price_capped(rival, prices[aps], prices[best], power_price, RIVAL_PRECISION)
        if count == 0:
            limit = rival.cost * (1.0 + margin)
            weakest = weakest_useful_gain(limit, task.deadline, prices[aps], noise_density)
        dearest, count = prices[best], count + 1


@kernel
def widen_capped(
    links: Records,
    gain: Floats,
    user: Ints,
    free: Records,
    noise_density: float,
    prices: Floats,
    margin: float,
) -> Records:
    """Give each `free` task the links within 1 + margin of its cheapest, at most two at a time."""
    aps = gain.shape[1]
    wider, rivals = np.empty(len(links) + 2 * len(gain), LINK), np.empty(aps, LINK)
    count = first = 0
    while first < len(links):
        end, task, limit = task_end(links, first), links[first], math.inf
        for n in range(first, end):
            wider[count], limit, count = links[n], min(limit, links[n].cost), count + 1
        if free[task.task]:
            found = _price_rivals(
                task,
                gain[task.task],
                noise_density,
                prices,
                prices[aps + 1 + user[task.task]],
                margin,
                rivals,
            )
            for rival in rivals[:found]:
                limit = min(limit, rival.cost)
            added = 0
            for rival in rivals[:found]:
                new = rival.cost == limit or (added == 0 and rival.cost < limit * (1.0 + margin))
                for n in range(first, end):
                    new &= links[n].ap != rival.ap
                if new and added < 2:
                    wider[count], count, added = rival, count + 1, added + 1
        first = end
    return wider[:count]


@kernel
def capped_bound(
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    user: Ints,
    supply: Floats,
    noise_density: float,
    local: Floats,
    prices: Floats,
) -> float:
    """g = Σ_i L_i·min_j c_ij − β·B − Σ_j μ_j·C_j − Σ_u ν_u·P_max."""
    aps, bound = gain.shape[1], 0.0
    for n in range(len(prices)):
        bound -= prices[n] * supply[n]
    rivals = np.empty(aps + 1, LINK)
    for i in range(len(bits)):
        open_link(rivals[aps], i, 0, 0.0, cycles[i], deadline[i])
        least, power_price = math.inf, prices[aps + 1 + user[i]]
        found = _price_rivals(rivals[aps], gain[i], noise_density, prices, power_price, 0.0, rivals)
        for rival in rivals[:found]:
            least = min(least, rival.cost)
        bound += split_with_device(bits[i], local[i, 0], local[i, 1], least)[0]
    return bound
