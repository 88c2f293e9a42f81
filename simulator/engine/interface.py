"""All that passes between the network and whatever controls it: an observation, and a decision."""

import math
from collections.abc import Callable, Collection, Mapping, Reversible, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from simulator.inputs.graphs.graph import Graph
from simulator.numerics.arrays import Floats, Ints
from simulator.world.network import Part

from .rows import EpochRow, RejectionRow

if TYPE_CHECKING:
    from simulator.scenario.schema import Settings

LOCAL = -1  # in place of an AP: the user's own device
CLOUD = -2  # in the tables, in place of a server's AP
CAPACITY_ROUNDING = 1.0 + 3e-9  # what a server will take, since plans may round up by 1e-9
ALL_SENT = 3e-9  # a task with no more than this share unsent has only rounding left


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
    BATTERY = 21


class Disciplines(NamedTuple):
    """How a run's resources serve what is not reserved, by the names in `disciplines.py`."""

    band: str
    server: str
    cloud: str
    wire: str
    device: str


def disciplines_of(family: str, settings: "Settings") -> Disciplines:
    """For a policy of that family."""
    if family == "allocation":
        return Disciplines("reserved", "reserved", "reserved", "reserved", "edf")
    if family == "scheduler" or (family == "placer" and settings.service == "planned"):
        return Disciplines("reserved", "edf", "edf", "edf", "edf")
    return Disciplines(
        band="fixed-rate" if settings.radio.uplink else "equal",
        server=settings.access_points.sharing,
        cloud=settings.cloud.sharing if settings.cloud else "first-come",
        wire="first-come",
        device="first-come",
    )


@dataclass(slots=True, eq=False)
class Plan:
    """What a planner expects of a subtask, beside what it orders."""

    start: float
    upload_time: float = 0.0
    gain: float = 0.0
    power_limit: float = math.inf  # its part of its user's cap, should it need more than planned
    margin: float = 0.0  # it is meant to finish this long before its deadline
    rank: int = 0  # of two new subtasks that are due together, the lower goes first
    rates: Sequence[float] | None = None  # by stage, for its wires. By default, all that they have
    interference: float = 0.0  # in W/Hz, on average over the upload

    @property
    def upload_end(self) -> float:
        return self.start + self.upload_time


NO_PLAN = Plan(0.0)  # of an order that starts when it can, and goes on until it is done


@dataclass(slots=True, eq=False)
class Turn:
    """When work may use its radio or its device. Subtasks that share a turn go one after another.

    When it closes, the bits that got through go on, and the rest wait again. Under a plan they stay
    in their subtask instead, for the planner's next order.
    """

    opens: float = 0.0
    seconds: float = math.inf  # for which it lasts, once its work has started
    closes: float = math.inf
    # It may go on with the bits that its user had waiting when it was ordered. They are those of
    # the tasks numbered below this, less what has come back to them since.
    draws_below: int = 0
    piece: float = math.inf  # the most that it takes at once, so that the rest stays in the queue
    came_back: "dict[KnownTask, float] | None" = None

    def may_draw(self, task: "KnownTask", unsent: float) -> float:
        bits = unsent - self.came_back.get(task, 0.0) if self.came_back else unsent
        return min(bits, self.piece) if bits > ALL_SENT * task.bits else 0.0


class KnownTask(Protocol):
    """What a controller may read of a task. It changes nothing."""

    number: int
    user: int
    kind: int  # its class
    arrival: float
    bits: float
    cycles_per_bit: float  # as declared
    deadline: float  # from arrival
    due: float
    margin: float
    result_bits: float
    delay_weight: float  # joules for a second of latency
    unsent: float  # bits in no subtask: all at first, and those lost in an outage
    under_way: int  # subtasks
    spent: float  # joules of its battery, for a controller that hears of endings
    cause: Cause  # why it failed, once it has
    refusal: RejectionRow | None  # its first, which is the one that is recorded

    @property
    def steps(self) -> "KnownSteps | None": ...


