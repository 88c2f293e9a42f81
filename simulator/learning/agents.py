"""A placer's question as numbers for a learning agent, and a trained agent as a placer."""

import inspect
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.control.placers.views import NetworkView, TaskView

_TINY = 1e-30


def observation_slices(aps: int) -> dict[str, slice]:
    """Where each part of an observation lies, in a network of so many APs."""
    sizes = {"task": 4, "device": 2, "gain": aps, "backlog": aps, "cost": aps, "fits": aps}
    ends = accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def observation(task: TaskView, network: NetworkView) -> NDArray[np.float32]:
    """Between −1 and 1, on the same scales in every scenario. docs/placers.md lists them."""
    costs = np.maximum(np.append(network.cost, network.local_cost), _TINY)
    fits, left = costs < np.inf, max(task.time_left, 1e-9)
    least = costs.min() if fits.any() else 1.0
    excess = np.log10(costs / least) / 3
    of_task = (
        np.log10([task.bits / 1e6, task.cycles_per_bit / 1e3, left, (least / 1e-4) ** 0.5]) / 3
    )
    gain = np.log10(np.maximum(network.gain, _TINY)) / 5 + 2
    parts = of_task, excess[-1:], fits[-1:], gain, network.backlog / left, excess[:-1], fits[:-1]
    return np.clip(np.concatenate(parts), -1.0, 1.0).astype(np.float32)


def action_mask(network: NetworkView) -> NDArray[np.int8]:
    """1 for each AP that fits, for the device if it does, and for rejecting if nothing does."""
    fits = np.append(network.cost, network.local_cost) < np.inf
    return np.append(fits, not fits.any()).astype(np.int8)


class AgentPlacer:
    def __init__(self, agent: Any, /) -> None:
        self.agent = agent
        self.masked = (
            hasattr(agent, "predict")
            and "action_masks" in inspect.signature(agent.predict).parameters
        )

    def place(self, task: TaskView, network: NetworkView) -> int | str | None:
        seen = observation(task, network)
        if hasattr(self.agent, "predict"):
            mask = {"action_masks": action_mask(network).astype(bool)} if self.masked else {}
            action = int(self.agent.predict(seen, deterministic=True, **mask)[0])
        else:
            action = int(self.agent(seen))
        return {network.aps: "local", network.aps + 1: None}.get(action, action)


def agent_policy(agent: Any) -> Callable[..., Any]:
    """A placer that plays an agent trained on `mecsim:Offloading-v0`; pass it to `register_policy`.

    The agent is a Stable-Baselines3 model, or any function from an observation to an action.
    """
    return partial(AgentPlacer, agent)
