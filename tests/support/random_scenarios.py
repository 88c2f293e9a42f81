"""Seeded scenarios that mix every feature of the live network."""

import numpy as np

from simulator.registry import RESERVED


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
    policy = pick(*RESERVED)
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


PLANNERS = (*RESERVED, "scheduled", "scheduled-binary", "nearest", "fastest", "optimal")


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
