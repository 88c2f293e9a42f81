"""Asks a planner again and again, with other gains, until its uploads can all be heard."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records

from .power_step import Powers, PowerStep, Uploads

ROUNDS = 8  # of prices, for one choice of links
WORTH_A_ROUND = 2e-3  # of the cost
MOVE_EFFORT = 400  # moves tried, times the rows
WEAKEST_MOVE = 0.05  # of a task's strongest gain. From further off it would drown its own cell
HOPELESS = 1.5  # times the best cost: more than further rounds of prices win back
ONE_BY_ONE = 4  # tasks that give way singly. After them, ever more go at once
SECOND_CHANCES = 3  # that may fail
FEW = 20  # rows, among which it is worth choosing who gives way


class Plan(NamedTuple):
    uploads: Uploads
    served: int
    other_cost: float  # all but the uploads' radiated energy
    whole: Any  # as its planner knows it


class Trial(NamedTuple):
    plan: Plan
    powers: Powers
    radiated: float  # as drawn from the batteries
    barred: Records  # the rows that gave way
    served: int

    @property
    def fits(self) -> bool:
        return not self.powers.short.any()

    @property
    def cost(self) -> float:
        return self.radiated + self.plan.other_cost

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better. Short uploads come in groups, of which about half must go."""
        return len(set(self.powers.row[self.powers.short].tolist())) / 2 - self.served, self.cost

    def beats(self, other: "Trial | None", margin: float = 0.0) -> bool:
        return other is None or self.rank < (other.rank[0], other.cost * (1.0 - margin))


