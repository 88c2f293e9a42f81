"""Which waiting tasks to admit when not all fit. docs/simulation.md states the rule."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.allocation.kernels.capped import WHOLE
from simulator.allocation.kernels.link import FULL
from simulator.control.radio import shannon_power
from simulator.engine.interface import Cause, KnownFragment, Shortfall, Unit

from .planner import Bookings, Draft, Failure, Planner
from .shedding import blame, explain, served_shares
from .solver import Solver

FEW = 6  # so few that each is worth its own attempt
PATIENCE = 3  # fruitless attempts in a row, after which the rest wait
LARGE = 50_000  # links, beyond which the first run that fits will do
SECOND_CHANCES = 3  # that may fail
NEARLY = 1.9  # the load of a task with a tenth served; with less, only a freer server would help
EFFORT = 1000  # second chances, times the rows of the problem
Admission = tuple[Draft | None, dict[int, Shortfall]]  # the plan, and the candidates outside it


def admit(planner: Planner, policy: Solver, optimum: Solver) -> Admission:
    """Without a plan, the uploads keep the orders they have.

    Where the network itself is short, the quick `optimum` finds out what fits, so that a slow
    policy is asked only about that.
    """
    failure = None
    if planner.caps is None:
        outcome = planner.attempt(policy, planner.eligible(), planner.fresh_bookings())
        if not isinstance(outcome, Failure):
            return outcome, _barred(planner)
        failure = outcome
    if policy is not optimum and (failure is None or failure.why.split is None):
        best, refused = _Search(planner, optimum).run(None)
        outcome = best and planner.attempt(policy, best.chosen, best.bookings)
        if not isinstance(outcome, Failure):
            return outcome, refused
    return _Search(planner, policy).run(failure)


def _barred(planner: Planner) -> dict[int, Shortfall]:
    """The candidates whose users' uploads take all their power."""
    return {
        n: Shortfall(Cause.POWER_CAP, planner.candidates[n].unsent, 0.0, Unit.BIT)
        for n in planner.barred
    }


def excuse_lagging(planner: Planner, lagging: Sequence[KnownFragment]) -> None:
    """Plan without a cap for users whose uploads can no longer meet it.

    Their radios hold them to it, and the channel may yet improve. They are given no new task.
    """
    problem = planner.problem((), Bookings(planner.work, planner.network.servers))[1]
    shares = served_shares(problem, np.array([each not in lagging for each in planner.uploads]))
    if planner.caps is not None and shares.min() < WHOLE:
        excused = problem.user[shares < WHOLE]
        planner.caps = planner.caps.copy()
        planner.caps[excused] = math.inf
        planner.barred = [n for n, task in enumerate(planner.candidates) if task.user in excused]


