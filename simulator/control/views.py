"""Tasks and subtasks as a user's code sees them: copies, so that it cannot change the run."""

from dataclasses import dataclass, field
from typing import NamedTuple

from simulator.engine.interface import KnownTask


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
    )
