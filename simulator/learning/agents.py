"""A placer's question as numbers for a learning agent, and a trained agent as a placer."""

import math
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.control.placers.views import NetworkView
from simulator.control.views import TaskView
from simulator.numerics.arrays import Floats
from simulator.numerics.compiled import kernel

from .players import Player, player_of
from .trained import Trained

_TINY = 1e-30


def observation_slices(aps: int, cloud: bool = False, battery: bool = False) -> dict[str, slice]:
    """Where each part of an observation of `mecsim:Offloading-v1` lies, with so many APs.

    For example, `seen[observation_slices(4)["gain"]]` has the four gains. Say whether the scenario
    has a `cloud`, and whether its users have a `battery`. docs/learning.md explains each part.
    """
    sizes = {"task": 4, "device": 2, "gain": aps, "backlog": aps, "cost": aps, "fits": aps}
    sizes |= {"cloud": 3} if cloud else {}
    sizes |= {"battery": 1} if battery else {}
    ends = accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


@kernel
def _features(
    task: tuple[float, float, float], gain: Floats, backlog: Floats, costs: Floats
) -> Any:
    """The observation and the mask. `costs` are the device's, and then each AP's."""
    aps = len(gain)
    left = max(task[2], 1e-9)
    least = max(costs.min(), _TINY)
    seen = np.empty(6 + 4 * aps, np.float32)
    mask = np.zeros(aps + 2, np.int8)
    least, mask[aps + 1] = least if least < math.inf else 1.0, least == math.inf
    for n, value in enumerate((task[0] / 1e6, task[1] / 1e3, left, (least / 1e-4) ** 0.5)):
        seen[n] = math.log10(value) / 3
    seen[4] = math.log10(max(costs[0], _TINY) / least) / 3
    seen[5] = mask[aps] = costs[0] < math.inf
    for ap in range(aps):
        seen[6 + ap] = math.log10(max(gain[ap], _TINY)) / 5 + 2
        seen[6 + aps + ap] = backlog[ap] / left
        seen[6 + 2 * aps + ap] = math.log10(max(costs[1 + ap], _TINY) / least) / 3
        seen[6 + 3 * aps + ap] = mask[ap] = costs[1 + ap] < math.inf
    for n in range(len(seen)):
        seen[n] = min(max(seen[n], -1.0), 1.0)
    return seen, mask


def observe(
    task: TaskView, network: NetworkView, cloud: bool = False
) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
    """The observation, which docs/learning.md lists, and the mask of the actions that fit."""
    facts = task.bits, task.cycles_per_bit, task.time_left
    costs = network.prospects[0, : 1 + network.aps]
    seen, mask = _features(facts, network.gain, network.backlog, costs)
    # What comes first stays as it is, so that it means the same to every agent.
    if cloud:
        seen, mask = _with_cloud(seen, mask, task, network)
    if network.battery < math.inf:
        seen = np.append(seen, np.float32(network.battery / network.battery_capacity))
    return seen, mask


def _with_cloud(seen: Any, mask: Any, task: TaskView, network: NetworkView) -> tuple[Any, Any]:
    costs = network.prospects[0, : 1 + network.aps]
    least = max(costs.min(), _TINY)
    fits = network.cloud_cost < math.inf
    dearer = math.log10(max(network.cloud_cost, _TINY) / (least if least < math.inf else 1.0)) / 3
    more = np.clip([network.cloud_backlog / max(task.time_left, 1e-9), dearer, fits], -1, 1)
    mask[-1] &= not fits
    return np.append(seen, more.astype(np.float32)), np.append(mask, np.int8(fits))


def placer_spaces(aps: int, cloud: bool, battery: bool) -> tuple[Any, Any]:
    """Of the observations and the actions."""
    from gymnasium import spaces

    size = max(each.stop for each in observation_slices(aps, cloud, battery).values())
    return spaces.Box(-1.0, 1.0, (size,), np.float32), spaces.Discrete(aps + 2 + cloud)


class AgentPlacer:
    def __init__(self, trained: Trained, cloud: bool, /) -> None:
        self.trained = trained
        self.cloud = cloud
        self.player: Player | None = None  # once the network is known

    def place(self, task: TaskView, network: NetworkView) -> int | str | None:
        aps = network.aps
        if self.player is None:
            self.cloud = self.cloud or self._knew_the_cloud(aps)
            spaces = partial(placer_spaces, aps, self.cloud, network.battery < math.inf)
            self.player = player_of(self.trained, spaces)
        seen, fits = observe(task, network, self.cloud)
        action = int(self.player(seen, math.nan, fits))
        return {aps: "local", aps + 1: None, aps + 2: "cloud"}.get(action, action)

    def _knew_the_cloud(self, aps: int) -> bool:
        """Then it had one more action."""
        template = self.trained.training.wrapped
        owner = self.trained.agent if template is None else template.unwrapped
        return bool(getattr(getattr(owner, "action_space", None), "n", None) == aps + 3)


def agent_policy(
    agent: Any, cloud: bool = False, wrap: Callable[[Any], Any] | None = None
) -> Callable[..., Any]:
    """A placer that plays an agent trained on `mecsim:Offloading-v1`; pass it to `register_policy`.

    The agent is a Stable-Baselines3 model, or any function from an observation to an action.
    A model sees the cloud if it was trained with one, and a function if `cloud` is true.

    A model that still has its environment is played through that environment's wrappers. For any
    other agent, `wrap` is the function that wrapped the environment in training.
    """
    return partial(AgentPlacer, Trained(agent, wrap), cloud)
