"""A study plays an agent exactly as it was trained: its result equals the episode's."""

import gc
import pickle
import threading
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper

import mecsim
from tests.support.runs import run, wait_for

CELL = {"duration": 2, "users": {"count": 3, "device": {"cpu": 4e9}}}
CELL["tasks"] = {"size": {"uniform": [5e5, 2e6]}}
ENVIRONMENTS = {
    "mecsim:Offloading-v1": mecsim.agent_policy,
    "mecsim:Control-v0": mecsim.agent_controller,
}


class Normalizer:
    def normalize_obs(self, seen):
        return 7 * (seen - 0.1)


class Model:
    """As much of a recurrent Stable-Baselines3 model as is used. Every input sways its action."""

    def __init__(self, environment, keeps_it=False, normalizer=None, spaces=None):
        self.observation_space, self.action_space = spaces or (
            environment.observation_space,
            environment.action_space,
        )
        self.normalizer = normalizer
        self.vector = SimpleNamespace(unwrapped=SimpleNamespace(envs=[environment]))
        self.vector = self.vector if keeps_it else None

    def get_env(self):
        return self.vector

    def get_vec_normalize_env(self):
        return self.normalizer

    def predict(self, seen, state=None, episode_start=None, deterministic=False):
        assert deterministic
        batch = np.shape(seen)[: np.ndim(seen) - len(self.observation_space.shape)]
        state = (state or 0) + float(np.sum(seen * np.arange(seen.size).reshape(seen.shape)))
        draws, space = np.random.default_rng(int(abs(state) * 1e3)), self.action_space
        if hasattr(space, "n"):
            return draws.integers(4), state
        return draws.uniform(space.low, space.high, batch + space.shape).astype(np.float32), state


def played(environment, model):
    seen, _ = environment.reset(options={"replication": 0})
    state, over = None, False
    while not over:
        seen = model.normalizer.normalize_obs(seen) if model.normalizer else seen
        action, state = model.predict(seen, state, deterministic=True)
        seen, _, _, over, info = environment.step(action)
    return info["energy_j"], info["on_time"]


def studied(policy, jobs=1):
    mecsim.register_policy("agent", policy)
    runs = mecsim.simulate(mecsim.load_scenario(CELL, {"policies": "agent"}), jobs).runs
    return runs.energy_j.item(), runs.on_time.item()


def wrap(environment):
    if isinstance(environment.action_space, gymnasium.spaces.Box):
        environment = wrappers.RescaleAction(environment, np.float32(-1), np.float32(1))
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(environment, 3))


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_a_recurrent_model_keeps_its_state(name):
    environment = gymnasium.make(name, scenario=CELL)
    model = Model(environment)
    assert studied(ENVIRONMENTS[name](model)) == played(environment, model)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_a_model_is_played_through_its_own_wrappers_and_statistics(name):
    threads = threading.active_count()
    learning = wrappers.NormalizeObservation(wrap(gymnasium.make(name, scenario=CELL)))
    model = Model(learning, keeps_it=True, normalizer=Normalizer())
    played(learning, model)
    found = [studied(ENVIRONMENTS[name](model), jobs) for jobs in (1, 2)]
    assert learning.update_running_mean  # its training can go on
    learning.update_running_mean = False
    assert found == [played(learning, model)] * 2
    gc.collect()
    wait_for(lambda: threading.active_count() <= threads, 10)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_a_loaded_model_needs_the_function_that_wrapped_it(name):
    environment = wrap(gymnasium.make(name, scenario=CELL))
    model = Model(environment)
    assert studied(ENVIRONMENTS[name](model, wrap=wrap)) == played(environment, model)
    with pytest.raises(mecsim.PolicyError, match=r"trained on observations in Box.*wrap="):
        studied(ENVIRONMENTS[name](model))


def test_what_cannot_be_known_is_refused():
    environment = gymnasium.make("mecsim:Control-v0", scenario=CELL)
    rescaled = Model(wrappers.RescaleAction(environment, np.float32(-1), np.float32(1)))
    with pytest.raises(mecsim.PolicyError, match=r"actions in Box\(-1, 1.*Box\(0, 1"):
        studied(mecsim.agent_controller(rescaled))
    loaded = Model(environment)
    loaded._last_obs = np.full((1, 3, 13), 2.0)
    with pytest.raises(mecsim.PolicyError, match="VecNormalize, and its statistics are missing"):
        studied(mecsim.agent_controller(loaded))
    with pytest.raises(mecsim.PolicyError, match="none of the statistics"):
        studied(mecsim.agent_controller(Model(environment), wrap=wrappers.NormalizeObservation))


