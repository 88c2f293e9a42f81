"""Which waiting tasks to admit when not all fit. docs/simulation.md states the rule."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.allocation.kernels.optimum import WHOLE
from simulator.control.diagnosis import Choice
from simulator.control.radio import shannon_power
from simulator.engine.interface import Cause, KnownSubtask

from .planner import Bookings, Draft, Failure, Planner
from .shedding import blame, served_shares, tried_gains
from .solver import Solver

FEW = 6  # so few that each is worth its own attempt
PATIENCE = 3  # fruitless attempts in a row, after which the rest wait
LARGE = 50_000  # links, beyond which the first run that fits will do
CLOSE_ENOUGH = 0.01  # of the longest run, for such a large problem
SECOND_CHANCES = 2  # that may fail
HANDFUL = 4  # with no more turned away, a second chance that fails is tried on free servers too
EFFORT = 1000  # second chances, times the rows of the problem
Admission = tuple[Draft | None, dict[int, Choice]]  # the plan, and the candidates outside it


def admit(planner: Planner, policy: Solver, optimum: Solver, crowded: bool) -> Admission:
    """Without a plan, the uploads keep the orders they have.

    Where the network itself is short, the quick `optimum` finds out what fits, so that a slow
    policy is asked only about that. It is `crowded` if it has turned tasks away of late.
    """
    failure = None
    if planner.caps is None:
        outcome = planner.attempt(policy, planner.eligible(), planner.fresh_bookings())
        if not isinstance(outcome, Failure):
            return outcome, {}
        failure = outcome
    elif not optimum.traits.keeps_share:  # a device might make up the difference
        _bar_out_of_reach(planner)
    if policy is not optimum and (failure is None or failure.why.split is None):
        best, refused = _Search(planner, optimum, crowded).run(None)
        outcome = best and planner.attempt(policy, best.chosen, best.bookings)
        if not isinstance(outcome, Failure):
            return outcome, refused
    return _Search(planner, policy, crowded).run(failure)


def _bar_out_of_reach(planner: Planner) -> None:
    """Bar the candidates that the whole band and all the servers would not save."""
    network = planner.network
    first = len(planner.uploads)
    radio = network.radio
    cap = network.cap or math.inf
    for n, task in enumerate(planner.candidates):
        upload = planner.times[n] - task.unsent * task.cycles_per_bit / network.total_capacity
        gain = max(planner.gain[first + n].tolist())
        power = shannon_power(network.spectrum, task.unsent / upload, gain, radio.noise_density)
        if power > cap:
            planner.barred.add(n)


def excuse_lagging(planner: Planner, lagging: Sequence[KnownSubtask]) -> None:
    """Plan without a cap for users whose uploads can no longer meet it.

    Their radios hold them to it, and the channel may yet improve. They are given no new task.
    """
    problem = planner.problem((), Bookings(planner.work, planner.network.servers))[1]
    shares = served_shares(problem, np.array([each not in lagging for each in planner.uploads]))
    if planner.caps is not None and shares.min() < WHOLE:
        excused = problem.user[shares < WHOLE]
        planner.caps = planner.caps.copy()
        planner.caps[excused] = math.inf
        planner.barred = {n for n, task in enumerate(planner.candidates) if task.user in excused}


class _Search:
    def __init__(self, planner: Planner, solver: Solver, crowded: bool) -> None:
        self.planner = planner
        self.solver = solver
        self.crowded = crowded
        self.large = planner.gain.size >= LARGE
        self.refused = {n: Choice(planner.gain[len(planner.uploads) + n]) for n in planner.barred}
        self.doubtful: dict[int, float] = {}  # the load of each that the prices turned away

    def run(self, failure: Failure | None) -> Admission:
        """`failure` is that of all the candidates together, if that has been tried."""
        outcome = failure or self._try_everyone()
        while isinstance(outcome, Failure) and outcome.chosen:
            outcome = self._shed(outcome)
        draft = outcome if isinstance(outcome, Draft) else None
        if self.doubtful:
            draft = self._second_chances(draft)
        for candidate in draft.chosen if draft and self.refused else ():
            self.refused.pop(candidate, None)
        return draft, self.refused

    def _try_everyone(self) -> Draft | Failure | None:
        planner = self.planner
        everyone = self.planner.eligible()
        if planner.caps is None or not planner.busy or not everyone:
            return self._attempt(everyone)
        if not self.crowded and not isinstance(outcome := self._attempt(everyone), Failure):
            return outcome
        return planner.attempt(self.solver, everyone, planner.reserved_bookings())

    def _shed(self, failure: Failure) -> Draft | Failure | None:
        """Try again without the candidates that are to blame."""
        chosen = failure.chosen
        load, decisive = blame(failure, self.solver.traits)
        broke = Cause.NONE if failure.why.power is None else Cause.POWER_CAP
        for n, gain in zip(chosen, tried_gains(failure)[failure.uploads :], strict=True):
            self.refused[n] = Choice(gain, broke=broke)
        queue = [chosen[index] for index in np.argsort(load, kind="stable").tolist()]
        fitting = int((load < FULL).sum())
        if not decisive or fitting == len(chosen):
            return self._fill(queue, fitting)
        if self.planner.caps is None:
            return self._attempt(sorted(queue[:fitting]))
        self.doubtful |= {
            n: each for n, each in zip(chosen, load.tolist(), strict=True) if each >= FULL
        }
        return self.planner.attempt(self.solver, sorted(queue[:fitting]), failure.bookings)

    def _second_chances(self, draft: Draft | None) -> Draft | None:
        """Add, one at a time, those that the prices turned away most narrowly."""
        planner = self.planner
        failures = 0
        queue = sorted(self.doubtful, key=self.doubtful.__getitem__)
        for candidate in queue[: max(EFFORT // len(planner.gain), 1)]:
            chosen = sorted([*(draft.chosen if draft else ()), candidate])
            outcome = draft and planner.attempt(self.solver, chosen, draft.bookings.reopened())
            if not isinstance(outcome, Draft) and (draft is None or len(queue) <= HANDFUL):
                outcome = self._attempt(chosen)
            if isinstance(outcome, Draft):
                draft = outcome
            elif (failures := failures + 1) == SECOND_CHANCES:
                break
        return draft

    def _attempt(self, chosen: Sequence[int]) -> Draft | Failure | None:
        return self.planner.attempt(self.solver, chosen, self.planner.fresh_bookings())

    def _home_ap(self, candidate: int) -> int:
        return int(self.planner.gain[len(self.planner.uploads) + candidate].argmax())

    def _fill(self, queue: list[int], guess: int) -> Draft | None:
        """Admit the longest run from the front of the queue that fits, skip the next, and go on."""
        best: Draft | None = None
        too_many, fruitless = len(queue), 0  # the whole queue is known not to fit
        patience = 0 if self.large else PATIENCE
        while queue and (fruitless < patience or best is None and fruitless < PATIENCE):
            draft, fits = self._longest_run(best.chosen if best else (), queue, too_many, guess)
            best = draft or best
            fruitless = 0 if fits else fruitless + 1
            blocked, queue = queue[fits : fits + 1], queue[fits + 1 :]
            if len(queue) > FEW:  # its neighbours press harder on the same AP, so would fail too
                crowded = self._home_ap(blocked[0])
                queue = [each for each in queue if self._home_ap(each) != crowded]
            too_many = len(queue) + 1
            guess = 1
        outcome = best or self._attempt([])
        return outcome if isinstance(outcome, Draft) else None

    def _longest_run(
        self, admitted: Sequence[int], queue: list[int], too_many: int, guess: int
    ) -> tuple[Draft | None, int]:
        best = None
        fits = 0
        size = guess if 0 < guess < too_many else 1
        precision = CLOSE_ENOUGH if self.large else 0.0
        while too_many - fits > max(1.0, precision * fits):
            chosen = sorted([*admitted, *queue[:size]])
            outcome = self._attempt(chosen)
            if isinstance(outcome, Failure):
                too_many = size
            else:
                best, fits = outcome, size
            size = min(2 * fits + 1, (fits + too_many) // 2) if fits else (too_many + 1) // 2
        return best, fits
