"""How long a waiting task is worth planning for."""

import math
from collections.abc import Sequence

from simulator.engine.interface import KnownTask, Refusal
from simulator.numerics.instants import rounding_at


def time_to_finish(task: KnownTask, now: float, capacity: float) -> float:
    """The time to plan for, or 0 if even the whole of `capacity` could not make it."""
    waited = now - task.arrival
    rounding = rounding_at(now)
    remaining = task.deadline - waited if waited > rounding else task.deadline
    least = task.unsent * task.cycles_per_bit / capacity + rounding
    if remaining - task.margin > least:
        return remaining - task.margin
    return remaining if remaining > least else 0.0


def last_call(refusals: Sequence[Refusal]) -> float:
    """With no epochs, when to give up the first task that is kept waiting."""
    waiting = (each.task for each in refusals if not each.final)
    return min((task.due for task in waiting), default=math.inf)
