"""Seeded scenarios that mix features at random. `make test-deep` runs them all."""

from functools import partial

import numpy as np

from tests.support.problems import PAPERS_POLICIES

from .runs import write


def random_scenario(seed, exact):
    """With `exact`, the allocator knows the channel and the cycles, and nothing breaks."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    aps, users = int(rng.integers(1, 6)), int(rng.integers(1, 9))
    offered = pick(0.1, 0.4, 0.8, 1.5, 3.0) * aps * 25e9 / 1.5e9 / users
    classes = [
        {
            "name": "steady",
            **pick(
                {"arrivals": "poisson", "rate": offered},
                {"arrivals": "periodic", "period": f"{max(round(1 / offered, 1), 0.1)} s"},
            ),
            "size": pick(1.5e6, {"uniform": [1e5, 3e6]}, {"exponential": 1.5e6}),
            "deadline": pick(0.5, 0.3, {"uniform": [0.08, 0.9]}),
            "deadline_margin": pick(0, 0, 0.03),
        },
        {
            "name": "urgent",
            "arrivals": "poisson",
            "rate": pick(0.5, 3),
            "size": "100 kbit",
            "cycles_per_bit": {"lognormal": [2000, 1500]},
            "deadline": {"choice": [0.04, 0.1]},
        },
    ][: pick(1, 2)]
    policy = pick(*PAPERS_POLICIES)
    quick = {"iterative": {"max_rounds": 30}, "binary-optimal": {"max_nodes": 5}}
    scenario = {
        "seed": seed,
        "duration": 1.2,
        "epoch": pick(0.02, 0.05, 0.05, 0.1, 0.3, 0.7),
        "access_points": {
            "count": aps,
            "layout": pick("grid", "hex", "uniform"),
            "capacity": (25e9 * rng.uniform(0.4, 1.6, aps)).tolist(),
        },
        "users": {
            "count": users,
            "layout": pick("uniform", "hotspot"),
            "max_power": pick("none", "23 dBm", "23 dBm", "0 dBm"),
        },
        "radio": {
            "bandwidth": pick(2e6, 1e7, 1e8),
            "fade_margin": pick(0, 0, 5),
            "power_control": pick("planned", "adaptive"),
            **pick({}, {"shadowing": 8}, {"path_loss": "3gpp-umi"}, {"path_loss": "3gpp-uma"}),
        },
        "tasks": classes,
        "policies": [{"name": policy, **quick.get(policy, {})}],
    }
    if not exact:
        coherence = pick(0.013, 0.05, 0.5)
        scenario["radio"]["fading"] = pick(
            "none", {"coherence": coherence}, {"model": "rician", "coherence": coherence}
        )
        scenario["radio"]["csi"] = pick("current", "mean")
        scenario["users"]["mobility"] = pick("none", {"speed": "30 m/s"})
        classes[0]["cycles_error"] = pick(0, 0.3)
        starts = [pick(0, 0.3, 0.5, float(rng.uniform(0, 1.1))) for _ in range(pick(0, 1, 3))]
        scenario["outages"] = [
            {"ap": int(rng.integers(aps)), "start": start, "end": pick("none", start + 0.2)}
            for start in starts
        ]
    return scenario


def wired_scenario(seed, exact):
    """The same, with some of a backhaul, a cloud and downlinks."""
    rng, scenario = np.random.default_rng([seed, 1]), random_scenario(seed, exact)

    def pick(*options):
        return options[rng.integers(len(options))]

    parts = seed % 7 + 1
    if parts & 1:
        scenario["backhaul"] = {"rate": pick(5e6, 5e7, 1e9), "latency": pick(0, 0.001, 0.03)}
    if parts & 2:
        wire = {"rate": pick(1e7, 1.5e8), "latency": pick(0, 0.02, 0.1)}
        scenario["cloud"] = {"capacity": pick(1e10, 2e11), **wire}
    if parts & 4:
        scenario["radio"]["downlink"] = pick(2e6, 4e7)
    scenario["tasks"][0]["result_size"] = pick(1e4, 3e5, {"exponential": 2e5})
    scenario["users"]["device"] = {"cpu": pick("none", "none", "2 GHz")}
    return scenario


PLANNERS = (*PAPERS_POLICIES, "scheduled", "scheduled-binary", "nearest", "fastest", "optimal")


def reusing_scenario(seed, exact):
    """The same again, with reuse, and with any kind of policy."""
    rng = np.random.default_rng([seed, 2])
    scenario = (random_scenario if seed % 3 else wired_scenario)(seed, exact)
    scenario["radio"]["reuse"] = min(int(rng.integers(1, 3)), scenario["access_points"]["count"])
    if (policy := PLANNERS[seed % len(PLANNERS)]) not in ("iterative", "binary-optimal"):
        scenario["policies"] = [policy]
    if rng.random() < 0.3:
        scenario["tasks"][0]["delay_weight"] = "1 mJ/s"
    return scenario


def _scheduled(seed, exact):
    scenario = random_scenario(seed, exact)
    others = scenario["policies"] if seed % 3 == 0 else []
    policies = [("scheduled-binary", "scheduled")[seed % 2], *others]
    return scenario | {"hindsight": True, "policies": policies}


def _baselines(seed, exact):
    policy = ("nearest", "random", "round-robin", "least-loaded")[seed % 4]
    return random_scenario(seed, exact) | {"policies": policy}


def _first_come(seed, exact):
    scenario = random_scenario(seed, exact)
    scenario["users"] |= {"max_power": "20 dBm", "device": {"cpu": 4e9, "circuit_power": "9 mW"}}
    scenario |= {"service": "first-come"} | ({"epoch": "none"} if seed % 2 else {})
    return scenario | {"policies": ["fastest", "round-robin"], "hindsight": seed % 4 == 0}


def _delay(seed, exact, epoch="none"):
    scenario = random_scenario(seed, exact) | {"epoch": epoch}
    scenario["users"]["device"] = {"cpu": 4e9} if seed % 3 == 0 else {}
    scenario["tasks"][0]["delay_weight"] = [0, 1e-4, 1e-2, 1][seed % 4]
    others = scenario["policies"] + ["partial"] * (seed % 3 == 0) if epoch == "none" else []
    first = ["scheduled", "scheduled-binary", "fastest"][seed % 5 % 3]
    return scenario | {"policies": [first, *others]}


def _devices(seed, exact):
    policies = ["partial", "scheduled", "local", "scheduled-binary", "partial", "optimal", "pooled"]
    rng, scenario = np.random.default_rng(seed), random_scenario(seed, exact)
    users = scenario["users"]["count"]
    scenario["users"]["device"] = {
        "cpu": (10 ** rng.uniform(8.5, 10.3, users)).tolist(),
        "kappa": 10 ** rng.uniform(-32, -27),
        "circuit_power": [f"{watts} W" for watts in rng.choice([0, 1e-3, 0.1], users)],
        "amplifier_efficiency": rng.uniform(0.2, 1, users).tolist(),
    }
    scenario["access_points"]["kappa"] = 1e-29
    return scenario | {"hindsight": True, "policies": policies[seed % 7]}


def _routes(seed, exact):
    scenario = wired_scenario(seed, exact)
    if exact:
        scenario["policies"] += ["scheduled", "scheduled-binary", "least-loaded"]
        return scenario | {"hindsight": seed % 4 == 0}
    scenario["policies"] += ["scheduled", "fastest", "random"]
    if seed % 2:
        scenario["service"], scenario["users"]["max_power"] = "first-come", "23 dBm"
    return scenario


def _own_placer(seed):
    scenario = random_scenario(seed, exact=False)
    ap = seed % scenario["access_points"]["count"]
    scenario["outages"] += [{"ap": ap, "start": 0.41, "end": 0.6}]
    return scenario | {"policies": "own-placer"}


def _gain_table(seed):
    rng, scenario = np.random.default_rng(seed), random_scenario(seed, exact=False)
    scenario["users"].pop("mobility", None)
    scenario["radio"].pop("shadowing", None)
    shape = scenario["users"]["count"], scenario["access_points"]["count"]
    links = [
        f"{t},{u},{a},{rng.uniform(75, 105) if rng.random() < 0.7 else ''}"
        for t in (0, *rng.uniform(0, 1.5, 6))
        for u, a in np.ndindex(shape)
    ]
    file = write("g.csv", "\n".join(["time,user,ap,pl", *links]))
    scenario["radio"]["path_loss"] = {"model": "table", "file": file}
    policies = ["optimal", "best-channel", "pooled", "scheduled", "round-robin", "iterative"]
    return scenario | {"policies": policies[seed % 2 :: 2], "hindsight": True}


# By name: a function from a seed to a scenario, and its seeds.
FAMILIES = {
    f"{name}-{knowledge}": (partial(make, exact=knowledge == "exact"), range(count))
    for name, make, count in (
        ("paper", random_scenario, 120),
        ("scheduled", _scheduled, 60),
        ("baselines", _baselines, 24),
        ("first-come", _first_come, 40),
        ("delay", _delay, 30),
        ("delay-in-epochs", partial(_delay, epoch=0.05), 30),
        ("devices", _devices, 28),
        ("routes", _routes, 28),
    )
    for knowledge in ("exact", "inexact")
} | {
    "reuse-exact": (partial(reusing_scenario, exact=True), range(39)),
    "reuse-inexact": (partial(reusing_scenario, exact=False), range(100, 126)),
    "own-placer": (_own_placer, range(40)),
    "gain-table": (_gain_table, range(24)),
}