class _Search:
    def __init__(self, planner: Planner, solver: Solver) -> None:
        self.planner, self.solver = planner, solver
        self.refused = _barred(planner)
        self.doubtful: list[tuple[float, int]] = []  # candidates worth a second chance, by load

    def run(self, failure: Failure | None) -> Admission:
        """`failure` is that of all the candidates together, if that has been tried."""
        outcome = failure or self._attempt(self.planner.eligible())
        while isinstance(outcome, Failure) and outcome.chosen:
            outcome = self._shed(outcome)
        draft = self._second_chances(outcome if isinstance(outcome, Draft) else None)
        for candidate in draft.chosen if draft else ():
            self.refused.pop(candidate, None)
        for candidate in self.refused if self.planner.caps is not None else ():
            self._out_of_reach(candidate)
        return draft, self.refused

    def _shed(self, failure: Failure) -> Draft | Failure | None:
        """Try again without the candidates that are to blame."""
        chosen, (load, shortfalls, decisive) = (
            failure.chosen,
            blame(failure, self.planner.network.pooled, self.solver.is_optimum),
        )
        self.refused |= dict(zip(chosen, shortfalls, strict=True))
        queue = [chosen[index] for index in np.argsort(load, kind="stable").tolist()]
        fitting = int((load < FULL).sum())
        if not decisive or fitting == len(chosen):
            return self._fill(queue, fitting)
        if self.planner.caps is None:
            return self._attempt(sorted(queue[:fitting]))
        # A server that offered less to this crowd may have more for fewer tasks.
        tightened = failure.bookings.tightened
        self.doubtful += [
            each
            for each in zip(load.tolist(), chosen, strict=True)
            if each[0] >= FULL and (tightened or each[0] < NEARLY)
        ]
        return self.planner.attempt(self.solver, sorted(queue[:fitting]), failure.bookings)

    def _second_chances(self, draft: Draft | None) -> Draft | None:
        """Add, one at a time, those that the prices turned away most narrowly."""
        failures = 0
        for _, candidate in sorted(self.doubtful)[: max(EFFORT // len(self.planner.gain), 1)]:
            if failures < SECOND_CHANCES and not self._out_of_reach(candidate):
                outcome = self._attempt(sorted([*(draft.chosen if draft else ()), candidate]))
                draft, failures = (
                    (outcome, failures) if isinstance(outcome, Draft) else (draft, failures + 1)
                )
        return draft

    def _attempt(self, chosen: Sequence[int]) -> Draft | Failure | None:
        return self.planner.attempt(self.solver, chosen, self.planner.fresh_bookings())

    def _out_of_reach(self, candidate: int) -> bool:
        """True, with the reason noted, if the whole band and all the servers would not save it."""
        planner, network, task = (
            self.planner,
            self.planner.network,
            self.planner.candidates[candidate],
        )
        row, radio, cap = len(planner.uploads) + candidate, network.radio, network.cap or math.inf
        upload = (
            planner.work["due"].item(row)
            - task.unsent * task.cycles_per_bit / network.total_capacity
        )
        power = shannon_power(
            radio.bandwidth, task.unsent / upload, planner.gain[row].max(), radio.noise_density
        )
        if network.devices is not None:  # the device might make up the difference
            return False
        if power > cap:
            self.refused[candidate] = Shortfall(Cause.POWER_CAP, power, cap, Unit.W)
        return power > cap

    def _home_ap(self, candidate: int) -> int:
        return int(self.planner.gain[len(self.planner.uploads) + candidate].argmax())

    def _fill(self, queue: list[int], guess: int) -> Draft | None:
        """Admit the longest run from the front of the queue that fits, skip the next, and go on."""
        best: Draft | None = None
        too_many, fruitless = len(queue), 0  # the whole queue is known not to fit
        patience = PATIENCE if self.planner.gain.size < LARGE else 0
        while queue and (fruitless < patience or best is None and fruitless < PATIENCE):
            draft, fits = self._longest_run(best.chosen if best else (), queue, too_many, guess)
            best, fruitless = draft or best, 0 if fits else fruitless + 1
            blocked, queue = queue[fits : fits + 1], queue[fits + 1 :]
            if len(queue) > FEW:  # its neighbours press harder on the same AP, so would fail too
                crowded = self._home_ap(blocked[0])
                queue = [each for each in queue if self._home_ap(each) != crowded]
            too_many, guess = len(queue) + 1, 1
        outcome = best or self._attempt([])
        return outcome if isinstance(outcome, Draft) else None

    def _longest_run(
        self, admitted: Sequence[int], queue: list[int], too_many: int, guess: int
    ) -> tuple[Draft | None, int]:
        best, fits, size = None, 0, guess if 0 < guess < too_many else 1
        while too_many - fits > 1:
            chosen = sorted([*admitted, *queue[:size]])
            outcome = self._attempt(chosen)
            if isinstance(outcome, Failure):
                too_many, last = size, queue[size - 1]
                self.refused[last] = explain(outcome)[chosen.index(last)]
            else:
                best, fits = outcome, size
            size = min(2 * fits + 1, (fits + too_many) // 2) if fits else (too_many + 1) // 2
        return best, fits
