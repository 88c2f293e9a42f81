"""One policy on one drop, from the first arrival until every task has ended."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simulator.arrays import Floats
from simulator.scenario.point import Point
from simulator.scenario.schema import PolicyChoice
from simulator.world.channel import Channel
from simulator.world.draws import Purpose, stream
from simulator.world.traffic import Traffic

from .clock import Clock
from .controller import Controller
from .ledger import Chunk, Ledger
from .network import Network
from .solver import Solver


@dataclass(frozen=True)
class RunFacts:
    generated: int  # counted as they arrive, so that the audit can miss a lost task
    rounds: dict[str, list[Any]]  # of Algorithm 1 in the first allocation


def run_drop(
    point: Point,
    replication: int,
    positions: tuple[Floats, Floats],
    policy: PolicyChoice,
    function: Callable[..., Any],
    sink: Callable[[Chunk], None],
    on_epoch: Callable[[float], None],
) -> RunFacts:
    """`sink` receives the tables in chunks, and `on_epoch` the time after each allocation."""
    settings = point.settings
    clock = Clock(settings.epoch)
    ledger = Ledger([each.name or "default" for each in settings.tasks], sink)
    channel = Channel(settings, replication, *positions)
    network = Network(clock, point, channel, ledger, pooled=policy.name == "pooled")
    solver = Solver(policy, function, stream(settings.seed, replication, Purpose.POLICY))
    controller = Controller(network, solver, on_epoch)
    for kind in range(len(settings.tasks)):
        traffic = Traffic(point, replication, kind)
        for user in range(point.user_count):
            clock.process(network.user(user, kind, traffic.of_user(user)))
    for outage in settings.outages:
        clock.process(network.outage(outage))
    clock.process(controller.run())
    clock.run()
    ledger.flush()

    draft, rounds = controller.first_draft, {}
    if draft and not draft.reweighted and len(draft.plan.history):
        bound = solver.certified_bound(draft.problem, None)
        rounds = {
            "round": list(range(len(draft.plan.history))),
            "energy_j": draft.plan.history.tolist(),
            "bcaa_gain_j": draft.plan.bcaa_gain.tolist(),
            "optimum_j": [bound] * len(draft.plan.history),
        }
    return RunFacts(ledger.generated, rounds)
