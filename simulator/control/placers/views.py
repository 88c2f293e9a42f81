"""What a placer is shown. Both views are its own copies, so it cannot change the run."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import cached_property

from simulator.allocation.scheduling.routes import place_of
from simulator.control.views import TaskView, view_of
from simulator.engine.interface import Decision, KnownTask, Observation
from simulator.numerics.arrays import Floats
from simulator.scenario.point import Point


@dataclass
class NetworkView:
    """The network as one task finds it. Each array has an entry for each AP."""

    time: float
    aps: int
    gain: Floats  # as the allocator believes it; 0 where the AP is down or out of reach
    distance: Floats  # in metres
    _backlogs: Callable[[], Floats] = field(repr=False)  # by server, with any cloud last
    # Rows of costs, delays and places. Columns for the device, each AP's server, and any cloud.
    _outlook: Callable[[], Floats] = field(repr=False)
    has_cloud: bool = False
    _interference: Floats | None = field(default=None, repr=False)
    battery: float = math.inf  # the joules of the task's user; infinite if it has no battery
    battery_capacity: float = math.inf

    @cached_property
    def backlogs(self) -> Floats:
        return self._backlogs()

    @cached_property
    def backlog(self) -> Floats:
        """Seconds of work that each AP's server has been promised."""
        return self.backlogs[: self.aps]

    @property
    def cloud_backlog(self) -> float:
        return self.backlogs.item(-1) if self.has_cloud else 0.0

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
    point: Point,
    seen: Observation,
    task: KnownTask,
    gain: Floats,
    backlogs: Callable[[], Floats],
    outlook: Callable[[], Floats],
) -> Generator[Question, int, int]:
    """Put one question, and return its answer."""
    has_cloud = point.settings.cloud is not None
    distance = seen.distances(task.user)
    network = NetworkView(seen.time, len(gain), gain, distance, backlogs, outlook, has_cloud)
    if seen.reuse:
        network._interference = seen.reuse.interference()
    if seen.live.batteries and point.batteries:
        network.battery = seen.live.batteries.charge(task.user)
        network.battery_capacity = point.batteries.capacity.item(task.user)
    place = yield view_of(task, seen.time, point.class_names), network
    network._outlook = network._backlogs = _too_late
    return place


def place_named(server: int, best: float, aps: int) -> int:
    """The best way to a server. If the user has none, one that it cannot take."""
    if best < math.inf:
        return int(best)
    return place_of(0, server, aps) if server == aps else server


def _too_late() -> Floats:
    raise RuntimeError("a cost or a delay can be read only while its task is being placed")
