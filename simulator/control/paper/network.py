"""What the paper's controller knows of its network. None of it changes during a run."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.registry.policies import Policy
from simulator.scenario.point import Point
from simulator.world.network import VARIANTS, network_at, own_routes

from .reservations import OFFER


class KnownNetwork:
    """As one policy has it. With `counts_on_devices`, a task need not fit the servers alone."""

    def __init__(self, point: Point, policy: Policy, counts_on_devices: bool) -> None:
        settings = point.settings
        self.bandwidth = point.band_width
        self.spectrum = point.spectrum
        self.noise_density = settings.radio.noise_density
        self.is_reused = bool(settings.radio.reuse)
        self.may_lack_links = point.may_lack_links

        self.cap = settings.users.max_power or math.inf
        self.caps = None if self.cap == math.inf else np.full(point.user_count, self.cap)
        # Only a changing channel, or a plug-in's own powers, can leave an upload behind its plan.
        self.uploads_may_lag = self.cap < math.inf and (point.gains_vary or not policy.built_in)

        self.scenario = network_at(point)
        own = VARIANTS[policy.traits.network](self.scenario)
        self.usable = own_routes(own) if policy.traits.own_routes else own
        self.offers = np.zeros(len(own.host), OFFER)
        self.offers["capacity"] = self.offers["offered"] = own.capacity[: len(own.host)]
        # For each of the scenario's stations, the one in the policy's own network that offers it.
        self.server_of = np.append(own.server_of, np.arange(own.servers, len(own.host)))
        self._host = own.host[self.server_of]
        self._capacity = self.scenario.capacity[: len(self.scenario.host)]

        self.counts_on_devices = counts_on_devices
        self.device_cpu = point.devices["cpu"] if counts_on_devices else np.zeros(point.user_count)
        self.server_cpu = point.server_capacity
        self.most_cpu = self.server_cpu + float(self.device_cpu.max())  # that one task could have

    def capacity(self, down: Sequence[int]) -> Floats:
        """By station of the scenario, while these APs are down."""
        if not down:
            return self._capacity
        return np.where(np.isin(self._host, down), 0.0, self._capacity)
