"""Algorithm 1 under a power cap: DAA counts each user's power at the price that BCAA found."""

import math

import numpy as np

from simulator.arrays import Floats, Ints, Records
from simulator.compiled import kernel

from .capped import capped_bcaa
from .capped_step import new_system
from .daa import daa
from .link import LINK, copy_links, links_of_split, write_plan

HALVINGS = 6  # of DAA's step, if BCAA cannot then meet the caps for less energy


@kernel
def _halfway_back(trial: Records, links: Records, spare: Records) -> Records:
    """The split midway between `links` and `trial`, which may have lost some of them."""
    kept = 0
    for n in range(len(links)):
        spare[n] = links[n]
        same = kept < len(trial) and (trial[kept].task, trial[kept].ap) == (
            links[n].task,
            links[n].ap,
        )
        spare[n].bits = (links[n].bits + (trial[kept].bits if same else 0.0)) / 2.0
        kept += same
    return spare[: len(links)]


@kernel
def iterate_capped(
    start: Floats,
    gain: Floats,
    bits: Floats,
    cycles: Floats,
    deadline: Floats,
    user: Ints,
    supply: Floats,
    noise_density: float,
    relative: float,
    absolute: float,
    history: Floats,
    plan: Floats,
    prices: Floats,
) -> tuple[int, bool]:
    """As `iterate`. With a history of one row, this is BCAA alone."""
    aps = gain.shape[1]
    system = new_system(aps, len(supply) - aps - 1)
    links = links_of_split(start, gain, cycles, deadline, noise_density)
    energy = history[0, 0] = history[0, 1] = capped_bcaa(links, user, supply, prices, system)
    if energy == math.inf:
        return 0, False
    rounds, stopped, power_price = 0, False, np.empty(len(bits))
    while not stopped and rounds + 1 < len(history):
        for i in range(len(bits)):
            power_price[i] = prices[aps + 1 + user[i]]
        trial = daa(copy_links(links, np.empty(len(links), LINK)), bits, power_price)[0]
        for _ in range(HALVINGS):
            trial_prices = prices.copy()
            after = capped_bcaa(trial, user, supply, trial_prices, system)
            if after <= energy * (1.0 + 1e-9):
                break
            trial = _halfway_back(trial, links, np.empty(len(links), LINK))
        # DAA alone may pass a cap, so the whole round's gain stands in for BCAA's.
        rounds, stopped = rounds + 1, energy - after <= absolute + relative * energy
        history[rounds, 0], history[rounds, 1] = min(after, energy), energy
        if after < energy:
            links, energy = trial, after
            for n in range(len(prices)):
                prices[n] = trial_prices[n]
    write_plan(links, plan)
    return rounds, stopped
