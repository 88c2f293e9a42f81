"""When an attempt fails: which of its candidates are to blame."""

import math
from typing import NamedTuple

import numpy as np

from simulator.allocation.dispatch import as_declared
from simulator.allocation.feasibility import computing_capacity
from simulator.allocation.kernels.optimum import WHOLE, admitted_shares
from simulator.allocation.plan import dual_of
from simulator.allocation.problem import Problem, changed
from simulator.numerics.arrays import Floats, Records
from simulator.registry.catalogue import BuiltIn

from .planner import Failure

WORTH = 1e3  # of serving a task, in units of what its user could spend on it at the cap
REQUIRED = 1e2  # times as much, for an upload under way


class Blame(NamedTuple):
    """By chosen candidate."""

    load: Floats  # on what is short, with it and those ranked before it; 1 is the limit
    decisive: bool  # those at the limit do not fit, whoever else goes


def blame(failure: Failure, traits: BuiltIn) -> Blame:
    problem = failure.problem
    count = len(failure.chosen)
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
    return Blame(np.where(wanted, 0.0, 2.0 - shares), True)


def served_shares(problem: Problem, required: int | Records) -> Floats:
    """How much of each task is served, if the first `required` must be and the rest may be.

    Serving a task is worth the same to all. So the prices rise until the tasks that would pay
    most for band, CPU and power are no longer worth serving.
    """
    caps = problem.max_power[problem.user]
    worth = np.full(len(caps), WORTH * caps.min() * problem.deadline.max())
    worth[slice(required) if isinstance(required, int) else required] *= REQUIRED
    return (
        admitted_shares(dual_of(problem), worth) if caps.min() < math.inf else np.zeros(len(caps))
    )


def tried_gains(failure: Failure) -> Floats:
    gain, split = failure.problem.gain, failure.why.split
    return gain * (split > 0) if np.shape(split) == gain.shape else gain


def _by_cpu(failure: Failure) -> Blame:
    """The load on a candidate's servers, counting the uploads and all smaller candidates."""
    problem = failure.problem
    first = failure.uploads
    why = failure.why
    demand = problem.cpu_demand[:, None]
    capacity = np.array([computing_capacity(problem)])
    if np.shape(why.split) == problem.gain.shape:
        demand = demand * why.split / problem.bits[:, None]
        capacity = problem.capacity
    order = np.lexsort((-problem.gain[first:].max(1, initial=0.0), demand[first:].sum(1)))
    ranked = demand[first:][order]
    taken = demand[:first].sum(0) + ranked.cumsum(0)
    load = np.empty(len(order))
    load[order] = (taken / np.maximum(capacity, 1e-30) * (ranked > 0)).max(1, initial=0.0)
    # A server that offered less to this crowd may have more for fewer tasks.
    return Blame(load, not failure.reservations.tightened)


def _by_user_power(problem: Problem, link_power: Floats, count: int) -> Blame:
    """For each candidate, its user's power with the uploads and that user's cheaper candidates."""
    users = problem.user
    power = link_power.sum(1)
    first = len(problem.user) - count
    totals = np.bincount(users[:first], power[:first], users.max() + 1).astype(float)
    running = np.empty(count)
    caps = problem.max_power[users[first:]]
    for index in np.argsort(power[first:], kind="stable"):
        totals[users[first + index]] += power[first + index]
        running[index] = totals[users[first + index]]
    return Blame(running / caps, False)
