"""How long one task's steps and data would take, if nothing queued."""

import math
from typing import Any

from simulator.control.search.baselines import full_power

Place = int | str  # an AP's number, "local" or "cloud"


def place_of(order: Any) -> Place:
    return getattr(order, "server", None) or getattr(order, "ap", "local")


class Times:
    def __init__(self, network: Any, state: Any, user: int) -> None:
        self.network = network
        self.user = user
        noise = network.bandwidth * network.noise_density
        signals = (full_power(network) * state.gain[user] / noise).tolist()
        self.uplinks = [
            network.uplink or network.bandwidth * math.log2(1 + each) for each in signals
        ]

    def cores(self, place: Place) -> int:
        return {"local": 1, "cloud": self.network.cloud_cores}.get(str(place), self.network.cores)

    def compute(self, step: Any, place: Place) -> float:
        network = self.network
        if place == "local":
            return float(step.cycles_at(place) / network.device_cpu[self.user])
        capacity = network.cloud_capacity if place == "cloud" else network.capacity[place]
        return float(step.cycles_at(place) * self.cores(place) / capacity)

    def move(self, bits: float, source: Place, target: Place) -> float:
        network = self.network
        if source == target:
            return 0.0
        seconds = 0.0
        if "cloud" in (source, target):
            seconds = bits / network.cloud_rate + network.cloud_latency
        elif "local" not in (source, target):
            return bits / network.backhaul_rate + network.backhaul_latency
        if source == "local":
            seconds += bits / (
                self.uplinks[target] if isinstance(target, int) else max(self.uplinks)
            )
        elif target == "local" and network.downlink:
            seconds += bits / network.downlink
        return seconds
