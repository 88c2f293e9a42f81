"""Uploads that have fallen behind their plans."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.control.radio import shannon_rate
from simulator.engine.interface import Cause, KnownSubtask, Observation

from .network import KnownNetwork

ROUNDING = 1e-9
Hopeless = dict[KnownSubtask, Cause]  # with what is to blame, if that is known


def review(network: KnownNetwork, seen: Observation) -> tuple[list[KnownSubtask], Hopeless]:
    """Of those that their orders will not finish: the lagging, which might yet, and the rest."""
    lagging: list[KnownSubtask] = []
    hopeless: Hopeless = {}
    if not seen.uploads:
        return lagging, hopeless
    if network.uploads_may_lag:
        lagging, hopeless = _behind_plan(network, seen)
    if network.may_lack_links:
        lost = [each for each in seen.uploads if not seen.links(each.task.user)[each.ap]]
        hopeless |= dict.fromkeys(lost, Cause.CHANNEL)
    hopeless |= _without_cpu(network, seen, hopeless)
    return lagging, hopeless


def _behind_plan(network: KnownNetwork, seen: Observation) -> tuple[list[KnownSubtask], Hopeless]:
    """It is hopeless if the whole band and the whole server would not save it within the cap."""
    now, noise = seen.time, network.noise_density
    gains = seen.gains(np.array([subtask.task.user for subtask in seen.uploads]))
    lagging = []
    hopeless = {}
    for row, each in enumerate(seen.uploads):
        gain = gains.item(row, each.ap)
        left = each.bits_left(now)
        power = min(each.upload.power, each.plan.power_limit)
        rate = shannon_rate(each.upload.request or 0.0, power, gain, noise)
        if rate * (each.plan.upload_end - now + ROUNDING) >= left * (1.0 - ROUNDING):
            continue
        best_rate = shannon_rate(network.bandwidth, network.cap, gain, noise)
        computing = each.computation.declared / network.offers["capacity"].item(each.server)
        time = each.task.due - now - (computing + _on_wires(network, each))
        if best_rate * (time + ROUNDING) >= left:
            lagging.append(each)
        else:
            faded = gain < each.plan.gain * (1.0 - ROUNDING)
            hopeless[each] = Cause.CHANNEL if faded else Cause.NONE
    return lagging, hopeless


def _without_cpu(
    network: KnownNetwork, seen: Observation, silent: Collection[KnownSubtask]
) -> Hopeless:
    """Uploads that should have ended by now, and that their servers could no longer finish."""
    now = seen.time
    late = [each for each in seen.uploads if each.plan.upload_end <= now and each not in silent]
    if not late:
        return {}
    demand: dict[int, float] = defaultdict(float)
    for each in seen.uploads:
        if each.plan.upload_end > now and each not in silent:
            time = each.task.due - each.plan.margin - now
            demand[each.server] += each.computation.declared / time
    hopeless = {}
    for each in sorted(late, key=lambda each: -each.task.due):
        time = each.task.due - now - _on_wires(network, each)
        needed = each.computation.declared / max(time, 1e-100)
        if demand[each.server] + needed >= network.offers["capacity"][each.server] * FULL:
            hopeless[each] = Cause.NONE
        else:
            demand[each.server] += needed
    return hopeless


def _on_wires(network: KnownNetwork, each: KnownSubtask) -> float:
    """The least time that the rest of its route takes."""
    capacity = network.offers["capacity"]
    wires = [job for job in each.jobs if job is not each.computation]
    latency = sum(job.latency for job in each.jobs)
    return latency + sum(job.declared / capacity.item(job.station) for job in wires)
