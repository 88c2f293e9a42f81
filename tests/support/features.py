"""The one table of features. Every pair of settings from two rows meets in some scenario.

A new feature is one more row. Each setting is a dictionary of dotted keys, or a function that
makes one from the scenario so far and a random generator.
"""

from functools import cache, partial

import numpy as np
from allpairspy import AllPairs

from simulator.registry.catalogue import BUILT_IN

from .runs import write

DURATION = 0.8
QUICK = {"iterative": {"max_rounds": 30}, "binary-optimal": {"max_nodes": 5}}
QUICK |= {name: {"tries": 60} for name in ("annealing", "genetic", "swarm")}
CONTROLLERS = [name for name, each in BUILT_IN.items() if each.family == "controller"]
PLUG_INS = (
    "own-function",
    "own-placer",
    "own-controller",
)  # tests/support/invariants.py registers them


def _load(share):
    def keys(scenario, rng):
        per_user = share * sum(scenario["access_points.capacity"]) / scenario["users.count"]
        return {"tasks.0.rate": per_user / 1.5e9}

    return keys


def _periodic(scenario, rng):
    period = max(round(1 / scenario.pop("tasks.0.rate"), 1), 0.1)
    return {"tasks.0.arrivals": "periodic", "tasks.0.period": f"{period} s"}


def _bernoulli(scenario, rng):
    chance = min(scenario.pop("tasks.0.rate") * 0.1, 0.9)
    return {"tasks.0.arrivals": "bernoulli", "tasks.0.period": 0.1, "tasks.0.probability": chance}


def _outages(scenario, rng):
    starts = [0.3, float(rng.uniform(0, DURATION))]
    aps = rng.integers(scenario["access_points.count"], size=2).tolist()
    ends = [0.5, "none"]
    return {
        "outages": [
            {"ap": ap, "start": start, "end": end}
            for ap, start, end in zip(aps, starts, ends, strict=True)
        ]
    }


def _links_that_come_and_go(scenario, rng):
    rows = [
        f"{time},{user},{ap},{rng.uniform(75, 105) if rng.random() < 0.7 or not user + ap else ''}"
        for time in (0, *rng.uniform(0, 1.5, 6))
        for user, ap in np.ndindex(scenario["users.count"], scenario["access_points.count"])
    ]
    file = write("gains.csv", "\n".join(["time,user,ap,pl", *rows]))
    return {"radio.path_loss": {"model": "table", "file": file}}


def _buses(scenario, rng):
    """Some come late, or leave early."""
    rows = [
        f"{time},{ap},{rng.uniform(0, 30) + 40 * ap},{rng.uniform(80, 110)}"
        for ap in range(scenario["access_points.count"])
        for time in (rng.choice([0, 0, 0.2]) * bool(ap), 0.45, rng.choice([0.7, 9, 9]) if ap else 9)
    ]
    del scenario["access_points.layout"]
    return {
        "access_points.mobility": {"file": write("buses.csv", "\n".join(["time,ap,x,y", *rows]))}
    }


def _flight(scenario, rng):
    keys = {"access_points.flight": {"max_speed": 90, "refresh": rng.choice([0.03, 0.1])}}
    if rng.random() < 0.5:
        keys["access_points.battery"] = {"capacity": f"{rng.uniform(100, 3000)} J"}
        keys["access_points.idle_power"] = "5 W"
    return keys


def _handsets(scenario, rng):
    users = scenario["users.count"]
    return {
        "users.device.cpu": (10 ** rng.uniform(8.5, 10.3, users)).tolist(),
        "users.device.kappa": 10 ** rng.uniform(-32, -27),
        "users.device.circuit_power": [f"{w} W" for w in rng.choice([0, 1e-3, 0.1], users)],
        "users.device.amplifier_efficiency": rng.uniform(0.2, 1, users).tolist(),
        "access_points.kappa": 1e-29,
    }


def _backhaul(scenario, rng):
    return {"backhaul": {"rate": rng.choice([5e6, 5e7, 1e9]), "latency": rng.choice([0, 0.03])}}


def _cloud(scenario, rng):
    wire = {
        "wires": rng.choice(["shared", "per-ap"]),
        "rate": rng.choice([1e7, 1.5e8]),
        "latency": rng.choice([0, 0.02, 0.1]),
    }
    return {"cloud": {"capacity": rng.choice([1e10, 2e11]), **wire}}


def _servers(key, value):
    def keys(scenario, rng):
        if "cloud" in scenario:
            scenario["cloud"][key] = value
        return {f"access_points.{key}": value}

    return keys


