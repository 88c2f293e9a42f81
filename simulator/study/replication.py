"""One replication: every policy on one drop, audited and tallied as it runs."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from analysis.account import RunAccount, pair_up
from simulator.arrays import Floats
from simulator.control.factory import controller_for
from simulator.control.paper.controller import PaperController
from simulator.engine.ledger import Chunk, Columns
from simulator.engine.simulation import Simulation
from simulator.errors import PolicyError, quote
from simulator.scenario.schema import PolicyChoice
from simulator.world.placement import place

from .drop import run_drop
from .study import Study, Unit

# Takes a table's name, the columns that are the same on every row, and the other columns.
Writer = Callable[[str, dict[str, Any], Columns], None]


def run_replication(
    study: Study, unit: Unit, write: Writer, progress: Callable[[float], None]
) -> dict[str, Any]:
    """Returns the replication's record, which is JSON. `progress` hears the fraction done."""
    started = time.perf_counter()
    index, replication = unit
    point = study.scenario.points[index]
    positions = place(point, replication)
    places = _position_table(*positions)
    if point.settings.record == "tasks":
        write(
            "positions",
            {"point": index, **study.limits[index]["swept"], "replication": replication},
            places,
        )
    runs, energies = {}, {}
    policies, duration = point.settings.policies, point.settings.duration
    for number, policy in enumerate(policies):

        def on_epoch(now: float, before: int = number) -> None:
            progress((before + min(now / duration, 1.0)) / len(policies))

        account = RunAccount(study.limits[index], policy.name == "pooled", places, unit == (0, 0))
        energies[str(policy.label)] = account.energies
        try:
            runs[policy.label] = _run_policy(
                study, unit, positions, policy, account, write, on_epoch
            )
        except PolicyError as error:
            raise PolicyError(f"policy {quote(policy.label)} failed {error}") from error.__cause__
    record = {
        "point": index,
        "replication": replication,
        "runs": runs,
        "pairs": pair_up(study.policy_list, energies),
        "wall_s": time.perf_counter() - started,
    }
    if unit == (0, 0):
        record["positions"] = {name: column.tolist() for name, column in places.items()}
    return record


def _run_policy(
    study: Study,
    unit: Unit,
    positions: tuple[Floats, Floats],
    policy: PolicyChoice,
    account: RunAccount,
    write: Writer,
    on_epoch: Callable[[float], None],
) -> dict[str, Any]:
    index, replication = unit
    point, limits = study.scenario.points[index], study.limits[index]
    keys = {"point": index, **limits["swept"], "policy": policy.label, "replication": replication}

    def sink(chunk: Chunk) -> None:
        account.add(chunk)
        for table in chunk if point.settings.record == "tasks" else ["epochs"]:
            write(table, keys, chunk[table])

    controller = controller_for(point, replication, policy, study.policies.function(policy.name))
    simulation = Simulation(point, replication, positions, controller.servers, sink)
    run_drop(simulation, controller, on_epoch)
    record = account.record(simulation.ledger.generated)
    if replication == 0 and isinstance(controller, PaperController):
        record["samples"] |= {"rounds": rounds} if (rounds := controller.first_rounds()) else {}
    return record


def _position_table(aps: Floats, users: Floats) -> Columns:
    x, y = np.vstack([aps, users]).T
    return {
        "kind": np.array(["ap"] * len(aps) + ["user"] * len(users), object),
        "number": np.concatenate([np.arange(len(aps)), np.arange(len(users))]),
        "x_m": x,
        "y_m": y,
    }
