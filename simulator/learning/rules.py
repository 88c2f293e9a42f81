"""What an agent for each user sees, does and earns."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator.control.controllers.orders import Compute, Move, Send
from simulator.control.controllers.state import NetworkFacts, State
from simulator.control.views import StepView, TaskView
from simulator.errors import PolicyError, place_of
from simulator.numerics.arrays import Floats

HANDSET_WATTS = 0.2
WIDEST = 1e30  # of an observation under the user's own rules
RULES_MARK = "mecsim_rules"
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
        if network.max_speed and type(self).orders is Rules.orders:
            self.action_size += 2

    def observe(self, state: State) -> Any:
        """A row for each user, from −1 to 1. docs/learning.md lists the columns."""
        own = np.zeros((self.network.users, 5))
        for task in reversed(state.waiting):
            facts = task.unsent / 1e6, task.cycles_per_bit / 1e3, max(task.time_left, 1e-9)
            own[task.user, :4] = 1.0, *np.log10(facts) / 3
        own[:, 4] = 0.25 * state.under_way
        gain = np.log10(np.maximum(state.gain, 1e-30)) / 5 + 2
        backlog = np.broadcast_to(np.log10(np.maximum(state.backlog, 1e-3)) / 3, gain.shape)
        parts = [own, gain, backlog]
        if self.network.max_speed:
            parts += self._places(state)
        if self.network.ap_battery_capacity is not None:
            parts.append(
                np.broadcast_to(state.ap_battery / self.network.ap_battery_capacity, gain.shape)
            )
        if self.network.battery_capacity is not None:
            parts.append((state.battery / self.network.battery_capacity)[:, None])
        return np.hstack(parts).clip(-1.0, 1.0)

    def _places(self, state: State) -> list[Any]:
        """Where each user is, and where each AP is from there, in sides of the area."""
        corner, sides = np.reshape(self.network.area, (2, 2))
        users = (state.user_positions - corner) / sides
        aps = (state.ap_positions[:, :2] - corner) / sides
        return [users, (aps - users[:, None]).reshape(len(users), -1)]

    def _moves(self, actions: Any, places: int) -> Iterator[Move]:
        """Each AP flies to the mean of the points that the users who chose it ask for."""
        corner, sides = np.reshape(self.network.area, (2, 2))
        actions = np.clip(np.asarray(actions, float), 0.0, 1.0)
        chosen = np.minimum((actions[:, 0] * places).astype(int), places - 1)
        for ap in np.unique(chosen[chosen < self.network.aps]).tolist():
            yield Move(ap, *corner + sides * actions[chosen == ap, 4:6].mean(0))

    def orders(self, state: State, actions: Any) -> Iterator[Any]:
        """Each user's place, offloaded share, power and device speed serve all its waiting tasks.

        The places are the APs, and then any cloud. Of a graph, the first steps stay on the device.
        If the APs fly, two more numbers are the x and y that the user asks its AP to fly to.
        """
        network = self.network
        places = network.aps + bool(network.cloud_capacity)
        most_power = network.max_power if network.max_power < math.inf else HANDSET_WATTS
        if network.max_speed and np.shape(actions)[1] >= 6:
            yield from self._moves(actions, places)
        for task in state.waiting:
            where, share, power, speed = np.clip(actions[task.user][:4], 0.0, 1.0).tolist()
            place = min(int(where * places), places - 1)
            ap = place if place < network.aps else state.gain[task.user].argmax()
            server = None if place < network.aps else "cloud"
            device = network.device_cpu[task.user]
            radio: Any = {"power": max(power, LEAST) * most_power, "server": server}
            cpu = max(speed, LEAST) * device
            if task.steps:
                kept = _first_steps(task, 1.0 - share) if device else []
                yield from (Compute(step, cpu=cpu) for step in kept)
                yield Send(task, ap, **radio)
                continue
            sent = task.unsent * (share if device else 1.0)
            yield Send(task, ap, bits=sent, **radio)
            if device:
                yield Compute(task, bits=task.unsent - sent, cpu=cpu)

    def reward(self, state: State) -> Floats:
        """By user: minus its joules, the weighted delay of its tasks that ended, and penalties."""
        reward = -state.spent
        for task, outcome in state.ended:
            reward[task.user] -= outcome.cost - outcome.energy
            if outcome.status != "on_time":
                reward[task.user] -= self.penalty
        return reward


def _first_steps(task: TaskView, share: float) -> list[StepView]:
    """Of those with no place: as many as come nearest to that share of their cycles."""
    steps = [step for step in task.steps if step.place is None]
    cycles = np.cumsum([0.0, *(step.cycles for step in steps)])
    return steps if share == 1.0 else steps[: np.abs(cycles - share * cycles[-1]).argmin()]


def agent_name(user: int) -> str:
    return f"user_{user}"


def observed(rules: Rules, state: State) -> Any:
    """What they observe, as an array with a row for each user."""
    given = rules.observe(state)
    try:
        seen = np.array(given, np.float32)
    except (TypeError, ValueError):
        seen = np.zeros((), np.float32)
    if seen.shape[:1] != (rules.network.users,):
        shown = f"an array of shape {seen.shape}" if seen.ndim else f"a {type(given).__name__}"
        raise PolicyError(
            f"observe{place_of(rules.observe)} returned {shown}. Return one array of numbers, with "
            f"a row for each of the {rules.network.users} users. To join several, use np.hstack"
        )
    return seen


def spaces_of(rules: Rules, row: tuple[int, ...], *users: int) -> tuple[Any, Any]:
    """Of observations and actions: for one user, or for so many. `row` is one user's shape."""
    from gymnasium import spaces

    most = 1.0 if type(rules).observe is Rules.observe else WIDEST
    seen = spaces.Box(-most, most, (*users, *row), np.float32)
    actions: Any = spaces.Box(0.0, 1.0, (*users, rules.action_size), np.float32)
    if rules.choices and users:
        actions = spaces.MultiDiscrete(np.full(users, rules.choices))
    elif rules.choices:
        actions = spaces.Discrete(rules.choices)
    for space in seen, actions:  # a model is saved with its spaces, and so with this name
        vars(space)[RULES_MARK] = type(rules).__name__
    return seen, actions


def name_of_rules(model: Any) -> str | None:
    """Of those that a model was trained on, if its spaces tell."""
    spaces = (getattr(model, name, None) for name in ("observation_space", "action_space"))
    return next(filter(None, (getattr(space, RULES_MARK, None) for space in spaces)), None)
