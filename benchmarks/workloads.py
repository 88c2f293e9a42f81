"""Work that the latest release can do too. As a script, it times one on the mecsim that it finds.

Every key whose default may differ is stated, so that both do the same work.
"""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium

import mecsim

CAMPUS = Path(__file__).parent.parent / "tests" / "data" / "campus.yaml"
QUEUES = {"service": "first-come", "epoch": "none", "duration": 300}
Work = Callable[[], float]  # it returns joules, by which two versions' results can be compared


class Whole:
    def decide(self, state: Any) -> list[Any]:
        return [mecsim.Send(task, state.gain[task.user].argmax()) for task in state.waiting]


def _live(policy: str, load: float, duration: float, **keys: Any) -> dict[str, Any]:
    tasks = {"arrivals": "poisson", "rate": load * 100 / 12}
    return {"duration": duration, "epoch": 0.05, "tasks": tasks, "policies": policy} | keys


def _study(source: Any, changes: dict[str, Any] | None = None) -> Work:
    scenario = mecsim.load_scenario(source, {"users.max_power": "23 dBm"} | (changes or {}))
    return lambda: float(mecsim.simulate(scenario).runs["energy_j"].sum())


def _episode() -> Work:
    scenario = mecsim.load_scenario(_live("nearest", 0.3, 60), {"users.max_power": "23 dBm"})
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=scenario)
    costs = mecsim.observation_slices(4)["cost"]

    def play() -> float:
        seen, over = environment.reset(seed=0)[0], False
        while not over:
            seen, _, _, over, info = environment.step(seen[costs].argmin())
        return float(info["energy_j"])

    return play


def _evaluations() -> Work:
    keys = {"users": {"count": 10, "max_power": "0.1 W"}, "epoch": 0.5}
    state: Any = mecsim.start(keys).state
    orders = Whole().decide(state)
    return lambda: sum(float(state.evaluate(orders).energy[0]) for _ in range(5000))


_FADING = {"fading": {"coherence": 0.5}}
_WIRES: dict[str, Any] = {"backhaul": {}, "cloud": {}}
MANY_APS = {
    "duration": 0.5,
    "area": {"width": "20 km", "height": "20 km"},
    "access_points": {"count": 1500, "layout": "uniform"},
    "users": {"count": 20},
}
_CROWDED = {
    "epoch": "none",
    "duration": 6,
    "policies": "whole",
    "access_points": {"count": 1, "capacity": 1e12, "sharing": "equal"},
    "users": {"count": 10},
    "radio": {"uplink": 1e12},
    "tasks": {"arrivals": "poisson", "rate": 100, "deadline": 1, "size": {"exponential": 4e6}},
}
_ONE_POINT = {"sweep": {}, "replications": 2}
WORKLOADS: dict[str, Callable[[], Work]] = {
    "`small_cell`": lambda: _study("small_cell", {"replications": 20}),
    "`optimal`, periodic": lambda: _study(
        {"duration": 400, "epoch": 0.5, "radio": _FADING, "policies": "optimal"}
    ),
    "`optimal`, 30% load": lambda: _study(_live("optimal", 0.3, 60)),
    "`optimal`, 70% load": lambda: _study(_live("optimal", 0.7, 10)),
    "`optimal`, 150% load": lambda: _study(_live("optimal", 1.5, 5)),
    "`optimal`, with wires": lambda: _study(_live("optimal", 0.3, 20, **_WIRES)),
    "`optimal`, reuse 3": lambda: _study(
        "reuse", _ONE_POINT | {"users.count": 40, "radio.reuse": 3}
    ),
    "`iterative`, 20 tasks on 1,500 APs": lambda: _study(MANY_APS),
    "`scheduled`, 30% load": lambda: _study(_live("scheduled", 0.3, 25)),
    "`scheduled-binary`, 70% load": lambda: _study(_live("scheduled-binary", 0.7, 25)),
    "`nearest`, first-come": lambda: _study(CAMPUS, QUEUES | {"policies": "nearest"}),
    "`fastest`, with wires": lambda: _study(CAMPUS, QUEUES | _WIRES | {"policies": "fastest"}),
    "A controller, 30% load": lambda: _study(_live("whole", 0.3, 200)),
    "A controller, no epochs": lambda: _study(CAMPUS, QUEUES | {"policies": "whole"}),
    "A controller, 1,000 jobs that share a server": lambda: _study(_CROWDED),
    "`evaluate`": _evaluations,
    "A Gymnasium episode": _episode,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # overload is meant
    mecsim.register_policy("whole", Whole)
    work = WORKLOADS[sys.argv[1]]()
    work()  # compiles, if need be
    for _ in sys.stdin:  # each line asks for one more run
        start = time.process_time()
        joules = work()
        print(time.process_time() - start, joules, flush=True)
