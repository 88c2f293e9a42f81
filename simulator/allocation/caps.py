"""A Problem's power caps, in the form that the capped kernels take."""

import math

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.errors import Infeasible

from .kernels.capped import admitted_shares
from .kernels.capped_link import capped_bound
from .kernels.checks import ROUNDING, worst_user
from .problem import Problem, kernel_arguments


def caps_by_user(problem: Problem) -> Floats:
    """Infinite if the problem has none, so that the capped solver can take it too."""
    if problem.max_power is None:
        return np.full(problem.user.max() + 1, math.inf)
    return problem.max_power


def passes_cap(problem: Problem, power: Floats) -> bool:
    if problem.max_power is None:
        return False
    return worst_user(power, problem.user, problem.max_power)[1] > 1.0 + ROUNDING


def cap_too_low(split: Floats | None = None) -> Infeasible:
    what = "no plan" if split is None else "no plan with this split"
    return Infeasible(f"{what} keeps every user within max_power", "cap", split)


def require_cap(problem: Problem, split: Floats, power: Floats) -> None:
    """For a plan whose powers are settled."""
    if passes_cap(problem, power):
        user, share = worst_user(power, problem.user, problem.max_power)
        cap = problem.max_power[user]
        failure = Infeasible(
            f"user {user} would send {share * cap:.6g} W, but max_power is {cap:.6g} W",
            "cap",
            split,
        )
        failure.power = power
        raise failure


class Capped:
    """The problem's users, numbered afresh, and one array of supplies: CPU, band and power."""

    def __init__(self, problem: Problem, local: Floats | None = None) -> None:
        """`local` is as `solve_capped` takes it. Without it, no device computes."""
        self.local = np.zeros((len(problem.bits), 2)) if local is None else local
        gain, bits, cycles, deadline, bandwidth, capacity, noise = kernel_arguments(problem)
        self.aps, self.all_users = len(capacity), len(problem.max_power)
        self.users: Ints = np.flatnonzero(np.bincount(problem.user))
        caps = problem.max_power[self.users]
        supply = np.concatenate([capacity, [bandwidth], np.where(caps < math.inf, caps, 0.0)])
        self.arguments: tuple[Floats, Floats, Floats, Floats, Ints, Floats, float] = (
            gain,
            bits,
            cycles,
            deadline,
            self.users.searchsorted(problem.user),
            supply,
            noise,
        )

    def prices(self, shared: Floats, power_price: Floats | None = None) -> Floats:
        """One array, from μ and β, and from ν by the users' own numbers."""
        own = np.zeros(len(self.users)) if power_price is None else power_price[self.users]
        return np.concatenate([shared, own])

    def split_prices(self, prices: Floats) -> tuple[Floats, Floats]:
        """The reverse of `prices`."""
        power_price = np.zeros(self.all_users)
        power_price[self.users] = prices[self.aps + 1 :]
        return prices[: self.aps + 1], power_price

    def bound(self, prices: Floats) -> float:
        return capped_bound(*self.arguments, self.local, prices)

    def admitted_shares(self, worth: Floats, prices: Floats) -> Floats:
        return admitted_shares(*self.arguments, worth, prices)
