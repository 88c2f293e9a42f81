"""Waiting tasks that are not worth planning: no time is left, or there is no AP."""

import math
from collections.abc import Sequence

from simulator.engine.interface import Cause, KnownTask, Observation, Refusal, Shortfall, Unit
from simulator.instants import rounding_at
from simulator.world.network import NONE, Network


def time_to_finish(task: KnownTask, now: float, capacity: float) -> float:
    """The time to plan for, or 0 if even the whole of `capacity` could not make it."""
    waited, rounding = now - task.arrival, rounding_at(now)
    remaining = task.deadline - waited if waited > rounding else task.deadline
    least = task.unsent * task.cycles_per_bit / capacity + rounding
    if remaining - task.margin > least:
        return remaining - task.margin
    return remaining if remaining > least else 0.0


def expiry(task: KnownTask, now: float, capacity: float) -> Refusal:
    """Gives up a task that has no time left. If it never had enough, the servers are too slow."""
    cycles = task.unsent * task.cycles_per_bit
    if not time_to_finish(task, task.arrival, capacity):
        return Refusal(
            task,
            Shortfall(Cause.CPU, max(cycles / task.deadline, capacity), capacity, Unit.HZ),
            True,
        )
    # A task whose other fragment has failed has no time that it could use.
    left = (
        0.0 if task.cause else min(max(task.arrival + task.deadline - now, 0.0), cycles / capacity)
    )
    return Refusal(task, Shortfall(Cause.EXPIRED, cycles / capacity, left, Unit.S), True)


def last_call(refusals: Sequence[Refusal]) -> float:
    """With no epochs, when to give up the first task that is kept waiting."""
    waiting = (each.task for each in refusals if not each.final)
    return min((task.arrival + task.deadline for task in waiting), default=math.inf)


def no_ap(seen: Observation, user: int, chosen: int | None = None) -> Shortfall:
    """For a task that can use no AP, or not the `chosen` one. Was that because one is down?"""
    links = seen.links(user)
    down = any(links[ap] > 0 for ap in seen.down if chosen in (None, ap))
    return Shortfall(Cause.OUTAGE if down else Cause.UNREACHABLE, 1, 0, Unit.AP)


def no_way(seen: Observation, user: int, network: Network, ap: int, server: int) -> Shortfall:
    """For a task that cannot take the route chosen for it."""
    if server != network.cloud and network.any_server == NONE:
        return no_ap(seen, user, ap)
    return Shortfall(Cause.OUTAGE, 1, 0, Unit.AP) if server in seen.down else no_ap(seen, user)