def drawn_steps(rng, may_pin=False):
    """Up to six, with every kind of edge."""
    steps = {}
    for n in range(rng.integers(1, 7)):
        cycles = rng.choice([0, 1e8, 3e8]) * rng.uniform(0.5, 1.5) + 1e7 * (n == 0)
        sizes = [None, None, 0, rng.uniform(1e4, 4e5)]
        steps[f"s{n}"] = {
            "cycles": {"default": cycles, 0: cycles / 2} if rng.random() < 0.2 else cycles,
            "input": rng.uniform(1e5, 6e5) * (rng.random() < 0.9 / (1 + n)),
            "output": rng.uniform(1e4, 2e5) * (rng.random() < 0.9),
            "after": {f"s{m}": sizes[rng.integers(4)] for m in range(n) if rng.random() < 0.5},
            "pinned": bool(may_pin and rng.random() < 0.15),
        }
    return steps


def _graph(scenario, rng):
    for key in ("size", "result_size"):
        scenario.pop(f"tasks.0.{key}", None)
    return {
        "tasks.0.graph": {"function": partial(drawn_steps, may_pin="users.device.cpu" in scenario)}
    }


def _battery(watts):
    def keys(scenario, rng):
        capacity = 10 ** rng.uniform(-3, -1)
        level = {"capacity": f"{capacity} J", "charge": f"{capacity * rng.choice([0, 0.5, 1])} J"}
        level["harvest_below"] = f"{capacity * rng.choice([0.3, 1])} J"
        return {"users.device.battery": level | {"harvest": {"uniform": ["0 W", f"{watts} W"]}}}

    return keys


# So few tasks come at once that every plan for them can be tried.
TINY = {"users.count": 2, "access_points.count": 2, "access_points.capacity": [6e9, 4e9]}
URGENT = {
    "name": "urgent",
    "arrivals": "poisson",
    "rate": 2,
    "size": "100 kbit",
    "cycles_per_bit": {"lognormal": [2000, 1500]},
    "deadline": {"choice": [0.04, 0.1]},
}

FEATURES = {
    "policy": {
        name: {"policies": [{"name": name, **QUICK.get(name, {})}]}
        | (TINY if name == "exhaustive" else {})
        for name in (*BUILT_IN, *PLUG_INS)
    },
    "load": {"light": _load(0.15), "busy": _load(0.6), "overload": _load(1.6)},
    "arrivals": {"poisson": {}, "periodic": _periodic, "bernoulli": _bernoulli},
    "sizes": {
        "equal": {},
        "mixed": {
            "tasks.0.size": {"exponential": 1.5e6},
            "tasks.0.deadline": {"uniform": [0.08, 0.9]},
        },
    },
    "classes": {"one": {}, "two": {"second class": URGENT}},
    "epoch": {
        "short": {"epoch": 0.05},
        "long": {"epoch": 0.3},
        "none": {"epoch": "none"},
        "default": {},
    },
    "service": {"planned": {}, "first-come": {"service": "first-come"}},
    "cap": {
        "none": {"users.max_power": "none"},
        "handset": {},
        "low": {"users.max_power": "0 dBm"},
    },
    "band": {"narrow": {"radio.bandwidth": 2e6}, "usual": {}, "wide": {"radio.bandwidth": 1e8}},
    "gains": {
        "plain": {},
        "shadowed": {"radio.path_loss": "3gpp-umi"},
        "covered": {"radio.shadowing": 8, "radio.coverage": 110},
        "table": _links_that_come_and_go,
    },
    "fading": {
        "none": {},
        "seen": {"radio.fading": {"coherence": 0.05}},
        "unseen": {"radio.fading": {"model": "rician", "coherence": 0.013}, "radio.csi": "mean"},
    },
    "movement": {"still": {}, "driving": {"users.mobility": {"speed": "30 m/s"}}},
    "aps": {
        "ground": {},
        "raised": {"access_points.height": 40, "radio.path_loss": "air-to-ground"},
        "buses": _buses,
    },
    "guards": {
        "none": {},
        "margins": {"radio.fade_margin": 5, "tasks.0.deadline_margin": 0.03},
        "adaptive": {"radio.power_control": "adaptive"},
    },
    "cycles": {"known": {}, "misjudged": {"tasks.0.cycles_error": 0.3}},
    "outages": {"none": {}, "two": _outages},
    "devices": {"none": {}, "handsets": _handsets},
    "backhaul": {"none": {}, "wired": _backhaul},
    "cloud": {"none": {}, "wired": _cloud},
    "results": {
        "none": {},
        "returned": {"radio.downlink": 1e7, "tasks.0.result_size": {"exponential": 2e5}},
    },
    "reuse": {"none": {}, "one": {"radio.reuse": 1}, "two": {"radio.reuse": 2}},
    "delay": {"free": {}, "weighted": {"tasks.0.delay_weight": "10 mJ/s"}},
    "hindsight": {"off": {}, "on": {"hindsight": True}},
    "metrics": {"usual": {}, "own": {"warmup": 0.25, "metrics": ["own-metric", "throughput"]}},
}