class Search:
    """`planner` takes the gains to plan with, and by user what a joule counts for.

    Caps are in true watts. It returns None if it has no plan. A row that has no gain is left out.
    The rows that are `new` may give way, and `numbers` has each row's task.
    """

    def __init__(
        self,
        step: PowerStep,
        planner: Callable[[Floats, Floats], Plan | None],
        numbers: Ints,
        new: Records,
        drain: Floats,
    ) -> None:
        self.step = step
        self.planner = planner
        self.numbers = numbers
        self.new = new
        self.drain = drain  # by row: joules drawn for each that is radiated
        self.barred = np.zeros(len(new), bool)
        self.gave_way: list[int] = []
        self.best: Trial | None = None  # of all the trials that fit
        self.ones = np.ones(step.users.max(initial=0) + 1)

    @property
    def paused(self) -> set[int]:
        """Tasks under way that a changed channel has made the loudest. They wait for an epoch."""
        return set(self.numbers[self.barred & ~self.new].tolist())

    @property
    def interference(self) -> Floats:
        """By AP, in W/Hz, while all the uploads of the best plan are sending."""
        powers = self.best.powers if self.best else self.step.present()
        return powers.power @ powers.g

    def run(self, blind: Plan | None, priced: bool, moves: bool) -> Trial | None:
        """The best plan that fits. `blind` is the one with no thought of interference, if made."""
        self.priced = priced
        self.moves = moves
        self.gave_way = []
        trial = self._tried(blind)
        trial = self._improved(trial) if priced else self._within_caps(trial)
        turn = 0
        while trial and not trial.fits and (choices := self._to_give_way(trial, turn)):
            trial = self._without(choices, trial)
            turn = turn + 1
        if turn and self.best:
            self._second_chances()
            if priced:
                self.barred = self.best.barred.copy()
                self._improved(self.best)
        if self.best:
            self.barred = self.best.barred
        return self.best

    def _again(self, last: Trial) -> Trial | None:
        """Plan for other tasks than the `last` plan had."""
        step = self.step
        if not self.priced:
            return self._within_caps(self._asked(step.gain, self.ones))
        trial = self._asked(*step.priced(last.powers))
        if trial is None or not trial.fits or trial.served < last.served:
            strongest = step.gain.argmax(1) if self.moves else None
            plain = self._asked(step.gain, self.ones, strongest) or self._asked(
                step.gain, self.ones
            )
            trial = _better(trial, plain and self._within_caps(plain, strongest))
        return trial

    def _second_chances(self) -> None:
        """Take back those that gave way last, in runs that halve when one does not fit."""
        assert self.best
        queue = [row for row in reversed(self.gave_way) if self.best.barred[row]]
        size = max(len(queue) // 4, 1)
        failures = 0
        while queue and failures < SECOND_CHANCES:
            before = self.best
            self.barred = before.barred.copy()
            self.barred[queue[:size]] = False
            self._again(before)
            if self.best.served > before.served:
                queue = queue[size:]
            elif size > 1:
                size //= 2
            else:
                queue = queue[1:]
                failures = failures + 1

    def _tried(self, plan: Plan | None) -> Trial | None:
        if plan is None:
            return None
        uploads, paused = plan.uploads, self.paused
        if paused:
            uploads = uploads.rows(~np.isin(self.numbers[uploads.row], list(paused)))
        powers = self.step.powers(uploads, ~self.new[uploads.row])
        radiated = float(powers.power * powers.time @ self.drain[powers.row])
        trial = Trial(plan, powers, radiated, self.barred.copy(), plan.served - len(paused))
        if trial.fits and trial.beats(self.best):
            self.best = trial
        return trial

    def _asked(self, gain: Floats, weight: Floats, aps: Ints | None = None) -> Trial | None:
        """`aps` holds each new row to one AP."""
        gain = gain * ~(self.barred & self.new)[:, None]
        if aps is not None:
            gain *= ~self.new[:, None] | (aps[:, None] == np.arange(gain.shape[1]))
        return self._tried(self.planner(gain, weight))

    def _without(self, choices: list[list[int]], last: Trial) -> Trial | None:
        """Bar the rows of the choice that leaves the best plan."""
        barred = self.barred
        best = None
        chosen = choices[0]
        for rows in choices:
            self.barred = barred.copy()
            self.barred[rows] = True
            if (trial := self._again(last)) and trial.beats(best):
                best, chosen = trial, rows
        self.barred, self.gave_way = barred, self.gave_way + chosen
        barred[chosen] = True
        return best

    def _to_give_way(self, trial: Trial, turn: int) -> list[list[int]]:
        """Those most to blame. In a small network, a few single rows to choose among."""
        powers = trial.powers
        blame = self.step.blame(powers) * (self.new | self.step.uncertain) * ~self.barred
        if not blame.any():  # they harm nobody who is short, but they take their band
            blame = np.bincount(powers.row, powers.power, len(blame)).astype(float) * self.new
        short = np.count_nonzero(powers.short & self.new[powers.row])
        count = max(short // 8, 2 ** max(turn // 2 - ONE_BY_ONE // 2, 0))
        worst = np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)].tolist()
        if count > 1 or len(blame) > FEW:
            return [worst[:count]] * bool(worst)
        return [[row] for row in worst[:SECOND_CHANCES]]

    def _within_caps(self, best: Trial | None, aps: Ints | None = None) -> Trial | None:
        """For a policy that knows no interference: lower its caps by what that will add."""
        step = self.step
        if best is None or best.fits or step.cap == math.inf:
            return best
        powers = best.powers
        weight = self.ones.copy()
        np.minimum.at(weight, step.users[powers.row], 1.0 / step.rise(powers)[powers.ap])
        return _better(best, self._asked(step.gain * weight[step.users, None], weight, aps))

    def _improved(self, best: Trial | None) -> Trial | None:
        moves = self.moves
        untried = moves and best is None  # the plan with no thought of interference
        if best is not None and not best.powers.interference.any():
            return best
        if moves and self.new.any():
            best = _better(best, self._settled(self.step.present(), self.step.gain.argmax(1)))
        best = _better(
            best, self._settled(best.powers if best else self.step.present(), None, best)
        )
        # Prices overrate the harm that a short upload does, and can drive tasks onto devices.
        if best is None or (untried and best.plan.other_cost > best.radiated):
            best = _better(best, self._asked(self.step.gain, self.ones))
        return self._moved(best) if best and moves else best

    def _settled(
        self, powers: Powers, aps: Ints | None, rival: Trial | None = None
    ) -> Trial | None:
        """Plan at the prices of the last plan, for as long as that gains."""
        best, fruitless, (gain, weight) = None, 0, self.step.priced(powers)
        for _ in range(ROUNDS):
            trial = self._asked(gain, weight, aps)
            if trial is None:
                break
            fruitless = 0 if trial.beats(best, WORTH_A_ROUND) else fruitless + 1
            best = _better(best, trial)
            margin = WORTH_A_ROUND if aps is None else 1 - HOPELESS
            assert best
            if fruitless > (not trial.fits) or (
                rival and trial.fits and not best.beats(rival, margin)
            ):
                break
            # Halfway, or a loud plan and a quiet one would call for each other in turn.
            gain, weight = map(
                np.sqrt, map(np.multiply, (gain, weight), self.step.priced(trial.powers))
            )
        return best

    def _moved(self, best: Trial) -> Trial:
        """Prices cannot tell what moving a whole task would do, since it then hears other cells."""
        gain = self.step.gain
        tries = MOVE_EFFORT // max(len(self.new), 1)
        start = best
        if not tries:
            return best
        nearness = gain / np.maximum(gain.max(1, keepdims=True), 1e-300)
        near = np.argwhere((nearness >= WEAKEST_MOVE) & (self.new & ~self.barred)[:, None])
        links = near[np.argsort(-nearness[*near.T], kind="stable")].tolist()
        fruitless = 0
        while tries and fruitless < len(links):
            (row, ap), links, fruitless = links[0], [*links[1:], links[0]], fruitless + 1
            aps = gain.argmax(1)
            uploads = best.plan.uploads
            by_size = (uploads.received * uploads.time).argsort()
            aps[uploads.row[by_size]] = uploads.ap[by_size]
            if aps[row] != ap:
                aps[row], tries = ap, tries - 1
                trial = self._settled(best.powers, aps, best)
                if trial and trial.beats(best, 1e-6):
                    best = trial
                    fruitless = 1
        if best is start:
            return best
        return _better(best, self._settled(best.powers, None, best)) or best


def _better(one: Trial | None, other: Trial | None) -> Trial | None:
    return other if other and other.beats(one) else one
