"""Between the engine and a controller: a state goes out, and orders come back."""

from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from simulator.control.calls import failure, instance_of
from simulator.control.questions import Service
from simulator.control.views import StepView
from simulator.engine.interface import (
    CLOUD,
    Cause,
    Controller,
    Decision,
    Observation,
    Refusal,
    Shortfall,
    Unit,
)
from simulator.errors import PolicyError, place_of
from simulator.numerics.stopwatch import Stopwatch
from simulator.scenario.point import Point

from .checking import check, most_orders
from .context import RunContext
from .orders import AnyOrder, Change, Drop, Move, Send
from .state import NetworkFacts, State
from .values import EndlessError, NoOrderError, listed

DECLINED = Shortfall(Cause.DECLINED, 1, 0, Unit.AP)
NOTHING = Decision((), (), (), None)


class OrderService(Service[State, Decision]):
    """Its one question is the state. The answer is `decision_of` the controller's orders."""

    always_decides = True

    def __init__(self, point: Point, seed: int) -> None:
        self.context = RunContext(point, seed)

    def take_rows(self) -> dict[str, list[Any]]:
        rows = self.context.rows
        self.context.rows = {name: [] for name in rows}
        return rows

    def questions(self, seen: Observation) -> Generator[State, Decision, Decision]:
        return (yield State(self.context, seen))

    def decision_of(self, given: Any) -> Decision:
        """If any order is refused, none is carried out, and others may be given instead."""
        context = self.context
        seen = context.seen
        assert seen
        if type(given) is list and not given:
            context.seen = None
            return NOTHING
        checked = check(context, given)
        rows = context.rows["orders"]
        for order in checked.given:
            rows.append(_row(order, seen.time))
        context.seen = None
        context.note(checked.unsent, bool(checked.dropped or checked.changes))
        if not (checked.dropped or checked.courses):
            return Decision(checked.orders, (), (), None)
        refusals = [Refusal(task, DECLINED, final=True, stops=True) for task in checked.dropped]
        return Decision(checked.orders, (), refusals, None, courses=[*checked.courses.values()])


class UserController(OrderService, Controller):
    """Puts each state to a new instance of a user's class."""

    def __init__(
        self,
        point: Point,
        kind: Callable[..., Any],
        options: Mapping[str, Any],
        seed: int,
        stopwatch: Stopwatch,
    ) -> None:
        self.stopwatch = stopwatch
        super().__init__(point, seed)
        self.user = instance_of(kind, options, network=NetworkFacts.of(point), seed=seed)

    def decide(self, seen: Observation) -> Decision:
        state = State(self.context, seen)
        try:
            with self.stopwatch:
                given = self.user.decide(state)
                if type(given) is not list and isinstance(given, Iterator):
                    given = listed(given, most_orders(self.context))
        except EndlessError as error:
            raise PolicyError(f"in decide{place_of(self.user.decide)}: {error}") from None
        except (Exception, SystemExit) as error:
            raised = failure("in decide", self.user.decide, error)
            if "'NoneType'" in str(error) and self.context.point.settings.epoch is None:
                cure = "For slots, give the scenario one, as in 'epoch: 20 ms'"
                raised.args = (f"{raised}. Here network.epoch is None. {cure}",)
            raise raised from error
        try:
            return self.decision_of(given)
        except NoOrderError as error:
            raise PolicyError(f"in decide{place_of(self.user.decide)}: {error}") from None


def _row(order: AnyOrder, now: float) -> tuple[Any, ...]:
    """An `OrderRow`, with None for what was left out."""
    if isinstance(order, Move):  # the table `moves` has where it went
        return now, -1, None, -1, "Move", order.ap, *[None] * 8
    if isinstance(order, Change):
        task = order.subtask.task
        values = order.subtask.ap, None, None, order.power, order.bandwidth, order.cpu
        return now, task.number, order.subtask.step, task.user, "Change", *values, None, None, None
    given = order.task
    number, step = getattr(given, "number", -1), None
    if isinstance(given, StepView):
        number, step = given.task, given.number
    if isinstance(order, Send):
        server = CLOUD if isinstance(order.server, str) else order.server
        return (
            now, number, step, given.user, "Send", order.ap, server, order.bits,
            order.power, order.bandwidth, order.cpu, order.seconds, order.wait, order.priority,
        )  # fmt: skip
    whose = now, number, step, given.user
    if isinstance(order, Drop):
        return *whose, "Drop", *[None] * 9
    timing = order.seconds, order.wait, order.priority
    return *whose, "Compute", None, None, order.bits, None, None, order.cpu, *timing
