"""How large a replication will be, and whether that is within the limits."""

import math

import numpy as np

from simulator.inputs import limits
from simulator.inputs.trace import Trace
from simulator.scenario.schema import Settings
from simulator.scenario.syntax.document import Document


def check_size(
    settings: Settings, traces: dict[int, Trace], crowd: tuple[float, int], document: Document
) -> tuple[float, float]:
    """Refuse what is past a limit. Returns the tasks expected in a replication, and at once.

    `crowd` is how many users are present: on average, and at most.
    """
    users, aps = settings.users.count or 0, settings.access_points.count or 0
    tasks, at_once, longest = _traffic(settings, traces, *crowd)
    span = settings.duration + longest
    fading = settings.radio.fading
    moving = settings.users.mobility
    blocks = span / fading.coherence if fading else 0
    steps = 0.0
    if moving:
        steps = span / moving.refresh if moving.file else span * moving.speed / moving.step

    def check(key: str, what: str, amount: float, limit: int, cure: str) -> None:
        if amount > limit:
            raise document.error(tuple(key.split(".")), limits.too_many(what, amount, limit, cure))

    part = "Study a part of the network"
    changes = limits.CHANNEL_CHANGES
    check("access_points.count", "APs", aps, limits.ACCESS_POINTS, part)
    check("users.count", "users × APs", users * aps, limits.LINKS, part)
    check("duration", "seconds", settings.duration, limits.DURATION, "Check the unit of the times")
    check(
        "duration", "tasks in a replication", tasks, limits.TASKS, "Shorten it and add replications"
    )
    check(
        "epoch",
        "epochs",
        span / (settings.epoch or span),
        limits.EPOCHS,
        "Lengthen it, or shorten the run",
    )
    check(
        "tasks",
        "tasks under way × APs",
        at_once * aps,
        limits.LINKS,
        "Lower the rate or the deadline",
    )
    if settings.users.device.battery and settings.epoch:
        readings = users * span / settings.epoch
        check("epoch", "readings of batteries", readings, limits.TASKS, "Lengthen it")
    check("radio.fading", "fading blocks", blocks, changes, "Lengthen the coherence")
    if moved := settings.access_points.mobility or settings.access_points.flight:
        check(
            "access_points",
            "renewals of gains",
            span / moved.refresh,
            changes,
            "Lengthen the refresh",
        )
    check("users.mobility", "mobility steps", steps, changes, "Lengthen the step, or the refresh")
    return tasks, at_once


def _traffic(
    settings: Settings, traces: dict[int, Trace], mean_users: float, most_users: int
) -> tuple[float, float, float]:
    """The tasks in all, the tasks under way at the busiest, and the longest usual deadline."""
    tasks = at_once = longest = 0.0
    duration = settings.duration
    for index, each in enumerate(settings.tasks):
        deadline = each.deadline.quantile(0.999)
        if deadline == math.inf:  # nothing tells how long its tasks will stay
            deadline = 0.0
        if index in traces:
            times = traces[index].times
            deadlines = traces[index].attributes[:, 2]
            deadline = float(np.nan_to_num(deadlines, nan=deadline).max(initial=0.0))
            count = float(times.searchsorted(duration))
            crowd = (times.searchsorted(times + deadline) - np.arange(len(times))).max(initial=0)
        else:
            rate = (each.rate or 0) if each.arrivals == "poisson" else 1 / (each.period or 1)
            own = rate * duration if each.arrivals == "poisson" else math.ceil(rate * duration)
            count = mean_users * own * each.chance
            crowd = most_users * min(own, rate * max(deadline, settings.epoch or 0.0))
        tasks = tasks + count
        at_once = at_once + crowd
        longest = max(longest, deadline)
    return tasks, at_once, longest
