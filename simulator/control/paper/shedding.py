"""When an attempt fails: which of its candidates are to blame, and what each was short of."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.allocation.dispatch import as_declared
from simulator.allocation.feasibility import computing_capacity
from simulator.allocation.kernels.link import FULL, MAX_POWER
from simulator.allocation.kernels.optimum import WHOLE, admitted_shares
from simulator.allocation.plan import market_of
from simulator.allocation.problem import Problem, changed, rewired, rows_of, spectrum_of
from simulator.arrays import Floats, Records
from simulator.control.cures import upgrades_of
from simulator.engine.interface import Cause, Shortfall, Unit
from simulator.registry import BuiltIn
from simulator.world.network import Network

from .planner import Failure, KnownNetwork

WORTH = 1e3  # of serving a task, in units of what its user could spend on it at the cap
ANY_POWER = 1e9  # watts that stand for no cap, where an experiment needs one
REQUIRED = 1e2  # times as much, for an upload under way


class Blame(NamedTuple):
    """By chosen candidate."""

    load: Floats  # on what is short, with it and those ranked before it; 1 is the limit
    shortfalls: list[Shortfall]
    decisive: bool  # those at the limit do not fit, whoever else goes


def blame(failure: Failure, traits: BuiltIn) -> Blame:
    problem, count = failure.problem, len(failure.chosen)
    if failure.why.power is not None:
        return _by_user_power(problem, failure.why.power, count)
    by_cpu = _by_cpu(failure)
    if problem.max_power is None or not count:
        return by_cpu
    as_planned = as_declared(changed(problem, gain=tried_gains(failure)), traits)
    shares = served_shares(as_planned, failure.uploads)[-count:]
    wanted = shares >= WHOLE
    if wanted.all() and not traits.exact:  # only the policy's own limits are in the way
        return by_cpu
    if wanted.all():  # they miss by a hair
        wanted = shares > (1.0 + shares.min()) / 2
        wanted[shares.argmin()] = False
    bits = problem.bits[-count:].tolist()
    shortfalls = [
        cpu
        if load >= FULL
        else Shortfall(Cause.POWER_CAP, whole, min(share, 1.0) * whole, Unit.BIT)
        for cpu, load, whole, share in zip(
            by_cpu.shortfalls, by_cpu.load.tolist(), bits, shares.tolist(), strict=True
        )
    ]
    return Blame(np.where(wanted, 0.0, 2.0 - shares), shortfalls, True)


def explain(failure: Failure) -> list[Shortfall]:
    """What each chosen candidate was short of, without asking the prices."""
    if failure.why.power is not None:
        return _by_user_power(failure.problem, failure.why.power, len(failure.chosen)).shortfalls
    return _by_cpu(failure).shortfalls


def served_shares(problem: Problem, required: int | Records) -> Floats:
    """How much of each task is served, if the first `required` must be and the rest may be.

    Serving a task is worth the same to all. So the prices rise until the tasks that would pay
    most for band, CPU and power are no longer worth serving.
    """
    caps = problem.max_power[problem.user]
    worth = np.full(len(caps), WORTH * caps.min() * problem.deadline.max())
    worth[slice(required) if isinstance(required, int) else required] *= REQUIRED
    return (
        admitted_shares(market_of(problem), worth) if caps.min() < math.inf else np.zeros(len(caps))
    )


def tried_gains(failure: Failure) -> Floats:
    gain, split = failure.problem.gain, failure.why.split
    return gain * (split > 0) if np.shape(split) == gain.shape else gain


def cures(
    problem: Problem, count: int, network: KnownNetwork, traits: BuiltIn, down: Floats
) -> list[Cause]:
    """For each of the last `count` rows, the first upgrade with which it fits beside the others.

    `down` is 0 for each station that is, and else 1.
    """
    served, aps, scenario = len(problem.bits) - count, len(problem.capacity), network.scenario
    causes, unclear = np.full(count, Cause.POWER_CAP), np.arange(count)
    caps = (
        np.full(problem.user.max() + 1, ANY_POWER)
        if problem.max_power is None
        else problem.max_power
    )
    for upgrade in upgrades_of(scenario)[:-1]:
        extra = upgrade.extra_capacity(scenario) * down
        better = changed(
            rows_of(problem, np.append(np.arange(served), served + unclear)),
            capacity=problem.capacity + extra[:aps],
            max_power=upgrade.power * caps,
            bandwidth=upgrade.band * problem.bandwidth,
        )
        if network.is_wired:
            extra[:aps] = 0.0
            better = rewired(better, partial(_upgraded, extra, upgrade.routes(scenario)))
        fits = served_shares(as_declared(better, traits), served)[served:] >= WHOLE
        causes[unclear[fits]], unclear = upgrade.cause, unclear[~fits]
        if not len(unclear):
            break
    if problem.max_power is None:
        causes[np.isin(causes, (Cause.POWER_CAP, Cause.BAND))] = Cause.POWER_OVERFLOW
    return list(map(Cause, causes))


def _upgraded(extra: Floats, routes: Records, network: Network) -> Network:
    return network._replace(capacity=network.capacity + np.append(extra, 0.0), routes=routes)


def _by_cpu(failure: Failure) -> Blame:
    """The load on a candidate's servers, counting the uploads and all smaller candidates."""
    problem, first, why = failure.problem, failure.uploads, failure.why
    demand, capacity = problem.cpu_demand[:, None], np.array([computing_capacity(problem)])
    if np.shape(why.split) == problem.gain.shape:
        demand, capacity = demand * why.split / problem.bits[:, None], problem.capacity
    order = np.lexsort((-problem.gain[first:].max(1, initial=0.0), demand[first:].sum(1)))
    ranked = demand[first:][order]
    taken = demand[:first].sum(0) + ranked.cumsum(0)
    load, spare = np.empty((2, len(order)))
    load[order] = (taken / np.maximum(capacity, 1e-30) * (ranked > 0)).max(1, initial=0.0)
    spare[order] = np.clip(capacity - taken + ranked, 0.0, ranked).sum(1)
    needed = demand[first:].sum(1)
    shortfalls = [
        _too_strong(problem)
        if why.resource == "cap" or (why.resource == "power" and _band_overflows(problem))
        else Shortfall(Cause.CPU, *rates, Unit.HZ)
        for rates in zip(
            needed.tolist(),
            np.where(load >= FULL, spare, _largest_gap(problem, first, needed)).tolist(),
            strict=True,
        )
    ]
    # A server that offered less to this crowd may have more for fewer tasks.
    return Blame(load, shortfalls, not failure.bookings.tightened)


