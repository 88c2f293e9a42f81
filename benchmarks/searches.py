"""`state.search`: how near each method comes to the best plan, and what it adds to `evaluate`."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator import start
from simulator.control.search.baselines import energy, latency, places

from .measure import Row, seconds

RANDOM_METHODS = ("annealing", "genetic", "swarm")
METHODS = ("greedy", "best-response", *RANDOM_METHODS)


def drawn_batch(seed: int, tasks: int) -> tuple[Any, list[list[Any]]]:
    """A state with one task for each user, whose servers are from a third to nearly full."""
    draws = np.random.default_rng(seed)
    aps = int(draws.integers(2, 4)) if tasks < 20 else 8
    cycles = 3e9 * tasks / draws.uniform(0.3, 0.9)
    keys = {
        "seed": seed,
        "duration": 0.5,
        "access_points": {"capacity": (cycles * draws.dirichlet([6] * aps)).tolist(), "count": aps},
        "users": {"count": tasks, "device": {"cpu": draws.uniform(2e9, 6e9), "kappa": 1e-29}},
        "radio": {"bandwidth": tasks * draws.uniform(0.6e6, 2e6), "shadowing": 4},
        "tasks": {"size": {"uniform": [0.7e6, 2.3e6]}},
    }
    with warnings.catch_warnings(action="ignore"):
        run = start(keys)
    assert run.state is not None
    return run.state, [places(run.network, run.state, task) for task in run.state.waiting]


def outcomes(seed: int, tasks: int, methods: tuple[str, ...]) -> dict[str, tuple[int, float]]:
    """By method: minus the tasks on time, and the sum of the energies or of the latencies."""
    state, choices = drawn_batch(seed, tasks)
    cost = latency if seed % 2 else energy
    return {name: cost(state.evaluate(state.search(choices, cost, name))) for name in methods}


def _against(work: str, found: list[dict[str, Any]], best: list[Any], most: float) -> Iterator[Row]:
    """A batch with more tasks late than the best has counts as twice as dear."""
    for name in METHODS:
        pairs = [(each[name], least) for each, least in zip(found, best, strict=True)]
        excess = np.array(
            [own[1] / least[1] - 1 if own[0] == least[0] else 1.0 for own, least in pairs]
        )
        fewer = sum(own[0] > least[0] for own, least in pairs)
        worst = max(
            (own[1] / least[1] - 1 for own, least in pairs if own[0] == least[0]), default=0
        )
        measured = f"{excess.mean():.1%} more; at worst {worst:.1%}; served fewer in {fewer}"
        limit = most if name in RANDOM_METHODS else np.inf
        target = f"{limit:.0%}" if limit < np.inf else "none"
        yield Row(f"`{name}` {work}", measured, target, excess.mean() <= limit)


def against_exhaustive() -> Iterator[Row]:
    found = [outcomes(seed, 4 + seed % 5, (*METHODS, "exhaustive")) for seed in range(60)]
    best = [each["exhaustive"] for each in found]
    yield from _against("on 60 batches of 4 to 8, against `exhaustive`", found, best, 0.03)
    found = [outcomes(seed, 50, METHODS) for seed in range(10)]
    best = [min(each.values()) for each in found]
    yield from _against("on 10 batches of 50, against the best found", found, best, np.inf)


def over_evaluate() -> Iterator[Row]:
    state, choices = drawn_batch(0, 10)
    draws = np.random.default_rng(0)
    plans = [[each[draws.integers(len(each))] for each in choices] for _ in range(2000)]
    for name in RANDOM_METHODS:
        rounds = [
            (
                seconds(lambda: state.search(choices, method=name, tries=2000)),  # noqa: B023
                seconds(lambda: list(map(state.evaluate, plans))),
            )
            for _ in range(5)
        ]
        ours, peer = map(min, zip(*rounds, strict=True))
        work = f"`{name}` with 2,000 tries over ten tasks, against 2,000 calls of `evaluate`"
        yield Row(work, f"{ours / peer:.2f} times ({ours:.2f} s)", "1.5 times", ours <= 1.5 * peer)
