"""Ordinary networks far from the paper's cell, drawn from a seed, and the schedulers' rivals."""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import mecsim
from simulator import load_scenario, simulate

from .measure import ROOT, Row

SCHEDULERS = ("scheduled-binary", "scheduled")
HANDSET = {"circuit_power": "100 mW", "amplifier_efficiency": 0.4}


class Turns:
    """Plain TDMA: oldest first, each task has the whole band at 10 mW, to its strongest AP."""

    def __init__(self, network: Any) -> None:
        self.band = network.bandwidth

    def decide(self, state: Any) -> Iterator[mecsim.Send]:
        for task in state.waiting:
            yield mecsim.Send(task, state.gain[task.user].argmax(), power=0.01, bandwidth=self.band)


def live_network(seed: int, tasks: int = 250) -> dict[str, Any]:
    """One to three classes that fill 5% to 50% of the servers, at up to 4 bit/s/Hz."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float, size: int | None = None) -> Any:
        return np.exp(random.uniform(math.log(low), math.log(high), size))

    aps, classes = int(random.choice([2, 3, 4, 6, 9, 12])), int(random.integers(1, 4))
    users, side = int(aps * spread(1, 5)) + 1, math.sqrt(aps) * spread(70, 220)
    capacity = spread(5e9, 4e10, aps)
    deadline, cycles = spread(0.1, 5, classes), spread(150, 5000, classes)
    size = spread(0.01, 0.3, classes) * deadline * capacity.mean() / cycles
    rate = random.dirichlet(np.ones(classes)) * spread(0.05, 0.5) * capacity.sum() / (size * cycles)
    device = {"cpu": spread(5e8, 3e9), "kappa": spread(1e-28, 1e-26)}
    device["circuit_power"] = random.choice(["0 mW", "0 mW", "50 mW"])
    columns = zip(rate / users, size, cycles, deadline, strict=True)
    return {
        "seed": seed,
        "duration": tasks / rate.sum(),
        "epoch": deadline.min() / 20,
        "area": {"width": side, "height": side},
        "access_points": {
            "count": aps,
            "layout": random.choice(["grid", "hex", "uniform"]),
            "capacity": capacity,
        },
        "users": {
            "count": users,
            "layout": random.choice(["uniform", "hotspot"]),
            "max_power": "23 dBm",
            "device": device if random.random() < 0.4 else {},
        },
        "radio": {"bandwidth": rate @ size / spread(0.2, 4)},
        "tasks": [
            {"name": f"class{n}", "arrivals": "poisson"}
            | dict(zip(("rate", "size", "cycles_per_bit", "deadline"), values, strict=True))
            for n, values in enumerate(columns)
        ],
    }


def burst(seed: int) -> dict[str, Any]:
    """One task from each of many far users, whose devices could just about compute it."""
    random = np.random.default_rng(seed)
    deadline, side = random.choice([0.6, 1.0, 2.0]), random.uniform(400, 700)
    cycles = random.uniform(200, 400)
    return {
        "seed": seed,
        "duration": deadline,
        "epoch": deadline,
        "area": {"width": side, "height": side},
        "access_points": {
            "count": int(random.choice([4, 7, 9])),
            "layout": "hex",
            "capacity": 2e10,
        },
        "users": {
            "count": int(random.integers(10, 35)),
            "max_power": "20 dBm",
            "device": {"cpu": 1e9, "kappa": random.choice([1e-27, 5e-27])},
        },
        "radio": {"bandwidth": random.uniform(1.5e7, 4e7), "noise_density": "-168 dBm/Hz"},
        "tasks": {
            "size": 0.9e9 * deadline / cycles,
            "cycles_per_bit": cycles,
            "deadline": deadline,
        },
    }


def hard_network(seed: int) -> dict[str, Any]:
    """A short run of a live network, with up to six times its load, and perhaps a low cap, wires
    or reuse."""
    random = np.random.default_rng([seed, 1])
    scenario = live_network(seed, int(random.choice([15, 40, 80])))
    heavier = random.choice([1, 2, 4, 6])
    scenario["duration"] /= heavier
    for each in scenario["tasks"]:
        each["rate"] *= heavier
    scenario["radio"]["bandwidth"] *= heavier
    scenario["users"]["max_power"] = random.choice(["23 dBm", "23 dBm", "5 dBm"])
    if random.random() < 0.3:
        scenario["backhaul"] = {"rate": 20 * scenario["radio"]["bandwidth"]}
    if random.random() < 0.2:
        scenario["cloud"] = {"rate": 5 * scenario["radio"]["bandwidth"]}
    if random.random() < 0.3:
        scenario["radio"]["reuse"] = int(random.integers(1, 3))
    return scenario


def changing_network(seed: int) -> dict[str, Any]:
    """Handsets that walk, drive or fade, in cells like the paper's, with or without epochs."""
    random = np.random.default_rng([seed, 2])
    users, side = int(random.integers(4, 13)), random.uniform(150, 300)
    speed, fading = [(1.4, None), (15, None), (0, "rician"), (0, "rayleigh"), (1.4, "rayleigh")][
        seed % 5
    ]
    epoch = (0.5, 0.05, "none")[seed % 3]
    arrivals: dict[str, Any] = {"period": 0.5}
    if epoch != 0.5 and random.random() < 0.5:
        arrivals = {"arrivals": "poisson", "rate": 2}
    return {
        "seed": seed,
        "duration": 4,
        "epoch": epoch,
        "area": {"width": side, "height": side},
        "users": {
            "count": users,
            "max_power": "23 dBm",
            "device": HANDSET,
            "mobility": {"speed": speed} if speed else "none",
        },
        "radio": {
            "bandwidth": random.uniform(5e6, 2e7),
            "shadowing": random.choice([0, 6]),
            "fading": {"model": fading} if fading else "none",
            "csi": random.choice(["current", "mean"]),
        },
        "tasks": arrivals | {"size": random.uniform(4e6, 14e6) / users},
    }


