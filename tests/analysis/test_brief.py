"""The terminal's answer: short, and led by what the study varies or compares."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from analysis import load
from analysis.findings import advice, cautions, headline
from analysis.findings.winners import spans
from analysis.pages.brief import brief
from simulator import complete, register_policy
from simulator.cli import main
from tests.support.random_scenarios import reusing_scenario, wired_scenario
from tests.support.runs import RUNS, run, traced, write

SWEEPS = [
    {},
    {"users.count": [2, 9, 5]},
    {"radio.csi": ["mean", "current"], "tasks.steady.size": [1e5, 2e6]},
    {"radio.fade_margin": [0, 3]},
]


@pytest.mark.parametrize("seed", range(8))
def test_any_study_is_told_with_every_caution(seed, capsys):
    keys = (reusing_scenario if seed % 2 else wired_scenario)(seed, exact=seed % 3 == 0)
    rivals = ["optimal", "binary", "nearest", "fastest", "equal-share"][: 1 + seed % 5]
    keys |= {"duration": 0.4, "outages": [], "sweep": SWEEPS[seed % 4], "policies": rivals}
    keys["tasks"].append({"name": "traced", **traced("2025-03-04 09:00:00,0")})
    assert main([write("s.yaml", json.dumps(keys)), "--no-report", "--jobs", "1"]) == 0
    said = capsys.readouterr().out
    before = said.split("\n\n")[1]
    results = load(next(Path("results").iterdir()))
    assert all(each in said for each in (*cautions(results), *advice(results)))
    assert "Time 0 is" in said and not re.search(r"\bnan\b|None", before)


@pytest.mark.parametrize(
    ("name", "changes", "lead"),
    [
        ("small_cell", {}, "Every deadline was met.*binary, which splits no task, spent.*optimal"),
        ("outage", {"duration": 3}, "the share on time was .* under optimal"),
        ("delay", {"duration": 2}, "weight on delay .* latency goes from .* energy per task goes"),
        ("edge_cloud", {"duration": 20}, "At every number of users, fastest.* least mean latency"),
        ("fading_cell", {"duration": 1}, "fade margin .* energy per task .* share on time goes"),
        ("handset", {"duration": 0.5}, "least energy per task"),
        ("paper_energy", {}, "At every deadline, .*optimal.* had the least energy"),
        ("paper_shares", {}, "the largest share of a split task goes from"),
        ("reuse", {"users.count": 20}, "reuse"),
    ],
)
def test_a_bundled_scenario_leads_with_its_own_question(name, changes, lead):
    assert re.search(lead, headline(run(name, replications=2, hindsight=False, **changes)))


def test_the_winner_and_the_first_failure_are_those_of_the_table():
    results = run(
        {"duration": 0.5, "users": {"max_power": "23 dBm"}, "radio": {"bandwidth": 2e7}},
        policies=["equal-share", "scheduled"],
        sweep={"users.count": [60, 4, 16, 8]},
    )
    table = results.summary.pivot(index="users.count", columns="policy")
    assert (table.energy_per_task_j.idxmin(axis=1)[:3] == "scheduled").all()
    assert np.argwhere(table.compliance < 0.99).tolist() == [[3, 0], [3, 1]]
    assert "At every number of users, in this one drop, scheduled had" in headline(results)
    found = [(span.places, span.leaders, span.failing) for span in spans(results)]
    assert found == [
        (["4", "8", "16"], ["scheduled"], []),
        (["60"], ["scheduled"], ["equal-share", "scheduled"]),
    ]


def test_one_policy_compares_the_values_of_a_second_key():
    sweep = {"tasks.deadline": [0.5, 0.7, 1], "radio.bandwidth": [1e7, 2e7]}
    results = run({"duration": 0.5, "policies": "optimal", "sweep": sweep})
    assert "bandwidth 20 MHz had the least energy" in headline(results)
    assert len(results.figures()["mean_energy"].axes) == 1


def test_a_users_policy_leads():
    register_policy("mine", lambda problem: complete(problem, problem.gain.argmax(1)))
    results = run(
        "small_cell", replications=4, duration=0.5, policies=["mine", "binary", "optimal"]
    )
    assert re.search("; mine (spent|and) .*optimal", headline(results))


def test_a_wide_sweep_is_cut_to_the_terminal():
    sweep = {"tasks.deadline": {"from": 0.4, "to": 1, "count": 40}}
    results = run({"duration": 0.5, "policies": ["optimal", "binary"], "sweep": sweep})
    lines = brief(results, 60)
    last_header = max(n for n, (_, kind) in enumerate(lines) if kind == "header")
    rows = [text for text, kind in lines[last_header:] if kind in ("header", "row")]
    assert len(rows) == 16 and max(map(len, rows)) <= 60
    assert rows[1].startswith("0.4 s") and rows[-1].startswith("1 s")
    assert ("summary.csv has the rest.", "note") in lines


def test_a_study_of_energy_leads_with_energy():
    lead = headline(run(RUNS / "cloud-was-quicker-in-energy-study.yaml"))
    assert "spent" in lead and "quicker" not in lead


def test_a_sweeps_winner_must_be_beyond_chance():
    sweep = {"tasks.deadline": [0.5, 0.6]}
    results = run({"duration": 0.5}, replications=4, policies=["optimal", "random"], sweep=sweep)
    assert "optimal had the least" in headline(results) and "rule out" not in headline(results)
    lucky = (results.runs.policy == "random") & (results.runs.replication == 0)
    results.runs.loc[lucky, "energy_j"] *= 1e-3
    results.runs.loc[~lucky & (results.runs.replication == 0), "energy_j"] *= 1e3
    assert "but the drops cannot rule out random" in headline(results)


@pytest.mark.parametrize("service", ["first-come", "planned"])
def test_drops_that_are_all_one_drop_have_no_interval(service):
    results = run(RUNS / "same-draws-every-drop.yaml", service=service)
    said = " ".join(text for text, _ in brief(results, 100))
    assert "Every drop gave the same result" in said and not re.search(r"95% i|\d–\d", said)
