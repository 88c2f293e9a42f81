"""The first step of a decision: gather the work that is worth planning for."""

from dataclasses import dataclass

import numpy as np

from simulator.control.waiting import time_to_finish
from simulator.engine.interface import KnownSubtask, KnownTask, Observation

from . import late_uploads
from .network import KnownNetwork


@dataclass(slots=True)
class Workload:
    seen: Observation
    uploads: list[KnownSubtask]  # to plan again
    lagging: list[KnownSubtask]  # of those, the ones that their old orders would not finish
    silenced: late_uploads.Hopeless  # the other uploads
    candidates: list[KnownTask]  # waiting tasks to try
    times: list[float]  # in which each of those is to be done
    hopeless: list[KnownTask]  # the other waiting tasks


def gather(network: KnownNetwork, seen: Observation) -> Workload:
    lagging, silenced = late_uploads.review(network, seen)
    uploads = [each for each in seen.uploads if each not in silenced]
    work = Workload(seen, uploads, lagging, silenced, candidates=[], times=[], hopeless=[])
    cut_off = _cut_off(network, seen)
    for task in seen.waiting:
        time = 0.0 if task.cause else time_to_finish(task, seen.time, network.most_cpu)
        if time and (task not in cut_off or fits_on_device(network, task, time)):
            work.candidates.append(task)
            work.times.append(time)
        else:
            work.hopeless.append(task)
    return work


def fits_on_device(network: KnownNetwork, task: KnownTask, time: float) -> bool:
    return task.unsent * task.cycles_per_bit <= network.device_cpu.item(task.user) * time


def _cut_off(network: KnownNetwork, seen: Observation) -> set[KnownTask]:
    """The waiting tasks that can use no AP."""
    if not seen.waiting or not (seen.down or network.may_lack_links):
        return set()
    best_gains = seen.gains(np.array([task.user for task in seen.waiting])).max(1)
    return {task for task, gain in zip(seen.waiting, best_gains, strict=True) if not gain}
