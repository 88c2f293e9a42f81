"""The network as data: resources, and the routes through them. docs/model.md has the picture."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, Records

if TYPE_CHECKING:
    from simulator.scenario.point import Point

# A route's stages, in the order walked. They carry a task's bits, its cycles, and twice its result.
OUTWARD, SERVER, INWARD, DOWNLINK = range(STAGES := 4)
NONE = -1  # in place of a station that a route does without, or of a host

ROUTE = np.dtype(
    [
        ("band", np.int64),  # of its uplink
        ("stations", np.int64, STAGES),
        ("latency", np.float64),  # there and back
    ]
)


class Network(NamedTuple):
    """Resources are numbered: first the stations, led by the edge servers, and then the bands."""

    capacity: Floats  # by resource: cycles a second, bits a second or hertz
    routes: Records  # (APs, routes from each). The first ends at the AP's own server
    host: Ints  # by station: the AP whose outage stops it

    @property
    def server_of(self) -> Ints:
        """By AP."""
        return self.routes["stations"][:, 0, SERVER]

    @property
    def servers(self) -> int:
        """How many edge servers there are."""
        return int(self.server_of[-1]) + 1


@lru_cache(maxsize=8)
def _direct_routes(aps: int) -> tuple[Records, Ints]:
    routes = np.zeros((aps, 1), ROUTE)
    routes["band"], routes["stations"] = aps, NONE
    routes["stations"][:, 0, SERVER] = np.arange(aps)
    return routes, np.arange(aps)


def plain(capacity: Floats, bandwidth: float) -> Network:
    """The paper's: one band, and a server at each AP."""
    return Network(np.concatenate((capacity, (bandwidth,))), *_direct_routes(len(capacity)))


def network_at(point: "Point") -> Network:
    return plain(point.capacity, point.settings.radio.bandwidth)


def pooled(network: Network) -> Network:
    """Every route to an edge server ends at one that has all their capacity, and never fails."""
    merged, routes = network.servers, network.routes.copy()
    stations = routes["stations"]
    routes["stations"] = np.where(stations == NONE, NONE, np.maximum(stations - merged + 1, 0))
    routes["band"] -= merged - 1
    capacity = np.append(network.capacity[:merged].sum(), network.capacity[merged:])
    return Network(capacity, routes, np.append(NONE, network.host[merged:]))


def band_each(network: Network) -> Network:
    """The APs on a band divide it equally, once and for all."""
    stations, routes = len(network.host), network.routes.copy()
    band = network.routes["band"][:, 0]
    routes["band"] = stations + np.arange(len(routes))[:, None]
    shares = network.capacity[band] / np.bincount(band)[band]
    return Network(np.append(network.capacity[:stations], shares), routes, network.host)


# The networks that a policy may declare, each made from the scenario's.
VARIANTS: dict[str, Callable[[Network], Network]] = {
    "": lambda network: network,
    "pooled": pooled,
    "band-each": band_each,
}
