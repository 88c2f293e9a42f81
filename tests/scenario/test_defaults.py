"""Changing one key gives a sensible answer: the power cap and the epoch follow."""

import json
import math

import pytest

from analysis import findings
from simulator import ScenarioError, load_scenario
from tests.support.closeness import approx
from tests.support.runs import ONE_USER, run, said, traced, write

POISSON = {"arrivals": "poisson", "rate": 1}
URGENT = POISSON | {"name": "urgent", "size": 1e4, "deadline": {"uniform": [0.08, 0.2]}}


def test_a_busy_cell_spends_what_a_handset_can():
    results = run({"duration": 3, "epoch": 0.05, "tasks": POISSON | {"rate": 4}})
    assert results.summary.peak_user_power_w[0] <= 0.2 * (1 + 1e-9)
    assert results.summary.compliance[0] > 0.95


def test_the_cap_leaves_the_papers_cell_as_it_is():
    capped, free = (
        run("small_cell", replications=10, duration=0.5, **cap)
        for cap in ({}, {"users__max_power": "none"})
    )
    assert capped.links.equals(free.links)


@pytest.mark.parametrize("name", ["paper_convergence", "paper_energy", "paper_shares"])
def test_the_papers_sweeps_have_no_cap(name):
    assert {point.settings.users.max_power for point in load_scenario(name).points} == {None}


@pytest.mark.parametrize(
    ("keys", "epoch"),
    [
        ({}, 0.5),
        ({"service": "first-come", "tasks": {"period": 1.5, "deadline": 0.1}}, 0.5),
        ({"tasks": {"arrivals": "bernoulli", "probability": 0.3, "deadline": "none"}}, 0.5),
        ({"tasks": {"period": 0.3}}, 0.05),
        ({"tasks": POISSON | {"deadline": 0.3}}, 0.03),
        ({"tasks": POISSON | {"deadline": {"choice": [2, 0.1, 3]}}}, 0.01),
        ({"tasks": POISSON | {"deadline": 60}}, 0.5),
        ({"tasks": [{"name": "steady"}, URGENT]}, 0.008),
        ({"tasks": POISSON, "service": "first-come"}, None),
        ({"tasks": POISSON | {"deadline": "none"}}, None),
        ({"tasks": POISSON, "service": "first-come", "slots": "whole"}, 0.05),
        ({"tasks": POISSON | {"deadline": 5}, "service": "first-come", "slots": "whole"}, 0.05),
        ({"service": "first-come", "slots": "whole"}, 0.05),
        ({"tasks": POISSON, "epoch": 0.5}, 0.5),
    ],
)
def test_the_epoch_follows_the_arrivals(keys, epoch):
    assert load_scenario(keys).points[0].settings.epoch == epoch


def test_a_deadline_with_no_least_value_has_its_fifth_percentile():
    (point,) = load_scenario({"tasks": POISSON | {"deadline": {"exponential": 2}}}).points
    assert point.settings.epoch == approx(-0.2 * math.log(0.95))


@pytest.mark.parametrize(
    ("rows", "epoch"),
    [(["0,0,", "1.5,1,0.1"], 0.5), (["0,0,2", "0.2,1,1"], 0.1), (["0,0,", "0.2,1,1"], 0.05)],
)
def test_a_trace_brings_its_own_times_and_deadlines(rows, epoch):
    tasks = traced(*rows, header="time,user,deadline")
    assert load_scenario({"tasks": tasks}).points[0].settings.epoch == epoch


def test_every_draw_has_the_same_epoch():
    def draw(random):
        return [[random.random(), 0, 1e5, 100, random.uniform(0.1, 1)]]

    (point,) = load_scenario({"tasks": {"arrivals": "trace", "function": draw}}).points
    assert {point.drawn(n).settings.epoch for n in range(4)} == {point.settings.epoch}


@pytest.mark.parametrize("service", ["planned", "first-come"])
def test_periodic_tasks_keep_their_pace_in_a_mix(service):
    keys = {"duration": 2, "service": service, "tasks": [{"name": "steady"}, URGENT]}
    tasks = run(ONE_USER | keys, policies="nearest").tasks
    assert tasks.arrival_s[tasks.task_class == "steady"].tolist() == [0, 0.5, 1, 1.5]


def test_a_random_arrival_waits_for_nothing():
    tasks = POISSON | {"rate": 0.1, "deadline": "none"}
    results = run(ONE_USER, tasks=tasks, duration=50, service="first-come", policies="nearest")
    rate = 1e7 * math.log2(1 + 0.2 * 10**-3.06 * 50**-3.67 / (1e7 * 10**-20.4))
    assert results.tasks.latency_s.median() == approx(1.5e6 / rate + 1.5e9 / 25e9)


