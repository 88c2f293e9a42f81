"""Tasks and subtasks as a user's code sees them: copies, so that it cannot change the run."""

from dataclasses import dataclass, field
from typing import NamedTuple
from weakref import WeakKeyDictionary

from simulator.engine.interface import KnownSteps, KnownTask
from simulator.inputs.graphs.graph import INPUT


@dataclass(unsafe_hash=True)
class TaskView:
    """Views of one task are equal, whenever they were taken."""

    number: int  # in order of arrival, from 0
    user: int
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared
    time_left: float = field(compare=False)  # until its deadline; 0 if that has passed
    delay_weight: float = 0.0  # joules for a second of its latency
    unsent: float = field(default=0.0, compare=False)  # bits that have no order
    result_bits: float = 0.0
    task_class: str = "default"
    steps: "tuple[StepView, ...]" = field(default=(), compare=False, repr=False)  # of its graph


class StepView(NamedTuple):
    """A step of a task's graph. An order can name one."""

    number: int  # its place in `task.steps`
    name: str
    cycles: float  # as declared. If they depend on the place: the default, or else the mean
    input: float
    output: float
    after: dict[int, float]  # the earlier steps' numbers, with the bits that each sends it
    pinned: bool
    place: int | str | None  # an AP's number, "cloud" or "local"; None until it is placed
    done: bool
    task: int  # the number of its task
    user: int
    takes_output: tuple[int, ...]  # of those earlier steps, the ones whose edge has no own size
    profile: dict[int | str, float]

    def cycles_at(self, place: int | str) -> float:
        """At an AP's number, "cloud" or "local"."""
        return self.profile.get("device" if place == "local" else place, self.cycles)


class QueueView(NamedTuple):
    """What one user has waiting. In an order, it stands for those bits, oldest first."""

    user: int
    bits: float
    tasks: int


class SubtaskView(NamedTuple):
    """Work under way. A value that was not ordered is None."""

    number: int
    task: TaskView
    ap: int | None  # None on the device
    server: int | str  # an AP's number, "cloud" or "local"
    stage: str  # upload, outward, compute, inward or downlink
    bits: float
    bits_left: float  # to upload
    cycles_left: float  # of those declared
    power: float
    bandwidth: float | None
    cpu: float | None
    step: int | None = None  # of a graph: the one that it computes, or that its data is for


def view_of(
    task: KnownTask, now: float, classes: list[str], unsent: float | None = None
) -> TaskView:
    return TaskView(
        task.number,
        task.user,
        task.arrival,
        task.bits,
        task.cycles_per_bit,
        task.due - now if task.due > now else 0.0,
        task.delay_weight,
        task.unsent if unsent is None else unsent,
        task.result_bits,
        classes[task.kind],
        _step_views(task, task.steps) if task.steps else (),
    )


_kept: WeakKeyDictionary[KnownSteps, tuple[int, tuple[StepView, ...]]] = WeakKeyDictionary()


def _step_views(task: KnownTask, steps: KnownSteps) -> tuple[StepView, ...]:
    """They are made again only after a change, since each subtask's view has its task's."""
    if _kept.get(steps, (None,))[0] != steps.changes:
        _kept[steps] = (
            steps.changes,
            tuple(_step_view(task, steps, n) for n in range(len(steps.done))),
        )
    return _kept[steps][1]


def _step_view(task: KnownTask, steps: KnownSteps, n: int) -> StepView:
    graph, step = steps.graph, steps.graph.steps[n]
    edges = {source: edge for source, edge in graph.incoming[n].items() if source != INPUT}
    return StepView(
        number=n,
        name=step.name,
        cycles=graph.cycles[n],
        input=step.input,
        output=step.output or 0.0,
        after={source: edge.bits for source, edge in edges.items()},
        pinned=step.pinned,
        place="local" if steps.places[n] == "device" else steps.places[n],
        done=steps.done[n],
        task=task.number,
        user=task.user,
        takes_output=tuple(source for source, edge in edges.items() if edge.is_output),
        profile=dict(graph.profiles[n]),
    )