def test_a_model_brings_the_rules_that_it_was_trained_on():
    class Quiet(mecsim.Rules):
        def orders(self, state, actions):
            return super().orders(state, actions * [1, 1, 0.1, 1])

    environment = gymnasium.make("mecsim:Control-v0", scenario=CELL, rules=Quiet)
    model = Model(environment, keeps_it=True)
    assert studied(mecsim.agent_controller(model)) == played(environment, model)


def test_users_agents_are_played_through_their_wrappers():
    class Backwards(BaseParallelWrapper):
        def step(self, actions):
            return self.env.step({name: action[::-1] for name, action in actions.items()})

    environment = Backwards(mecsim.parallel_env(CELL, render_mode="rgb_array"))
    spaces = environment.observation_space("user_0"), environment.action_space("user_0")
    model, state = Model(None, spaces=spaces), None
    seen, _ = environment.reset(options={"replication": 0})
    while environment.agents:
        actions, state = model.predict(np.array(list(seen.values())), state, deterministic=True)
        seen, _, _, _, info = environment.step(dict(zip(seen, actions, strict=True)))
    expected = info["user_0"]["energy_j"], info["user_0"]["on_time"]
    assert studied(mecsim.agent_controller(model, per_user=True, wrap=Backwards)) == expected
    assert studied(mecsim.agent_controller(model)) != expected


def test_info_holds_only_numbers_even_with_no_task():
    empty = {"tasks": {"arrivals": "poisson", "rate": 1e-9}, "duration": 0.05}
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=empty)
    environment.reset(seed=0)
    *_, info = environment.step(0)
    assert (info["tasks"], info["compliance"]) == (0, 1.0)


def test_an_observation_that_is_a_dictionary_is_explained():
    class Named(mecsim.Rules):
        def observe(self, state):
            return {"gain": state.gain}

    with pytest.raises(mecsim.PolicyError, match=r"line \d+\) returned a dict. Return one array"):
        mecsim.parallel_env(CELL, rules=Named)
    mecsim.register_policy("named", mecsim.agent_controller(np.zeros_like, Named))
    with pytest.raises(mecsim.PolicyError, match="returned a dict"):
        run(CELL, policies="named")


def test_a_model_that_would_be_played_differently_is_refused():
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=CELL)
    loaded = Model(environment, keeps_it=True)
    loaded._last_obs, loaded._last_original_obs = None, np.zeros(3)
    with pytest.raises(mecsim.PolicyError, match="statistics are missing"):
        studied(mecsim.agent_policy(loaded))
    wrapped = Model(environment, keeps_it=True)
    wrapped.vector.venv = SimpleNamespace()
    with pytest.raises(mecsim.PolicyError, match="wraps many environments"):
        studied(mecsim.agent_policy(wrapped))


def test_a_saved_model_is_refused_without_the_rules_that_it_was_trained_on():
    class Quiet(mecsim.Rules):
        def orders(self, state, actions):
            return super().orders(state, actions * [1, 1, 0.1, 1])

    environment = gymnasium.make("mecsim:Control-v0", scenario=CELL, rules=Quiet)
    model = pickle.loads(pickle.dumps(Model(environment)))
    with pytest.raises(mecsim.PolicyError, match=r"set up: this model.*Pass rules=Quiet$"):
        studied(mecsim.agent_controller(model))
    assert studied(mecsim.agent_controller(model.predict, Quiet)) == played(environment, model)


def test_statistics_that_did_not_learn_beside_the_model_are_refused():
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=CELL)
    model = Model(environment, keeps_it=True, normalizer=Normalizer())
    model.num_timesteps, model.normalizer.training = 2048, True
    model.normalizer.obs_rms = SimpleNamespace(count=2049)
    assert studied(mecsim.agent_policy(model)) == played(environment, model)
    model.normalizer.obs_rms.count = 40
    with pytest.raises(mecsim.PolicyError, match="statistics are missing"):
        studied(mecsim.agent_policy(model))
    with pytest.raises(TypeError, match="Give the model itself"):
        mecsim.agent_policy(SimpleNamespace(predict=model.predict, obs_to_tensor=None))


def test_a_model_of_wrapped_users_is_refused_without_wrap():
    environment = BaseParallelWrapper(mecsim.parallel_env(CELL))
    spaces = environment.observation_space("user_0"), environment.action_space("user_0")
    model = Model(None, keeps_it=True, spaces=spaces)
    model.vector.unwrapped = SimpleNamespace(vec_envs=[SimpleNamespace(par_env=environment)])
    with pytest.raises(mecsim.PolicyError, match="under a wrapper, BaseParallelWrapper"):
        studied(mecsim.agent_controller(model, per_user=True))
