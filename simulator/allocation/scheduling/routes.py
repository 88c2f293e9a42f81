"""Work on its way through wires, a server and a downlink.

A *place* is one number for a whole route: the AP, plus APs × (1 + server) if the server is another.
"""

import math
from typing import Any

from simulator.numerics.arrays import Floats, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import DOWNLINK, NONE, OUTWARD, SERVER

from .outlook import next_strongest
from .subtasks import UNPLACED

WAYS = 3  # tried to each server: its own AP, and the two strongest


@jitable(inline=True)
def place_of(ap: int, server: int, aps: int) -> int:
    return ap if server == ap else ap + aps * (1 + server)


@jitable(inline=True)
def ap_and_server(place: int, aps: int) -> tuple[int, int]:
    return (place, place) if place < aps else (place % aps, place // aps - 1)


@jitable(inline=True)
def has_backhaul(routes: Records) -> bool:
    return routes.shape[1] > 1 and routes[0, 1]["by_backhaul"] == 1


@jitable
def way_to(server: int, way: int, gain: Floats, capacity: Floats, routes: Records) -> int:
    """One of the places that end at a server. UNPLACED if the user cannot take it."""
    aps = len(gain)
    ap = server
    if way:
        ap = next_strongest(gain, -1)
        ap = next_strongest(gain, ap) if way == 2 and ap >= 0 else ap
        if ap == server or not (server == aps or has_backhaul(routes)):
            return UNPLACED
    usable = 0 <= ap < aps and gain[ap] > 0.0 and capacity[server] > 0.0
    return place_of(ap, server, aps) if usable else UNPLACED


@jitable
def stage_of(work: Any, stage: int, capacity: Floats, routes: Records) -> tuple[int, float, float]:
    """A stage's station, its time there, and the latency after it. NONE if it has no work there."""
    route = routes[work.ap, -1 if work.server == len(routes) else int(work.server != work.ap)]
    station = route.stations[stage]
    load = work.downlink
    delay = 0.0
    if stage == SERVER:
        station, load = work.server, work.cycles
    elif stage != DOWNLINK:
        load = work.outward if stage == OUTWARD else work.inward
        delay = route.latency / 2
    if station == NONE or load == 0.0:
        return NONE, 0.0, delay
    return station, load / capacity[station], delay


@jitable
def least_loaded(backlog: Floats, capacity: Floats, cycles: float, but: int) -> int:
    """The server that would be done with its backlog and these cycles first, or −1."""
    best = -1
    soonest = math.inf
    for server in range(len(backlog)):
        if server != but and capacity[server] > 0.0:
            finish = backlog[server] + cycles / capacity[server]
            best, soonest = (server, finish) if finish < soonest else (best, soonest)
    return best
