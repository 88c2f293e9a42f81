import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
from benchmarks.cells import cell
from simulator import PolicyError, allocate, complete, load_scenario, register_policy
from simulator.cli import main
from tests.support.closeness import approx
from tests.support.problems import PAPERS_POLICIES
from tests.support.runs import command, run, table_bytes, write

STRONGEST = """from simulator import complete, register_policy
register_policy("strongest", lambda problem: complete(problem, problem.gain.argmax(1)))
"""
QUICK = ["small_cell", "--set", "replications=4", "--set", "duration=1", "--no-report"]


@pytest.mark.parametrize("scenario", ["small_cell", "busy_cell", "outage"])
def test_two_lines_reproduce_best_channel(scenario):
    exec(STRONGEST, {})
    mine, theirs = (
        run(scenario, replications=2, policies=[name]) for name in ("strongest", "best-channel")
    )
    for name in ("summary", "tasks", "links", "epochs"):
        pd.testing.assert_frame_equal(
            *(getattr(each, name).drop(columns="policy") for each in (mine, theirs)),
            check_exact=True,
        )


def test_a_split_is_completed_from_bits_or_shares():
    problem = cell(0, deadline=0.3)
    best = allocate(problem, "optimal")
    for split in (best.bits, best.bits / 1.5e6):
        assert complete(problem, split).energy == approx(best.energy, rel=1e-9)
    np.testing.assert_allclose(
        complete(problem, best.bits, bandwidth=best.bandwidth, cpu=best.cpu).power,
        best.power,
        rtol=1e-9,
    )


def scaled(layer, factor):
    def policy(problem):
        plan = allocate(problem, "optimal")
        return replace(plan, **{layer: getattr(plan, layer) * factor})

    return policy


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (scaled("bandwidth", 1.01), "Hz of bandwidth"),
        (scaled("cpu", 1.01), "CPU capacity of AP"),
        (scaled("cpu", 0.1), "no time to upload"),
        (scaled("bits", 0.5), "sends 750000 bits"),
        (scaled("power", np.nan), "NaN"),
        (scaled("power", 0), "without bandwidth, CPU or power"),
        (lambda problem: problem.gain.argmax(1), r"not a plan. Return complete\("),
        (lambda problem: complete(problem, [9] * 8), "AP numbers from 0 to 3"),
        (lambda problem: complete(problem, np.ones((8, 4))), "add up to 1"),
        (lambda problem: problem.gain.fill(1), "read-only"),
        (lambda problem: 1 / 0, r"ZeroDivisionError.*test_plugins.py, line"),
    ],
)
def test_a_broken_policy_is_named_with_its_epoch_and_cause(policy, cause):
    register_policy("mine", policy)
    with pytest.raises(PolicyError, match=rf"policy 'mine' failed at epoch 0 \(t = 0 s\).*{cause}"):
        run({"policies": ["mine"]})


def test_a_plans_own_claims_are_not_believed():
    honest = allocate(cell(0), "best-channel")
    plan = allocate(cell(0), lambda problem: replace(honest, energy=1e-12, lower_bound=1e-12))
    assert (plan.energy, plan.lower_bound) == approx((honest.energy, honest.lower_bound))


def test_options_and_seeds_reach_the_policy():
    seen = []

    @register_policy("mine")
    def mine(problem, V, mode, seed):  # noqa: N803
        seen.append((V, mode, seed))
        return allocate(problem, "binary")

    for _ in range(2):
        run(write("s.yaml", "duration: 1\npolicies: {name: mine, V: 1e3, mode: '7'}"))
    assert seen[:2] == seen[2:] and seen[0][:2] == (1000.0, "7") and seen[0][2] != seen[1][2]
    with pytest.raises(ValueError, match="options do not fit"):
        load_scenario({"policies": {"name": "mine", "V": 1, "mode": 2, "moed": 1}})


def test_an_entry_point_is_found_but_not_run_by_loading(tmp_path, monkeypatch):
    Path("lab-1.dist-info").mkdir()
    write("lab-1.dist-info/METADATA", "Name: lab\nVersion: 1")
    write("lab-1.dist-info/entry_points.txt", "[mecsim.policies]\nlab = lab_policies:near")
    write(
        "lab_policies.py",
        "from simulator import allocate\nopen('ran', 'w').close()\nnear = lambda p: "
        "allocate(p, 'binary')",
    )
    monkeypatch.syspath_prepend(tmp_path)
    load_scenario({"policies": ["lab"]})
    assert not Path("ran").exists()
    assert main([*QUICK, "--policy", "lab", "--jobs", "2", "--out", "out"]) == 0
    assert analysis.load("out").summary.compliance[0] == 1


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_policies_run_under_jobs_forked_or_spawned(platform, monkeypatch):
    monkeypatch.setattr("simulator.study.executors.processes.CAN_FORK", platform == "linux")
    power = 2
    register_policy("closure", lambda problem: complete(problem, (problem.gain**power).argmax(1)))
    flags = [
        *QUICK,
        "--plugin",
        write("mine.py", STRONGEST),
        "--policy",
        "strongest",
        "--policy",
        "closure",
    ]
    assert (
        main([*flags, "--jobs", "1", "--out", "one"])
        == main([*flags, "--jobs", "2", "--out", "two"])
        == 0
    )
    assert table_bytes("one") == table_bytes("two")


