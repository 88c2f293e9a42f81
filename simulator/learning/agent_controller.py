"""A trained agent as a controller."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from simulator.control.controllers.state import NetworkFacts, State
from simulator.errors import PolicyError

from .players import Player, player_of, users_player
from .rules import Rules, agent_name, name_of_rules, observed, spaces_of
from .trained import Trained


class AgentController:
    steps_by_epochs = True  # so a scenario that states no epoch gets the one that it was trained on

    def __init__(
        self,
        trained: Trained | dict[str, Trained],
        rules: type[Rules] | None,
        per_user: bool,
        /,
        network: NetworkFacts,
    ) -> None:
        self.trained = trained
        agents = list(trained.values()) if isinstance(trained, dict) else [trained]
        self.rules = (rules or _rules_of(agents))(network)
        self.per_user = per_user
        self.player: Player | None = None  # once the shape of an observation is known

    def decide(self, state: State) -> Any:
        # As in training, since it may keep a memory that the other two read.
        reward = self.rules.reward(state) if state.time else 0.0
        seen = observed(self.rules, state)
        self.player = self.player or self._player(seen.shape)
        actions = self.player(seen, reward + np.zeros(len(seen)), None)
        if np.shape(actions)[:1] != (len(seen),):
            raise PolicyError(
                f"the agent's actions have shape {np.shape(actions)}. Give a row for each of the "
                f"{len(seen)} users"
            )
        return self.rules.orders(state, np.asarray(actions))

    def _player(self, shape: tuple[int, ...]) -> Player:
        trained, users = self.trained, shape[0]
        spaces = partial(spaces_of, self.rules, shape[1:])
        if isinstance(trained, dict):
            names = list(map(agent_name, range(users)))
            if missing := [name for name in names if name not in trained]:
                raise PolicyError(f"there are {users} users, but no agent for {missing[0]}")
            return users_player([trained[name] for name in names], False, shape, spaces)
        is_model = hasattr(trained.agent, "predict")
        trained_on = getattr(getattr(trained.agent, "observation_space", None), "shape", None)
        is_of_one = trained_on == shape[1:] and trained.training.wrapped is None
        if self.per_user or (is_of_one and trained.wrap is None):
            return users_player([trained] * (1 if is_model else users), is_model, shape, spaces)
        return player_of(trained, partial(spaces, users))


def _rules_of(agents: list[Trained]) -> type[Rules]:
    """Those that they were trained on."""
    kind: type[Rules] = next(filter(None, (each.training.rules for each in agents)), Rules)
    for each in agents:
        if (name := name_of_rules(each.agent)) not in (None, kind.__name__):
            raise PolicyError(f"this model was trained on the rules {name}. Pass rules={name}")
    return kind


def agent_controller(
    agent: Any,
    rules: type[Rules] | None = None,
    per_user: bool = False,
    wrap: Callable[[Any], Any] | None = None,
) -> Callable[..., Any]:
    """A controller that plays a trained agent; pass it to `register_policy`.

    The agent is a Stable-Baselines3 model, a function from an observation to an action, or a
    dictionary with one of those for each agent of `parallel_env`. A single function gets all the
    users' observations at once, unless it is `per_user`.

    A model that still has its environment is played with that environment's rules, and through
    its wrappers. For any other agent, `wrap` is the function that wrapped the environment in
    training. That is `parallel_env` for a dictionary or with `per_user`, and else `Control-v0`.
    """
    if isinstance(agent, Mapping):
        by_name = {name: Trained(each, wrap) for name, each in agent.items()}
        return partial(AgentController, by_name, rules, per_user)
    return partial(AgentController, Trained(agent, wrap), rules, per_user)
