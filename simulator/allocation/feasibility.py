"""Whether the CPU demand fits, a split that proves it, and the words for when it does not."""

import numpy as np

from simulator.errors import Infeasible
from simulator.numerics.arrays import Floats

from .kernels.checks import spread_load
from .kernels.link import FULL, MAX_POWER
from .problem import Problem, network_of, spectrum_of, without_full_servers


def cpu_shortage(who: str, needed: float, available: float, split: Floats | None) -> Infeasible:
    return Infeasible(
        f"CPU is short by {max(needed - available, 0.0) / 1e9:.6g} GHz: {who} need more than "
        f"{needed / 1e9:.6g} GHz to meet their deadlines, and there is {available / 1e9:.6g} GHz",
        "cpu",
        split,
    )


def power_overflow(problem: Problem, split: Floats | None = None) -> Infeasible:
    efficiency = (problem.bits / problem.deadline).sum() / spectrum_of(problem)
    if split is None:
        load = problem.cpu_demand.sum() / max(problem.capacity.sum(), 1.0)
    else:
        load = ap_load(problem, split).max()
    return Infeasible(
        f"bandwidth is short: the power would pass {MAX_POWER:g} W. The tasks need "
        f"{efficiency:.4g} bit/s/Hz even if computing took no time, and computing takes "
        f"{load:.4%} of their time",
        "power",
        split,
    )


def ap_load(problem: Problem, split: Floats) -> Floats:
    """Σ_i η_i·L_ij/D_i over C_j."""
    demand = (problem.cycles_per_bit / problem.deadline) @ split
    return demand / np.maximum(problem.capacity, 1e-30)


def too_strong(problem: Problem, split: Floats | None = None) -> Infeasible:
    """For tasks whose cycles fit."""
    if problem.max_power is None:
        return power_overflow(problem, split)
    what = "no plan" if split is None else "no plan with this split"
    return Infeasible(f"{what} keeps every user within max_power", "cap", split)


def why_split_fails(problem: Problem, split: Floats) -> Infeasible:
    network = network_of(problem)
    demand = (problem.cycles_per_bit / problem.deadline) @ split
    needed = np.bincount(network.server_of, demand)
    load = needed / np.maximum(network.capacity[: len(needed)], 1e-30)
    server = int(load.argmax())
    if load[server] < FULL:
        return too_strong(problem, split)
    shortage = needed.item(server), network.capacity.item(server)
    if len(needed) < len(demand):  # the APs share it, so another split would not help
        return cpu_shortage("the tasks", *shortage, None)
    return cpu_shortage(f"the tasks sent to AP {server}", *shortage, split)


def _spread_load(problem: Problem, room: Floats) -> float:
    return spread_load(
        problem.gain, problem.bits, problem.cycles_per_bit, problem.deadline, problem.capacity, room
    )


def require_links(problem: Problem) -> None:
    cut_off = ~problem.gain.any(axis=1)
    if cut_off.any():
        raise Infeasible(f"task {cut_off.argmax()} has no link to an AP with capacity", "link")


def computing_capacity(problem: Problem) -> float:
    """Of all the servers, with the cloud."""
    if not problem.wiring:
        return float(problem.capacity.sum())
    network = network_of(problem)
    return float(network.capacity[: network.computers].sum())


def require_cpu(problem: Problem) -> None:
    """Raise Infeasible unless some split fits the servers."""
    if problem.wiring:
        needed = problem.cpu_demand.sum()
        capacity = computing_capacity(problem)
        if needed >= FULL * capacity and needed:
            raise cpu_shortage("the tasks", needed, capacity, None)
    elif _spread_load(problem, np.empty(len(problem.capacity))) >= FULL:
        roomy_split(without_full_servers(problem))


def roomy_split(problem: Problem) -> Floats:
    """The capacity-proportional split, or another that fits where barred links rule that out."""
    gain = problem.gain
    bits = problem.bits
    capacity = problem.capacity
    room = np.empty(len(capacity))
    allowed = gain > 0
    if _spread_load(problem, room) < FULL:
        weights = allowed * np.maximum(room, 1e-30)
        return weights * (bits / weights.sum(1))[:, None]
    require_links(problem)
    pinned = allowed.sum(1) == 1
    pinned_split = allowed * (pinned * bits)[:, None]
    if ap_load(problem, pinned_split).max() >= FULL:
        raise why_split_fails(problem, pinned_split)
    reach = allowed[~pinned]
    if (reach == reach[0]).all():  # the proportional split is then the best there is
        needed = problem.cpu_demand[allowed[:, reach[0]].any(1)].sum()
        raise cpu_shortage("the tasks", needed, capacity[reach[0]].sum(), None)
    split = _least_loaded_split(problem)
    if ap_load(problem, split).max() >= FULL:
        raise why_split_fails(problem, split)
    return split


def _least_loaded_split(problem: Problem) -> Floats:
    """Minimise the worst load: a linear programme in the shares of the allowed links."""
    from scipy import optimize, sparse

    tasks, aps = problem.gain.shape
    task, ap = np.nonzero(problem.gain)
    column = np.arange(len(task))
    load = problem.cpu_demand[task] / np.maximum(problem.capacity[ap], 1e-30)
    shares = optimize.linprog(
        np.append(np.zeros(len(task)), 1.0),
        A_ub=sparse.hstack(
            [sparse.coo_array((load, (ap, column)), (aps, len(task))), -np.ones((aps, 1))]
        ),
        b_ub=np.zeros(aps),
        A_eq=sparse.coo_array((np.ones(len(task)), (task, column)), (tasks, len(task) + 1)),
        b_eq=np.ones(tasks),
    ).x
    split = np.zeros((tasks, aps))
    split[task, ap] = 1.0 if shares is None else np.maximum(shares[:-1], 0.0)
    return split * (problem.bits / split.sum(1))[:, None]
