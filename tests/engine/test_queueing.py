"""The rules of other papers' networks, against theory and Ciw, and their audit."""

import math

import ciw
import numpy as np
import pytest

import analysis
from simulator import ScenarioError, load_scenario, simulate
from simulator.cli import main
from tests.support.closeness import approx
from tests.support.runs import run, said, traced, write


def server(rate, size, duration=4000, **keys):
    """One server that takes a second for a megabit, behind uplinks that take no time."""
    return {
        "duration": duration,
        "service": "first-come",
        "epoch": "none",
        "policies": "nearest",
        "access_points": {"count": 1, "capacity": 1e9, **keys},
        "users": {"count": 1, "max_power": "0.1 W"},
        "radio": {"uplink": 1e18},
        "tasks": {"arrivals": "poisson", "rate": rate, "size": size, "deadline": "none"},
    }


def assert_mean_latency(scenario, expected):
    row = run(scenario, replications=5, record="summary").summary.iloc[0]
    assert row.mean_latency_low_s < expected < row.mean_latency_high_s < 1.1 * expected


def test_cores_make_an_m_m_c_queue():
    cores, offered = 3, 2.0
    full = offered**cores / math.factorial(cores) / (1 - offered / cores)
    erlang_c = full / (full + sum(offered**n / math.factorial(n) for n in range(cores)))
    scenario = server(offered, {"exponential": 1e6}, 2000, cores=cores, capacity=3e9)
    assert_mean_latency(scenario, 1 + erlang_c / (cores - offered))


@pytest.mark.parametrize("size", [{"exponential": 1e6}, 1e6, {"choice": [1e5, 1e5, 2.8e6]}])
def test_equal_sharing_does_not_depend_on_how_sizes_are_spread(size):
    assert_mean_latency(server(0.5, size, 5000, sharing="equal"), 1 / (1 - 0.5))


def test_whole_slots_make_a_geo_d_1_queue():
    # Computing takes 2.5 slots, and so holds 3. The upload before it holds one.
    chance, slots = 0.2, 3
    wait = chance * slots * (slots - 1) / (2 * (1 - chance * slots))
    tasks = {"arrivals": "bernoulli", "probability": chance, "size": 2.5e6, "deadline": "none"}
    scenario = server(0, 0, 15_000) | {"epoch": 1, "slots": "whole", "tasks": tasks}
    assert_mean_latency(scenario, 1 + wait + slots)


@pytest.mark.parametrize("cores", [1, 3])
def test_equal_sharing_agrees_with_ciw_task_by_task(cores):
    scenario = server(0.9 * cores, {"exponential": 1e6}, 100, sharing="equal", cores=cores)
    tasks = run(scenario, access_points__capacity=1e9 * cores, tasks__deadline=1e4).tasks
    network = ciw.create_network(
        arrival_distributions=[
            ciw.dists.Sequential([*np.diff(tasks.arrival_s, prepend=0), np.inf])
        ],
        service_distributions=[ciw.dists.Sequential((tasks.bits / 1e6).tolist())],
        number_of_servers=[math.inf],
        ps_thresholds=[cores],
    )
    peer = ciw.Simulation(network, node_class=ciw.PSNode)
    peer.simulate_until_max_time(1e4)
    ends = [
        end for _, end in sorted((row.id_number, row.exit_date) for row in peer.get_all_records())
    ]
    assert (tasks.arrival_s + tasks.latency_s).tolist() == approx(ends, rel=1e-9)


def test_jobs_that_share_a_server_pay_for_its_total_rate():
    trace = traced("0,0,1e6", "0,0,3e6", header="time,user,size") | {"deadline": 9}
    tasks = run(server(0, 0, sharing="equal", cores=2, kappa=1e-27), tasks=trace).tasks
    # Both run at 0.5 GHz for 2 s, and then one alone.
    assert tasks.server_j.tolist() == approx([1.0, 1.0 + 2e9 * 1e-27 * 5e8**2])


def test_a_task_that_ends_in_the_slot_of_its_deadline_is_on_time():
    trace = traced("0,0,0.3", "1,0,0.29", header="time,user,deadline") | {"size": 1.5e5}
    tasks = run(server(0, 0), epoch=0.1, slots="whole", tasks=trace).tasks
    assert tasks.status.tolist() == ["on_time", "missed"] and tasks.latency_s[0] == approx(0.3)


