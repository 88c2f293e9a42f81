"""Users' controllers: what an order costs, what `evaluate` costs, and a crowded server."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from simulator import Compute, Send, load_scenario, register_policy, simulate, start

from .engine import over_bare_loop
from .live import live_cell
from .measure import ROOT, Row, seconds

CALLS = 2000


class Whole:
    def decide(self, state: Any) -> list[Any]:
        return [Send(task, state.gain[task.user].argmax()) for task in state.waiting]


def whole_tasks() -> Iterator[Row]:
    register_policy("whole", Whole)
    changes = {"policies": "whole", "epoch": "none", "duration": 600}
    cases = {
        "periodic tasks": load_scenario(
            {"duration": 1000, "users": {"max_power": "23 dBm"}, "policies": "whole"}
        ),
        "30% load": live_cell("whole", 0.3, replications=1, duration=200),
        "the campus, with no epochs": load_scenario(ROOT / "tests/data/campus.yaml", changes),
    }
    for name, scenario in cases.items():
        work = f"A controller that sends each task whole, on {name}, against a bare SimPy loop"
        yield over_bare_loop(work, scenario, 33)


def evaluate() -> Iterator[Row]:
    """Ten users: three compute on their devices, and the rest have a part of band and server."""
    users = {"count": 10, "max_power": "0.1 W", "device": {"cpu": 4e9}}
    run = start({"users": users, "duration": 0.5})
    state, network = run.state, run.network
    assert state is not None
    gain = state.gain
    ap = gain.argmax(1)
    is_sent = np.arange(10) >= 3
    bits, cycles = np.full(10, 1.5e6), np.full(10, 1.5e9)
    hertz = network.bandwidth / 7
    cpu = network.capacity[ap] / np.maximum(np.bincount(ap, is_sent, network.aps), 1)[ap]
    orders = [
        Send(task, int(ap[n]), power=0.1, bandwidth=hertz, cpu=cpu.item(n))
        if n >= 3
        else Compute(task)
        for n, task in enumerate(state.waiting)
    ]

    def formula() -> Any:
        snr = 0.1 * gain[np.arange(10), ap] / (hertz * network.noise_density)
        upload = bits / (hertz * np.log2(1 + snr))
        latency = np.where(is_sent, upload + cycles / cpu, cycles / network.device_cpu)
        local = network.kappa * network.device_cpu**2 * cycles
        return np.where(latency <= 0.5, latency, np.inf), np.where(is_sent, 0.1 * upload, local)

    if not np.allclose(formula(), state.evaluate(orders)[:2], rtol=1e-9, atol=0):
        raise SystemExit("the formula and evaluate disagree, so their times cannot be compared")
    ours, peer = (
        seconds(lambda: [work() for _ in range(CALLS)], 7) / CALLS * 1e6  # noqa: B023
        for work in (lambda: state.evaluate(orders), formula)
    )
    measured = f"{ours / peer:.1f} times ({ours:.0f} µs against {peer:.1f} µs)"
    yield Row("`evaluate` for ten users, against NumPy", measured, "10 times", ours <= 10 * peer)


def equal_sharing() -> Iterator[Row]:
    """An overloaded server, at which most jobs stay for the second until their deadline."""
    register_policy("whole", Whole)
    studies = []
    for present in (10, 1000):
        scenario = {
            "epoch": "none",
            "duration": 30_000 / present,
            "policies": "whole",
            "access_points": {"count": 1, "capacity": 1e9 * present, "sharing": "equal"},
            "users": {"count": 10, "max_power": "0.1 W"},
            "radio": {"uplink": 1e12},
            "tasks": {"arrivals": "poisson", "rate": present / 10, "deadline": 1}
            | {"size": {"exponential": 4e6}},
        }
        with warnings.catch_warnings(action="ignore"):
            studies.append(partial(simulate, load_scenario(scenario)))
    rounds = [[seconds(study) for study in studies] for _ in range(3)]
    costs = np.min(rounds, axis=0) / 30_000 * 1e6
    measured = (
        f"{costs[1] / costs[0]:.2f} times ({costs[1]:.0f} µs against {costs[0]:.0f} µs a task)"
    )
    work = "Equal sharing with about 1,000 jobs present, against 10"
    yield Row(work, measured, "1.6 times", costs[1] <= 1.6 * costs[0])
