"""What a run says, before and after, against what its rows show."""

import numpy as np
import pytest

from analysis.figures import makers
from analysis.pages.metric_tables import policy_table
from analysis.pages.tables import cause_table, comparison_table, winners_table
from simulator import Problem, load_scenario
from simulator.cli import main
from simulator.scenario.loader import bundled_scenarios, read_scenario
from tests.support.closeness import approx
from tests.support.runs import RUNS, load_examples, run, said, traced

POISSON = {"arrivals": "poisson", "rate": 0.5}


@pytest.fixture(scope="module")
def outage():
    return run("outage", replications=4, policies=["optimal", "binary"])


def test_energy_is_paired_by_task(outage):
    served = outage.tasks[outage.tasks.status == "on_time"]
    both = served.pivot(index=["replication", "task"], columns="policy", values="energy_j").dropna()
    ((_, pair),) = outage.comparisons.iterrows()
    assert pair.paired_tasks == len(both) < outage.summary.on_time.min()
    assert pair.paired_ratio == approx(both["binary"].sum() / both["optimal"].sum())
    assert pair.paired_ratio_low < pair.paired_ratio < pair.paired_ratio_high
    assert f"{len(both):,}" in comparison_table(outage).sections[0][1][0]


def test_pairing_needs_no_task_table(outage, monkeypatch):
    monkeypatch.setattr("analysis.checks.account.BLOCK_BYTES", 64)
    brief = run("outage", replications=4, policies=["optimal", "binary"], record="summary")
    assert brief.comparisons.paired_ratio[0] == approx(outage.comparisons.paired_ratio[0])


@pytest.mark.parametrize(("low", "is_sure"), [(1.1, True), (0.9, False)])
def test_the_verdict_follows_the_interval(outage, low, is_sure, monkeypatch):
    columns = {"paired_ratio": 1.2, "paired_ratio_low": low, "paired_ratio_high": 1.6}
    monkeypatch.setattr(outage, "comparisons", outage.comparisons.assign(**columns))
    assert "20% more" in said(outage) and ("may be chance" not in said(outage)) == is_sure


def test_where_no_task_was_served_there_is_no_ratio():
    results = run(
        {"duration": 0.5, "sweep": {"tasks.size": [1e6, 1e9]}}, policies=["optimal", "binary"]
    )
    table = policy_table(results)
    column = table.header.index("÷ optimal")
    assert [row[column] for row in table.sections[1][1]] == ["–", "–"]
    assert comparison_table(results).sections[1][1][0][2] == "–"


def test_a_minimum_inside_the_sweep_is_named():
    results = run("fading_cell", replications=4, policies=["optimal"])
    best = results.summary.sort_values("energy_per_task_j")["radio.fade_margin"].iloc[0]
    assert 0 < best < 10 and f"(least at {best:g} dB" in said(results)


def test_impossible_power_is_said_first_and_marked(capsys):
    flags = ["--set", "users.count=32", "--set", "duration=0.5", "--policy", "optimal"]
    flags += ["--set", "users.max_power=none"]
    assert main(["small_cell", *flags, "--set", "replications=2", "--no-report"]) == 0
    out, err = capsys.readouterr()
    assert "bit/s/Hz" in err
    assert out.index("beyond a real handset") < out.index("Every deadline") < out.index("optimal !")


def test_tasks_beyond_a_handset_are_counted_and_drawn():
    results = run(
        {"duration": 0.5, "replications": 3, "sweep": {"users.count": [8, 22]}},
        users__max_power="none",
    )
    power = results.links.groupby(["point", "replication", "task"]).peak_power_w.sum()
    loud = (power > 10**-0.7).groupby("point").sum().tolist()
    assert results.summary.over_handset_tasks.tolist() == loud and loud[0] == 0 < loud[1]
    legends = [
        each.figure.legends[0]
        for make in makers(results)
        if (each := make(results)) and each.name == "mean_energy"
    ]
    assert "! Beyond a handset" in [text.get_text() for text in legends[0].get_texts()]


def test_a_long_epoch_is_named_before_and_blamed_after():
    scenario = {
        "tasks": POISSON,
        "replications": 5,
        "epoch": 0.5,
        "policies": "optimal",
    }
    with pytest.warns(UserWarning, match="Set 'epoch: 50 ms'"):
        assert "Waiting for the allocator" in said(run(scenario))
    assert not read_scenario(scenario, {"epoch": 0.05}).warnings
    assert "Waiting for the allocator" not in said(run(scenario, epoch=0.05))


def test_a_long_epoch_is_named_for_a_trace():
    tasks = traced("0.0001,0,10000", header="time,user,size")
    with pytest.warns(UserWarning, match="Set 'epoch: 50 ms'"):
        assert run({"tasks": tasks, "epoch": 0.5}).tasks.cause[0] == "expired"
    assert run({"tasks": tasks, "epoch": 0.05}).tasks.energy_j[0] == approx(23.7e-9, rel=3e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"users.count": 40}, "120% of all the servers"),
        ({"radio.bandwidth": "1 MHz"}, "32 bit/s/Hz"),
    ],
)
def test_plain_overload_is_forecast(changes, message):
    with pytest.warns(UserWarning, match=message):
        load_scenario("small_cell", changes)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_no_bundled_scenario_draws_a_warning(name):
    load_examples()
    assert not read_scenario(name, {}).warnings


def test_gains_in_decibels_are_caught():
    rest = 1e6, 1000, 0.5, 1e7, 25e9, 10**-20.4
    with pytest.warns(UserWarning, match="path loss in dB"):
        Problem([[90.0]], *rest)
    with pytest.raises(ValueError, match="If it is in dB"):
        Problem(np.full((1, 1), -90.0), *rest)


def test_misses_on_an_unguarded_channel_come_with_the_cure():
    walking = {"users": {"mobility": {"speed": 20}}, "duration": 1, "policies": "optimal"}
    assert "set radio.fade_margin" in said(run(walking))
    assert "set radio.fade_margin" not in said(run(walking, radio__fade_margin=0.01))


def test_a_loss_by_the_optimum_is_explained(outage, monkeypatch):
    for ratio in (0.9, 1.1):
        monkeypatch.setattr(outage, "comparisons", outage.comparisons.assign(paired_ratio=ratio))
        assert ("overlap in time" in " ".join(comparison_table(outage).notes)) == (ratio < 1)


def test_a_placers_choice_out_of_reach_is_called_that():
    text = str(cause_table(run(RUNS / "out-of-reach.yaml")).sections)
    assert "the AP that the policy chose was out of reach" in text and "no AP" not in text


def test_a_share_that_does_not_move_is_not_said_to():
    text = said(run({"duration": 0.5, "sweep": {"tasks.deadline": [0.5, 0.4]}}))
    assert "100% to 100%" not in text and "Every deadline was met" in text


def test_a_range_of_the_sweep_runs_upward_and_holds_only_its_own_points():
    sweep = {"tasks.size": ["1 Mbit", "1 kbit", "2 Mbit", "2 kbit"]}
    changes = {"replications": 1, "hindsight": False, "policies": ["local", "optimal"]}
    ((_, rows),) = winners_table(run("handset", sweep=sweep, **changes)).sections
    assert [row[:3] for row in rows] == [
        ["1 kbit to 2 kbit", "local", "100%"],
        ["1 Mbit to 2 Mbit", "optimal", "0%"],
    ]
