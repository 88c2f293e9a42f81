"""One link: its Theorem-1 power, and the cheapest way to send a bit over it at given prices.

The symbols are those of docs/model.md.
"""

import math
from typing import Any

import numpy as np

from simulator.arrays import Floats, Records
from simulator.compiled import kernel

LN2 = math.log(2.0)
MAX_EFFICIENCY = 690.0  # e^z stays finite
MAX_PRICE = 1e200
MAX_POWER = 1e100  # watts; beyond it a power counts as overflowed, so that its square is finite
FULL = 1.0 - 1e-10  # a load this close to a server's capacity leaves no time to upload

LINK = np.dtype(
    [
        ("task", np.int64),
        ("ap", np.int64),
        ("noise", np.float64),  # a = N0/h
        ("deadline", np.float64),
        ("cycles", np.float64),  # η
        ("bits", np.float64),
        ("z", np.float64),  # spectral efficiency in nats; 0 until first priced
        ("cost", np.float64),  # c
        ("band_cost", np.float64),  # β·u
        ("cpu_cost", np.float64),  # μ·v
        ("computing", np.float64),  # Q/D
        ("stiffness", np.float64),  # slope of the root equation in ln z
        ("share", np.float64),
        ("slack", np.float64),  # c − λ
        ("weight", np.float64),  # share/slack: how readily bits move on or off
        ("bandwidth", np.float64),
        ("cpu", np.float64),
        ("power", np.float64),
    ]
)


@kernel
def growth(z: float) -> tuple[float, float]:
    """Return e^z − 1 and ψ(z) = (z − 1)·e^z + 1, without cancellation at small z."""
    if z < 0.03:
        tail = 1 / 30 + z * (1 / 144 + z * (1 / 840 + z / 5760))
        psi = z * z * (1 / 2 + z * (1 / 3 + z * (1 / 8 + z * tail)))
        return (z - psi) / (1.0 - z), psi
    exponential = math.exp(z)
    return exponential - 1.0, (z - 1.0) * exponential + 1.0


@kernel
def theorem1_power(noise: float, bits: float, bandwidth: float, upload: float) -> float:
    """P = a·x·(2^(L/(x·t)) − 1); infinite when there is no time to upload."""
    if upload <= 0.0:
        return math.inf
    return noise * bandwidth * growth(bits * LN2 / (bandwidth * upload))[0]


@kernel
def upload_time(deadline: float, cycles: float, cpu: float) -> float:
    """t = D − ηL/q, where `cycles` is ηL."""
    return deadline - cycles / cpu if cycles > 0.0 else deadline


@kernel
def _first_guess(s: float, k: float) -> float:
    small = max(math.sqrt(2.0 * s), (2.0 * s * k) ** (2 / 3))
    return small if small < 1.0 else min(1.0 + 0.8 * math.log1p(s * (1.0 + k)), MAX_EFFICIENCY)


@kernel
def price_link(link: Any, band_price: float, cpu_price: float) -> None:
    """Solve a·D·ψ(z) = β·(1 + k·√z) from the link's last z, and store the cost of a bit."""
    s = band_price / (link.noise * link.deadline)
    k = math.sqrt(cpu_price * link.cycles / (band_price * LN2))
    z = link.z if link.z > 0.0 else _first_guess(s, k)
    for _ in range(100):
        rise, psi = growth(z)
        w = k * math.sqrt(z)
        target = s * (1.0 + w)
        computing = w / (1.0 + w)
        elasticity = z * z * ((rise + 1.0) / psi)
        stiffness = elasticity - 0.5 * computing
        error = 2.0 * (psi - target) / (psi + target)  # ln(ψ/target), to third order
        if not abs(error) < 0.5:
            step = (math.log(target) - math.log(psi)) / stiffness
            z = min(z * (1.0 + step if step > 0.0 else math.exp(step)), MAX_EFFICIENCY)
            continue
        bend = elasticity * (2.0 + z - elasticity) - 0.25 * computing * (1.0 - computing)
        step = -error * stiffness / (stiffness * stiffness - 0.5 * error * bend)  # Halley
        change = z * step * (1.0 + step * (0.5 + step / 6))
        z += change
        if abs(error) < 2e-4:
            rise += (rise + 1.0) * change * (1.0 + change * (0.5 + change / 6))
            w *= 1.0 + step * (0.5 + step * (0.125 + step / 48))
            break
    link.z = z
    link.stiffness = stiffness
    link.computing = w / (1.0 + w)
    link.band_cost = band_price * LN2 * (1.0 + w) / (z * link.deadline)
    link.cpu_cost = cpu_price * link.cycles / link.deadline + link.band_cost * link.computing
    link.cost = link.noise * LN2 * rise / z + link.band_cost + link.cpu_cost


@kernel
def curvature(link: Any) -> tuple[float, float, float]:
    """Minus the Hessian of c, for relative changes of (β, β), (β, μ) and (μ, μ)."""
    half = 0.5 * link.computing
    z_by_cpu = half / link.stiffness
    z_by_band = (1.0 - half) / link.stiffness
    mixed = link.band_cost * half * (z_by_band - 1.0)
    return link.band_cost * z_by_band - mixed, mixed, link.band_cost * half * (1.0 + z_by_cpu)


@kernel
def open_link(link: Any, task: int, ap: int, noise: float, cycles: float, deadline: float) -> None:
    link.task, link.ap = task, ap
    link.noise, link.cycles, link.deadline = noise, cycles, deadline
    link.bits = link.z = link.share = 0.0


@kernel
def count_used(split: Floats) -> int:
    count = 0
    for bits in split.flat:
        count += 1 if bits > 0.0 else 0
    return count


@kernel
def links_of_split(
    split: Floats, gain: Floats, cycles: Floats, deadline: Floats, noise_density: float
) -> Records:
    """The links that carry bits, in task order."""
    links = np.empty(count_used(split), LINK)
    count = 0
    for i in range(split.shape[0]):
        for j in range(split.shape[1]):
            if split[i, j] > 0.0:
                open_link(links[count], i, j, noise_density / gain[i, j], cycles[i], deadline[i])
                links[count].bits = split[i, j]
                count += 1
    return links


@kernel
def task_end(links: Records, first: int) -> int:
    """One past the last link of the task whose links start at `first`."""
    end = first + 1
    while end < len(links) and links[end].task == links[first].task:
        end += 1
    return end


@kernel
def copy_links(source: Records, target: Records) -> Records:
    for n in range(len(source)):
        target[n] = source[n]
    return target[: len(source)]


@kernel
def sweep_dust(links: Records, task_bits: Floats, least_share: float) -> Records:
    """Drop, in place, links below a share of their task, and rescale the rest to the whole."""
    kept = first = 0
    while first < len(links):
        end = task_end(links, first)
        whole = task_bits[links[first].task]
        start, total = kept, 0.0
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


@kernel
def write_plan(links: Records, plan: Floats) -> None:
    """Scatter links into `plan`: zeroed (K, M) layers of bits, bandwidth, CPU and power."""
    for link in links:
        plan[0, link.task, link.ap] = link.bits
        plan[1, link.task, link.ap] = link.bandwidth
        plan[2, link.task, link.ap] = link.cpu
        plan[3, link.task, link.ap] = link.power
