"""The least powers of uploads that start together and hear each other, and the price of a watt.

Upload l lasts T_l, and needs the power P_l = a_l·(N0 + Ī_l), where

    Ī_l = Σ_m P_m·g[m, AP of l]·min(T_l, T_m)/T_l

is its interference on average, and g is a gain over the channel's width: 0 at the upload's own
AP, and on other channels. So P = a·N0 + F·P, with F ≥ 0. The arrays are in order of rising T.
"""

import numpy as np

from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.compiled import jitable, kernel

from .link import MAX_POWER

KEPT = 0.2  # of each increment, in the next. Two cells would otherwise trade theirs for ever
MOST_STEPS = 600  # a large network that needs more is within 3% of having no solution
PRECISION = 1e-10
ECHOES = 30  # how often harm is passed on, in a price


@jitable
def _averages(power: Floats, ap: Ints, time: Floats, g: Floats, sums: Floats, out: Floats) -> None:
    sums.fill(0.0)
    for n in range(len(power)):  # those that end sooner
        out[n], energy = sums[ap[n]] / time[n], power[n] * time[n]
        for j in range(len(sums)):
            sums[j] += energy * g[n, j]
    sums.fill(0.0)
    for n in range(len(power) - 1, -1, -1):
        out[n], watts = out[n] + sums[ap[n]], power[n]
        for j in range(len(sums)):
            sums[j] += watts * g[n, j]


@kernel
def least_powers(
    need: Floats, limit: Floats, ap: Ints, time: Floats, g: Floats, noise_density: float
) -> tuple[Floats, Floats]:
    """P, each held to its `limit`, and Ī. `need` is a. An upload is short if P < a·(N0 + Ī).

    The powers rise from 0 by increments. If the next increment is at most `high` times the last
    for every upload, then so are all later ones, and their geometric sum is enough.
    """
    count = len(need)
    sums = np.empty(g.shape[1])
    power = np.empty(count)
    step = np.empty(count)
    interference = np.empty(count)
    for n in range(count):
        power[n] = step[n] = min((1.0 - KEPT) * need[n] * noise_density, limit[n])
    high = 1.0
    for _ in range(MOST_STEPS):
        _averages(step, ap, time, g, sums, interference)
        low = 1.0
        high = 0.0
        largest = 0.0
        for n in range(count):
            before = step[n]
            step[n] = min(
                KEPT * before + (1.0 - KEPT) * need[n] * interference[n], limit[n] - power[n]
            )
            power[n] = min(power[n] + step[n], limit[n])
            if step[n] > 0.0 and before > 0.0:
                low = min(low, step[n] / before)
                high = max(high, step[n] / before)
                largest = max(largest, step[n] / power[n])
        if high < 1.0 and largest * (high - low) <= PRECISION * (1.0 - high) ** 2:
            break
    for n in range(count if high < 1.0 else 0):
        power[n] = min(power[n] + step[n] * high / (1.0 - high), limit[n])
    _averages(power, ap, time, g, sums, interference)
    return power, interference


@kernel
def ap_prices(need: Floats, worth: Floats, ap: Ints, g: Floats) -> Floats:
    """By AP: what a W/Hz more there would cost, if a watt of each upload costs its `worth`.

    Its uploads must raise their powers, which raises the interference elsewhere, and so on.
    """
    aps = g.shape[1]
    own, passed_on = np.zeros(aps), np.zeros((aps, aps))
    for n in range(len(need)):
        own[ap[n]] += need[n] * worth[n]
        for j in range(aps):
            passed_on[ap[n], j] += need[n] * g[n, j]
    prices = own.copy()
    last = np.empty(aps)
    for _ in range(ECHOES):
        for j in range(aps):
            last[j] = min(prices[j], MAX_POWER)
        for j in range(aps):
            prices[j] = own[j]
            for k in range(aps):
                prices[j] += passed_on[j, k] * last[k]
    return last
