"""`mecsim:Offloading-v1`: the placer's question as a Gymnasium environment, one task a step."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from analysis.statistics.spans import Spans, spans_of
from simulator.allocation.scheduling.subtasks import UNPLACED
from simulator.control.placers.controller import service_of
from simulator.control.placers.views import NetworkView
from simulator.control.views import TaskView
from simulator.engine.interface import LOCAL, Ending
from simulator.engine.ledger import Chunk
from simulator.errors import ScenarioError
from simulator.scenario.checks.planners import unhonoured
from simulator.scenario.point import Point
from simulator.study.stepping import one_point
from simulator.study.study import limits_of
from simulator.world.drop import Drop

from . import agents
from .episodes import Drops, Episode, under_way, usual_deadline, usual_penalty

IN_SIGHT = 4.0  # deadlines, in a frame


class PlacerEpisode(Episode):
    """A step is charged what its task is expected to cost, and the rest when the task ends."""

    def __init__(self, point: Point, replication: int, penalty: float, draws: bool) -> None:
        self.penalty = penalty
        self.draws = draws
        self.aps = len(point.capacity)
        self.has_cloud = point.settings.cloud is not None
        slices = agents.observation_slices(self.aps, self.has_cloud, bool(point.batteries))
        self.seen = np.zeros(max(each.stop for each in slices.values()), np.float32)
        self.mask = np.ones(self.aps + 2 + self.has_cloud, np.int8)
        self.spans: list[Spans] = []  # of the tasks that ended of late, if it draws
        self.charged: dict[int, float] = {}  # by task, in advance
        self.owed = 0.0
        super().__init__(point, replication)

    def arguments(self) -> tuple[Any, ...]:
        return self.point, self.replication, self.penalty, self.draws

    def start(self, drop: Drop) -> None:
        service = service_of(drop.point)
        self.stepper = self.stepper_for(drop, "placer", service, self._keep, self._settle)
        self._observe()

    def act(self, action: int) -> float:
        if self.stepper.question:  # there is none in a drop without tasks
            task, network = self.stepper.question
            self._charge(task, network, action)
            answers = {self.aps: LOCAL, self.aps + 1: UNPLACED, self.aps + 2: self.aps}
            self.stepper.answer(answers.get(action, action))
            self._observe()
        if not self.stepper.question:
            self.finish()
        reward = -self.owed
        self.owed = 0.0
        return reward

    def _observe(self) -> None:
        if question := self.stepper.question:
            task, network = question
            self.seen, self.mask = agents.observe(task, network, self.has_cloud)
        else:
            self.mask = np.ones_like(self.mask)

    def _charge(self, task: TaskView, network: NetworkView, action: int) -> None:
        cost = [*network.cost.tolist(), network.local_cost, math.inf, network.cloud_cost][action]
        if cost == math.inf:
            time = min(task.time_left, self.point.settings.stop - network.time)
            cost = self.penalty + task.delay_weight * time
        self.charged[task.number] = cost
        self.owed += cost

    def _settle(self, ended: Sequence[Ending]) -> None:
        for each in ended:
            actual = each.cost if each.status == "on_time" else each.cost + self.penalty
            self.owed += actual - self.charged.pop(each.number, 0.0)

    def _keep(self, chunk: Chunk) -> None:
        if self.draws:
            self.spans.append(spans_of(chunk, self.point.settings.stop))

    def frame(self) -> Any:
        from analysis.figures.lanes import frame

        simulation = self.stepper.run.simulation
        simulation.ledger.flush()
        in_sight = IN_SIGHT * usual_deadline(self.point.settings)
        start = max(simulation.clock.now - in_sight, 0.0)
        spans = {
            name: np.concatenate([each[name] for each in self.spans]) for name in self.spans[0]
        }
        self.spans = [{name: column[spans["end_s"] > start] for name, column in spans.items()}]
        return frame(self.spans[0], limits_of(self.point), start, start + in_sight)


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
        self.penalty = usual_penalty(self.point) if penalty is None else penalty
        self.has_cloud = settings.cloud is not None
        parts = self.aps, self.has_cloud, bool(self.point.batteries)
        self.slices = agents.observation_slices(*parts)
        self.observation_space, self.action_space = agents.placer_spaces(*parts)
        self.actions = self.aps + 2 + self.has_cloud
        self._drops = Drops(self.point)
        self._episode: PlacerEpisode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts the next of the seed's episodes, which no study has.

        With `options={"replication": n}` it plays that drop of a study instead.
        """
        super().reset(seed=seed)
        point, replication = self._drops.next(seed, options, self.np_random)
        episode = self._episode = PlacerEpisode(
            point, replication, self.penalty, draws=bool(self.render_mode)
        )
        return episode.seen.copy(), {"action_mask": episode.mask.copy()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        episode = under_way(self._episode)
        is_plain = isinstance(action, int | np.integer) and 0 <= action < self.actions
        if not (is_plain or self.action_space.contains(action)):
            raise ValueError(
                f"an action is a whole number from 0 to {self.actions - 1}, not {action!r}"
            )
        reward = episode.step(int(action))
        info = {"action_mask": episode.mask.copy(), **episode.totals}
        is_over = bool(episode.totals)
        is_empty = is_over and not episode.totals["tasks"]  # nothing would ever happen
        return episode.seen.copy(), reward, is_empty, is_over and not is_empty, info

    def render(self) -> Any:
        """The viewer's lanes for the last few deadlines, with the tasks that have ended."""
        return self._episode.frame() if self.render_mode and self._episode else None

    def action_masks(self) -> Any:
        """As sb3-contrib's MaskablePPO asks for it."""
        return self._episode.mask.astype(bool) if self._episode else np.ones(self.actions, bool)