@pytest.mark.parametrize(("wires", "latencies"), [("shared", [1, 2]), ("per-ap", [1, 1])])
def test_each_ap_may_have_its_own_wire_to_the_cloud(wires, latencies):
    keys = {
        "access_points": {"positions": [[0, 0], [100, 0]]},
        "users": {"positions": [[0, 5], [100, 5]], "max_power": "0.1 W"},
        "cloud": {"capacity": 1e19, "rate": 1.5e6, "latency": 0, "wires": wires},
        "tasks": traced("0,0", "0,1") | {"deadline": 9},
    }
    assert run(server(0, 0) | keys, policies="cloud").tasks.latency_s.tolist() == approx(latencies)


def test_bernoulli_tasks_come_at_epochs_with_their_probability():
    tasks = {"arrivals": "bernoulli", "probability": 0.3, "size": 1e3}
    times = run(server(0, 0, 400), epoch=0.1, tasks=tasks).tasks.arrival_s
    assert len(times) == approx(1200, abs=3 * math.sqrt(4000 * 0.3 * 0.7))
    assert times.tolist() == approx(times.round(1).tolist()) and times.is_unique


@pytest.mark.parametrize(("rate", "is_unstable"), [(0.6, False), (1.3, True)])
def test_without_deadlines_the_run_stops_and_a_growing_queue_is_named(rate, is_unstable):
    results = run(server(rate, 1e6, 300), replications=3)
    row = results.summary.iloc[0]
    assert row.unfinished == (results.tasks.status == "unfinished").sum() == row.tasks - row.on_time
    assert row.compliance == row.on_time / row.tasks and results.links.compute_end_s.max() <= 300
    assert ("unstable" in said(results)) == is_unstable == (row.unfinished > 100)
    assert "mean latency" in said(results) and "deadline" not in said(results)
    results.save("out")
    assert (
        main(["--view", "out"])
        == main(["--explain", "out", "--task", str(results.runs.tasks[0] - 1), "--only", "0:0"])
        == 0
    )


@pytest.mark.parametrize(
    ("keys", "claim", "check"),
    [
        ({}, {"whole_slots": True}, "slots"),
        ({"slots": "whole"}, {"whole_slots": False}, "deadline"),
        ({}, {"uplink_bps": 2e7}, "rate"),
        ({}, {"cores": 2}, "cpu"),
        ({"access_points.cores": 2}, {"cores": 1}, "service"),
        ({}, {"server": "equal"}, "service"),
        ({"access_points.sharing": "equal"}, {"server": "first-come"}, "service"),
        ({"access_points.sharing": "equal"}, {"capacity_hz": [2e9, 2e9]}, "service"),
        (
            {"access_points.sharing": "equal", "access_points.kappa": 1e-27},
            {"server_kappa": 2e-27},
            "energy",
        ),
        ({"cloud.wires": "per-ap", "policies": "cloud"}, {"wires": "shared"}, "route"),
        ({}, {"stops": False}, "once"),
    ],
)
def test_the_audit_fails_on_tables_that_break_a_rule(keys, claim, check):
    scenario = server(0.5, {"exponential": 1e6}, 20, count=2) | {
        "epoch": 0.1,
        "cloud": {"rate": 1e6},
    }
    results = run(scenario, users__count=6, radio__uplink=1e7, **keys)
    assert analysis.audit(results).passed
    limits = results.meta["points"][0]
    for part in (limits, limits["disciplines"]["placer"], limits["cloud"]):
        part.update({key: value for key, value in claim.items() if key in part})
    assert check in analysis.audit(results).failures


@pytest.mark.parametrize(
    "keys",
    ["slots: whole", "radio: {uplink: 1 Mbit/s}", "access_points: {cores: 2}",
     "cloud: {sharing: equal}", "tasks: {deadline: none}"],
)  # fmt: skip
def test_a_planner_is_refused_before_anything_runs(keys, capsys):
    for policy in ("optimal", "scheduled", "nearest"):
        with pytest.raises(ScenarioError, match=f"'{policy}' makes plans.*service: first-come"):
            load_scenario(write("s.yaml", keys), {"policies": policy})
    with pytest.raises(ScenarioError, match="controller.*nearest"):
        simulate(load_scenario("s.yaml"))
    assert main(["s.yaml", "--check"]) == 2


def test_there_is_no_hindsight_bound_at_a_fixed_rate():
    with pytest.raises(ScenarioError, match="does not hold under radio.uplink"):
        load_scenario(server(1, 1e6), {"hindsight": True})
