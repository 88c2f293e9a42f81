"""All that passes between the network and whatever controls it: an observation, and a decision."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import NamedTuple, Protocol

from simulator.arrays import Floats, Ints

from .rows import EpochRow, RejectionRow

LOCAL = -1  # in place of an AP: the user's own device
CLOUD = -2  # in the tables, in place of a server's AP
CAPACITY_ROUNDING = 1.0 + 3e-9  # what a server will take, since plans may round up by 1e-9


class Cause(IntEnum):
    """docs/simulation.md explains each."""

    NONE = 0
    CPU = 1
    POWER_CAP = 2
    POWER_OVERFLOW = 3
    EXPIRED = 4
    OUTAGE = 5
    CHANNEL = 6
    UNDERPOWERED = 7
    CYCLES = 8
    SERVER_BUSY = 9
    DECLINED = 10
    DEVICE = 11
    UNREACHABLE = 12
    BAND = 13
    USER_QUEUE = 14
    SLOW_UPLOAD = 15
    SERVER_QUEUE = 16
    BACKHAUL = 17
    CLOUD_LINK = 18
    DOWNLINK = 19
    INTERFERENCE = 20


class Servers(Enum):
    """How a controller needs the servers to work."""

    SHARED = "each fragment holds its ordered rate until it ends"
    BY_DEADLINE = "one fragment at a time, pausing for any that is due sooner"
    FIRST_COME = "one at a time in order of landing, after uploads that share the band equally"


class KnownTask(Protocol):
    """What a controller may read of a task. It changes nothing."""

    number: int
    user: int
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared
    deadline: float  # from arrival
    margin: float
    result_bits: float
    delay_weight: float  # joules for a second of latency
    unsent: float  # bits in no fragment: all at first, and those lost in an outage
    cause: Cause  # why it failed, once it has
    refusal: RejectionRow | None  # its first, which is the one that is recorded


class KnownJob(Protocol):
    """What a controller may read of a fragment's work at a station."""

    number: int  # of the station
    stage: int
    declared: float
    rate: float
    opens: float  # when it is meant to get there
    arrived: float  # when it did, or will at the end of a latency. NaN until that is known
    over: bool
    start: float  # NaN until then

    def left(self, now: float) -> float: ...


class KnownFragment(Protocol):
    """What a controller may read of a fragment: its progress, and the order in force."""

    ap: int
    server: int  # the station that computes it, or LOCAL
    route: int
    latency: float  # of that route, there and back
    rank: int
    bits: float
    due: float
    margin: float
    bandwidth: float
    power: float
    power_limit: float
    landing: float  # when the upload is meant to end
    assumed_gain: float

    @property
    def task(self) -> KnownTask: ...

    def bits_left(self, now: float) -> float: ...

    @property
    def computation(self) -> KnownJob: ...

    @property
    def jobs(self) -> Sequence[KnownJob]: ...


class Ending(NamedTuple):
    """How a task ended."""

    number: int
    status: str  # on_time, missed or rejected
    cause: str  # empty if it was on time
    latency: float  # NaN unless it was on time
    energy: float
    cost: float = 0.0  # with its weighted latency, or its weighted deadline if it was not on time


class Reuse(NamedTuple):
    """What a controller may know of APs that hear each other."""

    channels: Ints  # by AP
    heard: Callable[[Ints], Floats]  # (users, APs): believed gains, beyond the coverage too
    interference: Callable[[], Floats]  # in W/Hz at each AP, now


class Observation(NamedTuple):
    epoch: int
    time: float
    waiting: Collection[KnownTask]  # those with unsent bits, longest waiting first
    news: Sequence[KnownTask]  # of those, the ones that have since arrived, lost work or failed
    uploads: Sequence[KnownFragment]
    landed: Sequence[KnownFragment]  # queued or running
    down: Sequence[int]  # APs
    gains: Callable[[Ints], Floats]  # (users, APs), as they are believed to be; 0 to a down AP
    distances: Callable[[int], Floats]  # from a user to each AP
    links: Callable[[int], Floats]  # above 0 for each AP that a user has a link to, even a down one
    ended: Sequence[Ending]  # since the last observation, if the controller asks for them
    reuse: Reuse | None = None


@dataclass(slots=True)
class Order:
    """Tells a new fragment of `task`, or an existing `fragment`, how to send and compute.

    The upload is silent for `delay`, then sends. If it is `timed`, it falls silent again after
    `upload_time`; otherwise it goes on until its bits are through.
    """

    task: KnownTask
    fragment: KnownFragment | None
    ap: int
    bits: float
    bandwidth: float
    cpu: float
    power: float
    upload_time: float
    assumed_gain: float
    power_limit: float
    margin: float  # it is meant to finish this long before its deadline
    delay: float = 0.0
    timed: bool = False
    server: int | None = None  # the station that is to compute it, if not its AP's own
    rates: Sequence[float] | None = None  # by stage, for its wires. By default, all that they have
    rank: int = 0  # of two fragments that are due together, the lower goes first
    assumed_interference: float = 0.0  # in W/Hz, on average over the upload


def local_order(
    task: KnownTask, fragment: KnownFragment | None, bits: float, cpu: float, margin: float
) -> Order:
    """For a fragment on its user's device, which has nothing to send."""
    return Order(task, fragment, LOCAL, bits, 0.0, cpu, 0.0, 0.0, 0.0, 0.0, margin, 0.0, True)


class Unit(IntEnum):
    """Of what a refused task needed."""

    HZ = 0  # of CPU
    W = 1
    BIT = 2
    S = 3
    AP = 4


class Shortfall(NamedTuple):
    """Why a task was refused: what it needed, and what there was."""

    cause: Cause
    needed: float
    available: float
    unit: Unit


class Refusal(NamedTuple):
    """A task's unsent bits get no order now. If `final`, they never will."""

    task: KnownTask
    shortfall: Shortfall
    final: bool


class Decision(NamedTuple):
    """Uploads that it does not mention keep their orders, and tasks go on waiting."""

    orders: Sequence[Order]
    silenced: Sequence[tuple[KnownFragment, Cause]]  # with what is to blame, if that is known
    refusals: Sequence[Refusal]
    row: EpochRow | None
    holds: bool = False  # whether it stands until there is news,
    next_turn: float = math.inf  # or at most until this time, when something more must be ordered


class Needs(Protocol):
    """What a controller asks of the engine."""

    servers: Servers
    hears_endings: bool = False


class Controller(Needs, Protocol):
    def decide(self, seen: Observation) -> Decision: ...

    def finish(self, ended: Sequence[Ending]) -> None:
        """The run is over. These tasks ended after the last observation."""
        return

    def first_rounds(self) -> dict[str, list[float]]:
        """The rounds of Algorithm 1 in the first allocation, if the policy made any."""
        return {}
