"""The optimum under a power cap, and what is turned away when not all fits."""

import json
import os
import sys
from dataclasses import asdict, astuple, replace
from itertools import product

import numpy as np
import pytest

from benchmarks.cells import cell
from benchmarks.ipopt import Ipopt
from simulator import Allocation, Infeasible, Problem, allocate, complete, register_policy
from simulator.cli import main
from tests.support.capped import least_cap, mixed_problem, recomputed_bound, user_power
from tests.support.cells import LIVE, poisson
from tests.support.closeness import approx
from tests.support.problems import PAPERS_POLICIES, assert_sound, nearly_full_problem
from tests.support.runs import ONE_USER, ROOT, command, run, traced, write

CASES = json.loads((ROOT / "tests" / "data" / "capped.json").read_text())


def assert_certified(problem, plan):
    assert_sound(problem, plan)
    assert (user_power(problem, plan) <= problem.max_power * (1 + 1e-9)).all()
    assert recomputed_bound(problem, plan) == approx(plan.energy, rel=1e-6)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_every_task_of_a_tight_case_is_served(case):
    problems = []
    register_policy("spy", lambda problem: problems.append(problem) or allocate(problem, "optimal"))
    summary = run(case["scenario"], policies=["optimal", "iterative", "spy"]).summary
    assert (summary.compliance == 1).all() and len(problems) == 1
    assert summary.energy_j[0] == approx(case["energy_j"], rel=1e-5)
    assert 1 - 1e-6 <= summary.energy_j[1] / case["energy_j"] < 1.01
    assert_certified(problems[0], allocate(problems[0], "optimal"))


@pytest.mark.parametrize("seed", range(25))
def test_caps_from_loose_to_just_infeasible(seed):
    problem = mixed_problem(seed)
    free, (too_low, enough) = allocate(problem, "optimal"), least_cap(problem)
    energies = []
    for factor in (1.001, 1.05, 1.5, 1e4):
        capped = replace(problem, max_power=factor * enough)
        plan = allocate(capped, "optimal")
        assert_certified(capped, plan)
        energies.append(plan.energy)
    assert (np.diff(energies) <= 1e-7 * free.energy).all() and energies[-1] == free.energy
    for policy in ("optimal", "iterative", "binary", "best-channel"):
        with pytest.raises(Infeasible):
            allocate(replace(problem, max_power=too_low), policy)


