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
    expected = -runs.cost_j[0] - 0.5 * (runs.tasks[0] - runs.on_time[0])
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
    unfinished = info["tasks"] - info["on_time"]
    assert unfinished and total == approx(
        -info["cost_j"] - environment.unwrapped.penalty * unfinished
    )
    with pytest.raises(mecsim.ScenarioError, match="service: first-come"):
        gymnasium.make("mecsim:Offloading-v1", scenario=QUEUES | {"service": "planned"})


HANDSET = {"circuit_power": "100 mW", "amplifier_efficiency": 0.4}


def episode(kind, keys, act):
    environment = gymnasium.make(kind, scenario={"duration": 5, "epoch": 0.1, **keys})
    seen, _ = environment.reset(seed=1)
    total, over = 0.0, False
    while not over:
        seen, reward, _, over, info = environment.step(act(seen))
        total += reward
    return total, info, environment.unwrapped


def to_the_strongest(*rest):
    return lambda seen: np.float32([[(ap + 0.5) / 4, *rest] for ap in seen[:, 5:9].argmax(1)])


@pytest.mark.parametrize(
    ("device", "tasks", "radio", "serving"),
    [
        ({"cpu": 1e9, **HANDSET}, {"rate": 1, "deadline": "none"}, {}, (1, 0, 1)),
        ({"cpu": 2e9}, {"rate": 0.3, "deadline": 2}, {"uplink": 1e5}, (0, 0, 1)),
    ],
    ids=["unfinished", "on the device"],
)
def test_stalling_earns_less_than_serving(device, tasks, radio, serving):
    keys = {
        "users": {"count": 4, "device": device},
        "tasks": {"arrivals": "poisson", **tasks},
        "radio": radio,
    }
    served, _, _ = episode("mecsim:Control-v0", keys, to_the_strongest(*serving))
    stalled, info, played = episode("mecsim:Control-v0", keys, to_the_strongest(0, 0, 0))
    assert info["on_time"] == 0 == info["compliance"] and stalled < served
    assert stalled == approx(-info["cost_j"] - played.game.penalty * info["tasks"])


@pytest.mark.parametrize("deadline", [0.5, "none"])
def test_rejecting_earns_less_than_placing(deadline):
    keys = {
        "service": "first-come",
        "epoch": "none",
        "users": {"count": 4, "device": HANDSET},
        "radio": {"uplink": 4e6},
        "tasks": {"arrivals": "poisson", "rate": 2 if deadline == "none" else 0.3},
    }
    keys["tasks"]["deadline"] = deadline
    placed, info, played = episode("mecsim:Offloading-v1", keys, lambda _: 0)
    assert 0 < info["on_time"] < info["tasks"]
    assert placed == approx(-info["cost_j"] - played.penalty * (info["tasks"] - info["on_time"]))
    assert episode("mecsim:Offloading-v1", keys, lambda _: 5)[0] < placed


@pytest.mark.parametrize("seed", range(8))
def test_the_penalty_is_above_what_any_task_costs(seed):
    random = np.random.default_rng(seed)
    device = {
        "cpu": (10 ** random.uniform(9, 9.7, 3)).tolist(),
        "circuit_power": f"{random.uniform(0, 1)} W",
        "amplifier_efficiency": random.uniform(0.1, 1),
    }
    tasks = {"deadline": {"exponential": 0.3}, "period": 1}
    keys = {"seed": seed, "duration": 3, "users": {"count": 3, "device": device}, "tasks": tasks}
    keys["radio"] = {"uplink": 1e5}
    flat_out = mecsim.agent_controller(lambda seen: np.tile([0, 0.5, 1, 1], (3, 1)))
    mecsim.register_policy("flat-out", flat_out)
    dearest = run(keys, policies="flat-out").tasks.energy_j.max()
    assert dearest < gymnasium.make("mecsim:Control-v0", scenario=keys).unwrapped.game.penalty


def test_the_penalty_knows_of_later_draws_and_of_a_missing_cap():
    def draw(random):
        return [[0, 0, 1e5, 100, random.choice([0.2, 20])]]

    for seed in range(5):
        keys = {"seed": seed, "tasks": {"arrivals": "trace", "function": draw}}
        assert gymnasium.make("mecsim:Offloading-v1", scenario=keys).unwrapped.penalty == approx(4)
    with pytest.warns(UserWarning, match="Pass penalty="):
        gymnasium.make("mecsim:Offloading-v1", scenario={"users": {"max_power": "none"}})


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("drawn", [False, True])
def test_an_agent_gets_an_epoch_and_meets_it_again_in_a_study(loaded, drawn):
    tasks = {"arrivals": "poisson", "rate": 2}
    if drawn:
        tasks = {"arrivals": "trace", "function": lambda random: random.random((9, 1)) * [1, 0]}
    keys = {"duration": 1, "tasks": tasks | {"deadline": "none"}, "replications": 2}
    act = to_the_strongest(1, 1, 1)
    scenario = mecsim.load_scenario(keys) if loaded else keys
    environment = gymnasium.make("mecsim:Control-v0", scenario=scenario)
    seen, _ = environment.reset(options={"replication": 1})
    steps, over = 0, False
    while not over:
        seen, _, _, over, info = environment.step(act(seen))
        steps += 1
    mecsim.register_policy("agent", mecsim.agent_controller(act))
    assert steps == 20 and run(keys, policies="agent").runs.energy_j[1] == info["energy_j"]


def test_flat_actions_are_refused_with_their_shape():
    mecsim.register_policy("flat", mecsim.agent_controller(lambda seen: np.full(32, 0.5)))
    with pytest.raises(mecsim.PolicyError, match=r"shape \(32,\). Give a row for each of the 8"):
        run({"duration": 1}, policies="flat")
