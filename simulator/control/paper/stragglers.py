"""Uploads that have fallen behind their plans."""

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.control.radio import shannon_rate
from simulator.engine.interface import Cause, KnownFragment, Observation

from .planner import KnownNetwork

ROUNDING = 1e-9
Hopeless = dict[KnownFragment, Cause]  # with what is to blame, if that is known


def _on_wires(network: KnownNetwork, each: KnownFragment) -> float:
    """The least time that the rest of its route takes."""
    capacity, wires = (
        network.servers["capacity"],
        [job for job in each.jobs if job is not each.computation],
    )
    return each.latency + sum(job.declared / capacity.item(job.number) for job in wires)


def behind_plan(network: KnownNetwork, seen: Observation) -> tuple[list[KnownFragment], Hopeless]:
    """Of the uploads that their old orders would not finish: those that might yet, and those
    that the whole band and the whole server would not save within the cap."""
    radio, now, capacity = network.radio, seen.time, network.servers["capacity"]
    gains = seen.gains(np.array([fragment.task.user for fragment in seen.uploads]))
    lagging, hopeless = [], {}
    for row, each in enumerate(seen.uploads):
        gain, left = gains.item(row, each.ap), each.bits_left(now)
        rate = shannon_rate(
            each.bandwidth, min(each.power, each.power_limit), gain, radio.noise_density
        )
        if rate * (each.landing - now + ROUNDING) >= left * (1.0 - ROUNDING):
            continue
        rate = shannon_rate(radio.bandwidth, network.cap or math.inf, gain, radio.noise_density)
        computing = each.computation.declared / capacity.item(each.server) + _on_wires(
            network, each
        )
        if rate * (each.due - now - computing + ROUNDING) >= left:
            lagging.append(each)
        else:
            faded = gain < each.assumed_gain * (1.0 - ROUNDING)
            hopeless[each] = Cause.CHANNEL if faded else Cause.NONE
    return lagging, hopeless


def without_cpu(
    network: KnownNetwork, seen: Observation, silent: Collection[KnownFragment]
) -> Hopeless:
    """Uploads that should have landed by now, and that their servers could no longer finish."""
    now, hopeless = seen.time, {}
    late = [each for each in seen.uploads if each.landing <= now and each not in silent]
    demand: dict[int, float] = defaultdict(float)
    for each in seen.uploads if late else ():
        if each.landing > now and each not in silent:
            demand[each.server] += each.computation.declared / (each.due - each.margin - now)
    for each in sorted(late, key=lambda each: -each.due):
        server, needed = (
            each.server,
            each.computation.declared / max(each.due - now - _on_wires(network, each), 1e-100),
        )
        if demand[server] + needed >= network.servers["capacity"][server] * FULL:
            hopeless[each] = Cause.NONE
        else:
            demand[server] += needed
    return hopeless
