"""Train an agent for each user on QECO's network, and set them beside the fixed rules.

    pip install ".[pettingzoo]"
    python examples/train_users.py

The agents share one linear policy, which the cross-entropy method fits. It needs only NumPy.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import qeco  # noqa: F401  (it registers the fixed rules)

import mecsim

DEADLINE_S = 1.0
FEATURES = 7


class QueueRules(mecsim.Rules):
    """An agent chooses its device or a server, and loses the seconds that its tasks take."""

    choices = 3

    def observe(self, state: Any) -> Any:
        """In seconds: its task on the device and on the air, its own two queues, and each
        server's backlog. Last comes a constant."""
        seen = np.ones((self.network.users, FEATURES))
        seen[:, :4] = 0.0
        seen[:, 4:6] = state.backlog
        speed, uplink = self.network.device_cpu, self.network.uplink or np.inf
        for task in state.waiting:
            seen[task.user, 0] = task.bits * task.cycles_per_bit / speed[task.user]
            seen[task.user, 1] = task.bits / uplink
        for subtask in state.running:
            user = subtask.task.user
            seen[user, 2] += subtask.cycles_left / speed[user] * (subtask.server == "local")
            seen[user, 3] += subtask.bits_left / uplink
        return seen

    def orders(self, state: Any, actions: Any) -> Iterator[Any]:
        for task in state.waiting:
            choice = actions[task.user]
            yield mecsim.Send(task, choice - 1) if choice else mecsim.Compute(task)

    def reward(self, state: Any) -> Any:
        reward = np.zeros(self.network.users)
        for task, outcome in state.ended:
            # A dropped task counts twice its deadline, so that dropping is never the cheap way.
            reward[task.user] -= 2 * DEADLINE_S if outcome.cause else outcome.latency
        return reward


def act(weights: Any, seen: Any) -> Any:
    return (seen @ weights).argmax(-1)


def total_reward(environment: Any, weights: Any, seed: int) -> float:
    seen, _ = environment.reset(seed=seed)
    total = 0.0
    while environment.agents:
        actions = {agent: act(weights, own) for agent, own in seen.items()}
        seen, rewards, *_ = environment.step(actions)
        total += sum(rewards.values())
    return total


def train(users: int, generations: int, population: int) -> Any:
    """Each generation's candidates meet the same traffic, which no study has."""
    environment = mecsim.parallel_env("qeco", {"users.count": users}, rules=QueueRules)
    random = np.random.default_rng(0)
    mean = np.zeros((FEATURES, QueueRules.choices))
    spread = np.ones_like(mean)
    for generation in range(generations):
        candidates = random.normal(mean, spread, (population, *mean.shape))
        totals = [total_reward(environment, each, generation) for each in candidates]
        best = candidates[np.argsort(totals)[-max(population // 5, 2) :]]
        mean = best.mean(0)
        spread = best.std(0) + 0.1
    return mean


def compare(users: int, generations: int = 20, population: int = 30, drops: int = 20) -> Any:
    weights = train(users, generations, population)
    agents = mecsim.agent_controller(lambda seen: act(weights, seen), QueueRules)
    mecsim.register_policy("agents", agents)
    rules = mecsim.load_scenario("qeco").resolved["policies"]
    study = {"users.count": users, "replications": drops, "service": "first-come"}
    return mecsim.simulate(
        mecsim.load_scenario("qeco", study | {"policies": ["agents", *rules, "fastest"]})
    )


if __name__ == "__main__":
    for count in (20, 50):
        results = compare(count)
        print(f"\n{count} users\n{results}\n\nShare on time, less that of the agents:")
        pairs = results.comparisons.query("baseline == 'agents'").set_index("policy")
        print(pairs.filter(like="compliance_difference").round(3).to_string())