@pytest.mark.parametrize("sweep", [{}, {"tasks.urgent.deadline": [0.1, 0.2]}])
def test_the_resolved_scenario_loads_as_the_same(sweep):
    first = load_scenario({"tasks": [{"name": "steady"}, URGENT], "sweep": sweep})
    again = load_scenario(write("again.yaml", json.dumps(first.resolved)))
    for one, other in zip(first.points, again.points, strict=True):
        assert (one.settings.epoch, one.settings.tasks[0].period) == (other.settings.epoch, 0.5)
    assert first.notes[-1].endswith("the epoch is 10 ms to 20 ms" if sweep else "the epoch is 8 ms")


@pytest.mark.parametrize(("epoch", "is_said"), [(0.2, True), (0.005, False), ("none", False)])
def test_a_latency_that_is_mostly_the_epoch_is_not_passed_off(epoch, is_said):
    keys = {"epoch": epoch, "service": "first-come", "policies": "nearest"}
    results = run(keys, tasks=POISSON | {"deadline": 2}, duration=3)
    assert ("wait for the next epoch" in " ".join(findings.alarms(results))) == is_said


def test_rows_of_one_time_keep_the_files_order():
    rows = [(1, 2, 5), (0, 1, 3), (0, 0, 9), (0, 1, 1), (1, 0, 2), (0, 2, 4)]
    trace = traced(*(f"{t},{user},{size}e4" for t, user, size in rows), header="time,user,size")
    for epoch in (0.5, "none"):
        tasks = run({"tasks": trace, "epoch": epoch}).tasks
        found = list(zip(tasks.arrival_s, tasks.user, tasks.bits / 1e4, strict=True))
        assert found == sorted(rows, key=lambda row: row[0])


def test_dealt_and_named_users_follow_the_files_order():
    dealt = traced("0,9e4", "0,1e4", "0,5e4", header="time,size") | {"columns": {"user": "none"}}
    assert run({"tasks": dealt}).tasks[["user", "bits"]].values.tolist() == [
        [0, 9e4],
        [1, 1e4],
        [2, 5e4],
    ]
    tasks = run({"tasks": traced("0,zoe", "0,al")}).tasks
    assert tasks[["user", "user_name"]].values.tolist() == [[0, "zoe"], [1, "al"]]


def test_a_later_draw_is_not_left_to_wait_for_the_first_ones_epoch():
    times = iter([0.5, 1.0, 0.7])
    tasks = {"arrivals": "trace", "function": lambda random: [[next(times), 0]]}
    (point,) = load_scenario({"tasks": tasks}).points
    assert point.drawn(1).settings.epoch == 0.5
    with pytest.raises(ScenarioError, match="replication 2 would wait .* State the epoch"):
        point.drawn(2)


def test_a_sweep_of_the_period_shows_no_trend_that_the_epoch_made():
    sweep = {"tasks.period": [0.4, 0.5, 0.56, 0.75, 1 / 3]}
    keys = {"duration": 2, "sweep": sweep, "policies": "optimal"}
    keys["tasks"] = {"deadline": 0.28, "period": 0.5}
    results, at_once = run(keys), run(keys, epoch="none")
    assert results.tasks.wait_s.max() < 1e-9
    # Planning again at each epoch can only save.
    assert (results.summary.energy_j <= at_once.summary.energy_j * (1 + 1e-9)).all()


def test_whole_slots_leave_time_for_an_upload_and_a_computation():
    results = run({"service": "first-come", "slots": "whole", "duration": 2}, policies="nearest")
    assert results.summary.tasks[0] == 32 and results.summary.compliance[0] > 0.9


def test_urgent_tasks_that_the_first_draw_lacks_still_set_the_epoch():
    def draw(random):
        return [[random.random(), 0, 1e5, 100, random.choice([0.1, 5], p=[0.4, 0.6])]]

    for seed in range(8):
        keys = {"seed": seed, "tasks": {"arrivals": "trace", "function": draw}}
        assert load_scenario(keys).points[0].settings.epoch == 0.01


def test_a_late_draw_is_not_lost_to_the_epoch():
    deadlines = [5]
    tasks = {"arrivals": "trace", "function": lambda random: [[0.2, 0, 1e5, 100, deadlines[-1]]]}
    (point,) = load_scenario({"tasks": tasks}).points
    deadlines.append(0.1)
    with pytest.raises(ScenarioError, match="replication 40 .* as in 'epoch: 10 ms'"):
        point.drawn(40)


def test_the_default_cap_is_named_where_it_loses_tasks():
    keys = {"area": {"width": 2000, "height": 2000}, "replications": 10, "duration": 0.5}
    assert "200 mW of users.max_power" in said(run(keys, policies="optimal"))
    assert "200 mW" not in said(run(keys, policies="optimal", users__max_power="none"))
