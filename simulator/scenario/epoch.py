"""The epoch of a scenario that states none. No task should lose much time waiting for it.

docs/scenarios.md has the three usual cases, and these are the rare ones.

- If all tasks have periods, a tenth of the deadline is shortened so that they all arrive on epochs.
- Of deadlines that are exponential, normal or log-normal, the 5th percentile is the shortest.
- A trace that a function draws is judged by its first draw, or by ten if it has deadlines. If a
  later draw needs a shorter epoch, the run stops and asks for one.
- Whatever needs an epoch gets 50 ms if there is no deadline. Whole slots get at most 50 ms.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from simulator.inputs.trace import Trace
from simulator.numerics.arrays import Floats
from simulator.quantities.units import TIME
from simulator.registry.policies import steps_by_epochs

from .keys.common import TIME_STEP
from .keys.tasks import TaskClass
from .schema import Settings

PAPER_EPOCH = 0.5  # also the period of periodic tasks, and the longest epoch that is chosen
EPOCHS_IN_A_DEADLINE = 10
LONGEST_SLOT = 0.05  # a job holds a whole slot, so a long one would be most of its latency
DRAWS_SEEN = 10  # of a trace that a function draws; all replications share one epoch
FEW_TASKS = 0.05  # of a later draw, which may have under two epochs to their deadline

Traces = Mapping[int, Trace]  # by task class


def with_default_epoch(settings: Settings, draws: Sequence[Traces]) -> tuple[Settings, float]:
    """Also returns the epoch for whatever cannot do without one."""
    shortest = min(
        _shortest_deadline(each, traces.get(n))
        for n, each in enumerate(settings.tasks)
        for traces in _with_tasks(draws, n)
    )
    has_slots = settings.slots == "whole"
    if all_arrive_on_epochs(settings, draws) and not (has_slots and shortest < np.inf):
        return settings, PAPER_EPOCH
    if shortest == np.inf:
        shortest = PAPER_EPOCH
    tasks = [
        each.model_copy(update={"period": each.period or PAPER_EPOCH}) for each in settings.tasks
    ]
    step = min(_tenth(shortest), LONGEST_SLOT if has_slots else PAPER_EPOCH)
    if all(each.is_paced for each in tasks):
        step = _in_step_with([each.period for each in tasks if each.period], step)
    has_queues = settings.service == "first-come" or settings.stop < np.inf or settings.has_graphs
    needs_epochs = any(steps_by_epochs(each.name) for each in settings.policies)
    needs_epochs |= has_slots or settings.harvests
    epoch = None if has_queues and not needs_epochs else step
    return settings.model_copy(update={"epoch": epoch, "tasks": tasks}), step


def all_arrive_on_epochs(settings: Settings, draws: Sequence[Traces]) -> bool:
    return all(
        _arrives_on_epochs(each, traces.get(n))
        for n, each in enumerate(settings.tasks)
        for traces in _with_tasks(draws, n)
    )


def draws_its_deadlines(settings: Settings, traces: Traces) -> bool:
    """An empty draw may."""
    drawn = [trace for n, trace in traces.items() if settings.tasks[n].function]
    return any(not len(each.times) or not np.isnan(each.attributes[:, 2]).all() for each in drawn)


def epoch_needed(settings: Settings, traces: Traces, counts_on_epochs: bool) -> float | None:
    """For a later draw: a shorter epoch, if its tasks would lose much time to the chosen one."""
    for n, trace in traces.items():
        keys = settings.tasks[n]
        if not (settings.epoch and len(trace.times)) or _arrives_on_epochs(keys, trace):
            continue
        if counts_on_epochs or np.mean(_deadlines(keys, trace) < 2 * settings.epoch) > FEW_TASKS:
            return _tenth(min(_shortest_deadline(keys, trace), PAPER_EPOCH))
    return None


def _with_tasks(draws: Sequence[Traces], n: int) -> Sequence[Traces]:
    """An empty draw says nothing of the next."""
    return [traces for traces in draws if n in traces and len(traces[n].times)] or draws[:1]


def _tenth(deadline: float) -> float:
    return max(float(f"{deadline / EPOCHS_IN_A_DEADLINE:.12g}"), TIME_STEP)  # 0.3 / 10 is not 0.03


def _in_step_with(periods: list[float], step: float) -> float:
    """A somewhat shorter epoch on which all tasks arrive, if there is one."""
    exact = [Fraction(each).limit_denominator(10**6) for each in periods]
    beat = math.gcd(*(each.numerator for each in exact)) / math.lcm(*(e.denominator for e in exact))
    if beat < step / 2 or abs(math.remainder(beat, step)) < 1e-12:
        return step
    return max(beat / math.ceil(beat / step), TIME_STEP)


def note_on(epochs: set[float | None]) -> list[str]:
    """What a run says of the default epochs of its points, unless they are the paper's."""
    if epochs == {PAPER_EPOCH}:
        return []
    shown = [TIME.show(each) for each in sorted(filter(None, epochs))]
    choices = [" to ".join(dict.fromkeys(shown[:1] + shown[-1:]))] if shown else []
    if None in epochs:
        choices.append("none")
    return [f"To suit the tasks, the epoch is {' or '.join(choices)}"]


def _arrives_on_epochs(keys: TaskClass, trace: Trace | None) -> bool:
    if keys.is_paced:
        times = np.array([keys.period or PAPER_EPOCH])
    elif trace and len(trace.times):
        times = trace.times
    else:
        return False
    return bool((np.abs(times - PAPER_EPOCH * np.round(times / PAPER_EPOCH)) < 1e-12).all())


def _shortest_deadline(keys: TaskClass, trace: Trace | None) -> float:
    if not trace or not len(trace.times):
        return keys.deadline.least()
    return float(_deadlines(keys, trace).min())


def _deadlines(keys: TaskClass, trace: Trace) -> Floats:
    return np.nan_to_num(trace.attributes[:, 2], nan=keys.deadline.least(), posinf=np.inf)
