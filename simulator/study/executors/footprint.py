"""The memory that one replication will need, from measurements of each policy."""

from simulator.errors import ScenarioError
from simulator.numerics import memory
from simulator.registry.catalogue import BUILT_IN
from simulator.registry.policies import Policy
from simulator.scenario.point import Point
from simulator.study.study import Study

CHANNEL_BYTES = 48  # for each user and AP, while the gains are worked out
LIBRARY_BYTES = 3e8  # that a further worker takes before it has any work


def _bytes_for(point: Point, policy: Policy) -> float:
    per_plan = policy.traits.link_bytes * point.tasks_at_once
    return len(point.capacity) * max(
        CHANNEL_BYTES * point.user_count, 8 * point.user_count + per_plan
    )


def _largest(study: Study) -> tuple[float, Point, Policy]:
    cases = [
        (point, study.code.policy(choice.name))
        for point in study.scenario.points
        for choice in point.settings.policies
    ]
    point, policy = max(cases, key=lambda case: _bytes_for(*case))
    return _bytes_for(point, policy), point, policy


def require_memory(study: Study) -> None:
    needed, point, policy = _largest(study)
    if short := memory.shortage(needed):
        heavy = policy.traits.link_bytes > BUILT_IN["optimal"].link_bytes
        lighter = ", or the policy optimal, which needs less" if heavy else ""
        raise ScenarioError(
            f"{study.scenario.name}: {point.user_count:,} users with about "
            f"{point.tasks_at_once:,.0f} tasks "
            f"under way on {len(point.capacity):,} APs need, under {policy.name}, {short}. Use "
            f"fewer users or APs{lighter}"
        )


def most_workers(study: Study) -> float:
    return max(memory.available() // (_largest(study)[0] + LIBRARY_BYTES), 1)
