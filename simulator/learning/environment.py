"""`mecsim:Offloading-v1`: the placer's question as a Gymnasium environment, one task a step."""

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from analysis.statistics.spans import Spans, spans_of
from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.control.placers.controller import service_of
from simulator.control.placers.views import Question
from simulator.engine.interface import LOCAL, Ending
from simulator.engine.ledger import Chunk
from simulator.engine.simulation import Simulation
from simulator.errors import ScenarioError
from simulator.scenario.checks.planners import unhonoured
from simulator.study.policy_run import PolicyRun
from simulator.study.stepping import one_point
from simulator.study.study import limits_of
from simulator.world.drop import Drop

from . import agents
from .episodes import Episodes, totals_of, usual_deadline, usual_penalty

IN_SIGHT = 4.0  # deadlines, in a frame


class OffloadingEnv(gymnasium.Env[Any, Any]):
    """`scenario` is what `load_scenario` takes or gives; of a sweep, `point` is played.

    Over an episode, the rewards add up to minus `cost_j`, less `penalty` for each task
    that was not on time.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}

    def __init__(
        self,
        scenario: Any = "small_cell",
        overrides: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        point: int = 0,
        render_mode: str | None = None,
    ) -> None:
        """It draws only for `rgb_array`, but takes any mode, since trainers pass one unasked."""
        self.render_mode = render_mode if render_mode == "rgb_array" else None
        (self.point,) = one_point(scenario, overrides, point).points
        self.aps = len(self.point.capacity)
        settings = self.point.settings
        if refusal := unhonoured(settings, "the environment", ("placer",)):
            raise ScenarioError(f"{'.'.join(refusal[0])}: {refusal[1]}")
        deadline = usual_deadline(settings)
        self.penalty = usual_penalty(self.point) if penalty is None else penalty
        self._in_sight = IN_SIGHT * deadline
        self._simulation: Simulation | None = None
        self._spans: list[Spans] = []  # of the tasks that ended of late, if it draws
        self.has_cloud = settings.cloud is not None
        self.slices = agents.observation_slices(self.aps, self.has_cloud)
        actions = self.aps + 2 + self.has_cloud
        size = max(each.stop for each in self.slices.values())
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (size,), np.float32)
        self.action_space = gymnasium.spaces.Discrete(actions)
        self._seen = np.zeros(size, np.float32)
        self._mask = np.ones(actions, np.int8)
        self._episodes = Episodes(self.point)
        self._replication = 0
        self._episode: Generator[Question, int, dict[str, Any]] | None = None
        self._question: Question | None = None
        self._totals: dict[str, Any] = {}
        self._charged: dict[int, float] = {}  # by task: what its step was charged in advance
        self._owed = 0.0
        self._actions: list[int] = []  # of this episode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts the next of the seed's episodes, which no study has.

        With `options={"replication": n}` it plays that drop of a study instead.
        """
        super().reset(seed=seed)
        self.point, self._replication = self._episodes.next(seed, options, self.np_random)
        self._begin()
        return self._seen.copy(), {"action_mask": self._mask.copy()}

    def _begin(self) -> None:
        self._episode = self._play()
        self._charged = {}
        self._owed = 0.0
        self._totals = {}
        self._actions, self._spans, self._seen = [], [], np.zeros_like(self._seen)
        self._advance(None)

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be copied, so a copy plays the episode's actions again."""
        return self.__dict__ | {
            "_episode": self._episode and True,
            "_question": None,
            "_simulation": None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if state["_episode"]:
            self._begin()
            for action in state["_actions"]:
                self.step(action)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("no episode is under way. Call reset first")
        is_plain = isinstance(action, int | np.integer) and 0 <= action < len(self._mask)
        if not (is_plain or self.action_space.contains(action)):
            raise ValueError(
                f"an action is a whole number from 0 to {len(self._mask) - 1}, not {action!r}"
            )
        self._actions.append(int(action))
        if self._question:  # there is none in a drop without tasks
            task, network = self._question
            cost = [*network.cost.tolist(), network.local_cost, math.inf, network.cloud_cost][
                int(action)
            ]
            failure = self.penalty + task.delay_weight * min(
                task.time_left, self.point.settings.stop - network.time
            )
            self._charged[task.number] = cost if cost < math.inf else failure
            self._owed += self._charged[task.number]
            answers = {self.aps: LOCAL, self.aps + 1: UNPLACED, self.aps + 2: self.aps}
            self._advance(answers.get(int(action), int(action)))
        reward, self._owed, over = -self._owed, 0.0, self._question is None
        if over:
            self._episode = None
        info = {"action_mask": self._mask.copy(), **self._totals}
        is_empty = over and not self._totals["tasks"]  # nothing would ever happen
        return self._seen.copy(), reward, is_empty, over and not is_empty, info

    def render(self) -> Any:
        """The viewer's lanes for the last few deadlines, with the tasks that have ended."""
        if self.render_mode is None or self._simulation is None:
            return None
        from analysis.figures.lanes import frame

        self._simulation.ledger.flush()
        start = max(self._simulation.clock.now - self._in_sight, 0.0)
        spans = {
            name: np.concatenate([each[name] for each in self._spans]) for name in self._spans[0]
        }
        self._spans = [{name: column[spans["end_s"] > start] for name, column in spans.items()}]
        return frame(self._spans[0], limits_of(self.point), start, start + self._in_sight)

    def action_masks(self) -> Any:
        """As sb3-contrib's MaskablePPO asks for it."""
        return self._mask.astype(bool)

    def _advance(self, answer: Any) -> None:
        assert self._episode is not None
        try:
            self._question = self._episode.send(answer)
        except StopIteration as over:
            self._question = None
            self._totals = over.value
            self._mask = np.ones_like(self._mask)
        else:
            self._seen, self._mask = agents.observe(*self._question, self.has_cloud)

    def _play(self) -> Generator[Question, int, dict[str, Any]]:
        drop = Drop(self.point, self._replication)
        scheduler = service_of(drop.point)

        def keep(chunk: Chunk) -> None:
            if self.render_mode:
                self._spans.append(spans_of(chunk, self.point.settings.stop))

        policy = {"family": "placer", "network": ""}
        run = PolicyRun(drop, limits_of(drop.point), policy, scheduler, keep)
        self._simulation = simulation = run.simulation
        while seen := simulation.observe():
            self._settle(seen.ended)
            simulation.carry_out((yield from scheduler.questions(seen)))
        self._settle(simulation.take_endings())
        return totals_of(run)

    def _settle(self, ended: Sequence[Ending]) -> None:
        for each in ended:
            actual = each.cost + self.penalty * (each.status != "on_time")
            self._owed += actual - self._charged.pop(each.number, 0.0)
