"""What a placer is shown. Both views are its own copies, so it cannot change the run."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import cached_property

from simulator.allocation.scheduling.routes import place_of
from simulator.arrays import Floats
from simulator.engine.interface import Decision, KnownTask, Observation


@dataclass(frozen=True)
class TaskView:
    number: int  # in order of arrival, from 0
    user: int
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared
    time_left: float  # until its deadline; 0 if that has passed
    delay_weight: float = 0.0  # joules for a second of its latency


@dataclass
class NetworkView:
    """The network as one task finds it. Each array has an entry for each AP."""

    time: float
    aps: int
    gain: Floats  # as the allocator believes it; 0 where the AP is down or out of reach
    distance: Floats  # in metres
    backlog: Floats  # seconds of work that its server has been promised
    # Rows of costs, delays and places. Columns for the device, each AP's server, and any cloud.
    _outlook: Callable[[], Floats] = field(repr=False)
    has_cloud: bool = False
    cloud_backlog: float = 0.0
    _interference: Floats | None = field(default=None, repr=False)

    @property
    def interference(self) -> Floats:
        """In W/Hz: what each AP hears of other cells now. Zero without reuse."""
        return 0.0 * self.gain if self._interference is None else self._interference

    @cached_property
    def prospects(self) -> Floats:
        return self._outlook()

    @property
    def cost(self) -> Floats:
        """The joules that placing the task there would add, with the price of any delay.

        It is infinite if the task would not fit.
        """
        return self.prospects[0, 1 : 1 + self.aps]

    @property
    def local_cost(self) -> float:
        """The same, for the task's own device."""
        return self.prospects.item(0, 0)

    @property
    def delay(self) -> Floats:
        """The latency that the task would have there, if nothing else arrived."""
        return self.prospects[1, 1 : 1 + self.aps]

    @property
    def local_delay(self) -> float:
        return self.prospects.item(1, 0)

    @property
    def cloud_cost(self) -> float:
        """Infinite where there is no cloud."""
        return self.prospects.item(0, -1) if self.has_cloud else math.inf

    @property
    def cloud_delay(self) -> float:
        return self.prospects.item(1, -1) if self.has_cloud else math.inf


Question = tuple[TaskView, NetworkView]
Questions = Generator[Question, int, Decision]  # each is answered by a server, LOCAL or UNPLACED


def ask(
    seen: Observation, task: KnownTask, gain: Floats, backlog: Floats, outlook: Callable[[], Floats]
) -> Generator[Question, int, int]:
    """Put one question, and return its answer."""
    left = max(task.due - seen.time, 0.0)
    aps, distance = len(gain), seen.distances(task.user)
    network = NetworkView(seen.time, aps, gain, distance, backlog[:aps], outlook)
    if len(backlog) > aps:
        network.has_cloud, network.cloud_backlog = True, backlog.item(aps)
    if seen.reuse:
        network._interference = seen.reuse.interference()
    place = yield (
        TaskView(
            task.number,
            task.user,
            task.arrival,
            task.bits,
            task.cycles_per_bit,
            left,
            task.delay_weight,
        ),
        network,
    )
    network._outlook = _too_late
    return place


def place_named(server: int, best: float, aps: int) -> int:
    """The best way to a server. If the user has none, one that it cannot take."""
    if best < math.inf:
        return int(best)
    return place_of(0, server, aps) if server == aps else server


def _too_late() -> Floats:
    raise RuntimeError("a cost or a delay can be read only while its task is being placed")
