"""The work on the routes. A `Way` has the fields ROUTED of the scheduler, from `reached` on."""

from collections.abc import Sequence

from simulator.engine.interface import KnownSubtask, KnownTask
from simulator.numerics.arrays import Floats
from simulator.world.network import DOWNLINK, INWARD, OUTWARD, STAGES, Network

Way = tuple[int, float, float, float, float]


def whole_way(task: KnownTask, bits: float) -> Way:
    result = bits * task.result_bits / task.bits
    return OUTWARD, 0.0, bits, result, result


def way_left(subtask: KnownSubtask, now: float) -> Way:
    reached = STAGES
    ready = 0.0
    left = [0.0] * STAGES
    for job in reversed(subtask.jobs):
        if not job.over:
            reached = job.stage
            left[job.stage] = job.left(now)
            ready = job.arrived - now if job.arrived > now else 0.0
    return reached, ready, left[OUTWARD], left[INWARD], left[DOWNLINK]


def capacity_left(network: Network, capacity: Floats, down: Sequence[int]) -> Floats:
    """By station, with 0 for a server that is down but that a wire could reach."""
    if down and network.is_wired:
        capacity = capacity.copy()
        capacity[list(down)] = 0.0
    return capacity
