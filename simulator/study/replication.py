"""One replication: every policy on one drop, audited and tallied as it runs."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from analysis.checks.account import TaskEnergies, pair_up
from analysis.statistics.warmup import after_warmup
from analysis.store.files import replications_of
from simulator.control.factory import controller_for
from simulator.engine.interface import Controller, Needs
from simulator.engine.ledger import Chunk, Columns
from simulator.engine.simulation import Simulation
from simulator.errors import PolicyError, quote
from simulator.inputs.movement.paths import Paths
from simulator.numerics.stopwatch import Stopwatch
from simulator.scenario.schema import PolicyChoice
from simulator.world.drop import Drop

from .measuring import MeasuredRun, joined, measure
from .policy_run import PolicyRun, names_of, position_table
from .study import Study, Unit

# Takes a table's name, the columns that are the same on every row, and the other columns.
Writer = Callable[[str, dict[str, Any], Columns], None]

MAPPED_POINTS = 20_000


def run_replication(
    study: Study, unit: Unit, write: Writer, progress: Callable[[float], None]
) -> dict[str, Any]:
    """Returns the replication's record. `progress` hears the fraction done."""
    replication = Replication(study, unit, write)
    return replication.record_of(replication.run(study.to_run(unit), progress))


class Replication:
    """One drop, on which each policy is run in turn."""

    def __init__(self, study: Study, unit: Unit, write: Writer) -> None:
        self.study = study
        self.unit = unit
        self.write = write
        self.limits = study.limits[unit[0]]
        self.drop = Drop(study.scenario.points[unit[0]], unit[1])
        self.point = self.drop.point
        self.is_first = unit == (0, replications_of(self.limits)[0])
        self.places = position_table(self.drop)
        self.user_names = names_of(self.drop, "users")
        self.ap_names = names_of(self.drop, "access_points")
        self.energies: dict[str, TaskEnergies] = {}
        self.functions = {
            each["name"]: study.code.metric(each["name"]) for each in study.own_metrics
        }
        self.kept: list[Chunk] = []  # the present run's rows, if a metric's function needs them
        self.known_bounds: dict[Any, float] = {}
        if self.point.settings.record == "tasks":
            write("positions", study.row_keys(unit, None), self.places)

    def run(
        self, choices: Sequence[PolicyChoice], progress: Callable[[float], None]
    ) -> dict[Any, dict[str, Any]]:
        """By label: each policy's record, which is JSON."""
        runs = {}
        duration = self.point.settings.duration
        for number, choice in enumerate(choices):

            def on_epoch(now: float, before: int = number) -> None:
                progress((before + min(now / duration, 1.0)) / len(choices))

            runs[choice.label] = self._run(choice, on_epoch)
        return runs

    def record_of(self, runs: dict[Any, Any]) -> dict[str, Any]:
        """Once every policy has run."""
        return {
            "point": self.unit[0],
            "replication": self.unit[1],
            "runs": runs,
            "pairs": pair_up(self.study.policy_list, self.energies),
            **self.first_drop(),
        }

    def first_drop(self) -> dict[str, Any]:
        """What the map needs, if this is the study's first."""
        if not self.is_first:
            return {}
        drawn = {"positions": {name: column.tolist() for name, column in self.places.items()}}
        if paths := self.drop.paths(MAPPED_POINTS):
            drawn["paths"] = path_table(paths)
        return drawn

    def begin(self, label: str, controller: Needs) -> PolicyRun:
        settings = self.point.settings
        keys = self.study.row_keys(self.unit, label)

        def keep(chunk: Chunk) -> None:
            tasks, links = chunk["tasks"], chunk["links"]
            tasks["user_name"] = self.user_names[tasks["user"]]
            links["ap_name"] = self.ap_names[links["ap"]]
            if any(self.functions.values()):
                self.kept.append(chunk)
            for table in chunk if settings.record == "tasks" else ("epochs", "series"):
                self.write(table, keys, chunk[table])

        policy = next(each for each in self.study.policy_list if each["label"] == label)
        bounds = self.known_bounds if settings.hindsight else None
        run = PolicyRun(self.drop, self.limits, policy, controller, keep, bounds, self.is_first)
        self.energies[label] = run.account.energies
        return run

    def finish(self, label: str, run: PolicyRun) -> dict[str, Any]:
        """The record of a run that is over, with the users' metrics."""
        chunks, self.kept = self.kept, []
        own: dict[str, tuple[float, float] | None] = dict.fromkeys(self.functions)
        if chunks:
            rows = {**after_warmup(joined(chunks), self.limits), "positions": self.places}
            for name, metric in self.functions.items():
                if metric:
                    shown = MeasuredRun(rows, self.point, label, self.unit[1])
                    own[name] = measure(name, metric.function, shown)
        return run.record(own)

    def _run(self, choice: PolicyChoice, on_epoch: Callable[[float], None]) -> dict[str, Any]:
        number, label = self.unit[1], str(choice.label)
        policy = self.study.code.policy(choice.name)
        stopwatch = Stopwatch()
        try:
            controller = controller_for(self.point, number, policy, choice.options, stopwatch)
            run = self.begin(label, controller)
            _run_to_end(run.simulation, controller, on_epoch)
        except PolicyError as error:
            raise PolicyError(f"policy {quote(label)} failed {error}") from error.__cause__
        record = self.finish(label, run)
        record |= {"decisions": stopwatch.laps, "decision_s": stopwatch.seconds}
        if number == 0 and (rounds := controller.first_rounds()):
            record["samples"]["rounds"] = rounds
        return record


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
    """`on_epoch` hears the time after a decision, at most a thousand times in a run."""
    told = -math.inf
    interval = simulation.duration / 1000
    while seen := simulation.observe():
        try:
            simulation.carry_out(controller.decide(seen))
        except PolicyError as error:
            raise PolicyError(
                f"at epoch {seen.epoch} (t = {seen.time:g} s), {error}"
            ) from error.__cause__
        if seen.time >= told + interval:
            told = seen.time
            on_epoch(told)
    try:
        controller.finish(simulation.take_endings())
    except PolicyError as error:
        raise PolicyError(f"at the end of the run, {error}") from error.__cause__
