"""What a controller is shown. All of it is its own copy, so it cannot change the run."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simulator.control.forecast import Forecast
from simulator.control.search.search import Search
from simulator.control.views import QueueView, SubtaskView, TaskView, view_of
from simulator.engine.interface import LOCAL, Ending, KnownSubtask, Observation
from simulator.errors import PolicyError, literal
from simulator.numerics.arrays import Floats, Ints
from simulator.scenario.point import Point
from simulator.world.network import Part

from .checking import check
from .context import RunContext
from .values import number
from .waiting import few_views

STAGE_NAMES = ("outward", "compute", "inward", "downlink")


@dataclass(frozen=True)
class NetworkFacts:
    """What never changes in a run, in SI units."""

    users: int
    aps: int
    bandwidth: float  # that one upload may have: under reuse, a channel's
    capacity: Floats  # by AP
    max_power: float  # infinite if there is no cap
    noise_density: float
    device_cpu: Floats  # by user; 0 for one that cannot compute
    kappa: Floats  # by user
    cloud_capacity: float  # 0 if there is none
    cores: int  # of each AP's server
    uplink: float | None  # the fixed rate
    epoch: float | None
    duration: float
    slots: str = "exact"
    battery_capacity: Floats | None = None  # by user
    has_graphs: bool = False
    downlink: float | None = None  # each AP's rate, if results take any time
    backhaul_rate: float = 0.0  # 0 if there is none
    backhaul_latency: float = 0.0
    cloud_rate: float = 0.0
    cloud_latency: float = 0.0
    cloud_cores: int = 1
    area: tuple[float, ...] = ()  # the least x and y, the width and the height
    max_speed: float = 0.0  # of an AP; 0 unless they fly
    ap_battery_capacity: Floats | None = None

    @classmethod
    def of(cls, point: Point) -> "NetworkFacts":
        settings = point.settings
        backhaul, cloud = settings.backhaul, settings.cloud
        return cls(
            users=point.user_count,
            aps=len(point.capacity),
            bandwidth=point.band_width,
            capacity=point.capacity.copy(),
            max_power=settings.users.max_power or math.inf,
            noise_density=settings.radio.noise_density,
            device_cpu=point.devices["cpu"].copy(),
            kappa=point.devices["kappa"].copy(),
            cloud_capacity=settings.cloud.capacity if settings.cloud else 0.0,
            cores=settings.access_points.cores,
            uplink=settings.radio.uplink,
            epoch=settings.epoch,
            duration=settings.duration,
            slots=settings.slots,
            area=(*settings.area.origin, settings.area.width, settings.area.height),
            max_speed=flight.max_speed if (flight := settings.access_points.flight) else 0.0,
            ap_battery_capacity=point.ap_batteries.capacity.copy() if point.ap_batteries else None,
            has_graphs=bool(point.graphs),
            downlink=settings.radio.downlink,
            backhaul_rate=backhaul.rate if backhaul else 0.0,
            backhaul_latency=backhaul.latency if backhaul else 0.0,
            cloud_rate=cloud.rate if cloud else 0.0,
            cloud_latency=cloud.latency if cloud else 0.0,
            cloud_cores=cloud.cores if cloud else 1,
            battery_capacity=point.batteries.capacity.copy() if point.batteries else None,
        )


class Evaluation(NamedTuple):
    """By the tasks that the orders name, in order of number."""

    latency: Floats  # infinite for a task that would not be on time
    energy: Floats  # with what it has spent so far
    tasks: list[int]
    bits: Floats  # that these orders would get computed

    @property
    def on_time(self) -> int:
        """How many of the tasks would be."""
        return len(self.tasks) - self.latency.tolist().count(math.inf)


class _OnDemand:
    """A part of the state that is worked out when it is first read."""

    def __init__(self, work_out: Any) -> None:
        self.work_out = work_out
        self.__doc__ = work_out.__doc__

    def __get__(self, state: Any, owner: type) -> Any:
        if state is None:
            return self
        value = state.__dict__[self.work_out.__name__] = self.work_out(state)
        return value


class State:
    """The network at one decision. It can be read only until that decision's orders are given.

    `time` is in seconds. `waiting` has the tasks with bits that have no order, oldest first.
    """

    def __init__(self, context: RunContext, seen: Observation) -> None:
        self._context = context
        self._seen = seen
        self._ended = context.advance(seen)
        self.time = seen.time
        many = context.waiting
        self.waiting = many.views(seen.time) if many else few_views(seen, context.classes)

    def __repr__(self) -> str:
        return f"<State at {self.time:g} s, with {len(self.waiting)} task(s) waiting>"

    def _present(self) -> Observation:
        if self._context.seen is not self._seen:
            raise PolicyError(
                f"this is the state of {self.time:g} s, and the run has moved on. Read what you "
                "need of a state before you give its orders"
            )
        return self._seen

    @_OnDemand
    def ended(self) -> list[tuple[TaskView, Ending]]:
        """The tasks that have ended since the last decision, each with its outcome."""
        classes = self._context.classes
        return [(view_of(task, self.time, classes), ending) for task, ending in self._ended]

    @_OnDemand
    def spent(self) -> Floats:
        """By user: the true joules since the last decision."""
        return self._by_user(self._seen.spent)

    @_OnDemand
    def done(self) -> Floats:
        """By user: the bits whose computing ended since the last decision."""
        return self._by_user(self._seen.done)

    def _by_user(self, amounts: Mapping[int, float]) -> Floats:
        values = np.zeros(self._context.point.user_count)
        values[list(amounts)] = list(amounts.values())
        return values

    @_OnDemand
    def queues(self) -> list[QueueView]:
        """By user: the `bits` and the number of `tasks` that wait. An order can name one."""
        queues = self._present().live.queues()
        users = range(self._context.point.user_count)
        return [QueueView(user, *queues.size(user)) for user in users]

    @_OnDemand
    def battery(self) -> Floats:
        """By user: the joules in its battery. They are infinite if it has none."""
        batteries = self._present().live.batteries
        return batteries.charges() if batteries else np.full(len(self._context.users), math.inf)

    @_OnDemand
    def ap_battery(self) -> Floats:
        """By AP: the joules in its battery. They are infinite if it has none."""
        batteries = self._present().live.ap_batteries
        return (
            batteries.charges()
            if batteries
            else np.full(len(self._context.point.capacity), math.inf)
        )

    @_OnDemand
    def ap_positions(self) -> Floats:
        """(APs, 3): x, y and height, in metres. They are NaN if a table gives only gains."""
        return self._present().live.positions()[0]

    @_OnDemand
    def user_positions(self) -> Floats:
        """(users, 2): x and y in metres, as the gains have them."""
        return self._present().live.positions()[1]

    @_OnDemand
    def gain(self) -> Floats:
        """(users, APs), as believed. It is 0 where the AP is down or out of reach."""
        return self._present().gains(self._context.users)

    @_OnDemand
    def _backlogs(self) -> Floats:
        return np.array(self._present().backlogs())

    @_OnDemand
    def backlog(self) -> Floats:
        """By AP: the seconds of work that its server has been promised."""
        return self._backlogs[: len(self._context.point.capacity)]

    @_OnDemand
    def cloud_backlog(self) -> float:
        """The same for the cloud. It is 0 if there is none."""
        return self._backlogs.item(-1) if self._context.point.settings.cloud else 0.0

    @_OnDemand
    def under_way(self) -> Ints:
        """By user: how many subtasks it has in `running`. This is quicker than counting them."""
        return np.array(self._present().under_way)

    @_OnDemand
    def running(self) -> list[SubtaskView]:
        """The subtasks under way, oldest first."""
        self._present()
        return [self._view(each) for _, each in self._context.subtasks().items()]

    def _view(self, subtask: KnownSubtask) -> SubtaskView:
        upload, computation = subtask.upload, subtask.computation
        is_local = subtask.ap == LOCAL
        names: dict[int, Any] = {self._context.network.cloud: "cloud", LOCAL: "local"}
        stages = (STAGE_NAMES[job.stage] for job in subtask.jobs if not job.over)
        last = "outward" if subtask.part in (Part.UP, Part.ACROSS) else "inward"
        steps = subtask.task.steps
        return SubtaskView(
            number=computation.serial,
            task=view_of(subtask.task, self.time, self._context.classes),
            ap=None if is_local else subtask.ap,
            server=names.get(subtask.server, subtask.server),
            stage=next(stages, last) if upload.over else "upload",
            bits=subtask.bits,
            bits_left=0.0 if upload.over else upload.left(self.time),
            cycles_left=0.0 if computation.over else computation.left(self.time),
            power=upload.power,
            bandwidth=upload.request,
            cpu=computation.request,
            step=subtask.step if steps and subtask.step != steps.graph.result else None,
        )

    @_OnDemand
    def _forecast(self) -> Forecast:
        return Forecast(self._context.forecaster, self._seen)

    def evaluate(self, orders: Iterable[Any]) -> Evaluation:
        """What these orders would lead to, if nothing else arrives and what is believed is true.

        It changes nothing. The gains are taken to stay as they are, even if something moves,
        and the APs' batteries to last.
        """
        self._present()
        checked = check(self._context, orders)
        numbers, found = self._forecast.of_orders(checked.orders, checked.unsent, checked.dropped)
        return Evaluation(found[0], found[1], numbers, found[2])

    def search(
        self,
        choices: Iterable[Iterable[Any]],
        cost: Callable[[Evaluation], Any] | None = None,
        method: str = "best-response",
        tries: int | None = None,
        log: str | None = None,
    ) -> list[Any]:
        """Take one entry from each list of `choices`, and return the best orders that are found.

        An entry is an order, a list of orders, or None. `cost` gets what `evaluate` returns, and
        gives a number, or a tuple of which each number counts only if those before it tie. By
        default, more tasks on time win, and then less energy plus weighted latency.

        `method` is greedy, best-response, annealing, genetic, swarm or exhaustive. `tries` limits
        the calls of `evaluate`. With `log`, the best cost in each round is logged under that name,
        beside that plan's `late_tasks`.
        """
        self._present()
        search = Search(choices, self.evaluate, self._usual_cost if cost is None else cost)
        if cost is None and search.is_timed:
            search.cost = self._cost_of_turns
        orders = search.run(method, tries, self._context.random)
        for step, values in search.progress(str(log)) if log is not None else ():
            self.log(step, **values)
        return orders

    def _cost_of_turns(self, plan: Evaluation) -> tuple[float, ...]:
        """A turn seldom ends a task, and to send nothing must not be the cheapest."""
        late, cost = self._usual_cost(plan)
        return late, -round(sum(plan.bits.tolist())), cost

    def _usual_cost(self, plan: Evaluation) -> tuple[int, float]:
        """As in `cost_j`, a task that is late counts all the time that it was allowed."""
        cost = sum(plan.energy.tolist())
        if self._context.weighs_delay:
            stop = self._context.point.settings.stop
            for asked, latency in zip(plan.tasks, plan.latency.tolist(), strict=True):
                task = self._context.tasks[asked]
                cost += task.delay_weight * min(latency, task.deadline, stop - task.arrival)
        # Not the late ones: a plan that orders nothing has none.
        return -plan.on_time, cost

    def log(self, step: float | None = None, /, **values: float) -> None:
        """Add numbers to the table `series`, as in `state.log(queue=3)`.

        A leading number is a round or an episode, as in `state.log(n, best=cost)`. The report
        then draws the values against it, and not against time. A scenario can name anything that
        is logged as a metric.
        """
        self._present()
        if step is not None and not (values and _is_one_finite_number(step)):
            raise PolicyError(
                f"log cannot take {literal(step)} by itself. Name each value, as in log(queue=3). "
                "One finite number may come first, as in log(n, best=cost)"
            )
        at = math.nan if step is None else float(step)
        for name, value in values.items():
            if not hasattr(value, "__float__") or isinstance(value, str) or np.ndim(value):
                raise PolicyError(
                    f"log({name}=...) takes one number, not {type(value).__name__}. Give a mean, "
                    "or a name for each entry"
                )
            if not name.isprintable() or not name.strip():
                raise PolicyError(f"log cannot take the name {name!r}. Use printable characters")
            logged = float(value) if isinstance(value, bool) else number(name, value)
            self._context.rows["series"].append((self.time, name, logged, at))


def _is_one_finite_number(value: Any) -> bool:
    is_number = hasattr(value, "__float__") and not isinstance(value, str) and not np.ndim(value)
    return is_number and math.isfinite(value)
