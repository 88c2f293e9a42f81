"""Planning over time, against answers worked by hand, by SciPy and by the plain method."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from benchmarks.cells import cell
from simulator import allocate, complete, register_policy
from simulator.allocation.kernels.efficiency import inverse_efficiency
from tests.support.cells import LIVE, poisson, sent_in
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, ROOT, run, traced

CASES = json.loads((ROOT / "tests" / "data" / "live.json").read_text())
BOTH = ["scheduled-binary", "scheduled"]


def test_the_table_of_efficiencies_inverts_psi():
    for z in np.geomspace(1e-3, 600, 300):
        level = z + np.log(z + np.expm1(-z))
        assert inverse_efficiency(level)[0] == approx(1 / z, rel=1e-6)


def test_two_tasks_take_turns_on_the_band_and_the_server():
    scenario = ONE_USER | {"duration": 0.5, "users": {"positions": [[50, 0], [0, 50]]}}
    results = run(scenario, policies=["scheduled-binary"])
    assert results.links.upload_end_s.tolist() == approx([0.22, 0.44])
    assert results.summary.energy_j[0] == approx(2 * sent_in(0.22), rel=1e-9)


def test_pieces_are_computed_while_the_rest_is_sent():
    results = run(ONE_USER, duration=0.5, policies=[{"name": "scheduled", "pieces": 4}])
    assert results.summary.energy_j[0] == approx(sent_in(0.5 - 0.06 / 4), rel=1e-9)
    assert (len(results.links), results.tasks.aps[0], results.tasks.largest_share[0]) == (4, 1, 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_band_is_shared_out_as_a_general_solver_would(seed):
    rng = np.random.default_rng(seed)
    metres, bits, due = (
        rng.uniform(20, 90, 5),
        rng.uniform(2e5, 2e6, 5),
        np.sort(rng.uniform(0.05, 0.9, 5)),
    )
    rows = [f"0,{n},{bits[n]},{due[n]}" for n in range(5)]
    results = run(
        {"access_points": {"positions": [[0, 0]], "capacity": 1e20}, "epoch": 0.1},
        users={"positions": [[each, 0] for each in metres]},
        tasks=traced(*rows, header="time,user,size,deadline"),
        policies=["scheduled-binary"],
    )
    start = np.full(5, due[0] / 5)
    best = minimize(
        lambda times: np.log(sent_in(times, metres, bits).sum()),
        start,
        bounds=[(2e-3, 1)] * 5,
        constraints={"type": "ineq", "fun": lambda times: due - times.cumsum()},
        tol=1e-13,
    )
    assert results.summary.energy_j[0] == approx(np.exp(best.fun), rel=1e-6)


def test_a_computation_is_paused_for_a_more_urgent_one():
    trace = traced("0,0,1e7,1", "0.3,0,1e6,0.1", header="time,user,size,deadline")
    results = run(
        ONE_USER, epoch=0.3, tasks=trace, radio={"fade_margin": 10}, policies=["scheduled-binary"]
    )
    first, urgent, resumed = results.computations.sort_values("start_s").itertuples()
    assert (first.task, urgent.task, resumed.task) == (0, 1, 0)
    assert (first.end_s, urgent.end_s) == (urgent.start_s, resumed.start_s)
    assert results.tasks.compute_s.tolist() == approx([0.4, 0.04])
    assert results.tasks.queue_s[0] == approx(0.04)


def test_users_too_weak_to_take_turns_send_side_by_side():
    users = {"positions": [[50, 0], [0, 50], [-50, 0], [0, -50]], "max_power": "55 uW"}
    assert sent_in(0.11) / 0.11 > 55e-6  # in turns, they would pass the cap
    results = run(
        ONE_USER, duration=2, epoch=0.05, users=users, tasks={"period": 0.5}, policies=BOTH
    )
    assert (
        results.summary.compliance == 1
    ).all() and results.transmissions.bandwidth_hz.min() < 5e6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"users__max_power": "1 uW"}, "power_cap"), ({"tasks__cycles_per_bit": 9000}, "cpu")],
)
def test_a_task_is_admitted_whole_or_not_at_all(changes, cause):
    results = run(ONE_USER, duration=0.5, policies=BOTH, **changes)
    assert results.tasks.cause.tolist() == [cause] * 2 and results.links.empty


@cache
def live_case(number):
    case = CASES[number]
    pd.DataFrame(case["trace"]).to_csv("trace.csv", index=False)
    tasks = {"arrivals": "trace", "file": "trace.csv"}
    return run(case["scenario"], tasks=tasks, hindsight=True, policies=BOTH).summary


@pytest.mark.parametrize("number", range(len(CASES)))
def test_each_live_case(number):
    case, summary = CASES[number], live_case(number)
    assert summary.on_time[0] >= case["greedy_on_time"] and not summary.missed.any()
    if "hindsight_j" in case:
        assert (summary.hindsight_j / case["hindsight_j"]).between(0.97, 1.0001).all()


def test_the_live_cases_in_the_median():
    summaries = list(map(live_case, range(len(CASES))))
    assert (
        np.median(
            [
                each.energy_j[0] / case["greedy_j"]
                for each, case in zip(summaries, CASES, strict=True)
            ]
        )
        <= 1.02
    )
    assert (
        np.median(
            [
                each.hindsight_ratio[1]
                for each, case in zip(summaries, CASES, strict=True)
                if "hindsight_j" in case
            ]
        )
        <= 1.15
    )


@pytest.mark.parametrize(("load", "least"), [(0.7, 0.99), (0.9, 0.95)])
def test_compliance_under_load(load, least):
    summary = run(LIVE, replications=4, tasks=poisson(load), policies=BOTH).summary
    assert (summary.compliance >= least).all() and not summary.missed.any()


@pytest.mark.deep
def test_thirty_drops_are_near_the_bound():
    runs = run(LIVE, replications=30, tasks=poisson(0.3), hindsight=True, policies="scheduled").runs
    multiples = runs.energy_j / runs.hindsight_j
    assert multiples.median() <= 1.2 and multiples.max() <= 2


def test_a_users_own_policy_keeps_its_name():
    register_policy("scheduled", lambda problem: complete(problem, problem.gain.argmax(1)))
    energy = run({"duration": 0.5, "policies": ["scheduled", "best-channel"]}).summary.energy_j
    assert energy[0] == energy[1]


def test_a_scheduler_is_not_asked_about_one_problem():
    with pytest.raises(ValueError, match="plans over time"):
        allocate(cell(0), "scheduled")
