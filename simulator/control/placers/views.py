"""What a placer is shown. Both views are its own copies, so it cannot change the run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from simulator.arrays import Floats


@dataclass(frozen=True)
class TaskView:
    number: int  # in order of arrival, from 0
    user: int
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared
    time_left: float  # until its deadline; 0 if that has passed


@dataclass
class NetworkView:
    """The network as one task finds it. Each array has an entry for each AP."""

    time: float
    aps: int
    gain: Floats  # as the allocator believes it; 0 where the AP is down or out of reach
    distance: Floats  # in metres
    backlog: Floats  # seconds of work that its server has been promised
    _costs: Callable[[], Floats] = field(repr=False)  # of the device, then of each AP

    @cached_property
    def _added(self) -> Floats:
        return self._costs()

    @property
    def cost(self) -> Floats:
        """The joules that placing the task there would add; infinite if it would not fit."""
        return self._added[1:]

    @property
    def local_cost(self) -> float:
        """The same, for the task's own device."""
        return self._added.item(0)
