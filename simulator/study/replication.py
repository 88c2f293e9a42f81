"""One replication: every policy on one drop, audited and tallied as it runs."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from analysis.checks.account import RunAccount, TaskEnergies, pair_up
from simulator.control.factory import controller_for
from simulator.engine.interface import Controller, disciplines_of
from simulator.engine.ledger import Chunk, Columns
from simulator.engine.simulation import Simulation
from simulator.errors import PolicyError, quote
from simulator.inputs.movement.paths import Paths
from simulator.scenario.schema import PolicyChoice
from simulator.world.drop import Drop
from simulator.world.network import VARIANTS, network_at

from .hindsight import Hindsight
from .study import Study, Unit

# Takes a table's name, the columns that are the same on every row, and the other columns.
Writer = Callable[[str, dict[str, Any], Columns], None]

MAPPED_POINTS = 20_000


def run_replication(
    study: Study, unit: Unit, write: Writer, progress: Callable[[float], None]
) -> dict[str, Any]:
    """Returns the replication's record, which is JSON. `progress` hears the fraction done."""
    return Replication(study, unit, write).record(study.to_run(unit), progress)


class Replication:
    """One drop, on which each policy is run in turn."""

    def __init__(self, study: Study, unit: Unit, write: Writer) -> None:
        self.study, self.unit, self.write = study, unit, write
        self.point, self.limits = study.scenario.points[unit[0]], study.limits[unit[0]]
        self.drop = Drop(self.point, unit[1])
        self.places = position_table(self.drop)
        self.energies: dict[str, TaskEnergies] = {}
        self.known_bounds: dict[Any, float] = {}
        self.keys = {"point": unit[0], **self.limits["swept"]}
        if self.point.settings.record == "tasks":
            write("positions", self.keys | {"replication": unit[1]}, self.places)

    def record(
        self, choices: Sequence[PolicyChoice], progress: Callable[[float], None]
    ) -> dict[str, Any]:
        started, runs, duration = time.perf_counter(), {}, self.point.settings.duration
        for number, choice in enumerate(choices):

            def on_epoch(now: float, before: int = number) -> None:
                progress((before + min(now / duration, 1.0)) / len(choices))

            try:
                runs[choice.label] = self._run(choice, on_epoch)
            except PolicyError as error:
                raise PolicyError(
                    f"policy {quote(choice.label)} failed {error}"
                ) from error.__cause__
        present = [policy for policy in self.study.policy_list if policy["label"] in runs]
        record = {
            "point": self.unit[0],
            "replication": self.unit[1],
            "runs": runs,
            "pairs": pair_up(present, self.energies),
            "wall_s": time.perf_counter() - started,
        }
        if self.unit == (0, 0):
            record["positions"] = {name: column.tolist() for name, column in self.places.items()}
            if paths := self.drop.paths(MAPPED_POINTS):
                record["paths"] = path_table(paths)
        return record

    def _run(self, choice: PolicyChoice, on_epoch: Callable[[float], None]) -> dict[str, Any]:
        point, number, policy = self.point, self.unit[1], self.study.policies[choice.name]
        keys = self.keys | {"policy": choice.label, "replication": number}
        described = next(each for each in self.study.policy_list if each["label"] == choice.label)
        account = RunAccount(self.limits, described, self.places, self.unit == (0, 0))
        self.energies[str(choice.label)] = account.energies
        network, hindsight = VARIANTS[policy.traits.network](network_at(point)), None
        if point.settings.hindsight:
            hindsight = Hindsight(self.drop, network, self.known_bounds)

        def sink(chunk: Chunk) -> None:
            account.add(chunk)
            if hindsight:
                hindsight.add(chunk["tasks"])
            for table in chunk if point.settings.record == "tasks" else ["epochs"]:
                self.write(table, keys, chunk[table])

        controller = controller_for(point, number, policy, choice.options)
        simulation = Simulation(
            self.drop, network, disciplines_of(policy.family, point.settings), controller, sink
        )
        _run_to_end(simulation, controller, on_epoch)
        record = account.record(
            simulation.ledger.generated, hindsight.finish() if hindsight else None
        )
        if number == 0 and (rounds := controller.first_rounds()):
            record["samples"]["rounds"] = rounds
        return record


def position_table(drop: Drop) -> Columns:
    aps, users = drop.aps, drop.users
    x, y = np.vstack([aps, users]).T
    channel = np.full(len(x), -1)
    if drop.channels is not None:
        channel[: len(aps)] = drop.channels
    return {
        "kind": np.array(["ap"] * len(aps) + ["user"] * len(users), object),
        "number": np.concatenate([np.arange(len(aps)), np.arange(len(users))]),
        "x_m": x,
        "y_m": y,
        "channel": channel,
    }


def path_table(paths: Paths) -> dict[str, list[Any]]:
    """Points to draw: the ends of every stay, and as many corners between as a map can show."""
    users, starts, _ = paths.stays
    stay = (users + 1j * starts).searchsorted(paths.user + 1j * paths.start, "right") - 1
    first, last = np.diff(stay, prepend=-1) > 0, np.diff(stay, append=len(users)) > 0
    corners = first | (np.arange(len(stay)) % (len(stay) // MAPPED_POINTS + 1) == 0)
    rows = np.vstack(
        [
            np.column_stack([stay, paths.user, paths.start, paths.origin])[corners],
            np.column_stack([stay, paths.user, paths.end, paths.target])[last],
        ]
    )
    stay, user, time, x, y = rows[np.lexsort((rows[:, 2], rows[:, 0]))].T
    columns = {
        "stay": stay.astype(int),
        "user": user.astype(int),
        "time_s": time,
        "x_m": x,
        "y_m": y,
    }
    return {name: column.tolist() for name, column in columns.items()}


def _run_to_end(
    simulation: Simulation, controller: Controller, on_epoch: Callable[[float], None]
) -> None:
    """`on_epoch` hears the time after each decision."""
    while seen := simulation.observe():
        try:
            simulation.carry_out(controller.decide(seen))
        except PolicyError as error:
            raise PolicyError(
                f"at epoch {seen.epoch} (t = {seen.time:g} s), {error}"
            ) from error.__cause__
        on_epoch(seen.time)
    try:
        controller.finish(simulation.take_endings())
    except PolicyError as error:
        raise PolicyError(f"at the end of the run, {error}") from error.__cause__
