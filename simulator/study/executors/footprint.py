"""The memory that one replication will need, from measurements of each policy."""

import math

from simulator import memory
from simulator.errors import ScenarioError
from simulator.scenario.point import Point
from simulator.study.study import Study

CHANNEL_BYTES = 48  # for each user and AP, while the gains are worked out
PLAN_BYTES = {
    "iterative": 400,
    "scheduled": 24,
    "scheduled-binary": 24,
}  # for each task under way and AP
OTHER_PLAN_BYTES = 130
LIBRARY_BYTES = 3e8  # that a further worker takes before it has any work


def _bytes_for(point: Point, policy: str) -> float:
    per_plan = PLAN_BYTES.get(policy, OTHER_PLAN_BYTES) * point.tasks_at_once
    return len(point.capacity) * max(
        CHANNEL_BYTES * point.user_count, 8 * point.user_count + per_plan
    )


def _largest(study: Study) -> tuple[float, Point, str]:
    cases = [
        (point, choice.name)
        for point in study.scenario.points
        for choice in point.settings.policies
    ]
    point, policy = max(cases, key=lambda case: _bytes_for(*case))
    return _bytes_for(point, policy), point, policy


def require_memory(study: Study) -> None:
    needed, point, policy = _largest(study)
    if short := memory.shortage(needed):
        lighter = ", or the policy optimal, which needs a third of that" * (policy == "iterative")
        raise ScenarioError(
            f"{study.scenario.name}: {point.user_count:,} users with about "
            f"{point.tasks_at_once:,.0f} tasks "
            f"under way on {len(point.capacity):,} APs need, under {policy}, {short}. Use fewer "
            f"users or APs{lighter}"
        )


def most_workers(study: Study) -> float:
    room = memory.available()
    return room if room == math.inf else max(room // (_largest(study)[0] + LIBRARY_BYTES), 1)
