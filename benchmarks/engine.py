"""`simulate` beside a SimPy loop that does nothing."""

from collections.abc import Generator, Iterator
from typing import Any

import simpy

from simulator import load_scenario, simulate

from .measure import Row, seconds

USERS, EPOCHS = 8, 5000


def bare_loop() -> None:
    """A process and two timeouts per task."""
    env = simpy.Environment()

    def task() -> Generator[simpy.Event, Any, None]:
        yield env.timeout(0.44)
        yield env.timeout(0.06)

    def source() -> Generator[simpy.Event, Any, None]:
        for _ in range(EPOCHS):
            for _ in range(USERS):
                env.process(task())
            yield env.timeout(0.5)

    env.process(source())
    env.run()


def against_simpy() -> Iterator[Row]:
    fading = {"model": "rayleigh", "coherence": "0.5 s"}
    # Ten drops, since how long a solve takes depends on where the users stand.
    scenario = load_scenario(
        {
            "replications": 10,
            "duration": EPOCHS / 20,
            "users": {"max_power": "none"},
            "radio": {"fading": fading},
            "policies": ["optimal"],
        }
    )
    yield over_bare_loop("`optimal` on periodic tasks, against a bare SimPy loop", scenario, 19)


def bare_task_seconds() -> float:
    return seconds(bare_loop) / (USERS * EPOCHS)


def over_bare_loop(work: str, scenario: Any, target: float) -> Row:
    """Per task. The two alternate, and the best of five counts."""
    tasks = simulate(scenario).summary["tasks"].sum()
    rounds = [(seconds(lambda: simulate(scenario)) / tasks, bare_task_seconds()) for _ in range(5)]
    return ratio_row(work, rounds, target)


def ratio_row(work: str, rounds: list[tuple[float, float]], target: float) -> Row:
    ours, bare = (min(times) * 1e6 for times in zip(*rounds, strict=True))
    measured = f"{ours / bare:.1f} times ({ours:.0f} µs against {bare:.2f} µs a task)"
    return Row(work, measured, f"{target} times", ours <= target * bare)
