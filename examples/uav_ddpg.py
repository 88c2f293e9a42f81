"""The environment of UAV-DDPG, played by fixed rules.

Y. Wang, W. Fang, Y. Ding and N. Xiong, "Computation offloading optimization for UAV-assisted mobile
edge computing: a deep deterministic policy gradient approach", Wireless Networks, 2021.

    mecsim uav_ddpg --plugin examples/uav_ddpg.py

Each of their steps is one epoch, with one task. The drone flies for a second, and then the task
starts. Their four users jump between steps, so here each step has a user of its own.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mecsim import Compute, Move, Send, register_input, register_metric, register_policy

STEP_S, FLIGHT_S, MOST_STEPS = 20.0, 1.0, 40
SIDE_M, MASS_KG, SERVER_KAPPA = 100.0, 9.65, 1e-27
POWER_W, BLOCKED = 0.1, 0.01  # a blocked user has 100 times the noise, which is as if it sent less


@register_input("uav-power")
def flight_power(speed: float) -> float:
    return MASS_KG * speed**2 / 2


@register_input("uav-users")
def users(random: np.random.Generator) -> Any:
    """Where the user that is served stands, in each step."""
    places, served = random.integers(0, 101, (4, 2)), []
    for step in range(MOST_STEPS):
        served.append(places[step % 4])
        way = random.uniform(0, 8, 4) * np.exp(2j * np.pi * random.random(4))
        places = np.trunc(places + np.column_stack([way.real, way.imag])).clip(0, SIDE_M)
    return np.array(served, float)


@register_input("uav-tasks")
def tasks(random: np.random.Generator) -> Any:
    sizes = random.integers(5 * 2**19, 3 * 2**20 + 1, MOST_STEPS)
    sizes = np.diff(np.minimum(sizes.cumsum(), 100 * 2**20), prepend=0)
    return np.array([(n * STEP_S, n, bits) for n, bits in enumerate(sizes) if bits])


@register_metric("total_delay", unit="s", better="lower")
def total_delay(run: Any) -> float:
    return float((run.tasks.latency_s - FLIGHT_S).sum())


@register_policy("uav")
class Uav:
    """`rule` is hover, chase or dash. `blocked` replays given draws, by step."""

    def __init__(
        self,
        network: Any,
        seed: int,
        rule: str = "hover",
        share: float = 1.0,
        blocked: Sequence[int] = (),
    ) -> None:
        self.network = network
        self.rule = rule
        self.share = share
        self.blocked = blocked or np.random.default_rng(seed).integers(2, size=MOST_STEPS).tolist()

    def way(self, step: int, to_user: Any) -> Any:
        if self.rule == "chase":
            return to_user * min(0.99, 50 / (math.hypot(*to_user) or 1.0))
        return np.array([49.0 * (-1) ** step * (self.rule == "dash"), 0.0])

    def decide(self, state: Any) -> Iterator[Any]:
        for task in state.waiting:
            here = state.ap_positions[0, :2]
            way = self.way(task.number, state.user_positions[task.user] - here)
            speed = math.hypot(*way) / FLIGHT_S
            sent = self.share * task.bits
            serving_j = SERVER_KAPPA * self.network.capacity[0] ** 2 * sent * task.cycles_per_bit
            if ((here + way >= 0) & (here + way <= SIDE_M)).all():
                if state.ap_battery[0] < flight_power(speed) * FLIGHT_S + serving_j:
                    sent = 0.0
                else:
                    x, y = here + way
                    yield Move(0, x, y, speed=speed)
            power = POWER_W * (BLOCKED if self.blocked[task.number] else 1.0)
            yield Send(task, 0, bits=sent, power=power, wait=FLIGHT_S)
            yield Compute(task, wait=FLIGHT_S)
