"""A weight on delay, runs with no epochs, and latency as a result."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import analysis
from analysis import findings
from simulator import ScenarioError, load_scenario, register_policy
from tests.support.cells import LIVE, poisson, sent_in
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, ROOT, run, traced

CASES = json.loads((ROOT / "tests" / "data" / "delay.json").read_text())
WEIGHTS = [0, 1e-7, 1e-5, 1e-3, 0.1, 10]


def test_the_cost_is_near_the_best_order_and_placement():
    ratios = []
    for case in CASES:
        pd.DataFrame(case["trace"]).to_csv("trace.csv", index=False)
        tasks = {"arrivals": "trace", "file": "trace.csv", "delay_weight": case["delay_weight"]}
        summary = run(case["scenario"], tasks=tasks, policies="scheduled-binary").summary
        ratios.append(summary.cost_j[0] / case["cost_j"])
    assert np.median(ratios) <= 1.03 and 0.999 <= min(ratios) <= max(ratios) <= 1.15


@pytest.mark.parametrize("weight", [1e-5, 1e-3])
def test_a_lone_task_has_the_least_cost(weight):
    best = minimize_scalar(
        lambda time: sent_in(time) + weight * (time + 0.06), bounds=(0.005, 0.44)
    )
    summary = run(
        ONE_USER, duration=0.5, tasks__delay_weight=weight, policies="scheduled-binary"
    ).summary
    assert summary.cost_j[0] == approx(best.fun, rel=1e-5)


@pytest.mark.parametrize("policy", ["scheduled-binary", "scheduled", "nearest", "local"])
@pytest.mark.parametrize("cap", ["23 dBm", "none"])
def test_a_larger_weight_never_makes_a_lone_task_slower(policy, cap):
    users = {"count": 1, "max_power": cap, "device": {"cpu": 1e10, "kappa": 1e-30}}
    scenario = {"duration": 0.5, "replications": 6, "users": users, "policies": policy}
    runs = run(scenario, sweep={"tasks.delay_weight": WEIGHTS}).runs
    latency = runs.pivot(index="replication", columns="point", values="mean_latency_s").to_numpy()
    assert (np.diff(latency) <= 1e-9).all() and (latency[:, -1] < 0.5 * latency[:, 0]).all()


def test_the_papers_policies_stay_about_energy():
    with pytest.warns(UserWarning, match="delay_weight: no policy in this study heeds"):
        summary = run({"duration": 1, "sweep": {"tasks.delay_weight": [0, "1 mJ/s"]}}).summary
    assert summary.energy_j[0] == summary.energy_j[1] == summary.cost_j[0]
    assert summary.cost_j[1] == approx(summary.energy_j[1] + 1e-3 * 0.5 * 16)


def test_latency_and_cost_follow_from_the_tasks():
    classes = [
        {"name": "a", **poisson(0.8), "delay_weight": 1e-3},
        {"name": "b", **poisson(0.3), "size": 1e5, "deadline": 0.1},
    ]
    policies = ["scheduled-binary", "nearest"]
    results = run(
        LIVE, record="tasks", replications=3, duration=2, tasks=classes, policies=policies
    )
    tasks = results.tasks
    charged = tasks.latency_s.fillna(tasks.deadline_s) * 1e-3 * (tasks.task_class == "a")
    assert tasks.latency_s.isna().any() and analysis.audit(results).passed
    for table, keys in (
        (results.runs, ["policy", "replication"]),
        (results.summary, ["policy"]),
        (results.details["classes"], ["policy", "task_class"]),
    ):
        table, groups = (
            table.sort_values(keys),
            tasks.assign(cost=tasks.energy_j + charged).groupby(keys),
        )
        p95 = groups.latency_s.apply(
            lambda own: np.quantile(own.dropna(), 0.95, method="inverted_cdf")
        )
        assert table.mean_latency_s.tolist() == approx(groups.latency_s.mean().tolist())
        assert table.p95_latency_s.tolist() == approx(p95.tolist(), rel=1e-3)
        assert table.cost_j.tolist() == approx(groups.cost.sum().tolist())
    both = (
        tasks.pivot(index=["replication", "task"], columns="policy", values="latency_s")
        .dropna()
        .sum()
    )
    assert results.comparisons.latency_ratio[0] == approx(
        both["nearest"] / both["scheduled-binary"]
    )
    assert "mean latency" in findings.headline(results) and "on time," in findings.headline(results)
    assert {"latency", "latency_parts"} <= results.figures().keys()


def test_a_placers_cost_includes_the_delay():
    seen = []

    @register_policy("fastest")
    class Mine:
        def place(self, task, network):
            seen.append((network.cost[0], network.delay[0]))
            return 0

    row = run(
        ONE_USER, epoch=0.1, tasks=traced("0.05,0") | {"delay_weight": 1e-3}, policies="fastest"
    ).runs
    assert seen == [approx((row.cost_j[0], row.mean_latency_s[0]))]


@pytest.mark.parametrize(
    "policy", ["optimal", "iterative", "scheduled", "scheduled-binary", "nearest"]
)
def test_with_no_epoch_a_task_waits_for_nothing(policy):
    tasks = run(ONE_USER, epoch="none", tasks=traced("0.123,0", "7.7,0"), policies=policy).tasks
    assert tasks.wait_s.tolist() == [0, 0] and tasks.latency_s.tolist() == approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("scenario", "cure"),
    [
        ({"service": "first-come", "users": {"max_power": "none"}}, "max_power: 23 dBm"),
        ({"epoch": "none"}, "period: 0.5 s"),
        ({"tasks": {"delay_weight": "-1 mJ/s"}}, "delay_weight.*between 0"),
    ],
)
def test_bad_input_gets_its_cure(scenario, cure):
    with pytest.raises(ScenarioError, match=cure):
        load_scenario(scenario)


def test_a_service_that_nobody_uses_gets_a_warning():
    with pytest.warns(UserWarning, match="service: no policy in this study heeds this"):
        load_scenario({"service": "first-come", "users": {"max_power": "1 mW"}})


@pytest.mark.parametrize(
    "hurry", [{"tasks.delay_weight": 1}, {"users.device.circuit_power": "0.1 W"}]
)
@pytest.mark.parametrize(
    "radio", [{"reuse": 1}, {"fading": {"model": "rician", "k_factor": "30 dB"}, "fade_margin": 1}]
)
def test_sending_side_by_side_still_hurries(hurry, radio):
    live = {
        "duration": 2,
        "epoch": 0.05,
        "users": {"max_power": "23 dBm"},
        "tasks": {"arrivals": "poisson", "rate": 1.5, "deadline": 1},
        "policies": ["scheduled-binary", "nearest"],
    }
    is_tdma, sliced = (run(live | {"radio": each}, **hurry).runs for each in ({}, radio))
    assert (sliced.on_time == sliced.tasks).all() and (sliced.cost_j < 1.5 * is_tdma.cost_j).all()
