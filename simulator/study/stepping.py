"""`start`: one run, a decision at a time, for a user's own loop."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from analysis.results import Results
from simulator.control.controllers.controller import OrderService, UserController
from simulator.control.controllers.state import NetworkFacts, State
from simulator.control.factory import seed_for
from simulator.inputs import limits
from simulator.scenario.loader import Scenario, read_scenario
from simulator.scenario.schema import PolicyChoice

from .in_memory import InMemory
from .plugins import UsersCode
from .replication import Replication
from .stepper import Stepper
from .study import Study


def one_point(scenario: Any, overrides: Mapping[str, Any] | None, point: int) -> Scenario:
    """Of what `load_scenario` takes or gives. Its own policies do not play."""
    if not isinstance(scenario, Scenario):
        scenario = read_scenario(scenario, overrides or {}, with_policies=False)
        for text in scenario.warnings:
            warnings.warn(text, stacklevel=3)
    elif overrides:
        raise ValueError("this scenario is already loaded. Give the overrides to load_scenario")
    if point not in range(len(scenario.points)):
        raise ValueError(f"point must be from 0 to {len(scenario.points) - 1}, not {point!r}")
    return replace(scenario, points=(scenario.points[point],))


def start(scenario: Any, replication: int = 0, point: int = 0, label: str = "controller") -> "Run":
    """Begin one replication of a scenario, with you as its controller.

    `scenario` is what `load_scenario` takes or gives. Of a sweep, `point` is run. `label` is your
    policy's name in the results.

        run = start("small_cell")
        while run.state is not None:
            run.step([Send(task, 0) for task in run.state.waiting])
        print(run.results())
    """
    if not isinstance(replication, Integral) or not 0 <= replication < limits.REPLICATIONS:
        raise ValueError(f"replication must be a whole number from 0, not {replication!r}")
    scenario = one_point(scenario, None, point)
    (chosen,) = scenario.points
    choice = PolicyChoice.model_construct(name="controller", label=str(label))
    chosen = chosen.changed(policies=[choice], replications=1)
    resolved = scenario.resolved | {"policies": [str(label)], "replications": 1}
    code = UsersCode([], [each.name for each in chosen.settings.named_metrics])
    code.policies["controller"] = UserController  # stands for the user's loop
    study = Study(replace(scenario, points=(chosen,), resolved=resolved), code)
    if replication:
        study.limits[0]["first_replication"] = int(replication)
    return Run(study, int(replication))


class Run:
    """Read `state`, and call `step` with your orders, until `state` is None.

    `network` and `seed` are what a controller's class would have been given.
    """

    def __init__(self, study: Study, replication: int) -> None:
        self._memory = InMemory()
        self._replication = Replication(study, (0, replication), self._memory.write)
        self._label = study.policy_list[0]["label"]
        point = self._replication.point
        self.network = NetworkFacts.of(point)
        self.seed = seed_for(point, replication)
        self._service = OrderService(point, self.seed)
        self._stepper = Stepper(self._replication.begin(self._label, self._service), self._service)
        self._results: Results | None = None

    @property
    def state(self) -> State | None:
        """The network at the present decision, or None once the run is over."""
        return self._stepper.question

    def step(self, orders: Any = None) -> None:
        """Carry out the orders, and run on to the next decision.

        If one is refused with a PolicyError, none is carried out, and the state stays as it is.
        """
        if self.state is None:
            raise RuntimeError("the run is over. Call results(), or start another")
        self._stepper.answer(self._service.decision_of(orders))

    def results(self) -> Results:
        """The audited tables, as `simulate` gives them."""
        if self.state is not None:
            raise RuntimeError("the run is not over. Call step until run.state is None")
        if self._results is None:
            runs = {self._label: self._replication.finish(self._label, self._stepper.run)}
            record = self._replication.record_of(runs)
            self._results = self._memory.results(self._replication.study, [record])
        return self._results