def hotspot_pair(seed: int) -> dict[str, Any]:
    """Two users at a hotspot, with a stream of small urgent tasks and a rare huge one."""
    random = np.random.default_rng([seed, 7])

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    served = 25e6  # bits that a server computes in a second
    short, long = spread(0.02, 0.2), spread(3, 20)
    small, huge = spread(0.02, 0.15) * short * served, spread(0.1, 0.45) * long * served
    duration = 3 * long
    stream = min(spread(0.01, 0.1) * served / small / 2, 200 / duration)
    rare = spread(0.1, 0.4) * served / huge / 2
    classes = {"small": (stream, small, short), "huge": (rare, huge, long)}
    return {
        "seed": seed,
        "duration": duration,
        "epoch": short / 10,
        "users": {"count": 2, "layout": "hotspot", "max_power": "23 dBm"},
        "tasks": [
            {"name": name, "arrivals": "poisson", "rate": rate, "size": size, "deadline": deadline}
            for name, (rate, size, deadline) in classes.items()
        ],
    }


def against_turns(scenario: dict[str, Any]) -> Any:
    """As `against_rivals`, for the rivals that need no epochs, and `turns`."""
    mecsim.register_policy("turns", Turns)
    return _runs(scenario, [*SCHEDULERS, "nearest", "least-loaded", "turns"])


def against_rivals(scenario: dict[str, Any], hindsight: bool = False) -> Any:
    """The rows of runs.csv, by policy."""
    policies = [*SCHEDULERS, "nearest", "least-loaded", "optimal"]
    policies += ["local"] * bool(scenario["users"].get("device", {}).get("cpu"))
    return _runs(scenario, policies, hindsight)


def _runs(scenario: dict[str, Any], policies: list[str], hindsight: bool = False) -> Any:
    changes = {"policies": policies, "record": "summary", "hindsight": hindsight}
    with warnings.catch_warnings(action="ignore"):
        return simulate(load_scenario(scenario, changes)).runs.set_index("policy")


def margins(runs: Any) -> Iterator[tuple[str, str, float, float]]:
    """For each scheduler and rival: its energy over the rival's, and its tasks on time over them.

    The energy counts only against a rival that served as many.
    """
    for ours in SCHEDULERS:
        whole = ("nearest", "least-loaded", "local", "turns")
        for rival in (
            runs.index.intersection(whole) if ours != "scheduled" else runs.index.drop(ours)
        ):
            served = runs.on_time[ours] / max(runs.on_time[rival], 1)
            yield (
                ours,
                rival,
                runs.energy_j[ours] / runs.energy_j[rival] if served <= 1 else 0.0,
                served,
            )


