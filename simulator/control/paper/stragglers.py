"""Uploads that have fallen behind their plans."""

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.control.radio import shannon_rate
from simulator.engine.interface import Cause, KnownSubtask, Observation

from .planner import KnownNetwork

ROUNDING = 1e-9
Hopeless = dict[KnownSubtask, Cause]  # with what is to blame, if that is known


def _on_wires(network: KnownNetwork, each: KnownSubtask) -> float:
    """The least time that the rest of its route takes."""
    capacity = network.servers["capacity"]
    wires = [job for job in each.jobs if job is not each.computation]
    latency = sum(job.latency for job in each.jobs)
    return latency + sum(job.declared / capacity.item(job.station) for job in wires)


def behind_plan(network: KnownNetwork, seen: Observation) -> tuple[list[KnownSubtask], Hopeless]:
    """Of the uploads that their old orders would not finish: those that might yet, and those
    that the whole band and the whole server would not save within the cap."""
    radio = network.radio
    now = seen.time
    capacity = network.servers["capacity"]
    gains = seen.gains(np.array([subtask.task.user for subtask in seen.uploads]))
    lagging = []
    hopeless = {}
    for row, each in enumerate(seen.uploads):
        gain = gains.item(row, each.ap)
        left = each.bits_left(now)
        rate = shannon_rate(
            each.upload.request,
            min(each.upload.power, each.plan.power_limit),
            gain,
            radio.noise_density,
        )
        if rate * (each.plan.upload_end - now + ROUNDING) >= left * (1.0 - ROUNDING):
            continue
        rate = shannon_rate(radio.bandwidth, network.cap or math.inf, gain, radio.noise_density)
        computing = each.computation.declared / capacity.item(each.server) + _on_wires(
            network, each
        )
        if rate * (each.task.due - now - computing + ROUNDING) >= left:
            lagging.append(each)
        else:
            faded = gain < each.plan.gain * (1.0 - ROUNDING)
            hopeless[each] = Cause.CHANNEL if faded else Cause.NONE
    return lagging, hopeless


def without_cpu(
    network: KnownNetwork, seen: Observation, silent: Collection[KnownSubtask]
) -> Hopeless:
    """Uploads that should have ended by now, and that their servers could no longer finish."""
    now = seen.time
    hopeless = {}
    late = [each for each in seen.uploads if each.plan.upload_end <= now and each not in silent]
    demand: dict[int, float] = defaultdict(float)
    for each in seen.uploads if late else ():
        if each.plan.upload_end > now and each not in silent:
            demand[each.server] += each.computation.declared / (
                each.task.due - each.plan.margin - now
            )
    for each in sorted(late, key=lambda each: -each.task.due):
        server = each.server
        needed = each.computation.declared / max(
            each.task.due - now - _on_wires(network, each), 1e-100
        )
        if demand[server] + needed >= network.servers["capacity"][server] * FULL:
            hopeless[each] = Cause.NONE
        else:
            demand[server] += needed
    return hopeless
