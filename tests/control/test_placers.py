"""Users' placers, the baselines, and the Gymnasium environment."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mecsim
from mecsim import PolicyError, register_policy
from simulator.cli import main
from tests.support.cells import LIVE, poisson, sent_in
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, ONE_USER_ENERGY, ROOT, RUNS, run, table_bytes

CELL = LIVE | {"duration": 2, "tasks": poisson(0.4), "record": "tasks"}
BASELINES = ["nearest", "random", "round-robin", "least-loaded"]


def test_a_placer_is_asked_once_for_each_task_and_hears_how_it_ended():
    instances = []

    @register_policy("spy")
    class Spy:
        def __init__(self, seed, every):
            self.seed, self.every, self.asked, self.heard = seed, every, [], {}
            instances.append(self)

        def place(self, task, network):
            self.asked.append((task.number, task.user, network.time))
            return None if task.number % self.every == 0 else network.gain.argmax()

        def ended(self, task, outcome):
            self.heard[task.number] = outcome.status, outcome.energy

    results = run(
        CELL, replications=2, policies={"name": "spy", "every": 5}, outages={"ap": 0, "start": 1}
    )
    assert len(instances) == 2 and instances[0].seed != instances[1].seed
    for spy, (_, tasks) in zip(instances, results.tasks.groupby("replication"), strict=True):
        first_epoch = np.ceil(tasks.arrival_s / 0.05) * 0.05
        np.testing.assert_allclose(
            spy.asked, np.column_stack([tasks.task, tasks.user, first_epoch])
        )
        assert spy.heard == {row.task: (row.status, row.energy_j) for row in tasks.itertuples()}
        assert ((tasks.cause == "declined") == (tasks.task % 5 == 0)).all()


def test_the_network_shows_what_a_place_would_cost():
    seen = []

    @register_policy("spy")
    class Spy:
        def place(self, task, network):
            seen.append((task.time_left, *network.distance, *network.backlog, *network.cost))
            return 0

    aps = {"positions": [[0, 0], [150, 0], [60, 0]], "capacity": [25e9, 25e9, 1e9]}
    run(
        ONE_USER,
        duration=0.5,
        access_points=aps,
        users={"positions": [[50, 0]] * 2},
        policies="spy",
    )
    assert seen[0] == approx(
        (0.5, 50, 100, 10, 0, 0, 0, ONE_USER_ENERGY, sent_in(0.44, 100), np.inf)
    )
    assert seen[1][4:8] == approx((0.06, 0, 0, 2 * sent_in(0.22) - ONE_USER_ENERGY))


def test_the_baselines_do_what_their_names_say():
    results = run({"duration": 0.5, "replications": 20, "policies": [*BASELINES, "best-channel"]})
    aps = results.links.pivot(index=["replication", "task"], columns="policy", values="ap")
    assert (aps["nearest"] == aps["best-channel"]).all()
    assert aps["round-robin"].tolist() == [0, 1, 2, 3] * 40
    assert (aps["least-loaded"].groupby("replication").value_counts() == 2).all()
    assert aps["random"].value_counts().between(25, 55).all()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: 4, "returned 4."),
        (lambda: -1, "returned -1."),
        (lambda: 1.0, "whole AP number"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_answer_names_the_policy_the_task_and_the_line(answer, message):
    @register_policy("mine")
    class Mine:
        def place(self, task, network):
            return answer() if task.number == 3 else 0

    with pytest.raises(
        PolicyError, match=r"policy 'mine'.*on task 3.*test_placers.py, line"
    ) as caught:
        run({"policies": "mine"})
    assert message in str(caught.value)


def test_a_placer_gives_the_same_bytes_in_spawned_workers(monkeypatch):
    monkeypatch.setattr("simulator.study.executors.processes.CAN_FORK", False)
    flags = [
        "busy_cell",
        "--set",
        "replications=3",
        "--set",
        "duration=1",
        "--set",
        "hindsight=no",
        "--no-report",
    ]
    flags += [
        "--plugin",
        str(ROOT / "examples" / "drift_plus_penalty.py"),
        "--policy",
        "drift-plus-penalty",
        "--policy",
        "random",
    ]
    assert (
        main([*flags, "--jobs", "1", "--out", "one"])
        == main([*flags, "--jobs", "2", "--out", "two"])
        == 0
    )
    assert table_bytes("one") == table_bytes("two")


def test_a_users_function_called_random_wins():
    register_policy(
        "random", lambda problem, seed: mecsim.complete(problem, problem.gain.argmax(1))
    )
    energy = run({"duration": 0.5, "policies": ["random", "best-channel"]}).summary.energy_j
    assert energy[0] == energy[1]


def play(environment, seed, choose):
    """The drop that a study with this seed has first."""
    seen, over, rewards = environment.reset(seed=seed, options={"replication": 0})[0], False, []
    while not over:
        seen, reward, _, over, info = environment.step(choose(len(rewards), seen))
        rewards.append(reward)
    return rewards, info


@pytest.mark.parametrize(
    "scenario", [CELL, "outage", {"tasks": {"arrivals": "poisson", "rate": 1e-9}}]
)
def test_gymnasiums_checker_passes(scenario):
    check_env(gymnasium.make("mecsim:Offloading-v1", scenario=scenario).unwrapped)


def arrivals_of(environment, **reset):
    """Also asserts that the episode ends by truncation, on an observation that could go on."""
    environment.reset(**reset)
    arrivals, truncated = [], False
    while not truncated:
        arrivals.append(environment.unwrapped._episode.stepper.question[0].arrival)
        seen, _, terminated, truncated, _ = environment.step(0)
        assert not terminated and seen.any()
    return arrivals


def test_version_1_plays_a_studys_drop_only_when_asked():
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=CELL)
    tasks = run(CELL, policies="nearest", replications=3).tasks
    played = [*arrivals_of(environment, seed=1), *arrivals_of(environment)]
    assert len(set(played)) == len(played) and not set(played) & set(tasks.arrival_s)
    asked = arrivals_of(environment, options={"replication": 2})
    assert asked == tasks.arrival_s[tasks.replication == 2].tolist()


@pytest.mark.parametrize("seed", [1, 7])
def test_an_episode_spends_exactly_what_the_study_does(seed):
    environment = gymnasium.make("mecsim:Offloading-v1", scenario="outage", penalty=0.01)
    rewards, info = play(environment, seed, lambda step, _: step % 4)
    ((_, row),) = run(
        "outage", seed=seed, replications=1, hindsight=False, policies="round-robin"
    ).runs.iterrows()
    assert (info["energy_j"], info["compliance"], len(rewards)) == (
        row.energy_j,
        row.compliance,
        row.tasks,
    )
    assert row.on_time < row.tasks
    assert sum(rewards) == approx(-row.energy_j - 0.01 * (row.tasks - row.on_time))


def test_an_agent_becomes_a_policy():
    def cheapest(seen):
        return seen[mecsim.observation_slices(4)["cost"]].argmin()

    _, info = play(
        gymnasium.make("mecsim:Offloading-v1", scenario=CELL), 1, lambda _, seen: cheapest(seen)
    )
    register_policy("agent", mecsim.agent_policy(cheapest))
    summary = run(CELL, policies=["agent", "random"]).summary
    assert summary.energy_j[0] == info["energy_j"] < summary.energy_j[1]


def test_the_mask_shows_what_fits():
    aps = {"positions": [[0, 0], [60, 0]], "capacity": [25e9, 1e9]}
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=ONE_USER | {"access_points": aps})
    assert environment.reset(seed=1)[1]["action_mask"].tolist() == [1, 0, 0, 0]


def test_no_task_is_declined_after_an_outage():
    tasks = run(RUNS / "after-outage.yaml").tasks
    assert "declined" not in set(tasks.cause) and (tasks.status != "on_time").any()


@pytest.mark.parametrize("render_mode", [None, "rgb_array"])
def test_the_environment_takes_a_render_mode(render_mode):
    environment = gymnasium.make("mecsim:Offloading-v1", render_mode=render_mode)
    assert environment.render_mode == render_mode


def test_unseeded_environments_play_different_episodes():
    environments = gymnasium.make_vec("mecsim:Offloading-v1", 3, scenario=CELL)
    assert len(np.unique(environments.reset()[0], axis=0)) == 3


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize(("seed", "steps"), [(1, 0), (None, 25)])
def test_a_copy_plays_on_as_the_original_does(duplicate, seed, steps):
    original = gymnasium.make("mecsim:Offloading-v1", scenario=CELL | {"outages": {"ap": 1}})
    original.reset(seed=seed)
    for step in range(steps):
        original.step(step % 4)
    twin = duplicate(original)
    for step in range(120):
        mine, theirs = original.step(step % 3), twin.step(step % 3)
        np.testing.assert_equal(mine, theirs)
        if mine[3]:
            np.testing.assert_equal(original.reset(), twin.reset())


@pytest.mark.parametrize("aps", [1, 3, 9])
def test_the_named_slices_hold_for_any_number_of_aps(aps):
    scenario = {"access_points": {"count": aps}, "users": {"count": 1}}
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=scenario)
    seen, info = environment.reset(seed=1)
    slices = environment.unwrapped.slices
    assert np.array_equal(np.concatenate([seen[each] for each in slices.values()]), seen)
    assert seen[slices["fits"]].tolist() == info["action_mask"][:aps].tolist()
    assert seen[slices["cost"]].argmin() == seen[slices["gain"]].argmax()
