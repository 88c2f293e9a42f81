"""The paper's policies under reuse: a draft whose uploads can all be heard."""

from collections.abc import Callable

import numpy as np

from simulator.control.interference.power_step import PowerStep, Uploads
from simulator.control.interference.search import Plan, Search
from simulator.engine.interface import Observation
from simulator.numerics.arrays import Floats
from simulator.scenario.point import Point

from .planner import Draft, Planner
from .solver import Solver
from .translation import used_links


class Redrafting:
    """`draft` is the plan without interference. `on_device` says if a candidate needs no radio."""

    def __init__(
        self,
        point: Point,
        seen: Observation,
        planner: Planner,
        solver: Solver,
        draft: Draft,
        on_device: Callable[[int], bool],
    ) -> None:
        self.planner = planner
        self.solver = solver
        self.draft = draft
        self.on_device = on_device
        self.first = len(planner.uploads)
        rows = np.arange(len(planner.gain))
        self.step = PowerStep(point, seen, planner.work["user"][rows], planner.gain)
        tasks = [each.task for each in planner.uploads] + [*planner.candidates]
        numbers = np.array([task.number for task in tasks])
        new = rows >= self.first
        self.search = Search(self.step, self._planned, numbers, new, np.ones(len(rows)))
        self.search.barred[new & ~np.isin(rows, draft.rows)] = True

    def best(self) -> tuple[Draft | None, float]:
        """With its energy under interference."""
        priced = self.solver.traits.prices_interference
        trial = self.search.run(self._as_plan(self.draft), priced, priced)
        if trial is None:
            return None, 0.0
        return trial.plan.whole, trial.cost

    def _planned(self, gain: Floats, weight: Floats) -> Plan | None:
        planner = self.planner
        caps = self.planner.caps
        chosen = [n for n in self.draft.chosen if gain[self.first + n].any() or self.on_device(n)]
        planner.gain = gain / weight[self.step.users, None]
        planner.caps = None if caps is None else caps[: len(weight)] * weight
        outcome = planner.attempt(self.solver, chosen, self.draft.bookings.reopened())
        planner.gain = self.step.gain
        planner.caps = caps
        if outcome is None:
            nothing = np.zeros(0, np.int64)
            return Plan(Uploads(nothing, nothing, np.zeros(0), np.zeros(0)), 0, 0.0, None)
        return self._as_plan(outcome) if isinstance(outcome, Draft) else None

    def _as_plan(self, draft: Draft) -> Plan:
        plan = draft.plan
        work = draft.bookings.work
        now = self.planner.now
        links, radiated, _ = used_links(work, draft.rows, draft.problem.gain, plan.links, 0.0, now)
        received = links["power"] * links["assumed_gain"]
        uploads = Uploads(links["work"], links["ap"], links["upload_time"], received)
        local = plan.energy - radiated if plan.local_bits.any() else 0.0
        return Plan(uploads, len(draft.rows), local, draft)