def rivals() -> Iterator[Row]:
    listed = json.loads((ROOT / "tests" / "data" / "mixed.json").read_bytes())
    drawn = [make(seed) for make in (live_network, burst) for seed in range(100, 160)]
    for name, scenarios in (("the 80 listed", listed), ("120 drawn", drawn)):
        results = [against_rivals(each, hindsight=True) for each in scenarios]
        found = [margin[2:] for runs in results for margin in margins(runs)]
        energy, served = np.max(found, axis=0)[0], np.min(found, axis=0)[1]
        measured = f"{energy:.2f} times the energy, {served:.1%} of the tasks"
        work = f"The schedulers against a rival at worst, on {name} networks"
        yield Row(work, measured, "1.3 times, 99%", energy <= 1.3 and served >= 0.99)
        multiples = [(runs.energy_j / runs.hindsight_j)["scheduled"] for runs in results]
        median, high = np.quantile(multiples, [0.5, 0.9])
        yield Row(
            f"`scheduled` over the hindsight bound, on {name} networks",
            f"{median:.3f} in the median, {high:.2f} at the 90th percentile",
            "1.07, 1.5",
            median <= 1.07 and high <= 1.5,
        )


def overloaded_cell(seed: int) -> dict[str, Any]:
    """Two seconds of the paper's cell, with enough traffic to overload its busiest server."""
    tasks = {"arrivals": "poisson", "rate": 3.5 + seed % 3}
    users = {"max_power": "23 dBm"}
    return {"seed": seed, "duration": 2, "epoch": 0.05, "users": users, "tasks": tasks}


def hard_rivals() -> Iterator[Row]:
    for name, make, against in (
        ("short runs near overload", overloaded_cell, against_rivals),
        ("hard", hard_network, against_rivals),
        ("small urgent tasks and a rare huge one", hotspot_pair, against_rivals),
        ("handsets that move or fade", changing_network, against_turns),
    ):
        found = [each for seed in range(60) for each in margins(against(make(seed)))]
        ours, rival, energy, _ = max(found, key=lambda margin: margin[2])
        served = min(margin[3] for margin in found)
        measured = f"{energy:.2f} times the energy ({ours} over {rival}), {served:.1%} of the tasks"
        work = f"The schedulers against a rival at worst, on 60 networks: {name}"
        yield Row(work, measured, "1.25 times", energy <= 1.25)


def reusing_pairs(seed: int) -> Iterator[tuple[str, float, float]]:
    """Each policy that plans for interference, over its plainest rival, as `margins` has it."""
    pairs = {"optimal": "best-channel", "scheduled-binary": "nearest", "scheduled": "nearest"}
    scenario = live_network(seed, 80) if seed % 2 else burst(seed)
    reuse = min(1 + seed % 3, scenario["access_points"]["count"])
    changes = {"policies": [*{*pairs, *pairs.values()}], "record": "summary", "radio.reuse": reuse}
    with warnings.catch_warnings(action="ignore"):
        runs = simulate(load_scenario(scenario, changes)).runs.set_index("policy")
    for ours, rival in pairs.items():
        served = runs.on_time[ours] / max(runs.on_time[rival], 1)
        yield ours, runs.energy_j[ours] / runs.energy_j[rival] * (served <= 1), served


def rivals_under_reuse() -> Iterator[Row]:
    found = [pair for seed in range(60) for pair in reusing_pairs(seed)]
    for policy in dict.fromkeys(name for name, *_ in found):
        ratios = np.array([pair for name, *pair in found if name == policy])
        energy, served = ratios[:, 0].max(), ratios[:, 1].min()
        measured = f"{energy:.2f} times the energy, {served:.1%} of the tasks"
        work = f"`{policy}` against its plainest rival at worst, on 60 networks under reuse"
        most, least = (3.3, 0.93) if policy == "optimal" else (1.25, 0.98)
        yield Row(work, measured, f"{most} times, {least:.0%}", energy <= most and served >= least)
