"""`mecsim:Control-v0`: a controller's decisions as a Gymnasium environment, one epoch a step."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from simulator.control.controllers.desk import Desk
from simulator.control.controllers.state import NetworkFacts
from simulator.errors import ScenarioError
from simulator.numerics.arrays import Floats
from simulator.study.policy_run import PolicyRun
from simulator.study.stepping import one_point
from simulator.study.study import limits_of
from simulator.world.drop import Drop

from .episodes import Episodes, totals_of, usual_penalty
from .rules import Rules

WIDEST = 1e30  # of an observation under the user's own rules


class Game:
    """The episodes of both environments, with a row of everything for each user."""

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
        self.episodes = Episodes(self.point)
        self.replication = 0
        self.seen: Any = np.zeros(0)
        self._begin()
        self.shape = self.seen.shape
        self.is_on = False

    def spaces(self, *users: int) -> tuple[Any, Any]:
        """Of observations and actions: for one user, or for so many."""
        spaces, rules = gymnasium.spaces, self.rules
        most = 1.0 if self.kind.observe is Rules.observe else WIDEST
        seen = spaces.Box(-most, most, (*users, *self.shape[1:]), np.float32)
        if not rules.choices:
            return seen, spaces.Box(0.0, 1.0, (*users, rules.action_size), np.float32)
        if users:
            return seen, spaces.MultiDiscrete(np.full(users, rules.choices))
        return seen, spaces.Discrete(rules.choices)

    def reset(self, seed: int | None, options: Any, random: np.random.Generator) -> None:
        self.point, self.replication = self.episodes.next(seed, options, random)
        self._begin()

    def _begin(self) -> None:
        drop = Drop(self.point, self.replication)
        self.rules = self.kind(NetworkFacts.of(drop.point))
        self.rules.penalty = self.penalty
        self.desk = Desk(drop.point)
        policy = {"family": "controller", "network": ""}
        self.run = PolicyRun(drop, limits_of(drop.point), policy, self.desk, lambda _: None)
        self.played: list[Any] = []
        self.totals: dict[str, Any] = {}
        self.is_on = True
        self._observe()
        self.seen = np.array(self.rules.observe(self.state), np.float32)

    def _observe(self) -> bool:
        """False if nothing is left to tell."""
        if seen := self.run.simulation.observe():
            self.state = self.desk.state_of(seen)
        return seen is not None

    def step(self, actions: Any) -> Floats:
        """Returns each user's reward. The last step sets `totals`."""
        if not self.is_on:
            raise gymnasium.error.ResetNeeded("no episode is under way. Call reset first")
        actions = np.array(actions)
        shape = (self.shape[0],) if self.rules.choices else (self.shape[0], self.rules.action_size)
        if actions.shape != shape or not np.isfinite(actions).all():
            raise ValueError(f"the actions must be finite, with the shape {shape}: {actions!r}")
        simulation = self.run.simulation
        simulation.carry_out(
            self.desk.decision_of(self.rules.orders(self.state, actions), self.state)
        )
        self.played.append(actions)
        rewards = np.zeros(self.shape[0])
        if has_news := self._observe():
            rewards += self.rules.reward(self.state)
            self.seen = np.array(self.rules.observe(self.state), np.float32)
        if not has_news or simulation.is_over:
            simulation.ledger.flush()
            self.totals = totals_of(self.run)
            self.is_on = False
        return rewards

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be copied, so a copy plays the episode's actions again."""
        return self.__dict__ | dict.fromkeys(("run", "desk", "state", "rules"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._begin()
        for actions in state["played"]:
            self.step(actions)
        self.is_on = state["is_on"]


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
        return self.game.seen.copy(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        reward = float(self.game.step(action).sum())
        return self.game.seen.copy(), reward, False, not self.game.is_on, dict(self.game.totals)
