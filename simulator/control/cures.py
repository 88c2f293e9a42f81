"""A rejection's cause is found by experiment: it is the first upgrade that makes the task fit."""

from typing import NamedTuple

from simulator.arrays import Floats, Records
from simulator.engine.interface import Cause
from simulator.world.network import Network

WIRES = {Cause.DOWNLINK: "downlink", Cause.BACKHAUL: "backhaul", Cause.CLOUD_LINK: "cloud"}


class Upgrade(NamedTuple):
    """Factors on the servers, the power cap, the bandwidth, and the cause's wires."""

    cause: Cause
    cpu: float = 1.0
    power: float = 1.0
    band: float = 1.0
    wire: float = 1.0

    def size(self) -> tuple[float, float, float]:
        """Servers and wires count alike."""
        return max(self.cpu, self.wire), self.power, self.band

    def extra_capacity(self, network: Network) -> Floats:
        """What it adds to each station."""
        extra = 0.0 * network.capacity[: len(network.host)]
        extra[: network.computers] = (self.cpu - 1.0) * network.capacity[: network.computers]
        if self.cause in WIRES:
            wires = network.wires(WIRES[self.cause])
            extra[wires] = (self.wire - 1.0) * network.capacity[wires]
        return extra

    def routes(self, network: Network) -> Records:
        """A better wire has less latency too."""
        if self.cause not in (Cause.BACKHAUL, Cause.CLOUD_LINK):
            return network.routes
        routes = network.routes.copy()
        routes["latency"][:, -1 if self.cause == Cause.CLOUD_LINK else 1] /= self.wire
        return routes


# Enough power cures any shortage that leaves a moment to send in, so modest upgrades come first.
UPGRADES = (
    Upgrade(Cause.CPU, cpu=2.0),
    *(Upgrade(cause, wire=2.0) for cause in WIRES),
    Upgrade(Cause.POWER_CAP, power=100.0),
    Upgrade(Cause.CPU, cpu=1000.0),
    *(Upgrade(cause, wire=1000.0) for cause in WIRES),
    Upgrade(Cause.BAND, band=1000.0),
    Upgrade(Cause.POWER_CAP, power=1e12),
)


def upgrades_of(network: Network) -> list[Upgrade]:
    """Those of what it has."""
    wired = network.is_wired
    return [
        each
        for each in UPGRADES
        if each.cause not in WIRES or (wired and len(network.wires(WIRES[each.cause])))
    ]
