"""LODCO, for one device that harvests its energy.

Y. Mao, J. Zhang and K. B. Letaief, "Dynamic Computation Offloading for Mobile-Edge Computing with
Energy Harvesting Devices", IEEE JSAC, 2016.

    mecsim lodco --plugin examples/lodco.py
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mecsim import Compute, Drop, Send, register_metric, register_policy

LEAST_J, MOST_J = 2e-5, 2e-3  # that a task may take from the battery
DROP_COST_S = 2e-3


@register_metric("execution_cost", unit="s", better="lower")
def execution_cost(run: Any) -> tuple[float, int]:
    """A task costs its latency, or a fixed price if it was dropped."""
    return run.tasks.latency_s.fillna(DROP_COST_S).sum(), len(run.tasks)


@register_policy("lodco")
class Lodco:
    """Each task takes the option with the least v·delay + (theta − battery)·energy."""

    def __init__(self, network: Any, v: float = 1e-5, theta: float = 3e-3) -> None:
        self.network = network
        self.v = v
        self.theta = theta
        self.battery = 0.0

    def decide(self, state: Any) -> Any:
        self.battery = state.battery[0]
        state.log(battery_j=self.battery)
        return [self.best(task, state.gain[0, 0]) for task in state.waiting]

    def best(self, task: Any, gain: float) -> Any:
        options = [(self.v * DROP_COST_S, Drop(task)), self.local(task), self.edge(task, gain)]
        return min(filter(None, options), key=lambda option: option[0])[1]

    def score(self, delay: float, energy: float) -> float:
        return self.v * delay + (self.theta - self.battery) * energy

    def local(self, task: Any) -> Any:
        """At the frequency f, the delay is W/f and the energy κ·W·f²."""
        cycles = task.bits * task.cycles_per_bit
        kappa = self.network.kappa[0]
        least = max(math.sqrt(LEAST_J / (kappa * cycles)), cycles / task.time_left)
        most = min(math.sqrt(MOST_J / (kappa * cycles)), self.network.device_cpu[0])
        if least > most:
            return None
        price = self.theta - self.battery
        cpu = np.clip((self.v / (2 * price * kappa)) ** (1 / 3), least, most) if price > 0 else most
        return self.score(cycles / cpu, kappa * cycles * cpu**2), Compute(task, cpu=cpu)

    def edge(self, task: Any, gain: float) -> Any:
        """The delay falls with the power, and the energy rises."""
        band = self.network.bandwidth
        noise = self.network.noise_density * band / gain

        def delay(power: float) -> float:
            return task.bits * math.log(2) / (band * math.log1p(power / noise))

        def energy(power: float) -> float:
            return power * delay(power)

        least = noise * (2 ** (task.bits / (band * task.time_left)) - 1) * (1 + 1e-6)
        most = self.network.max_power
        if least > most or energy(least) > MOST_J or energy(most) < LEAST_J:
            return None
        least, most = (_reaching(energy, joules, least, most) for joules in (LEAST_J, MOST_J))

        def score(power: float) -> float:
            return self.score(delay(power), energy(power))

        inside = minimize_scalar(score, bounds=(least, most), method="bounded").x
        power = min(least, inside, most, key=score)
        return score(power), Send(task, 0, power=power)


def _reaching(rising: Callable[[float], float], value: float, low: float, high: float) -> float:
    """Where a rising function has a value, or the nearer end."""
    if not rising(low) < value < rising(high):
        return low if value <= rising(low) else high
    return brentq(lambda x: rising(x) - value, low, high)