def test_editing_a_plug_in_or_its_helper_is_a_change():
    write("my_helper.py", "AXIS = 1")
    flags = [
        *QUICK,
        "--plugin",
        write("mine.py", "import my_helper\n" + STRONGEST),
        "--policy",
        "strongest",
        "--out",
        "out",
    ]
    first = command(*flags)
    assert first.returncode == 0 and "Against the optimal plans" in first.stdout
    write("my_helper.py", "AXIS = +1")
    assert command(*flags).returncode == 2
    write("my_helper.py", "AXIS = 1")
    assert "Running out again" in command(*flags).stdout
    write("mine.py", "import my_helper\n" + STRONGEST + "\n")
    assert command(*flags).returncode == 2


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(:", "SyntaxError"),
        ("x = 1", "registers no policy"),
        ("\nimport nothing_here", "line 2"),
    ],
)
def test_a_plug_in_that_does_not_load_is_bad_input(source, message, capsys):
    assert main([*QUICK, "--plugin", write("mine.py", source)]) == 2
    assert message in capsys.readouterr().err and not Path("results").exists()


def test_one_failing_replication_is_reported_and_the_rest_are_kept(capsys):
    first_gain = (
        run("small_cell", replications=3, duration=0.5, policies=["best-channel"])
        .transmissions.query("replication == 2")
        .gain.iloc[0]
    )
    source = f"""
import os
from simulator import allocate, register_policy

@register_policy("flaky")
def flaky(problem):
    assert problem.gain[0].max() != {float(first_gain)!r} or os.path.exists("mended"), "bad luck"
    return allocate(problem, "binary")
"""
    flags = [*QUICK, "--plugin", write("flaky.py", source), "--policy", "flaky", "--out", "out"]
    assert main(flags) == 3
    said = capsys.readouterr().err
    assert (
        "Replication 2 of point 0: policy 'flaky' failed at epoch 0" in said
        and "Traceback" not in said
    )
    command = re.search(r"Reproduce it with: (?:python -m )?mecsim (.*)", said)[1]
    assert main(shlex.split(command)) == 3
    assert "AssertionError: bad luck" in capsys.readouterr().err
    write("mended", "")
    assert main(flags) == 0 and "3 of 4 replications are already done" in capsys.readouterr().out


@pytest.mark.parametrize("device", [{}, {"cpu": "1 GHz", "kappa": 1e-28}])
@pytest.mark.parametrize(
    "name", [name for name in (*PAPERS_POLICIES, "partial") if name != "pooled"]
)
def test_a_plug_in_that_calls_a_built_in_policy_gives_its_results(name, device):
    register_policy("mine", lambda problem: allocate(problem, name))
    scenario = {"duration": 1, "users": {"device": device}, "tasks": {"size": "40 kbit"}}
    theirs = name if device or name != "partial" else "optimal"
    summary = run(scenario, policies=["mine", theirs]).summary
    assert summary.energy_j[0] == approx(summary.energy_j[1]) and summary.compliance[0] == 1
    assert (summary.local_bits[0] > 0) == (theirs == "partial")


def test_a_pooled_plan_is_a_bound_that_separate_servers_cannot_run():
    def bounded(problem):
        plan = allocate(problem, "optimal")
        assert allocate(problem, "pooled").energy <= plan.energy
        return plan

    register_policy("bounded", bounded)
    assert run({"duration": 1, "policies": "bounded"}).summary.compliance[0] == 1
    register_policy("mine", lambda problem: allocate(problem, "pooled"))
    with pytest.raises(PolicyError, match="list pooled itself"):
        run({"duration": 1, "policies": "mine"})


def test_a_random_start_is_drawn_anew_in_each_epoch():
    policy = {"name": "iterative", "start": "random", "max_rounds": 0}
    assert run({"duration": 2, "policies": [policy]}).epochs.planned_energy_j.nunique() == 4


@pytest.mark.parametrize("name", ["optimal", "binary", "pooled", "nearest"])
def test_a_users_policy_wins_over_a_built_in_one_of_its_name(name):
    keys = {"duration": 0.5, "replications": 3}
    expected = run(keys, policies=["best-channel"]).runs
    register_policy(name, lambda problem: allocate(problem, "best-channel"))
    results = run(keys, policies=[name])
    assert list(results.runs.energy_j) == approx(list(expected.energy_j))
    # The bound is still that of the true optimum.
    assert list(results.runs.lower_bound_j) == approx(list(expected.lower_bound_j))


def test_a_policy_can_build_on_the_one_whose_name_it_takes():
    usual = run({"duration": 0.5, "policies": "optimal"}).summary.energy_j.item()
    register_policy("optimal", lambda problem: allocate(problem, "optimal", tolerance=1e-7))
    results = run({"duration": 0.5, "policies": "optimal"})
    assert not results.meta["policies"][0]["built_in"]
    assert results.summary.energy_j.item() == approx(usual, rel=1e-6)