# Only controllers, and placers under first-come, can honour these. So they have rows of their own.
QUEUEING = {
    "slots": {"exact": {}, "whole": {"slots": "whole"}},
    "uplink": {"shannon": {}, "fixed": {"radio.uplink": 2e7}},
    "cores": {"one": {}, "three": _servers("cores", 3)},
    "sharing": {"first-come": {}, "equal": _servers("sharing", "equal")},
    "deadlines": {"some": {}, "none": {"tasks.0.deadline": "none"}},
    "battery": {"none": {}, "draining": _battery(0), "harvesting": _battery(0.03)},
    "flight": {"none": {}, "drones": _flight},
    "graph": {"none": {}, "drawn": _graph},
}
QUEUED = {
    "policy": ("own-controller", "own-placer", "fastest", "local", *CONTROLLERS),
    "service": ("first-come",),
    "cap": ("handset", "low"),
}
FEATURES |= QUEUEING

# Pairs that a scenario refuses.
EXCLUDED = [
    {"service": "first-come", "cap": "none"},
    {"gains": "table", "movement": "driving"},
    {"policy": "local", "devices": "none"},
    {"policy": "partial", "devices": "none"},
    {"policy": "cloud", "cloud": "none"},
    {"slots": "whole", "epoch": "none"},
    {"graph": "drawn", "hindsight": "on"},
    *({"aps": "raised", "gains": gains} for gains in ("shadowed", "table")),
    *({"flight": "drones", "gains": gains} for gains in ("shadowed", "table")),
    {"aps": "buses", "gains": "table"},
    {"flight": "drones", "aps": "buses"},
    {"flight": "drones", "hindsight": "on"},
    {"graph": "drawn", "policy": "exhaustive"},
    {"battery": "harvesting", "epoch": "none"},
    {"uplink": "fixed", "hindsight": "on"},
]

# With these settings the allocator knows all that will happen, which few rows would have by chance.
EXACT = {
    "gains": ("plain", "shadowed", "covered"),
    "fading": ("none",),
    "movement": ("still",),
    "aps": ("ground", "raised"),
    "cycles": ("known",),
    "outages": ("none",),
}


def is_allowed(row):
    return not any(pair.items() <= row.items() for pair in EXCLUDED)


PLANNED = FEATURES | {name: list(own)[:1] for name, own in QUEUEING.items()}
# Built-in controllers have the rows of queues. One of them stands for all under other settings.
PLANNED["policy"] = [name for name in FEATURES["policy"] if name not in CONTROLLERS[1:]]
# The settings that may meet in each kind of row.
KINDS = {"planned": PLANNED, "exact": PLANNED | EXACT, "queued": FEATURES | QUEUED}


@cache
def rows(kind):
    """Each names one setting of every feature."""
    settings = [list(own) for own in KINDS[kind].values()]

    def named(values):
        return dict(zip(FEATURES, values, strict=False))

    found = list(map(named, AllPairs(settings, lambda values: is_allowed(named(values)))))
    # That search is greedy, and can stop short where pairs are excluded.
    for pair in pairs_of(dict(zip(FEATURES, settings, strict=True))):
        if not any(pair.items() <= row.items() for row in found):
            found.append(next(row | pair for row in found[::-1] if is_allowed(row | pair)))
    return found


def pairs_of(settings):
    names = list(settings)
    pairs = (
        {one: first, other: second}
        for n, one in enumerate(names)
        for other in names[n + 1 :]
        for first in settings[one]
        for second in settings[other]
    )
    return filter(is_allowed, pairs)


def scenario_of(row, seed):
    """A small network that is drawn from the seed, with the row's settings."""
    rng = np.random.default_rng(seed)
    aps = int(rng.integers(2 if row["reuse"] == "two" else 1, 5))
    keys = {
        "seed": seed,
        "duration": DURATION,
        "access_points.count": aps,
        "access_points.layout": rng.choice(["grid", "hex", "uniform"]),
        "access_points.capacity": (12e9 * rng.uniform(0.5, 1.5, aps)).tolist(),
        "users.count": int(rng.integers(1, 9)),
        "users.layout": rng.choice(["uniform", "hotspot"]),
        "tasks.0.name": "steady",
        "tasks.0.arrivals": "poisson",
    }
    for feature, name in row.items():
        setting = FEATURES[feature][name]
        keys |= setting(keys, rng) if callable(setting) else setting
    second_class = keys.pop("second class", None)
    scenario = {}
    for key, value in keys.items():
        *sections, last = key.split(".")
        section = scenario
        for name in sections:
            section = section.setdefault(name, {})
        section[last] = value
    scenario["tasks"] = [scenario["tasks"]["0"], *filter(None, [second_class])]
    return scenario
