"""The scheduler under reuse: a schedule whose uploads can all be heard."""

import math

import numpy as np

from simulator.allocation.scheduling import epoch
from simulator.allocation.scheduling.subtasks import (
    FREE,
    LOCAL,
    PINNED,
    SENDING,
    UNPLACED,
    UPLOADED,
)
from simulator.control.interference.power_step import PowerStep, Uploads
from simulator.control.interference.search import Search
from simulator.control.interference.trials import Proposal, Trial, Trials
from simulator.control.records import copied
from simulator.engine.interface import Observation
from simulator.numerics.arrays import Floats
from simulator.scenario.point import Point

from .timetable import Table

PATIENCE = (10.0, 1e2, 1e3, 1e4)
Schedule = tuple[Table, float]  # with the energy of all but its uploads


class Replanning:
    """`table` has the gains without interference, and is left unplanned."""

    def __init__(self, point: Point, seen: Observation, table: Table, tries: int) -> None:
        self.table = table
        self.tries = tries
        subtasks = table.subtasks
        # Work that is admitted to a device stays there, where nothing can drown it.
        subtasks["stage"][(subtasks["place"] == LOCAL) & (subtasks["stage"] == FREE)] = PINNED
        heads = subtasks[np.flatnonzero(np.diff(subtasks["task"], prepend=-1))]
        new = np.bincount(subtasks["task"], subtasks["stage"] == SENDING, len(heads)) == 0
        self.step = PowerStep(point, seen, heads["user"].copy(), table.gain)
        drain = 1.0 / table.devices["amplifier_efficiency"][heads["user"]]
        self.trials = Trials(self.step, self._planned, heads["number"], new, drain)
        unsent = (subtasks["stage"] < SENDING) & (subtasks["place"] != LOCAL)
        self.needs_no_radio = new & (np.bincount(subtasks["task"], unsent, len(heads)) == 0)
        self.barred = self.needs_no_radio

    def gave_way(self, row: int) -> bool:
        """Whether a task was left out so that other cells' uploads could be heard."""
        return bool(self.barred[row] and not self.needs_no_radio[row])

    @property
    def paused(self) -> set[int]:
        return self.trials.paused(self.barred)

    @property
    def interference(self) -> Floats:
        """By AP, in W/Hz, while all the uploads of the best plan are sending."""
        powers = self.trials.best.powers if self.trials.best else self.step.present()
        return powers.power @ powers.g

    def at_present_prices(self) -> Table:
        return self._priced(*self.step.priced(self.step.present()))

    def best(self, moves: bool) -> tuple[Table, float]:
        """With its energy. Its gains are those that it was planned with."""
        trial = self._searched(0.0, moves)
        hurried = (
            self.table.subtasks["delay_weight"].any() or self.table.devices["circuit_power"].any()
        )
        if hurried and (
            trial is None
            or trial.served < len(self.barred)
            or trial.radiated > trial.plan.other_cost
        ):
            # Haste is loud. So hurry only as far as serves the most tasks, and is worth its energy.
            hasty = trial
            trial = self._searched(math.inf, moves)
            for patience in PATIENCE if trial is not hasty else ():
                before = trial
                trial = self._searched(patience, moves)
                if trial is not before:
                    break
        if trial is None:  # the uploads keep their orders, so nothing may join them
            table = self.table._replace(gain=self.table.gain * ~self.trials.new[:, None])
            return table, epoch.plan(*table, 0)
        table, other_energy = trial.plan.whole
        table.radio["patience"] = 0.0
        return table, trial.radiated + other_energy

    def _searched(self, patience: float, moves: bool) -> Trial[Schedule] | None:
        """The best of this search and all before it."""
        self.table.radio["patience"] = patience
        self.barred = Search(self.trials, priced=True, moves=moves).run(self.needs_no_radio)
        self.table.radio["patience"] = 0.0
        return self.trials.best

    def _priced(self, gain: Floats, weight: Floats) -> Table:
        """The harm that a joule does counts as a loss in the amplifier."""
        devices = copied(self.table.devices)
        devices["amplifier_efficiency"][: len(weight)] /= weight
        subtasks, radio = copied(self.table.subtasks), copied(self.table.radio)
        return self.table._replace(subtasks=subtasks, gain=gain, devices=devices, radio=radio)

    def _planned(self, gain: Floats, weight: Floats) -> Proposal[Schedule] | None:
        table = self._priced(gain, weight)
        energy = epoch.plan(*table, self.tries)
        subtasks = table.subtasks
        left_out = subtasks["place"] == UNPLACED
        if not self.step.uncertain and (left_out & (subtasks["stage"] == SENDING)).any():
            return None
        sent = subtasks[(subtasks["place"] >= 0) & (subtasks["stage"] != UPLOADED)]
        received = sent["power"] * gain[sent["task"], sent["ap"]]
        efficiency = table.devices["amplifier_efficiency"][sent["user"]]
        other = max(energy - float(sent["power"] / efficiency @ sent["duration"]), 0.0)
        return Proposal(
            Uploads(sent["task"], sent["ap"], sent["duration"], received),
            len(gain) - len(np.unique(subtasks["task"][left_out])),
            other + table.radio["delay_cost"].item(),
            (table, other),
        )
