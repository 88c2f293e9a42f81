"""Ten times the work, against the time and the memory that it takes."""

import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from simulator import Send, load_scenario, register_policy, simulate

from .measure import Row, against_a_tenth, python, seconds

MOST_TIME, MOST_MEMORY = 15, 10  # times those of a tenth
OVERLOAD = {
    "epoch": "50 ms",
    "service": "first-come",
    "access_points": {"capacity": "1.5 GHz"},
    "tasks": {"arrivals": "poisson", "rate": 1, "deadline": "none"},
}


class OneAtATime:
    """It sends the oldest task now and then, and leaves the rest waiting."""

    def decide(self, state: Any) -> Any:
        state.log(waiting=len(state.waiting))
        return Send(state.waiting[0], 0) if state.waiting and not state.backlog[0] else None


class LeastBacklog:
    def __init__(self, network: Any) -> None:
        self.network = network

    def decide(self, state: Any) -> Iterator[Any]:
        for task in state.waiting:
            ap = state.backlog.argmin()
            yield Send(task, ap, cpu=self.network.capacity[ap] / (1 + task.number % 3))


def batch(users: int) -> dict[str, Any]:
    """The paper's cell, with its band and servers grown in step with the users."""
    return {
        "duration": 0.5,
        "service": "first-come",
        "policies": "nearest",
        "users": {"count": users},
        "access_points": {"capacity": 25e9 * users / 8},
        "radio": {"bandwidth": 10e6 * users / 8},
    }


def _overload(policy: str) -> Callable[[int], dict[str, Any]]:
    return lambda size: OVERLOAD | {"duration": size, "policies": policy}


CASES = {
    "1,000 uploads at once on a shared band": (batch, 100),
    "20,000 slots, with tasks left waiting": (_overload("one-at-a-time"), 100),
    "1,000 s of overload under `fastest`": (_overload("fastest"), 100),
    "The same, reading `backlog` and ordering `cpu`": (_overload("least-backlog"), 100),
}


def _cost(keys: dict[str, Any]) -> tuple[float, float]:
    """Seconds, and the most megabytes that the run itself held."""
    with warnings.catch_warnings(action="ignore"):  # overload is meant
        scenario = load_scenario(keys)
    time = seconds(lambda: simulate(scenario), 3)
    tracemalloc.start()
    simulate(scenario)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return time, peak / 1e6


def tenfold() -> Iterator[Row]:
    register_policy("one-at-a-time", OneAtATime)
    register_policy("least-backlog", LeastBacklog)
    for work, (keys_for, size) in CASES.items():
        tenth, whole = _cost(keys_for(size)), _cost(keys_for(10 * size))
        yield against_a_tenth(work, whole, tenth, (MOST_TIME, MOST_MEMORY))
    script = f"import mecsim; mecsim.simulate(mecsim.load_scenario({batch(5000)}))"
    time, memory = python("-c", script)
    measured = f"{time:.1f} s, {memory:.0f} MB"
    yield Row("5,000 uploads at once", measured, "10 s, 500 MB", time < 10 and memory < 500)
