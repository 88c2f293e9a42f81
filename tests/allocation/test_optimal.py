import pickle
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cells import cell
from benchmarks.ipopt import Ipopt
from simulator import Infeasible, Problem, allocate
from tests.support.closeness import approx
from tests.support.problems import (
    CASES,
    PAPERS_POLICIES,
    assert_sound,
    nearly_full_problem,
    problem_of,
    recomputed_bound,
    wide_problem,
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_known_optima(case):
    problem = problem_of(case)
    plan = allocate(problem, "optimal")
    assert_sound(problem, plan)
    assert plan.converged
    for energy in (case["optimal"], plan.lower_bound, recomputed_bound(problem, plan)):
        assert plan.energy == approx(energy, rel=1e-6)
    assert (plan.cpu_price[plan.bits.sum(0) == 0] == 0).all()
    assert plan.bits[plan.bits > 0].min() > 10
    if case["best_channel"]:
        assert allocate(problem, "best-channel").energy == approx(case["best_channel"], rel=1e-6)


def test_the_certificate_holds_over_wide_ranges():
    for seed in range(3000):
        problem = wide_problem(seed)
        plan = allocate(problem, "optimal")
        assert_sound(problem, plan)
        assert plan.converged and plan.energy - plan.lower_bound <= 1e-7 * plan.energy, seed
        if seed < 60:
            assert recomputed_bound(problem, plan) == approx(plan.energy, rel=1e-6), seed


def test_a_load_a_hair_below_full_still_gets_a_plan_and_an_honest_gap():
    for seed in range(0, 1500, 5):
        problem = wide_problem(seed + seed % 3)
        load = problem.cpu_demand.sum() / problem.capacity.sum()
        capacity, bandwidth = problem.capacity * load / (1 - 1e-7), problem.bandwidth * 1e9
        plan = allocate(replace(problem, capacity=capacity, bandwidth=bandwidth), "optimal")
        assert plan.converged == (plan.lower_bound >= plan.energy * (1 - 1e-7))


@pytest.mark.parametrize("max_power", [None, 1e6])
def test_few_tasks_that_nearly_fill_many_servers_are_certified(max_power):
    problem = nearly_full_problem(0, 2e8, 0.999, max_power)
    plan = allocate(problem, "optimal")
    assert_sound(problem, plan)
    assert plan.converged
    assert recomputed_bound(problem, plan) == approx(plan.energy, rel=1e-6)


def test_the_bound_covers_links_that_the_solver_never_opened():
    problem = cell(0, tasks=120, aps=36)
    plan = allocate(problem, "optimal")
    assert recomputed_bound(problem, plan) == approx(plan.energy, rel=1e-6)


@pytest.mark.parametrize("deadline", [0.5, 0.3])
def test_ipopt_agrees_on_the_papers_cell(deadline):
    peer = Ipopt(cell(0, deadline=deadline), tolerance=1e-10)
    for seed in range(8):
        problem = cell(seed, deadline=deadline)
        assert allocate(problem, "optimal").energy == approx(peer.energy(problem), rel=1e-6)


def test_one_link_has_the_theorem_1_power():
    plan = allocate(Problem([[10**-3.06 * 50**-3.67]], 1.5e6, 1000, 0.5, 1e7, 25e9, 10**-20.4))
    assert plan.power[0, 0] == approx(2.0941406e-5, rel=1e-7)


@pytest.mark.parametrize("policy", PAPERS_POLICIES)
def test_a_shortage_is_named(policy):
    with pytest.raises(Infeasible, match=r"CPU is short by \d") as caught:
        allocate(cell(0, deadline=0.1), policy)
    assert pickle.loads(pickle.dumps(caught.value)).resource == "cpu"
    with pytest.raises(Infeasible, match="bandwidth is short") as caught:
        allocate(replace(cell(0), bandwidth=10.0), policy)
    assert caught.value.resource == "power"
    with pytest.raises(Infeasible, match="task 0 has no link"):
        allocate(replace(cell(0), gain=cell(0).gain * (np.arange(8) > 0)[:, None]), policy)


def test_the_shortage_has_the_right_size():
    with pytest.raises(Infeasible, match="short by 20 GHz"):
        allocate(cell(0, deadline=0.1), "optimal")
    with pytest.raises(Infeasible, match="short by 0 GHz"):
        allocate(cell(0, deadline=0.12), "optimal")


@pytest.mark.parametrize("policy", PAPERS_POLICIES)
def test_the_edge_of_overflow_gives_a_plan_or_infeasible(policy):
    outcomes = set()
    for deadline in 0.12 + np.geomspace(1e-13, 0.3, 40):
        try:
            plan = allocate(cell(3, deadline=deadline), policy)
        except Infeasible:
            outcomes.add("refused")
        else:
            assert_sound(cell(3, deadline=deadline), plan, pooled=policy == "pooled")
            assert np.isfinite([plan.energy, plan.lower_bound]).all()
            outcomes.add("planned")
    assert outcomes == {"refused", "planned"}


@pytest.mark.parametrize("policy", ["optimal", "iterative"])
def test_barred_links_that_defeat_the_proportional_split(policy):
    gain = 1e-10 * np.array([[1, 1, 0], [0, 1, 1]])
    problem = Problem(gain, [1.9e6, 0.9e6], 1000, 1.0, 1e8, 1e9, 10**-20.4)
    assert_sound(problem, allocate(problem, policy))
    with pytest.raises(Infeasible):
        allocate(replace(problem, bits=[2.1e6, 0.1e6]), policy)


@pytest.mark.parametrize("policy", ["optimal", "iterative", "binary", "binary-optimal"])
def test_a_server_with_no_room_is_left_alone(policy):
    plan = allocate(replace(cell(0), capacity=[0, 25e9, 25e9, 25e9]), policy)
    without = replace(cell(0), gain=cell(0).gain[:, 1:], capacity=25e9)
    assert plan.energy == approx(allocate(without, policy).energy, rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [{"bits": -1}, {"deadline": np.nan}, {"capacity": [1, 2]}, {"gain": [1.0]}, {"bandwidth": 0}],
)
def test_a_malformed_problem_names_its_field(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(cell(0), **change)


def test_in_the_papers_cell_a_few_exchanges_reach_the_optimum_of_ipopt():
    problems = [cell(seed) for seed in range(40)]
    plans = [allocate(problem, "optimal") for problem in problems]
    peer = Ipopt(problems[0])
    for problem, plan in zip(problems, plans, strict=True):
        assert_sound(problem, plan)
        assert plan.converged and plan.energy == approx(peer.energy(problem), rel=1e-5)
        assert recomputed_bound(problem, plan) == approx(plan.energy, rel=1e-6)
    steps = [plan.iterations for plan in plans if plan.iterations]
    assert len(steps) > 15 and np.median(steps) <= 6  # the interior-point path takes 8 or more


def test_a_gap_that_an_exchange_leaves_just_open_is_closed_without_the_path(monkeypatch):
    monkeypatch.delattr("simulator.allocation.kernels.optimum.follow_path")
    assert all(allocate(cell(seed), "optimal").converged for seed in (2189, 3474))


def test_tasks_that_are_alike_are_split_alike():
    """Any division of the same bits between them would cost the same."""
    problem = Problem([[4e-10, 3e-10]] * 4, 1.5e6, 1000, 0.5, 1e7, 2e10, 10**-20.4)
    bits = allocate(problem, "optimal").bits
    assert bits.min() > 1e4 and bits == approx(np.tile(bits[0], (4, 1)), rel=1e-4)
