"""`parallel_env`: the PettingZoo form of `mecsim:Control-v0`, in which each user is an agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv

from .control import Game
from .rules import agent_name
from .stand_ins import StandInGame


class UsersEnv(ParallelEnv):  # type: ignore[misc]
    metadata = {"name": "mecsim_control_v0", "render_modes": []}
    render_mode = None

    def __init__(self, game: Game | StandInGame) -> None:
        self.game = game
        self.possible_agents = [agent_name(user) for user in range(game.shape[0])]
        self.agents: list[str] = []
        spaces = {agent: game.spaces() for agent in self.possible_agents}
        self.observation_spaces = {agent: each[0] for agent, each in spaces.items()}
        self.action_spaces = {agent: each[1] for agent, each in spaces.items()}
        self.state_space = game.spaces(game.shape[0])[0]

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def state(self) -> Any:
        """All the agents' observations, for a central critic."""
        return self.game.seen.copy()

    def render(self) -> None:
        return

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        self.np_random = np.random.default_rng(seed)  # some wrappers draw from it
        self.game.reset(seed, options, self.np_random)
        self.agents = list(self.possible_agents)
        return self._by_agent(self.state()), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        agents, game = self.possible_agents, self.game
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise ValueError(f"all the agents act at once, but {missing[0]} has no action")
        rewards = game.step([actions[agent] for agent in self.agents])
        totals = game.totals
        if totals:
            self.agents = []
        return (
            self._by_agent(self.state()),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, bool(totals)),
            {agent: dict(totals) for agent in agents},
        )
