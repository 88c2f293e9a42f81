"""A task as a user's code sees it: a copy, so that it cannot change the run."""

from dataclasses import dataclass, field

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


def view_of(task: KnownTask, now: float, classes: list[str]) -> TaskView:
    return TaskView(
        task.number,
        task.user,
        task.arrival,
        task.bits,
        task.cycles_per_bit,
        task.due - now if task.due > now else 0.0,
        task.delay_weight,
        task.unsent,
        task.result_bits,
        classes[task.kind],
    )