def _largest_gap(problem: Problem, first: int, needed: Floats) -> Floats:
    """Where the total fits and whole tasks do not: an even part of what the others leave."""
    left = problem.capacity.sum() - problem.cpu_demand.sum() + needed
    return np.clip(left / len(problem.capacity), 0.0, needed)


def _band_overflows(problem: Problem) -> bool:
    """Whether the power would still overflow with servers twice as fast."""
    load = min(problem.cpu_demand.sum() / max(problem.capacity.sum(), 1.0), 1.0)
    nats = math.log(2) * (problem.bits / problem.deadline).sum() / spectrum_of(problem)
    return bool(nats / (1.0 - load / 2) > math.log(MAX_POWER))


def _too_strong(problem: Problem) -> Shortfall:
    if problem.max_power is None:
        return Shortfall(Cause.POWER_OVERFLOW, math.inf, MAX_POWER, Unit.W)
    return Shortfall(Cause.POWER_CAP, math.inf, problem.max_power.min(), Unit.W)


def _by_user_power(problem: Problem, link_power: Floats, count: int) -> Blame:
    """For each candidate, its user's power with the uploads and that user's cheaper candidates."""
    users, power, first = problem.user, link_power.sum(1), len(problem.user) - count
    totals = np.bincount(users[:first], power[:first], users.max() + 1).astype(float)
    running, caps = np.empty(count), problem.max_power[users[first:]]
    for index in np.argsort(power[first:], kind="stable"):
        totals[users[first + index]] += power[first + index]
        running[index] = totals[users[first + index]]
    highest = totals.max()  # a candidate within its own cap is refused for another user's
    shortfalls = [
        Shortfall(Cause.POWER_CAP, own if own > cap else max(highest, cap), cap, Unit.W)
        for own, cap in zip(running.tolist(), caps.tolist(), strict=True)
    ]
    return Blame(running / caps, shortfalls, False)
