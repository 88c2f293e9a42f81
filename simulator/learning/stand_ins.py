"""Environments that stand in for ours beneath an agent's wrappers, while a study plays it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from .relay import Line


class Question(NamedTuple):
    seen: Any
    reward: Any  # of the last action; NaN where a study does not know it
    mask: Any = None


class StandIn(gymnasium.Env[Any, Any]):
    def __init__(self, line: Line | None, observation_space: Any, action_space: Any) -> None:
        """With no line, it only holds the place of one that has."""
        self.line = line
        self.observation_space = observation_space
        self.action_space = action_space
        self.question = Question(None, 0.0)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        assert self.line
        self.question = self.line.next_question()
        return self.question.seen, self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        assert self.line
        self.question = self.line.answer(action)
        return self.question.seen, float(np.sum(self.question.reward)), False, False, self._info()

    def action_masks(self) -> Any:
        return self.question.mask.astype(bool)

    def _info(self) -> dict[str, Any]:
        return {} if self.question.mask is None else {"action_mask": self.question.mask}


class StandInGame:
    """The same, beneath `parallel_env`."""

    def __init__(self, line: Line, shape: tuple[int, ...], spaces: Callable[..., Any]) -> None:
        self.line = line
        self.shape = shape
        self.spaces = spaces
        self.seen: Any = None
        self.totals: dict[str, Any] = {}

    def reset(self, *_: Any) -> None:
        self.seen = self.line.next_question().seen

    def step(self, actions: Any) -> Any:
        self.seen, reward, _ = self.line.answer(np.array(actions))
        return reward
