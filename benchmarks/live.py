"""Poisson traffic in the paper's cell, where tasks overlap: the hard case for every policy."""

import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from simulator import load_scenario, observation_slices, simulate
from simulator.study.hindsight import Hindsight
from simulator.world.drop import Drop
from simulator.world.network import network_at

from .clarabel_peer import noise_of, relaxed_optimum
from .commands import run
from .engine import bare_task_seconds, over_bare_loop, ratio_row
from .measure import ROOT, Row, seconds
from .workloads import MANY_APS

BAND_OVERLOAD = (
    "replications=1",
    "policies=iterative",
    "duration=0.5",
    "area={width: 2 km, height: 1.4 km}",
    "access_points={count: 125, layout: uniform}",
    "users.count=816",
)


def live_cell(policy: str, load: float, **keys: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):  # overload is meant
        return load_scenario(
            {
                "replications": 10,
                "duration": 5,
                "epoch": 0.05,
                "users": {"max_power": "23 dBm"},
                "tasks": {"arrivals": "poisson", "rate": load * 100 / 1.5 / 8},
                "policies": [policy],
                **keys,
            }
        )


def _against_simpy(*cases: tuple[str, float, int]) -> Iterator[Row]:
    for policy, load, target in cases:
        work = f"`{policy}` at {load:.0%} load, against a bare SimPy loop"
        yield over_bare_loop(
            work, live_cell(policy, load, replications=10 if load < 0.5 else 5), target
        )


def scheduling() -> Iterator[Row]:
    yield from _against_simpy(
        ("scheduled-binary", 0.3, 75), ("scheduled-binary", 0.7, 85), ("scheduled", 0.3, 240)
    )
    campus = load_scenario(
        ROOT / "tests" / "data" / "campus.yaml", {"policies": "scheduled-binary"}
    )
    yield over_bare_loop("`scheduled-binary` on the campus, against a bare SimPy loop", campus, 75)
    time = run("city", "policies=scheduled-binary")[0]
    yield Row(
        "`city` under `scheduled-binary`, with its report", f"{time:.0f} s", "60 s", time <= 60
    )


def first_come() -> Iterator[Row]:
    changes = {"service": "first-come", "epoch": "none"}
    campus = load_scenario(ROOT / "tests" / "data" / "campus.yaml", changes | {"duration": 600})
    yield over_bare_loop("First-come on the campus, against a bare SimPy loop", campus, 34)
    yield _steps(campus, 1, "A Gymnasium step there", 58)


def under_load() -> Iterator[Row]:
    yield from _against_simpy(
        ("optimal", 0.3, 105), ("optimal", 0.7, 290), ("optimal", 1.5, 260), ("iterative", 0.7, 850)
    )


def _seconds_and_tasks(source: Any, changes: dict[str, Any], repeats: int) -> tuple[float, int]:
    with warnings.catch_warnings(action="ignore"):
        scenario = load_scenario(source, changes)
    tasks = []
    time = seconds(lambda: tasks.append(simulate(scenario).summary["tasks"].sum()), repeats)
    return time, tasks[0]


def cliffs() -> Iterator[Row]:
    usual, count = _seconds_and_tasks("city", {"duration": 1}, 4)
    for traffic in (3, 8):
        time, tasks = _seconds_and_tasks("city", {"duration": 1, "tasks.rate": traffic}, 2)
        times = time / tasks / (usual / count)
        work = f"One second of `city` with {traffic} times the traffic, per task, against its own"
        yield Row(work, f"{times:.1f} times ({time:.1f} s in all)", "10 times", times <= 10)
    time = _seconds_and_tasks(MANY_APS, {}, 3)[0]
    yield Row(
        "20 tasks on 1,500 APs, against one second of `city`",
        f"{time / usual:.2f} times ({time:.2f} s)",
        "13 times",
        time <= 13 * usual,
    )
    time = run("small_cell", *BAND_OVERLOAD, flags=("--no-report",))[0]
    yield Row("816 tasks that overload the band, as a command", f"{time:.0f} s", "15 s", time <= 15)


def gymnasium_step() -> Iterator[Row]:
    yield _steps(live_cell("nearest", 0.3), 10, "A Gymnasium step at 30% load", 90)


def _steps(scenario: Any, episodes: int, work: str, target: float) -> Row:
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=scenario)
    costs = observation_slices(len(scenario.points[0].capacity))["cost"]

    def play() -> int:
        steps = 0
        for seed in range(episodes):
            seen, over = environment.reset(seed=seed)[0], False
            while not over:  # to the cheapest AP
                seen, _, _, over, _ = environment.step(seen[costs].argmin())
                steps += 1
        return steps

    steps = play()
    rounds = [(seconds(play) / steps, bare_task_seconds()) for _ in range(5)]
    return ratio_row(f"{work}, against a bare SimPy loop", rounds, target)


def _bound(scenario: Any, tasks: Any, replication: int = 0) -> float:
    point = scenario.points[0]
    hindsight = Hindsight(Drop(point, replication), network_at(point), {})
    for first in range(0, len(tasks), 1000):
        hindsight.add({name: tasks[name].to_numpy()[first : first + 1000] for name in tasks})
    return hindsight.finish()


def hindsight() -> Iterator[Row]:
    scenario = live_cell("scheduled-binary", 0.3)
    results, ours, theirs, count, worst = simulate(scenario), 0.0, 0.0, 0, 1.0
    for number in range(10):
        tasks, positions = (
            table[table["replication"] == number] for table in (results.tasks, results.positions)
        )
        optimum, time = relaxed_optimum(tasks, noise_of(positions), 1e7, np.full(4, 25e9))
        if optimum > 0:
            worst = min(worst, _bound(scenario, tasks, number) / optimum)
            ours += seconds(partial(_bound, scenario, tasks, number), 3)
            theirs, count = theirs + time, count + len(tasks)
    yield Row(
        "The hindsight bound at 30% load, against Clarabel",
        f"{theirs / ours:.0f} times ({ours / count * 1e3:.2f} ms against "
        f"{theirs / count * 1e3:.1f} "
        f"ms a task), within {1 - worst:.1%}",
        "3 times",
        theirs >= 3 * ours and worst >= 0.97,
    )
    for load, duration in ((0.3, 200), (0.7, 80)):
        costs = []
        for length in (duration, 4 * duration):
            scenario = live_cell("scheduled-binary", load, replications=1, duration=length)
            tasks = simulate(scenario).tasks
            tracemalloc.start()
            costs.append(
                (seconds(partial(_bound, scenario, tasks)), tracemalloc.get_traced_memory()[1])
            )
            tracemalloc.stop()
        time, memory = np.divide(costs[1], costs[0])
        yield Row(
            f"The bound at {load:.0%} load, on a run four times as long",
            f"{time:.1f} times the time ({costs[1][0] / len(tasks) * 1e3:.1f} ms a task), "
            f"{memory:.2f} times the memory",
            "5 times, 1.3 times",
            time <= 5 and memory <= 1.3,
        )
