"""Which waiting tasks to admit when not all fit. docs/simulation.md states the rule."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.allocation.kernels.optimum import WHOLE
from simulator.control.diagnosis import Choice
from simulator.control.radio import shannon_power
from simulator.engine.interface import Cause

from .planner import Failure, Planner, Solution
from .shedding import blame, served_shares, tried_gains
from .solver import Solver

FEW = 6  # so few that each is worth its own attempt
PATIENCE = 3  # fruitless attempts in a row, after which the rest wait
LARGE = 50_000  # links, beyond which the first run that fits will do
CLOSE_ENOUGH = 0.01  # of the longest run, for such a large problem
SECOND_CHANCES = 2  # that may fail
HANDFUL = 4  # with no more turned away, a second chance that fails is tried on free servers too
EFFORT = 1000  # second chances, times the rows of the problem


@dataclass(slots=True)
class Admitted:
    """Candidates are known by their place in the workload."""

    solver: Solver  # that found out who fits
    solution: Solution | None  # its plan for them. Without one, the uploads keep their orders
    turned_away: dict[int, Choice]


class Admission:
    """For one epoch. The network is `crowded` if it has turned tasks away of late."""

    def __init__(self, planner: Planner, crowded: bool) -> None:
        self.planner = planner
        self.crowded = crowded
        self.barred = _excuse_lagging(planner) | _out_of_reach(planner)  # they are not even tried
        self.eligible = [n for n in range(len(planner.workload.candidates)) if n not in self.barred]
        self._failure: Failure | None = None  # of the policy, with all that are eligible

    def by_network(self, policy: Solver, optimum: Solver) -> Admitted:
        """The quick `optimum` finds out what fits, so that a slow policy is asked only about that.

        Without a cap everyone fits as a rule, so there the policy is tried first.
        """
        if self.planner.caps is None:
            outcome = self.planner.attempt(policy, self.eligible)
            if not isinstance(outcome, Failure):
                return Admitted(policy, outcome, {})
            self._failure = outcome
            if outcome.why.split is not None:  # its own choice of links is to blame
                return self.by_policy(policy)
        if policy is optimum:
            return self.by_policy(policy)
        return _Search(self, optimum).run(None)

    def by_policy(self, policy: Solver) -> Admitted:
        """Those that this policy can serve, who may be fewer than the network could."""
        return _Search(self, policy).run(self._failure)


def _excuse_lagging(planner: Planner) -> set[int]:
    """Lift the caps of users whose uploads can no longer meet them. Returns their candidates.

    Their radios hold them to it, and the channel may yet improve. They are given no new task.
    """
    workload = planner.workload
    if not workload.lagging or planner.caps is None:
        return set()
    _, problem = planner.problem((), planner.bare_reservations())
    on_course = np.array([each not in workload.lagging for each in workload.uploads])
    excused = problem.user[served_shares(problem, on_course) < WHOLE]
    planner.caps = planner.caps.copy()
    planner.caps[excused] = math.inf
    return {n for n, task in enumerate(workload.candidates) if task.user in excused}


def _out_of_reach(planner: Planner) -> set[int]:
    """The candidates that the whole band and all the servers would not save within the cap."""
    network, workload = planner.network, planner.workload
    if planner.caps is None or network.counts_on_devices:
        return set()
    barred = set()
    for n, task in enumerate(workload.candidates):
        upload = workload.times[n] - task.unsent * task.cycles_per_bit / network.server_cpu
        gain = max(planner.gain[planner.first + n].tolist())
        power = shannon_power(network.spectrum, task.unsent / upload, gain, network.noise_density)
        if power > network.cap:
            barred.add(n)
    return barred


class _Search:
    """Try everyone, shed load until the rest fit, and give the narrow misses a second chance."""

    def __init__(self, admission: Admission, solver: Solver) -> None:
        self.admission = admission
        self.planner = planner = admission.planner
        self.solver = solver
        self.turned_away = {n: Choice(planner.gain[planner.first + n]) for n in admission.barred}
        self.doubtful: dict[int, float] = {}  # the load of each that the prices turned away

    def run(self, failure: Failure | None) -> Admitted:
        """`failure` is that of all the candidates together, if that has been tried."""
        outcome = failure or self._try_everyone()
        while isinstance(outcome, Failure) and outcome.chosen:
            outcome = self._shed(outcome)
        solution = outcome if isinstance(outcome, Solution) else None
        if self.doubtful:
            solution = self._second_chances(solution)
        if solution and self.turned_away:
            for candidate in solution.chosen:
                self.turned_away.pop(candidate, None)
        return Admitted(self.solver, solution, self.turned_away)

    def _try_everyone(self) -> Solution | Failure | None:
        planner, everyone = self.planner, self.admission.eligible
        if planner.caps is None or not planner.busy or not everyone:
            return planner.attempt(self.solver, everyone)
        if not self.admission.crowded:
            outcome = planner.attempt(self.solver, everyone)
            if not isinstance(outcome, Failure):
                return outcome
        return planner.attempt(self.solver, everyone, planner.cautious_reservations())

    def _shed(self, failure: Failure) -> Solution | Failure | None:
        """Try again without the candidates that are to blame."""
        chosen = failure.chosen
        load, decisive = blame(failure, self.solver.traits)
        broke = Cause.NONE if failure.why.power is None else Cause.POWER_CAP
        for n, gain in zip(chosen, tried_gains(failure)[failure.uploads :], strict=True):
            self.turned_away[n] = Choice(gain, broke=broke)
        queue = [chosen[index] for index in np.argsort(load, kind="stable").tolist()]
        fitting = int((load < FULL).sum())
        if not decisive or fitting == len(chosen):
            return self._fill(queue, fitting)
        if self.planner.caps is None:
            return self.planner.attempt(self.solver, sorted(queue[:fitting]))
        loads = zip(chosen, load.tolist(), strict=True)
        self.doubtful |= {n: each for n, each in loads if each >= FULL}
        return self.planner.attempt(self.solver, sorted(queue[:fitting]), failure.reservations)

    def _second_chances(self, best: Solution | None) -> Solution | None:
        """Add, one at a time, those that the prices turned away most narrowly."""
        planner = self.planner
        failures = 0
        queue = sorted(self.doubtful, key=self.doubtful.__getitem__)
        for candidate in queue[: max(EFFORT // len(planner.gain), 1)]:
            if best is None:
                outcome = planner.attempt(self.solver, [candidate])
            else:
                chosen = sorted([*best.chosen, candidate])
                outcome = planner.attempt(self.solver, chosen, best.reservations.reopened())
                if not isinstance(outcome, Solution) and len(queue) <= HANDFUL:
                    outcome = planner.attempt(self.solver, chosen)
            if isinstance(outcome, Solution):
                best = outcome
            else:
                failures += 1
                if failures == SECOND_CHANCES:
                    break
        return best

    def _fill(self, queue: list[int], guess: int) -> Solution | None:
        """Admit the longest run from the front of the queue that fits, skip the next, and go on."""
        best: Solution | None = None
        too_many = len(queue)  # the whole queue is known not to fit
        fruitless = 0
        while queue and fruitless < PATIENCE and not (best and self._is_large):
            solution, fits = self._longest_run(best.chosen if best else (), queue, too_many, guess)
            best = solution or best
            fruitless = 0 if fits else fruitless + 1
            rest = queue[fits + 1 :]
            if len(rest) > FEW:  # the next one's neighbours press harder on its AP, so fail too
                crowded = self._home_ap(queue[fits])
                rest = [each for each in rest if self._home_ap(each) != crowded]
            queue = rest
            too_many = len(queue) + 1
            guess = 1
        outcome = best or self.planner.attempt(self.solver, [])
        return outcome if isinstance(outcome, Solution) else None

    def _longest_run(
        self, admitted: Collection[int], queue: Sequence[int], too_many: int, guess: int
    ) -> tuple[Solution | None, int]:
        best = None
        fits = 0
        size = guess if 0 < guess < too_many else 1
        precision = CLOSE_ENOUGH if self._is_large else 0.0
        while too_many - fits > max(1.0, precision * fits):
            outcome = self.planner.attempt(self.solver, sorted([*admitted, *queue[:size]]))
            if isinstance(outcome, Failure):
                too_many = size
            else:
                best, fits = outcome, size
            size = min(2 * fits + 1, (fits + too_many) // 2) if fits else (too_many + 1) // 2
        return best, fits

    @property
    def _is_large(self) -> bool:
        return self.planner.gain.size >= LARGE

    def _home_ap(self, candidate: int) -> int:
        return int(self.planner.gain[self.planner.first + candidate].argmax())
