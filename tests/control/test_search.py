"""`state.search` and the baselines that stand on it, against enumeration."""

import math
from itertools import product

import numpy as np
import pytest

import mecsim
from analysis.findings.contest import measure_of
from benchmarks.searches import METHODS, RANDOM_METHODS, drawn_batch, outcomes
from mecsim import Compute, PolicyError, Send
from simulator.control.search.baselines import energy
from tests.support.closeness import approx
from tests.support.runs import run

EVERY_METHOD = (*METHODS, "exhaustive")
BATCH = {
    "duration": 0.5,
    "access_points": {"count": 2, "capacity": [9e9, 5e9]},
    "users": {"count": 3, "device": {"cpu": 4e9, "kappa": 1e-29}},
    "cloud": {"capacity": 2e10, "rate": 1e8, "latency": 0.1},
    "tasks": {"size": {"uniform": [1e6, 2e6]}, "delay_weight": "20 mJ/s"},
}


def simulated(places):
    """The whole run, with each task at its place. It owes nothing to `evaluate`."""
    stepped = mecsim.start(BATCH)
    state = stepped.state
    stepped.step(
        Compute(task)
        if place == "local"
        else Send(task, state.gain[task.user].argmax(), server="cloud")
        if place == "cloud"
        else Send(task, place)
        for task, place in zip(state.waiting, places, strict=True)
    )
    while stepped.state:
        stepped.step()
    return stepped.results().runs.iloc[0]


def test_exhaustive_equals_the_best_of_every_simulated_plan():
    rows = [simulated(places) for places in product([0, 1, "local", "cloud"], repeat=3)]
    best = {}
    for measure, column in [
        ("energy", "energy_j"),
        ("latency", "mean_latency_s"),
        (None, "cost_j"),
    ]:
        found = run(BATCH, policies="exhaustive", measure=measure).runs.iloc[0]
        best[measure] = min(rows, key=lambda row, column=column: (-row.on_time, row[column]))
        assert (found.on_time, found[column]) == approx((3, best[measure][column]), rel=1e-9)
    assert best["energy"].mean_latency_s > 1.01 * best["latency"].mean_latency_s


@pytest.mark.parametrize(
    "seeds", [range(4), pytest.param(range(100, 140), marks=pytest.mark.deep)], ids=["few", "many"]
)
def test_the_random_methods_come_close_to_the_best(seeds):
    found = [outcomes(seed, 6, (*RANDOM_METHODS, "exhaustive")) for seed in seeds]
    for name in RANDOM_METHODS:
        assert all(each[name][0] == each["exhaustive"][0] for each in found)
        assert 1 <= np.mean([each[name][1] / each["exhaustive"][1] for each in found]) <= 1.03


def test_no_single_change_helps_after_best_response():
    state, choices = drawn_batch(2, 7)
    chosen = state.search(choices, energy, "best-response")
    for n, entries in enumerate(choices):
        others = ([*chosen[:n], entry, *chosen[n + 1 :]] for entry in entries)
        assert min(energy(state.evaluate(each)) for each in others) == energy(
            state.evaluate(chosen)
        )


def test_greedy_decides_each_given_those_before():
    state, choices = drawn_batch(2, 7)
    chosen = []
    for entries in choices:
        chosen.append(min(entries, key=lambda entry: energy(state.evaluate([*chosen, entry]))))
    assert state.search(choices, energy, "greedy") == chosen


@pytest.mark.parametrize("method", METHODS)
def test_tries_limit_the_evaluations_and_the_best_one_is_returned(method):
    state, choices = drawn_batch(1, 8)
    seen = []

    def cost(plan):
        seen.append(-plan.energy.sum())  # of any sign
        return seen[-1]

    chosen = state.search(choices, cost, method, tries=13)
    assert len(seen) == 13 and len(chosen) == 8
    assert method == "greedy" or -state.evaluate(chosen).energy.sum() == min(seen)


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_an_entry_may_be_several_orders_or_none(method):
    stepped = mecsim.start(BATCH)
    state = stepped.state
    splits = [
        [None, *([Compute(task, bits=part * task.bits), Send(task, 0)] for part in (0.2, 0.6, 1))]
        for task in state.waiting[:2]
    ]

    def cost(plan):
        return -len(plan.tasks), plan.latency.max(initial=0)

    chosen = state.search([*splits, [Send(state.waiting[2], 1)]], cost, method)
    assert len(chosen) == 5 and state.evaluate(chosen).latency.max() < math.inf
    assert state.search([], method=method) == [] == state.search([[None]], method=method)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"method": "genetik"}, "Did you mean 'genetic'"),
        ({"tries": 0}, "whole number from 1"),
        ({"cost": "energy"}, "must be a function"),
        ({"cost": lambda plan: plan.latency}, r"test_search.py, line \d+\) returned array"),
        ({"cost": lambda plan: math.nan}, "returned nan"),
        ({"choices": [[]]}, "list 0 of the choices is empty"),
        ({"choices": [3]}, "a list of lists"),
        ({"choices": [[3]]}, "3 is no order"),
        ({"choices": [[None] * 10] * 9, "method": "exhaustive"}, "1,000,000,000 plans"),
        ({"method": "exhaustive", "tries": 5}, "its limit is 5"),
    ],
)
def test_a_bad_search_is_explained(arguments, said):
    state, choices = drawn_batch(1, 3)
    with pytest.raises(PolicyError, match=said):
        state.search(**{"choices": choices} | arguments)


