"""The epoch of a scenario that states none. No task should lose much time waiting for it."""

from collections.abc import Mapping

import numpy as np

from simulator.inputs.trace import Trace
from simulator.registry import steps_by_epochs
from simulator.units import TIME

from .schema import TIME_STEP, Settings, TaskClass

PAPER_EPOCH = 0.5  # also the period of periodic tasks, and the longest epoch that is chosen
EPOCHS_IN_A_DEADLINE = 10


def with_default_epoch(settings: Settings, traces: Mapping[int, Trace]) -> tuple[Settings, float]:
    """Also returns the epoch for whatever cannot do without one."""
    if all_arrive_on_epochs(settings, traces):
        return settings, PAPER_EPOCH
    shortest = min(_shortest_deadline(each, traces.get(n)) for n, each in enumerate(settings.tasks))
    if shortest == np.inf:
        shortest = PAPER_EPOCH
    tenth = float(f"{shortest / EPOCHS_IN_A_DEADLINE:.12g}")  # 0.3 / 10 is not 0.03
    step = min(max(tenth, TIME_STEP), PAPER_EPOCH)
    has_queues = settings.service == "first-come" or settings.stop < np.inf
    needs_epochs = settings.slots == "whole" or any(
        steps_by_epochs(each.name) for each in settings.policies
    )
    tasks = [
        each.model_copy(update={"period": each.period or PAPER_EPOCH}) for each in settings.tasks
    ]
    epoch = None if has_queues and not needs_epochs else step
    return settings.model_copy(update={"epoch": epoch, "tasks": tasks}), step


def all_arrive_on_epochs(settings: Settings, traces: Mapping[int, Trace]) -> bool:
    return all(_arrives_on_epochs(each, traces.get(n)) for n, each in enumerate(settings.tasks))


def note_on(epochs: set[float | None]) -> list[str]:
    """What a run says of the default epochs of its points, unless they are the paper's."""
    if epochs == {PAPER_EPOCH}:
        return []
    shown = [TIME.show(each) for each in sorted(filter(None, epochs))]
    choices = [" to ".join(dict.fromkeys(shown[:1] + shown[-1:]))] if shown else []
    if None in epochs:
        choices.append("none")
    return [f"Tasks arrive at any time, so the epoch is {' or '.join(choices)}"]


def _arrives_on_epochs(keys: TaskClass, trace: Trace | None) -> bool:
    if keys.is_paced:
        times = np.array([keys.period or PAPER_EPOCH])
    elif trace and len(trace.times):  # an empty draw says nothing of the next
        times = trace.times
    else:
        return False
    return bool((np.abs(times - PAPER_EPOCH * np.round(times / PAPER_EPOCH)) < 1e-12).all())


def _shortest_deadline(keys: TaskClass, trace: Trace | None) -> float:
    if not trace or not len(trace.times):
        return keys.deadline.least()
    deadlines = trace.attributes[:, 2]
    return float(np.where(np.isnan(deadlines), keys.deadline.least(), deadlines).min())
