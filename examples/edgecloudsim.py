"""The users and the three architectures of EdgeCloudSim's first sample.

C. Sonmez, A. Ozgovde and C. Ersoy, "EdgeCloudSim: An Environment for Performance Evaluation of
Edge Computing Systems", ETT, 2018.

    mecsim edgecloudsim --plugin examples/edgecloudsim.py
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mecsim import Drop, Send, register_input, register_policy

MEAN_STAYS_S = [500] * 2 + [300] * 4 + [120] * 8  # by place
MOST_LOAD = 2.0  # at a place: its two machines, each full


class Application(NamedTuple):
    tenths: range  # of the users
    gap_s: float  # this and the sizes are means
    on_s: float
    off_s: float
    up_bits: float
    down_bits: float
    cycles: float
    cloud_share: float
    load: float  # of one machine


APPLICATIONS = {
    "augmented": Application(range(0, 3), 5, 45, 15, 12e6, 2e5, 2e9, 0.2, 0.2),
    "health": Application(range(3, 5), 30, 10, 20, 10e6, 1.6e5, 4e8, 0.2, 0.05),
    "heavy": Application(range(5, 7), 60, 60, 60, 20e6, 2e6, 3e9, 0.4, 0.3),
    "infotainment": Application(range(7, 10), 7, 15, 45, 2e5, 16e6, 7.5e8, 0.15, 0.1),
}


def traffic_of(app: Application) -> Callable[..., pd.DataFrame]:
    def traffic(random: np.random.Generator, users: int, duration: float) -> pd.DataFrame:
        """Poisson tasks, of which those in a user's off periods are left out."""
        own = [user for user in range(users) if user % 10 in app.tenths]
        count = random.poisson(len(own) * duration / app.gap_s)
        user = random.choice(own, count)
        time = np.sort(random.uniform(0, duration, count))
        since_start = time - random.uniform(0, app.on_s, users)[user]
        is_on = (since_start >= 0) & (since_start % (app.on_s + app.off_s) < app.on_s)
        bits = 1 + random.exponential(app.up_bits, count)
        columns = {
            "time_s": time,
            "user": user,
            "size_bits": bits,
            "cycles_per_bit": (1e3 + random.exponential(app.cycles, count)) / bits,
            "result_size_bits": random.exponential(app.down_bits, count),
        }
        return pd.DataFrame(columns)[is_on]

    return traffic


for name, application in APPLICATIONS.items():
    register_input(name, traffic_of(application))


@register_input("nomads")
def nomads(random: np.random.Generator, users: int, duration: float) -> pd.DataFrame:
    """Each user has a link to one place at a time, and then hops to any other."""
    places = len(MEAN_STAYS_S)
    rows = []
    for user in range(users):
        time = 0.0
        here = int(random.integers(places))
        rows += [(time, user, ap, 1e-9 * (ap == here)) for ap in range(places)]
        while (time := time + random.exponential(MEAN_STAYS_S[here])) < duration:
            there = (here + int(random.integers(1, places))) % places
            rows += [(time, user, here, 0.0), (time, user, there, 1e-9)]
            here = there
    return pd.DataFrame(rows, columns=["time_s", "user", "ap", "gain"]).sort_values("time_s")


@register_policy("tiers")
class Tiers:
    """A task fails if no place that it may use has room for its load.

    With a `cloud`, each application sends its share there. With an `orchestrator`, the rest go to
    the next place with room, and not only to the user's own.
    """

    def __init__(
        self, network: Any, seed: int, cloud: bool = False, orchestrator: bool = False
    ) -> None:
        self.cloud = cloud
        self.orchestrator = orchestrator
        self.random = np.random.default_rng(seed)
        self.load = [0.0] * network.aps
        self.place_of: dict[Any, int] = {}  # by task under way at the edge
        self.turn = 0

    def decide(self, state: Any) -> Iterator[Any]:
        for task, _ in state.ended:
            if task in self.place_of:
                self.load[self.place_of.pop(task)] -= APPLICATIONS[task.task_class].load
        for task in state.waiting:
            app = APPLICATIONS[task.task_class]
            ap = int(state.gain[task.user].argmax())
            if self.cloud and self.random.random() < app.cloud_share:
                yield Send(task, ap, server="cloud")
                continue
            with_room = (n for n in self.places(ap) if self.load[n] + app.load <= MOST_LOAD + 1e-9)
            place = next(with_room, None)
            if place is None:
                yield Drop(task)
                continue
            self.turn = self.place_of[task] = place
            self.load[place] += app.load
            yield Send(task, ap, server=place)

    def places(self, ap: int) -> list[int]:
        count = len(self.load)
        return [(self.turn + 1 + n) % count for n in range(count)] if self.orchestrator else [ap]
