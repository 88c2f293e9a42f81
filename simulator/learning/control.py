"""`mecsim:Control-v0`: a controller's decisions as a Gymnasium environment, one epoch a step."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from simulator.control.controllers.controller import OrderService
from simulator.control.controllers.state import NetworkFacts, State
from simulator.control.factory import seed_for
from simulator.errors import ScenarioError
from simulator.numerics.arrays import Floats
from simulator.scenario.point import Point
from simulator.study.stepping import one_point
from simulator.world.drop import Drop

from .episodes import Drops, Episode, under_way, usual_penalty
from .rules import Rules, observed, spaces_of


class ControlEpisode(Episode):
    """Observations, actions and rewards have a row for each user."""

    def __init__(self, point: Point, replication: int, kind: type[Rules], penalty: float) -> None:
        self.kind = kind
        self.penalty = penalty
        super().__init__(point, replication)

    def arguments(self) -> tuple[Any, ...]:
        return self.point, self.replication, self.kind, self.penalty

    def start(self, drop: Drop) -> None:
        self.rules = self.kind(NetworkFacts.of(drop.point))
        self.rules.penalty = self.penalty
        self.service = OrderService(drop.point, seed_for(drop.point, self.replication))
        self.stepper = self.stepper_for(drop, "controller", self.service)
        self.seen = observed(self.rules, self._state)

    @property
    def _state(self) -> State:
        assert self.stepper.question
        return self.stepper.question

    def act(self, action: Any) -> Floats:
        rules, stepper, users = self.rules, self.stepper, len(self.seen)
        shape = (users,) if rules.choices else (users, rules.action_size)
        if action.shape != shape or not np.isfinite(action).all():
            raise ValueError(f"the actions must be finite, with the shape {shape}: {action!r}")
        stepper.answer(self.service.decision_of(rules.orders(self._state, action)))
        rewards = np.zeros(users)
        if stepper.question:
            rewards += rules.reward(stepper.question)
            self.seen = observed(rules, stepper.question)
        # The last state only tells how the last tasks ended.
        if not stepper.question or stepper.run.simulation.is_over:
            stepper.run.simulation.finish()
            self.finish()
        return rewards


class Game:
    """The episodes of `mecsim:Control-v0` and of `parallel_env`."""

    def __init__(
        self,
        scenario: Any,
        overrides: Mapping[str, Any] | None,
        penalty: float | None,
        point: int,
        rules: type[Rules],
    ) -> None:
        (chosen,) = one_point(scenario, overrides, point).points
        if chosen.step is None:
            raise ScenarioError("epoch: a step is an epoch. Give one, as in 'epoch: 0.1 s'")
        self.point = chosen.changed(epoch=chosen.step)
        self.penalty = usual_penalty(self.point) if penalty is None else penalty
        self.kind = rules
        self.drops = Drops(self.point)
        self.episode = ControlEpisode(self.point, 0, rules, self.penalty)  # for its shapes
        self.shape = self.episode.seen.shape
        self.is_reset = False

    def spaces(self, *users: int) -> tuple[Any, Any]:
        """Of observations and actions: for one user, or for so many."""
        return spaces_of(self.episode.rules, self.shape[1:], *users)

    @property
    def seen(self) -> Any:
        return self.episode.seen

    @property
    def totals(self) -> dict[str, Any]:
        return self.episode.totals

    def reset(self, seed: int | None, options: Any, random: np.random.Generator) -> None:
        point, replication = self.drops.next(seed, options, random)
        self.episode = ControlEpisode(point, replication, self.kind, self.penalty)
        self.is_reset = True

    def step(self, actions: Any) -> Floats:
        """Returns each user's reward."""
        return under_way(self.episode if self.is_reset else None).step(np.array(actions))


class ControlEnv(gymnasium.Env[Any, Any]):
    """One agent acts for all the users, and earns the sum of their rewards.

    `scenario` is what `load_scenario` takes or gives; of a sweep, `point` is played.
    """

    metadata: dict[str, Any] = {"render_modes": []}

    def __init__(
        self,
        scenario: Any = "small_cell",
        overrides: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        point: int = 0,
        rules: type[Rules] = Rules,
        render_mode: str | None = None,
    ) -> None:
        """It draws nothing, but takes any `render_mode`, since trainers pass one unasked."""
        self.game = Game(scenario, overrides, penalty, point, rules)
        self.observation_space, self.action_space = self.game.spaces(self.game.shape[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts the next of the seed's episodes, which no study has.

        With `options={"replication": n}` it plays that drop of a study instead.
        """
        super().reset(seed=seed)
        self.game.reset(seed, options, self.np_random)
        return self.game.episode.seen.copy(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        reward = float(self.game.step(action).sum())
        episode = self.game.episode
        return episode.seen.copy(), reward, False, bool(episode.totals), dict(episode.totals)

    def render(self) -> None:
        return
