"""Ten times the work, against the time and the memory that it takes."""

import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simulator import Compute, Send, load_scenario, register_policy, simulate, start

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


def layers(steps: int) -> dict[str, Any]:
    """One task, whose graph is ten steps wide. Each step needs two of the layer before."""
    graph = {
        n: {
            "cycles": 1e7,
            "input": 1e4 * (n < 10),
            "output": 1e4,
            "after": [n - 10, n - 11][: n // 10],
        }
        for n in range(steps)
    }
    tasks = {"period": 1e4, "deadline": 1e4, "graph": {"steps": graph}}
    return {"policies": "heft", "users": {"count": 1}, "backhaul": {}, "tasks": tasks}


CASES = {
    "1,000 uploads at once on a shared band": (batch, 100),
    "20,000 slots, with tasks left waiting": (_overload("one-at-a-time"), 100),
    "1,000 s of overload under `fastest`": (_overload("fastest"), 100),
    "The same, reading `backlog` and ordering `cpu`": (_overload("least-backlog"), 100),
    "A graph of 10,000 steps under `heft`": (layers, 1000),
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


def _slot_seconds(waiting: int) -> float:
    """Each slot serves two tasks, and as many arrive."""
    slots = 500
    times = [0.0] * waiting + [0.01 * (n // 2 + 1) for n in range(2 * slots)]
    tasks = {"arrivals": "trace", "file": np.array([times, [0] * len(times)]).T}
    keys = {"epoch": 0.01, "duration": 6, "users": {"count": 1, "device": {"cpu": 1e9}}}
    keys |= {"radio": {"uplink": 1e6}, "tasks": tasks | {"size": 1e4, "deadline": "none"}}
    with warnings.catch_warnings(action="ignore"):
        run = start(keys)

    def play() -> None:
        for _ in range(slots):
            assert run.state
            (queue,) = run.state.queues
            run.step([Compute(queue, cpu=1e9, seconds=0.01), Send(queue, 0, seconds=0.01)])

    run.step([])  # so that the first reading of the queue is not timed
    assert run.state and run.state.queues
    return seconds(play, 1) / slots


def slots_of_queues() -> Iterator[Row]:
    few, many = (min(_slot_seconds(waiting) for _ in range(3)) for waiting in (100, 10_000))
    work = "A slot with 10,000 tasks in the queue, against 100"
    yield Row(work, f"{many / few:.2f} times ({many * 1e6:.0f} µs)", "2 times", many <= 2 * few)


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
