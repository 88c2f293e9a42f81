"""One policy on one drop, from the first arrival until every task has ended."""

from collections.abc import Callable

from simulator.engine.interface import Controller
from simulator.engine.simulation import Simulation
from simulator.errors import PolicyError


def run_drop(
    simulation: Simulation, controller: Controller, on_epoch: Callable[[float], None]
) -> None:
    """`on_epoch` hears the time after each decision."""
    while seen := simulation.observe():
        try:
            decision = controller.decide(seen)
        except PolicyError as error:
            raise PolicyError(
                f"at epoch {seen.epoch} (t = {seen.time:g} s), {error}"
            ) from error.__cause__
        simulation.carry_out(decision)
        on_epoch(seen.time)
    try:
        controller.finish(simulation.take_endings())
    except PolicyError as error:
        raise PolicyError(f"at the end of the run, {error}") from error.__cause__
