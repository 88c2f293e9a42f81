"""Asks a planner again and again, with other gains, until its uploads can all be heard."""

import math
from dataclasses import dataclass
from typing import Generic

import numpy as np

from simulator.numerics.arrays import Ints, Records

from .pricing import improve
from .trials import Proposal, Trial, Trials, Whole, better

ONE_BY_ONE = 4  # turns in which tasks give way singly. After them, ever more go at once
SECOND_CHANCES = 3  # that may fail
SUSPECTS = 3  # rows, among which the one to give way is chosen
FEW = 20  # rows, among which it is worth choosing


@dataclass
class Search(Generic[Whole]):
    """What it finds is `trials.best`, which may be from an earlier search with the same trials."""

    trials: Trials[Whole]
    priced: bool  # whether the planner can heed prices. If not, its caps are lowered
    moves: bool  # whether tasks are tried at other APs

    def run(self, barred: Records, blind: Proposal[Whole] | None = None) -> Records:
        """Quieten the plan, let the loudest give way, and take back those that fit after all.

        `barred` has the rows that are left out from the start, and `blind` is the plan with no
        thought of interference, if it has been made. Returns the rows that are left out in the end.
        """
        trials = self.trials
        trial = self._quieten(trials.judge(blind, barred), barred)
        gave_way = self._give_way(trial, barred)
        if trials.best is None:
            return _set(barred, gave_way, True)
        if gave_way:
            best = self._take_back(trials.best, gave_way)
            if self.priced:
                improve(trials, best, best.barred, self.moves)
        return trials.best.barred

    def _quieten(self, trial: Trial[Whole] | None, barred: Records) -> Trial[Whole] | None:
        if self.priced:
            return improve(self.trials, trial, barred, self.moves)
        return self._with_lower_caps(trial)

    def _give_way(self, trial: Trial[Whole] | None, barred: Records) -> list[int]:
        """Bar rows until the plan fits. Returns them in the order in which they went."""
        gave_way: list[int] = []
        turn = 0
        while trial and not trial.fits and (choices := self._most_to_blame(trial, barred, turn)):
            last = trial
            trial = None
            chosen = choices[0]
            for rows in choices:
                without = self._replan(last, _set(barred, rows, True))
                if without and without.beats(trial):
                    trial = without
                    chosen = rows
            barred = _set(barred, chosen, True)
            gave_way += chosen
            turn += 1
        return gave_way

    def _most_to_blame(self, trial: Trial[Whole], barred: Records, turn: int) -> list[list[int]]:
        """Sets of rows that might give way. Only in a small network is there more than one."""
        step, new, powers = self.trials.step, self.trials.new, trial.powers
        may_give_way = ~barred if step.uncertain else new & ~barred
        blame = np.where(may_give_way, step.blame(powers), 0.0)
        if not blame.any():  # they harm nobody who is short, but they take their band
            blame = np.where(new, np.bincount(powers.row, powers.power, len(new)), 0.0)
        worst = np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)].tolist()
        if not worst:
            return []
        short = np.count_nonzero(powers.short & new[powers.row])
        count = max(short // 8, 2 ** max((turn - ONE_BY_ONE) // 2, 0))
        if count > 1 or len(new) > FEW:
            return [worst[:count]]
        return [[row] for row in worst[:SUSPECTS]]

    def _take_back(self, best: Trial[Whole], gave_way: list[int]) -> Trial[Whole]:
        """Try those that gave way last, in runs that halve when one does not fit."""
        queue = [row for row in reversed(gave_way) if best.barred[row]]
        size = max(len(queue) // 4, 1)
        failures = 0
        while queue and failures < SECOND_CHANCES:
            served = best.served
            self._replan(best, _set(best.barred, queue[:size], False))
            best = self.trials.best or best
            if best.served > served:
                queue = queue[size:]
            elif size > 1:
                size //= 2
            else:
                queue = queue[1:]
                failures += 1
        return best

    def _replan(self, last: Trial[Whole], barred: Records) -> Trial[Whole] | None:
        """Plan for other tasks than the `last` plan had."""
        trials = self.trials
        if not self.priced:
            return self._with_lower_caps(trials.ask_blind(barred))
        trial = trials.ask(*trials.step.priced(last.powers), barred)
        if trial and trial.fits and trial.served >= last.served:
            return trial
        strongest = trials.step.gain.argmax(1) if self.moves else None
        blind = trials.ask_blind(barred, strongest) or trials.ask_blind(barred)
        return better(trial, self._with_lower_caps(blind, strongest))

    def _with_lower_caps(
        self, blind: Trial[Whole] | None, aps: Ints | None = None
    ) -> Trial[Whole] | None:
        """Plan again, with each cap lowered by as much as interference raises its user's power."""
        step = self.trials.step
        if blind is None or blind.fits or step.cap == math.inf:
            return blind
        powers = blind.powers
        weight = self.trials.unit_weights.copy()
        np.minimum.at(weight, step.users[powers.row], 1.0 / step.rise(powers)[powers.ap])
        gain = step.gain * weight[step.users, None]
        return better(blind, self.trials.ask(gain, weight, blind.barred, aps))


def _set(barred: Records, rows: list[int], value: bool) -> Records:
    changed = barred.copy()
    changed[rows] = value
    return changed