def test_results_repeat_whatever_the_jobs_and_each_first_search_is_drawn():
    policies = [{"name": name, "tries": 150} for name in RANDOM_METHODS]
    keys = {"replications": 2, "duration": 1, "users.count": 6}
    scenario = mecsim.load_scenario(BATCH, keys | {"policies": [*policies, "greedy", "anywhere"]})
    here, there = mecsim.simulate(scenario), mecsim.simulate(scenario, jobs=2)
    assert here.tasks.energy_j.tolist() == there.tasks.energy_j.tolist()
    assert set(here.series.time_s) == {0} and set(here.series.name) == {
        "total_cost_j",
        "late_tasks",
    }
    for (policy, number), rows in here.series.groupby(["policy", "replication"]):
        curve, late = (rows[rows.name == name] for name in ("total_cost_j", "late_tasks"))
        first = here.tasks.query("policy == @policy and replication == @number and arrival_s == 0")
        cost = first.energy_j.sum() + 0.02 * first.latency_s.fillna(0.5).sum()
        assert late.value.iloc[-1] == (first.status != "on_time").sum()
        assert curve.value.is_monotonic_decreasing and curve.step.iloc[-1] == 50
        assert curve.value.iloc[-1] == approx(cost, rel=1e-9), (policy, number)
    assert here.figures()["series"].axes[0].get_xlabel() == "Round or episode"


def test_anywhere_takes_every_place_alike_and_none_that_is_out_of_reach():
    network = {"access_points.positions": [[0, 0], [900, 0]], "radio.coverage": 100}
    network |= {"access_points.count": None, "users": BATCH["users"] | {"positions": [[9, 0]] * 3}}
    results = mecsim.simulate(
        mecsim.load_scenario(BATCH, network | {"duration": 100, "policies": "anywhere"})
    )
    shares = results.links.server.value_counts(normalize=True).to_dict()
    assert shares == approx({0: 1 / 3, -1: 1 / 3, -2: 1 / 3}, abs=0.06)


@pytest.mark.parametrize(
    "keys",
    [{"tasks__deadline": "none"}, {"slots": "whole"}, {"radio__uplink": 1e7}, {"cloud__cores": 2}],
)
def test_local_works_where_no_plan_can_be_made(keys):
    results = run(BATCH, policies="local", **keys)
    tasks = results.tasks
    assert set(results.links.server) == {-1} and results.summary.on_time.item() >= 2
    assert tasks.energy_j.tolist() == approx((1e-29 * 4e9**2 * 1000 * tasks.bits).tolist())


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_ordering_nothing_does_not_beat_serving_a_task(method):
    state = mecsim.start(BATCH).state
    choices = [[None, Compute(task)] for task in state.waiting]
    served = np.isfinite(state.evaluate([each[1] for each in choices]).latency).sum()
    assert len(state.search(choices, method=method)) == served == 3


@pytest.mark.parametrize(
    ("rival", "keys"),
    [
        ("nearest", {}),
        ("nearest", {"service": "first-come"}),
        ("fastest", {}),
        ("anywhere", {"tasks.deadline": "none"}),
        ("fastest", {"tasks.delay_weight": 1}),
        ("fastest", {"measure": "energy"}),
    ],
)
def test_a_search_seeks_what_the_study_is_ranked_by(rival, keys):
    results = run({"policies": [rival, "greedy"], "duration": 0.5}, **keys)
    is_latency = measure_of(results).name == "latency"
    assert ("total_latency_s" in set(results.series.name)) == is_latency
