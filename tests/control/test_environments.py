"""`mecsim:Control-v0` and `parallel_env`."""

import copy
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import mecsim
from tests.support.closeness import approx
from tests.support.runs import run

CELL = {
    "duration": 1,
    "epoch": 0.1,
    "users": {"count": 3, "max_power": "0.1 W", "device": {"cpu": 3e9, "kappa": 1e-30}},
    "tasks": {"arrivals": "bernoulli", "probability": 0.4, "delay_weight": "1 mJ/s"},
    "cloud": {},
}
QUEUES = CELL | {
    "slots": "whole",
    "service": "first-come",
    "radio": {"uplink": 1e7},
    "access_points": {"cores": 2, "sharing": "equal"},
    "tasks": CELL["tasks"] | {"deadline": "none"},
}


class Choosing(mecsim.Rules):
    choices = 2

    def observe(self, state):
        return 1e3 * state.gain

    def orders(self, state, actions):
        for task in state.waiting:
            yield mecsim.Send(task, 0) if actions[task.user] else mecsim.Compute(task)


@pytest.mark.parametrize("rules", [mecsim.Rules, Choosing])
@pytest.mark.parametrize("scenario", [CELL, QUEUES])
def test_their_libraries_own_checks_pass_with_no_warning(scenario, rules):
    with warnings.catch_warnings(action="error"):
        check_env(gymnasium.make("mecsim:Control-v0", scenario=scenario, rules=rules).unwrapped)
        parallel_api_test(mecsim.parallel_env(scenario, rules=rules))
        parallel_seed_test(lambda: mecsim.parallel_env(scenario, rules=rules))


def agent(seen):
    """Any fixed function of a user's own observation."""
    return np.abs(np.sin(40 * seen[..., 5:9] + seen[..., :1]))


@pytest.mark.parametrize("scenario", [CELL, QUEUES])
def test_the_rewards_add_up_and_a_study_of_the_agent_is_the_episode(scenario):
    whole = gymnasium.make("mecsim:Control-v0", scenario=scenario, penalty=0.5)
    each = mecsim.parallel_env(scenario, penalty=0.5)
    (seen, _), (own, _) = (env.reset(options={"replication": 0}) for env in (whole, each))
    totals, over = np.zeros(2), False
    while not over:
        seen, reward, terminated, over, info = whole.step(agent(seen))
        own, rewards, *_ = each.step({name: agent(own[name]) for name in each.agents})
        totals += reward, sum(rewards.values())
    assert not terminated and not each.agents

    by_name = dict.fromkeys(each.possible_agents, agent)
    mecsim.register_policy("whole", mecsim.agent_controller(agent))
    mecsim.register_policy("each", mecsim.agent_controller(agent, per_user=True))
    mecsim.register_policy("named", mecsim.agent_controller(by_name))
    runs = run(scenario, policies=["whole", "each", "named"]).runs
    assert runs.cost_j.tolist() == [info["cost_j"]] * 3
    expected = -runs.cost_j[0] - 0.5 * (runs.missed[0] + runs.rejected[0])
    assert totals.tolist() == approx([expected] * 2)


def test_episodes_are_no_studys_and_a_copy_plays_on_alike():
    environment = gymnasium.make("mecsim:Control-v0", scenario=CELL).unwrapped
    studied = environment.reset(options={"replication": 0})[0]
    seen, _ = environment.reset(seed=1)
    assert not np.array_equal(seen, studied)
    for _ in range(3):
        seen = environment.step(agent(seen))[0]
    twin = copy.deepcopy(environment)
    assert twin.step(agent(seen))[1] == environment.step(agent(seen))[1] != 0


def test_the_placers_environment_takes_the_same_networks():
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=QUEUES)
    environment.reset(options={"replication": 0})
    total, over = 0.0, False
    while not over:
        _, reward, _, over, info = environment.step(0)
        total += reward
    assert total == approx(-info["cost_j"]) and info["on_time"] < info["tasks"]
    with pytest.raises(mecsim.ScenarioError, match="service: first-come"):
        gymnasium.make("mecsim:Offloading-v1", scenario=QUEUES | {"service": "planned"})