@pytest.mark.parametrize("seed", range(4))
def test_ipopt_agrees_for_users_with_several_tasks(seed):
    base = cell(seed, 8, 4, 0.4)
    problem = replace(base, gain=base.gain[np.arange(8) // 2], user=np.arange(8) // 2)
    problem = replace(problem, max_power=1.1 * least_cap(problem)[1])
    assert allocate(problem, "optimal").energy == approx(Ipopt(problem).energy(problem), rel=1e-5)


@pytest.mark.parametrize("policy", PAPERS_POLICIES)
def test_every_policy_meets_the_cap_or_says_that_it_cannot(policy):
    served = 0
    for seed in range(20):
        problem = cell(seed, 6, 4)
        problem = replace(problem, max_power=3 * least_cap(problem)[1])
        try:
            plan = allocate(problem, policy)
        except Infeasible:
            continue
        served += 1
        assert_sound(problem, plan, pooled=policy == "pooled")
        assert user_power(problem, plan).max() <= problem.max_power[0] * (1 + 1e-9)
    assert served >= 5


@pytest.mark.parametrize("seed", range(4))
def test_the_best_association_under_a_cap_matches_enumeration(seed):
    problem = cell(seed, 4, 3, 0.3)
    problem = replace(problem, max_power=1.8 * least_cap(problem)[1])

    def energy(policy):
        try:
            return allocate(problem, policy).energy
        except Infeasible:
            return np.inf

    best = min(
        energy(lambda each, aps=aps: complete(each, np.array(aps)))
        for aps in product(range(3), repeat=4)
    )
    assert energy("binary-optimal") == approx(best, rel=2e-6)


def test_a_plug_in_that_knows_no_cap_is_held_to_it():
    @register_policy("old")
    def old(problem):
        plan = allocate(replace(problem, max_power=None), "optimal")
        return Allocation(plan.bits, plan.bandwidth, plan.cpu, plan.power)

    results = run(CASES[3]["scenario"], policies="old")
    assert 0 < results.summary.compliance[0] < 1 and set(results.rejections.cause) == {"power_cap"}


def test_a_slow_policy_is_asked_about_once_an_epoch():
    times = []
    register_policy(
        "slow", lambda problem: times.append(problem.time) or allocate(problem, "optimal")
    )
    assert run(LIVE, duration=2, tasks=poisson(1.5), policies="slow").summary.rejected[0] > 50
    assert len(times) <= 1.1 * len(set(times))


def test_the_prices_turn_away_the_task_that_costs_most():
    users = {"positions": [[30, 0], [0, 30], [75, 0], [0, 40]], "max_power": "0.1 mW"}
    tasks = run(ONE_USER, duration=0.5, users=users, policies="optimal").tasks
    assert tasks.cause.tolist() == ["", "", "cpu", ""]
    faster = run(ONE_USER, duration=0.5, users=users, access_points__capacity="50 GHz")
    assert faster.summary.compliance[0] == 1


@pytest.mark.parametrize("policy", ["optimal", "scheduled-binary"])
def test_a_rejection_records_what_was_needed_and_what_there_was(policy):
    ((_, row),) = run(
        ONE_USER, duration=0.5, users__max_power="10 uW", policies=policy
    ).rejections.iterrows()
    assert (row.cause, row.needed, row.available, row.unit) == (
        "power_cap",
        approx(2.0941406e-5),
        1e-5,
        "W",
    )
    trace = traced("0,0,7.5e6", "0,0,1e7", header="time,user,size")
    ((_, row),) = run(
        ONE_USER, tasks=trace, radio={"bandwidth": 1e9}, policies=policy
    ).rejections.iterrows()
    assert (row.task, row.cause, row.unit) == (1, "cpu", "Hz")
    assert (row.needed, row.available) == approx((20e9, 10e9))


def test_idle_aps_change_nothing():
    problem = cell(0, 6, 400)
    problem = replace(problem, capacity=4e9)
    plan = allocate(problem, "optimal")
    used = plan.bits.any(0)
    few = replace(problem, gain=problem.gain[:, used], capacity=4e9)
    assert plan.converged and plan.energy == approx(allocate(few, "optimal").energy, rel=2e-7)


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
def test_too_little_memory_is_said_before_anything_runs():
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)

    huge = "users: {count: 10000}\naccess_points: {count: 2000}\nduration: 0.5"
    write("trace.csv", "time,user\n" + "1,0\n" * 20_000_000)
    for scenario in (huge, "tasks: {arrivals: trace, file: trace.csv}"):
        done = command(write("s.yaml", scenario), preexec_fn=limit)
        assert (
            done.returncode == 2 and "GB of memory" in done.stderr and not os.path.exists("results")
        )


def test_running_out_of_memory_is_no_bug(capsys):
    def greedy(problem):
        raise MemoryError

    register_policy("greedy", greedy)
    assert main(["small_cell", "--policy", "greedy", "--set", "replications=1"]) == 3
    said = capsys.readouterr().err
    assert "not enough memory" in said and "report this" not in said


@pytest.mark.parametrize(("seed", "bandwidth", "load"), [(0, 2e7, 0.997), (1, 2e8, 0.999)])
def test_tasks_that_need_every_ap_are_not_blamed_on_the_cap(seed, bandwidth, load):
    problem = nearly_full_problem(seed, bandwidth, load)
    witness = complete(problem, allocate(problem, "optimal").bits)
    capped = replace(problem, max_power=1.01 * witness.power.sum(1).max())
    plan = allocate(capped, "optimal")
    assert_certified(capped, plan)
    assert plan.energy <= witness.energy * (1 + 1e-7)


def first_three(problem, **changes):
    rows = {name: getattr(problem, name)[:3] for name in ("gain", "bits", "cycles_per_bit")}
    return replace(problem, **rows, deadline=0.5, **changes)


def test_a_problem_with_fewer_rows_keeps_its_cap():
    free = cell(0)
    cap = 0.95 * allocate(first_three(free), "optimal").power.sum(1).max()
    for smaller in (first_three(free, max_power=cap), first_three(replace(free, max_power=cap))):
        assert allocate(smaller, "optimal").power.sum(1).max() == approx(cap)


def test_fewer_rows_must_say_whose_they_are_if_that_matters():
    with pytest.raises(ValueError, match=r"user=problem.user\[rows\]"):
        first_three(replace(cell(0), max_power=np.linspace(0.1, 0.2, 8)))
    with pytest.raises(ValueError, match=r"user=problem.user\[rows\]"):
        first_three(replace(cell(0), user=np.arange(8) // 2, max_power=0.1))


def test_a_problem_and_a_plan_are_whole_in_their_fields():
    problem = replace(cell(0), user=np.arange(8) // 2, time=3.0, device_cpu=1e9)
    cap = 0.95 * allocate(problem, "optimal").power.sum(1).reshape(4, 2).sum(1).max()
    problem = replace(problem, max_power=cap)
    for copy in (Problem(**asdict(problem)), Problem(*astuple(problem))):
        np.testing.assert_equal(vars(copy), vars(problem))
        plan = allocate(copy, "optimal")
        assert plan.power.sum(1).reshape(4, 2).sum(1).max() == approx(cap)
    assert allocate(problem, lambda _: Allocation(**asdict(plan))).energy == approx(plan.energy)
