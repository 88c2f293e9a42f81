"""The memory that one replication will need, from measurements of each policy."""

from simulator.engine.ledger import TASK_BYTES
from simulator.errors import ScenarioError
from simulator.numerics import memory
from simulator.registry.catalogue import BUILT_IN
from simulator.registry.policies import Policy
from simulator.scenario.checks.forecast import least_queue
from simulator.scenario.point import Point
from simulator.study.study import Study

CHANNEL_BYTES = 48  # for each user and AP, while the gains are worked out
ROW_BYTES = 1000  # at the least, for each task whose rows are kept in memory and then joined
LIBRARY_BYTES = 3e8  # that a further worker takes before it has any work


def _bytes_for(point: Point, policy: Policy) -> float:
    per_plan = policy.traits.link_bytes * point.tasks_at_once
    per_ap = max(CHANNEL_BYTES * point.user_count, 8 * point.user_count + per_plan)
    return len(point.capacity) * per_ap + TASK_BYTES * least_queue(point)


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
    if short := memory.shortage(TASK_BYTES * least_queue(point)):
        raise ScenarioError(
            f"{study.scenario.name}: with no deadline, at least {least_queue(point):,.0f} tasks "
            f"will be in the queue at the end. They need {short}. Shorten the duration"
        )
    if study.has_metric_functions:
        tasks = max(each.expected_tasks for each in study.scenario.points)
        _require_rows(study, tasks, "A metric's function gets", "Shorten it and add replications")
    if short := memory.shortage(needed):
        heavy = policy.traits.link_bytes > BUILT_IN["optimal"].link_bytes
        lighter = ", or the policy optimal, which needs less" if heavy else ""
        raise ScenarioError(
            f"{study.scenario.name}: {point.user_count:,} users with about "
            f"{point.tasks_at_once:,.0f} tasks "
            f"under way on {len(point.capacity):,} APs need, under {policy.name}, {short}. Use "
            f"fewer users or APs{lighter}"
        )


def require_room_for_tables(study: Study) -> None:
    """For `simulate`, which holds them all."""
    settings = [(point.expected_tasks, point.settings) for point in study.scenario.points]
    if settings[0][1].record == "tasks":
        tasks = sum(count * each.replications * len(each.policies) for count, each in settings)
        _require_rows(
            study, tasks, "simulate keeps", "Set 'record: summary', or use the command line"
        )


def _require_rows(study: Study, tasks: float, who: str, cure: str) -> None:
    if short := memory.shortage(ROW_BYTES * tasks):
        name = study.scenario.name
        raise ScenarioError(
            f"{name}: {who} the rows of {tasks:,.0f} tasks, which need {short}. {cure}"
        )


def most_workers(study: Study) -> float:
    return max(memory.available() // (_largest(study)[0] + LIBRARY_BYTES), 1)
