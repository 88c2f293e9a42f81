"""The network as data: resources, and the routes through them."""

from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records

if TYPE_CHECKING:
    from simulator.scenario.point import Point

# A route's stages, in the order walked. They carry a task's bits, its cycles, and twice its result.
OUTWARD, SERVER, INWARD, DOWNLINK = range(STAGES := 4)
UPLOAD = -1  # the stage before those
NONE = -1  # in place of a station that a route does without, or of a host

ROUTE = np.dtype(
    [
        ("band", np.int64),  # of its uplink
        ("stations", np.int64, STAGES),
        ("latency", np.float64),  # there and back
        ("by_backhaul", np.int64),  # 1 if so
    ]
)


class Part(IntEnum):
    """What a subtask is, which decides the stretch of its route that it walks."""

    BITS = 0  # some bits of a task, which go all the way
    STEP = 1  # of a graph. The rest are its data
    UP = 2  # from the device to a server
    ACROSS = 3  # from a server to another, or to the cloud
    BACK = 4  # from the cloud to a server
    DOWN = 5  # from a server to the device


STRETCHES = (  # by part: its first and its last stage
    (UPLOAD, DOWNLINK),
    (SERVER, SERVER),
    (UPLOAD, OUTWARD),
    (OUTWARD, OUTWARD),
    (INWARD, INWARD),
    (INWARD, DOWNLINK),
)
Place = tuple[int, int]  # an AP, and a server
DEVICE: Place = (NONE, NONE)


class Network(NamedTuple):
    """Resources are numbered: the edge servers, the cloud, the other stations, and the bands."""

    capacity: Floats  # by resource: cycles a second, bits a second or hertz
    routes: Records  # (APs, routes from each): to its own server, any other, and the cloud
    host: Ints  # by station: the AP whose outage stops it
    cloud: int = NONE  # its station
    # A route by the backhaul ends at this station, which stands for whichever edge server is
    # chosen. So there are not APs² routes.
    any_server: int = NONE

    @property
    def is_wired(self) -> bool:
        """Whether some route has more than its server."""
        return len(self.host) > self.servers

    @property
    def computers(self) -> int:
        """How many servers there are, with the cloud."""
        return self.servers + (self.cloud != NONE)

    def route_to(self, ap: int, server: int) -> int:
        """The number of the route from an AP."""
        if server == self.cloud:
            return self.routes.shape[1] - 1
        return int(server != self.routes["stations"].item(ap, 0, SERVER))

    def way_between(self, source: Place, target: Place) -> tuple[Part, int, int] | None:
        """How a step's data goes, and on the route from which AP to which server."""
        if source[1] == target[1]:
            return None
        if source == DEVICE:
            return Part.UP, *target
        if target == DEVICE:
            return Part.DOWN, *source
        if source[1] == self.cloud:
            return Part.BACK, target[1], self.cloud
        return Part.ACROSS, source[1], target[1]

    def place_named(self, server: int) -> str | int:
        """As a graph's cycles name it."""
        return "device" if server == NONE else "cloud" if server == self.cloud else server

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
    return Network(np.array([*capacity.tolist(), bandwidth]), *_direct_routes(len(capacity)))


def network_at(point: "Point") -> Network:
    settings = point.settings
    aps = np.arange(len(point.capacity))
    capacity, host = point.capacity.tolist(), aps.tolist()

    def stations(rate: float, hosts: Any = (NONE,)) -> Any:
        capacity.extend([rate] * len(hosts))
        host.extend(hosts)
        return np.arange(len(host) - len(hosts), len(host))

    cloud = settings.cloud
    backhaul = settings.backhaul if len(aps) > 1 else None
    far = stations(cloud.capacity).item() if cloud else NONE
    anywhere = stations(1.0).item() if backhaul else NONE
    down = stations(settings.radio.downlink, aps) if settings.radio.downlink else NONE
    kinds: list[Any] = [((NONE, aps, NONE), 0.0)]
    if backhaul:
        wires = stations(backhaul.rate, aps), stations(backhaul.rate, aps)
        kinds.append(((wires[0], anywhere, wires[1]), 2 * backhaul.latency))
    if cloud:
        hosts = aps if cloud.wires == "per-ap" else (NONE,)
        wires = stations(cloud.rate, hosts), stations(cloud.rate, hosts)
        kinds.append(((wires[0], far, wires[1]), 2 * cloud.latency))
    routes = np.zeros((len(aps), len(kinds)), ROUTE)
    routes["band"] = len(host)
    if backhaul:
        routes["by_backhaul"][:, 1] = 1
    for number, (stages, latency) in enumerate(kinds):
        routes["latency"][:, number] = latency
        for stage, station in enumerate((*stages, down)):
            routes["stations"][:, number, stage] = station
    resources = np.append(capacity, point.band_width)
    return Network(resources, routes, np.array(host), far, anywhere)


def own_routes(network: Network) -> Network:
    """Each AP computes what it receives."""
    if network.routes.shape[1] == 1:
        return network
    return Network(network.capacity, network.routes[:, :1].copy(), network.host)


def pooled(network: Network) -> Network:
    """Every AP feeds one server, which has all their capacity and never fails."""
    merged = network.servers
    routes = network.routes[:, :1].copy()
    stations = routes["stations"]
    routes["stations"] = np.where(stations == NONE, NONE, np.maximum(stations - merged + 1, 0))
    routes["band"] -= merged - 1
    capacity = np.append(network.capacity[:merged].sum(), network.capacity[merged:])
    return Network(capacity, routes, np.append(NONE, network.host[merged:]))


def band_each(network: Network, width: float | None = None) -> Network:
    """Each AP has a band of its own: of this width, or an equal part of the one band."""
    stations = len(network.host)
    aps = len(network.routes)
    routes = network.routes.copy()
    routes["band"] = stations + np.arange(aps)[:, None]
    bands = np.full(aps, width or network.capacity[stations:].sum() / aps)
    return network._replace(capacity=np.append(network.capacity[:stations], bands), routes=routes)


# The networks that a policy may declare, each made from the scenario's.
VARIANTS: dict[str, Callable[[Network], Network]] = {
    "": lambda network: network,
    "pooled": pooled,
    "band-each": band_each,
}


def tie_of(task: int, target: int, source: int) -> int:
    """Settles which job of a graph goes first, where nothing else does."""
    return 1 + ((task << 16 | target) << 16 | source + 1)
