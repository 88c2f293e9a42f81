"""What an agent for each user sees, does and earns; and trained agents as controllers."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from simulator.control.controllers.orders import Compute, Send
from simulator.control.controllers.state import NetworkFacts, State
from simulator.errors import PolicyError
from simulator.numerics.arrays import Floats

HANDSET_WATTS = 0.2
LEAST = 0.01  # of the power and of the device's speed, since none at all would pause the work


class Rules:
    """The observation, action and reward of `mecsim:Control-v0` and `mecsim.parallel_env`.

    Override any of the three methods, and pass your class as `rules`. Each episode and each
    replication gets a new instance. An action is `action_size` numbers from 0 to 1 for each user,
    or, if you set `choices`, one whole number below that.
    """

    action_size = 4
    choices = 0
    penalty = 0.0  # joules for a task that fails or is left unfinished; the environment sets it

    def __init__(self, network: NetworkFacts) -> None:
        self.network = network

    def observe(self, state: State) -> Any:
        """(users, 5 + 2·APs), from −1 to 1. docs/learning.md lists the columns."""
        own = np.zeros((self.network.users, 5))
        for task in reversed(state.waiting):
            facts = task.unsent / 1e6, task.cycles_per_bit / 1e3, max(task.time_left, 1e-9)
            own[task.user, :4] = 1.0, *np.log10(facts) / 3
        own[:, 4] = 0.25 * state.under_way
        gain = np.log10(np.maximum(state.gain, 1e-30)) / 5 + 2
        backlog = np.broadcast_to(np.log10(np.maximum(state.backlog, 1e-3)) / 3, gain.shape)
        return np.hstack([own, gain, backlog]).clip(-1.0, 1.0)

    def orders(self, state: State, actions: Any) -> Iterator[Any]:
        """Each user's place, offloaded share, power and device speed serve all its waiting tasks.

        The places are the APs, and then any cloud.
        """
        network = self.network
        places = network.aps + bool(network.cloud_capacity)
        most_power = network.max_power if network.max_power < math.inf else HANDSET_WATTS
        for task in state.waiting:
            where, share, power, speed = np.clip(actions[task.user], 0.0, 1.0).tolist()
            place = min(int(where * places), places - 1)
            ap = place if place < network.aps else state.gain[task.user].argmax()
            server = None if place < network.aps else "cloud"
            device = network.device_cpu[task.user]
            sent = task.unsent * (share if device else 1.0)
            yield Send(task, ap, bits=sent, power=max(power, LEAST) * most_power, server=server)
            if device:
                yield Compute(task, bits=task.unsent - sent, cpu=max(speed, LEAST) * device)

    def reward(self, state: State) -> Floats:
        """By user: minus its joules, the weighted delay of its tasks that ended, and penalties."""
        reward = -state.spent
        for task, outcome in state.ended:
            reward[task.user] -= outcome.cost - outcome.energy
            if outcome.status != "on_time":
                reward[task.user] -= self.penalty
        return reward


def agent_name(user: int) -> str:
    return f"user_{user}"


class AgentController:
    steps_by_epochs = True  # so a scenario that states no epoch gets the one that it was trained on

    def __init__(
        self, agent: Any, rules: type[Rules], per_user: bool, /, network: NetworkFacts
    ) -> None:
        self.agent = agent
        self.rules = rules(network)
        self.per_user = per_user

    def decide(self, state: State) -> Any:
        if state.time:  # as in training, since it may keep a memory that the other two read
            self.rules.reward(state)
        seen = np.asarray(self.rules.observe(state), np.float32)
        if isinstance(self.agent, Mapping):
            actions = [_act(self.agent[agent_name(user)], own) for user, own in enumerate(seen)]
        elif self.per_user and not hasattr(self.agent, "predict"):
            actions = list(map(self.agent, seen))
        else:  # a model of one user takes them all as a batch
            actions = _act(self.agent, seen)
        if len(actions) != len(seen):
            raise PolicyError(
                f"the agent's actions have shape {np.shape(actions)}. Give a row for each of the "
                f"{len(seen)} users"
            )
        return self.rules.orders(state, np.asarray(actions))


def _act(agent: Any, seen: Any) -> Any:
    return agent.predict(seen, deterministic=True)[0] if hasattr(agent, "predict") else agent(seen)


def agent_controller(
    agent: Any, rules: type[Rules] = Rules, per_user: bool = False
) -> Callable[..., Any]:
    """A controller that plays a trained agent; pass it to `register_policy`.

    The agent is a Stable-Baselines3 model, a function from an observation to an action, or a
    dictionary with one of those for each agent of `parallel_env`. A single function gets all the
    users' observations at once, unless it is `per_user`.
    """
    return partial(AgentController, agent, rules, per_user)
