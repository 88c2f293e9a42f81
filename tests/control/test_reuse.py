"""Under reuse: the power step, and the policies that plan for interference."""

import json

import numpy as np
import pytest

from analysis.findings import cautions
from simulator import complete, register_policy
from simulator.allocation.kernels.powers import least_powers
from tests.support.closeness import approx
from tests.support.runs import ONE_USER_ENERGY, ROOT, run, write

CASES = json.loads((ROOT / "tests" / "data" / "reuse.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_optimal_is_as_good_as_the_best_whole_tasks(case):
    results = run(case["scenario"], policies="optimal")
    row, epoch = results.runs.iloc[0], results.epochs.iloc[0]
    assert row.on_time == 8 and row.energy_j <= 1.02 * case["whole_tasks_j"]
    assert row.lower_bound_j < row.energy_j <= row.allocated_j * (1 + 1e-9)
    assert epoch.gap == approx(1 - row.lower_bound_j / row.allocated_j)
    assert "no plan is proven" in cautions(results)[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_powers_solve_the_linear_fixed_point(seed):
    rng, count = np.random.default_rng(seed), 12
    ap, time = rng.integers(4, size=count), np.sort(rng.uniform(0.1, 1, count))
    g, need = rng.random((count, 4)) * (ap[:, None] != np.arange(4)), rng.random(count)
    coupling = need[:, None] * g[:, ap].T * np.minimum(time[:, None], time) / time[:, None]
    scale = [0.1, 0.9, 0.999][seed % 3] / np.abs(np.linalg.eigvals(coupling)).max()
    exact = np.linalg.solve(np.eye(count) - scale * coupling, need)
    power, heard = least_powers(need, np.full(count, 1e9), ap, time, scale * g, 1.0)
    assert power == approx(exact, rel=1e-8) and (power >= need * (1 + heard) * (1 - 1e-12)).all()


def test_with_a_channel_each_best_channel_is_fixed_spectrum():
    live = {"epoch": 0.1, "duration": 2, "tasks": {"arrivals": "poisson", "rate": 1}}
    reused = run(live, policies="best-channel", radio__reuse=4).tasks
    shared = run(live, policies="fixed-spectrum").tasks
    assert reused.energy_j.tolist() == approx(shared.energy_j.tolist(), rel=1e-6)


@pytest.mark.parametrize("policy", ["optimal", "iterative", "scheduled", "nearest", "equal-share"])
def test_cells_far_apart_behave_as_if_alone(policy):
    scenario = {
        "duration": 0.5,
        "access_points": {"positions": [[0, 0], [1e5, 0]]},
        "users": {"positions": [[50, 0], [1e5 + 50, 0]]},
    }
    alone = {"access_points": {"positions": [[0, 0]]}, "users": {"positions": [[50, 0]]}}
    one = run(scenario | alone, policies=policy, radio__reuse=1).tasks.energy_j[0]
    both = run(scenario, policies=policy, radio__reuse=1).tasks.energy_j
    assert both.tolist() == approx([one] * 2, rel=1e-6)
    assert policy == "scheduled" or one == approx(ONE_USER_ENERGY, rel=1e-6)


@pytest.mark.parametrize("policy", ["best-channel", "mine", "nearest"])
@pytest.mark.parametrize("loop_gain", [0.5, 0.999, 1.001, 3.0])
def test_two_users_are_feasible_as_far_as_the_closed_form_says(policy, loop_gain):
    """Each needs an SINR of γ, so P = γ·N0·B/h / (1 − γ·g/h)."""
    register_policy("mine", lambda problem: complete(problem, problem.gain.argmax(1)))
    gamma = 2 ** (1.5e6 / 0.44 / 1e6) - 1
    own, cross = 1e-9, 1e-9 * loop_gain / gamma
    rows = [f"{user},{ap},{own if user == ap else cross}" for user in (0, 1) for ap in (0, 1)]
    table = {"model": "table", "file": write("g.csv", "\n".join(["user,ap,gain", *rows]))}
    scenario = {
        "duration": 0.5,
        "access_points": {"positions": [[0, 0], [100, 0]]},
        "users": {"positions": [[10, 0], [90, 0]]},
        "radio": {"reuse": 1, "bandwidth": 1e6, "path_loss": table},
    }
    tasks, power = run(scenario, policies=policy).tasks, gamma * 10**-20.4 * 1e6 / own
    if loop_gain < 1:
        assert tasks.energy_j.tolist() == approx([0.44 * power / (1 - loop_gain)] * 2, rel=1e-5)
    else:
        assert sorted(tasks.cause) == ["", "interference"]
        assert tasks.energy_j.sum() == approx(0.44 * power, rel=1e-5)


def test_the_hindsight_bound_counts_every_aps_channel():
    scenario = {"duration": 0.5, "hindsight": True, "policies": ["optimal", "scheduled"]}
    runs = run(scenario, radio__reuse=1, tasks__deadline=0.3).runs
    assert (runs.hindsight_j > 0).all() and (runs.hindsight_j < runs.energy_j).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_in_overload_the_schedulers_serve_as_many_as_nearest(seed):
    crowd = {"seed": seed, "duration": 0.5, "users": {"count": 30, "max_power": "23 dBm"}}
    policies = ["nearest", "scheduled-binary", "scheduled"]
    results = run(crowd, policies=policies, radio__reuse=1, tasks__size="1.2 Mbit")
    assert "interference" in set(results.tasks.cause)
    assert results.runs.on_time.tolist() == sorted(results.runs.on_time)