class KnownJob(Protocol):
    """What a controller may read of a subtask's work at one resource."""

    station: int
    stage: int
    declared: float
    latency: float  # that follows it
    rank: int
    serial: int  # of its subtask, in the order in which they were started
    opens: float  # when it is meant to get there
    arrived: float  # when it did, or will at the end of a latency. NaN until that is known
    start: float  # NaN until then
    end: float
    since: float  # the start of its open segment; infinite while it does not run
    over: bool
    priority: float
    tie: int
    turn: Turn | None
    awaits: int  # how many subtasks must move on before it may start

    @property
    def ended(self) -> object:
        """None unless it is at its resource."""

    @property
    def request(self) -> float | None:
        """The ordered rate or hertz, or None."""

    def left(self, now: float) -> float: ...


class KnownUpload(KnownJob, Protocol):
    power: float  # as ordered
    watts: float  # of its user that it holds; 0 while it waits for them


class KnownSubtask(Protocol):
    """What a controller may read of a subtask: its progress, and the order in force."""

    ap: int
    server: int  # the station that computes it, or LOCAL
    route: int
    bits: float
    plan: Plan
    priority: float
    turn: Turn | None  # one that no planner keeps
    part: Part
    step: int
    awaits: int  # so many other subtasks, and then until `ready`
    ready: float
    has_begun: bool
    lands: float  # when the latency that it is in ends
    returned: float  # NaN until it has ended

    @property
    def followers(self) -> "Sequence[KnownSubtask]":
        """Those that await it."""

    @property
    def task(self) -> KnownTask: ...

    @property
    def upload(self) -> KnownUpload: ...

    @property
    def computation(self) -> KnownJob: ...

    @property
    def jobs(self) -> Sequence[KnownJob]: ...

    def bits_left(self, now: float) -> float: ...


class KnownSteps(Protocol):
    """How far a task's graph has come."""

    graph: Graph
    places: list[int | str | None]  # as a graph's cycles name them
    done: list[bool]
    loose: set[tuple[int, int]]  # the sources and targets of data that nothing is yet to carry
    changes: int  # a count, which tells whether anything has changed

    @property
    def orders(self) -> "Sequence[Order | None]":
        """By step: the one that placed it."""

    @property
    def subtasks(self) -> Sequence[KnownSubtask | None]: ...

    @property
    def copies(self) -> Mapping[tuple[int, int], KnownSubtask]:
        """By step and server: what brings its output there."""


class InOrder(Collection[KnownSubtask], Reversible[KnownSubtask], Protocol):
    """Subtasks, of which the latest can be read first."""


class KnownQueues(Protocol):
    """The tasks that wait, by user."""

    def tasks(self, user: int) -> Sequence[KnownTask]:
        """Oldest first."""

    def size(self, user: int) -> tuple[float, int]:
        """In bits and in tasks. Once the run is cut off, it stays as it was left."""


class KnownBatteries(Protocol):
    def charge(self, owner: int) -> float: ...

    def charges(self) -> Floats: ...

    def usual_harvest(self) -> Floats:
        """The joules that each may expect of an epoch."""


class Ending(NamedTuple):
    """How a task ended."""

    number: int
    status: str  # on_time, missed, rejected or unfinished
    cause: str  # empty unless it failed
    latency: float  # NaN unless it was on time
    energy: float
    cost: float = 0.0  # with its weighted latency, or its weighted deadline if it was not on time


class Reuse(NamedTuple):
    """What a controller may know of APs that hear each other."""

    channels: Ints  # by AP
    cross_gains: Callable[[Ints], Floats]  # (users, APs): believed gains, beyond the coverage too
    interference: Callable[[], Floats]  # in W/Hz at each AP, now


