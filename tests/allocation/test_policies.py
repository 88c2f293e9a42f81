import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cells import cell
from simulator import Infeasible, allocate, complete
from tests.support.closeness import approx
from tests.support.problems import CASES, PAPERS_POLICIES, assert_sound, problem_of, wide_problem
from tests.support.runs import run

ORDER = [
    ("pooled", "optimal"),
    ("optimal", "iterative"),
    ("optimal", "binary-optimal"),
    ("binary-optimal", "binary"),
    ("binary-optimal", "best-channel"),
    ("best-channel", "fixed-spectrum"),
    ("best-channel", "equal-share"),
]


def energy_or_infinity(solve, *arguments):
    try:
        return solve(*arguments).energy
    except Infeasible:
        return np.inf


@pytest.mark.parametrize(
    "case", [case for case in CASES if "binary_optimal" in case], ids=lambda case: case["name"]
)
def test_known_binary_optima(case):
    energy = energy_or_infinity(allocate, problem_of(case), "binary-optimal")
    if case["binary_optimal"] is None:
        assert energy > 1e6
    else:
        assert energy == approx(case["binary_optimal"], rel=1e-6)


def test_branch_and_bound_matches_enumeration():
    feasible = 0
    for seed in range(150):
        problem = wide_problem(seed, 6, 3)
        associations = itertools.product(*map(np.flatnonzero, problem.gain))
        best = min(energy_or_infinity(complete, problem, aps) for aps in associations)
        assert energy_or_infinity(allocate, problem, "binary-optimal") == approx(best, rel=1e-6), (
            seed
        )
        feasible += best < np.inf
    assert 40 < feasible < 150


def test_a_spent_node_budget_leaves_an_honest_gap():
    problem = cell(1, 24, 9, deadline=0.25)
    short, full = (allocate(problem, "binary-optimal", max_nodes=nodes) for nodes in (2, 5000))
    assert full.converged and not short.converged and short.iterations == 2
    assert short.lower_bound < full.energy <= short.energy
    assert (np.count_nonzero(short.bits, axis=1) == 1).all()


def test_binary_moves_a_task_on_when_its_ap_is_full():
    problem = replace(
        cell(0),
        gain=np.tile([1e-9, 1e-10, 1e-12, 1e-12], (8, 1)),
        capacity=[16e9, 10e9, 9.5e9, 1e9],
    )
    plan = allocate(problem, "binary")
    assert_sound(problem, plan)
    assert np.count_nonzero(plan.bits, axis=0).tolist() == [5, 3, 0, 0]


def test_the_baselines_keep_their_own_rules():
    problem = cell(5)
    plans = {name: allocate(problem, name) for name in ("fixed-spectrum", "equal-share", "pooled")}
    for name, plan in plans.items():
        assert_sound(problem, plan, pooled=name == "pooled")
        assert (plan.bits.argmax(1) == problem.gain.argmax(1)).all()
    sharers = np.bincount(problem.gain.argmax(1), minlength=4)
    np.testing.assert_allclose(plans["fixed-spectrum"].bandwidth.sum(0), 2.5e6 * (sharers > 0))
    np.testing.assert_allclose(plans["equal-share"].bandwidth.sum(1), 1.25e6)
    np.testing.assert_allclose(plans["equal-share"].cpu.max(0) * sharers, 25e9 * (sharers > 0))
    assert plans["pooled"].cpu.sum() == approx(100e9)


def test_simulated_energies_keep_their_order_on_every_drop():
    sweep = {"tasks.deadline": [0.2, 0.3, 0.5]}
    runs = run(
        {"replications": 20, "duration": 0.5, "policies": list(PAPERS_POLICIES), "sweep": sweep},
        users__max_power="none",
    ).runs
    served = runs[runs.compliance == 1].pivot(
        index=["point", "replication"], columns="policy", values="energy_j"
    )
    for cheaper, dearer in ORDER:
        ratio = (served[cheaper] / served[dearer]).dropna()
        assert len(ratio) > 35 and ratio.max() <= 1 + 1e-6, (cheaper, dearer)
