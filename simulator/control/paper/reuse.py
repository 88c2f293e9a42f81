"""The paper's allocator under reuse: a plan whose uploads can all be heard."""

import numpy as np

from simulator.control.diagnosis import Choice, Situation, diagnose
from simulator.control.interference.power_step import PowerStep, Uploads
from simulator.control.interference.search import Search
from simulator.control.interference.trials import Proposal, Trials
from simulator.engine.interface import Cause, Decision, KnownTask, Refusal
from simulator.numerics.arrays import Floats
from simulator.scenario.point import Point

from .admission import Admission, Admitted
from .controller import PaperController, anywhere
from .orders import used_links
from .planner import Planner, Solution
from .solver import Solver
from .workload import fits_on_device


class ReuseController(PaperController):
    """It allocates without interference, and then again with it. The power step sets the powers."""

    replanning: "Replanning"  # of this epoch

    def allocate(self, admission: Admission, admitted: Admitted) -> Admitted:
        blind = super().allocate(admission, admitted)
        if blind.solution is None:
            return blind
        workload = admission.planner.workload
        self.replanning = Replanning(self.point, admission.planner, self.policy, blind.solution)
        solution = self.replanning.best()
        gave_way = set(blind.solution.chosen).difference(solution.chosen if solution else ())
        drowned = {
            n: anywhere(workload.candidates[n], workload.seen, Cause.INTERFERENCE) for n in gave_way
        }
        return Admitted(self.policy, solution, blind.turned_away | drowned)

    def order(
        self, planner: Planner, solution: Solution, turned_away: dict[int, Choice]
    ) -> Decision:
        decision = super().order(planner, solution, turned_away)
        trials, seen = self.replanning.trials, planner.workload.seen
        assert decision.row and trials.best
        energy = trials.best.cost
        # Nothing proves such a plan. The bound is that of the same tasks without interference.
        _, problem = planner.problem(solution.chosen, solution.reservations)
        bound = min(self.optimum.lower_bound(problem), energy)
        gap = 1.0 - max(bound, 0.0) / energy if energy else 0.0
        row = decision.row._replace(planned_energy_j=energy, lower_bound_j=bound, gap=gap)
        situation = Situation(self.point, self.network.usable, seen)

        def refuse(task: KnownTask) -> Refusal:
            choice = anywhere(task, seen, Cause.INTERFERENCE)
            return Refusal(task, diagnose(task, choice, situation), final=True)

        paused = trials.paused(trials.best.barred)
        return trials.step.applied(decision._replace(row=row), paused, refuse)

    def _lower_bound(self, solution: Solution) -> float:
        return 0.0  # its Problem has the priced gains, so `order` works the bound out afresh


class Replanning:
    """Puts the policy before the search. `blind` is its plan without interference."""

    def __init__(self, point: Point, planner: Planner, policy: Solver, blind: Solution) -> None:
        self.planner = planner
        self.policy = policy
        self.blind = blind
        workload = planner.workload
        tasks = [each.task for each in workload.uploads] + workload.candidates
        self.trials = Trials(
            PowerStep(point, workload.seen, planner.users, planner.gain),
            self._plan,
            numbers=np.array([task.number for task in tasks]),
            new=np.arange(len(tasks)) >= planner.first,
            drain=np.ones(len(tasks)),
        )

    def best(self) -> Solution | None:
        not_admitted = self.trials.new.copy()
        not_admitted[self.blind.rows] = False
        priced = self.policy.traits.prices_interference
        Search(self.trials, priced, moves=priced).run(not_admitted, self._proposal(self.blind))
        return self.trials.best.plan.whole if self.trials.best else None

    def _plan(self, gain: Floats, weight: Floats) -> Proposal[Solution | None] | None:
        planner = self.planner
        caps = None if planner.caps is None else planner.caps[: len(weight)] * weight
        priced = planner.with_radio(gain / weight[planner.users, None], caps)
        chosen = [n for n in self.blind.chosen if self._has_a_place(n, gain)]
        outcome = priced.attempt(self.policy, chosen, self.blind.reservations.reopened())
        if outcome is None:
            nothing = np.zeros(0, np.int64)
            return Proposal(Uploads(nothing, nothing, np.zeros(0), np.zeros(0)), 0, 0.0, None)
        return self._proposal(outcome) if isinstance(outcome, Solution) else None

    def _has_a_place(self, candidate: int, gain: Floats) -> bool:
        planner = self.planner
        task, time = planner.workload.candidates[candidate], planner.workload.times[candidate]
        return gain[planner.first + candidate].any() or fits_on_device(planner.network, task, time)

    def _proposal(self, solution: Solution) -> Proposal[Solution | None]:
        links, radiated, _ = used_links(self.planner, solution)
        received = links["power"] * links["assumed_gain"]
        uploads = Uploads(links["work"], links["ap"], links["upload_time"], received)
        local = solution.plan.energy - radiated if solution.plan.local_bits.any() else 0.0
        return Proposal(uploads, len(solution.rows), local, solution)