class Live(NamedTuple):
    """The parts of an observation that the engine keeps up to date by itself."""

    subtasks: Collection[KnownSubtask]  # all under way, in the order in which they were started
    queues: Callable[[], KnownQueues]
    drawing: Mapping[int, "Order"]  # by user: the order whose turn goes on with its queue
    batteries: KnownBatteries | None  # the users'
    ap_batteries: KnownBatteries | None
    positions: Callable[[], tuple[Floats, Floats]]  # of the APs with their heights, and the users


@dataclass(slots=True, eq=False)
class Observation:
    epoch: int
    time: float
    waiting: Collection[KnownTask]  # those with unsent bits, longest waiting first
    news: Collection[KnownTask]  # of those, the ones that have since arrived, lost work or failed
    uploads: Collection[KnownSubtask]
    uploaded: InOrder  # queued or running, in the order of their coming
    under_way: Sequence[int]  # how many subtasks each user has
    down: Sequence[int]  # APs
    gains: Callable[[Ints], Floats]  # (users, APs), as they are believed to be; 0 to a down AP
    distances: Callable[[int], Floats]  # from a user to each AP
    links: Callable[[int], Floats]  # above 0 for each AP that a user has a link to, even a down one
    backlogs: Callable[[], list[float]]  # by server, in seconds. Only where nothing is planned
    ended: Sequence[Ending]  # since the last observation, if the controller asks for them
    live: Live
    reuse: Reuse | None
    # By user, since then, for a controller that always decides: joules, and bits computed.
    spent: Mapping[int, float]
    done: Mapping[int, float]


@dataclass(slots=True)
class Order:
    """Starts a subtask of `task`, or gives new values to a `subtask` that is under way.

    A bandwidth or a CPU rate is reserved. With None it stays as it is, which at first leaves it
    to the resource's discipline. Zero pauses the work.
    """

    task: KnownTask
    ap: int  # or LOCAL
    bits: float
    power: float = 0.0
    bandwidth: float | None = None
    cpu: float | None = None
    plan: Plan = NO_PLAN
    subtask: KnownSubtask | None = None
    server: int | None = None  # the station that is to compute it, if not its AP's own
    turn: Turn | None = None
    priority: float = 0.0  # of the jobs that wait for one resource, the lowest goes first
    steps: Sequence[int] = ()  # of a graph: those that it places, in place of its bits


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
    server: float = math.nan  # that had that many cycles free: its AP, CLOUD or LOCAL


class Refusal(NamedTuple):
    """A task's unsent bits get no order now. If `final`, they never will."""

    task: KnownTask
    shortfall: Shortfall
    final: bool
    stops: bool = False  # whether its subtasks under way are stopped too


class Course(NamedTuple):
    """An AP flies straight there, and then hovers."""

    ap: int
    x: float
    y: float
    height: float
    speed: float  # with 0, it hovers where it is


class Decision(NamedTuple):
    """Uploads that it does not mention keep their orders, and tasks go on waiting."""

    orders: Sequence[Order]
    silenced: Sequence[tuple[KnownSubtask, Cause]]  # with what is to blame, if that is known
    refusals: Sequence[Refusal]
    row: EpochRow | None
    holds: bool = False  # whether it stands until there is news,
    next_turn: float = math.inf  # or at most until this time, when something more must be ordered
    courses: Sequence[Course] = ()


class Needs(Protocol):
    """What a controller asks of the engine."""

    hears_endings: bool = False
    # Whether it is called even when nothing waits. It need not give up tasks that are past due.
    always_decides: bool = False

    def take_rows(self) -> dict[str, list[Any]]:
        """What it has to add to the tables `orders` and `series`, since it was last asked."""
        return {}


class Controller(Needs, Protocol):
    def decide(self, seen: Observation) -> Decision: ...

    def finish(self, ended: Sequence[Ending]) -> None:
        """The run is over. These tasks ended after the last observation."""
        return

    def first_rounds(self) -> dict[str, list[float]]:
        """The rounds of Algorithm 1 in the first allocation, if the policy made any."""
        return {}
