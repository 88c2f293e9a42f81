"""The backhaul, the cloud and the way back, under every family of policy."""

import re

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import analysis
from mecsim import agent_policy
from simulator import allocate, register_policy
from simulator.cli import main
from tests.support.cells import noise
from tests.support.closeness import approx
from tests.support.runs import run, traced, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BACKHAUL = {"rate": 5e7, "latency": 0.004}
CLOUD = {"capacity": 2e11, "rate": 3e7, "latency": 0.02}
PLANNERS = ["optimal", "iterative", "binary", "scheduled", "scheduled-binary"]


def far_server(capacity=25e9, **keys):
    """One user beside AP 0, whose server is useless. AP 1 is out of its reach."""
    return {
        "duration": 1,
        "epoch": "none",
        "access_points": {"positions": [[0, 0], [90000, 0]], "capacity": [1e3, capacity]},
        "users": {"positions": [[50, 0]], "max_power": "0.1 W"},
        "radio": {"downlink": 2e7},
        "tasks": traced("0,0") | {"result_size": 2e5},
        **keys,
    }


@pytest.mark.parametrize(
    ("keys", "server", "cpu"),
    [({"backhaul": BACKHAUL}, 1, 25e9), ({"cloud": CLOUD}, -2, 2e11)],
)
def test_a_lone_tasks_latency_is_the_sum_of_its_stages(keys, server, cpu):
    shown = []

    class Watching:
        def place(self, task, network):
            shown.append(network.cloud_delay if network.has_cloud else network.delay[1])
            return "cloud" if network.has_cloud else 1

    register_policy("watching", Watching)
    results = run(far_server(service="first-come", policies=["fastest", "watching"], **keys))
    (wire,) = keys.values()
    upload = 1.5e6 / (1e7 * np.log2(1 + 0.1 / (noise(50) * 1e7)))
    transfer = 1.7e6 / wire["rate"] + 2 * wire["latency"] + 2e5 / 2e7
    for task in results.tasks.itertuples():
        assert task.latency_s == approx(upload + 1.5e9 / cpu + transfer, rel=1e-9)
        assert task.transfer_s == approx(transfer, rel=1e-9)
        assert shown == [approx(task.latency_s, rel=1e-9)]
    assert list(results.links.server) == [server] * 2 and not results.links.ap.any()
    assert list(results.transfers.stage) == ["outward", "inward", "downlink"] * 2


def test_a_planned_upload_gets_all_the_time_that_the_stages_leave():
    results = run(
        far_server(backhaul=BACKHAUL, policies=["optimal", "scheduled-binary", "fastest"])
    )
    time = 0.5 - 1.7e6 / 5e7 - 0.008 - 1.5e9 / 25e9 - 0.01
    energy = noise(50) * 1e7 * time * (2 ** (1.5e6 / (1e7 * time)) - 1)
    assert list(results.tasks.energy_j) == approx([energy] * 3, rel=1e-5)


def test_an_ample_backhaul_is_a_pool():
    keys = {"replications": 5, "duration": 0.5, "tasks": {"deadline": 0.25}}
    pool = run(keys, policies="pooled").runs.energy_j
    wired = run(keys, policies="optimal", backhaul={"rate": 1e16, "latency": 0}).runs.energy_j
    assert list(wired) == approx(list(pool), rel=1e-5)


def test_adding_a_route_never_raises_the_optimum():
    keys = {"replications": 8, "duration": 0.5, "policies": "optimal", "tasks": {"deadline": 0.3}}
    plain, *either, both = (
        run(keys | routes).runs.energy_j
        for routes in (
            {},
            {"backhaul": BACKHAUL},
            {"cloud": CLOUD},
            {"backhaul": BACKHAUL, "cloud": CLOUD},
        )
    )
    for one in either:
        assert (both <= one * (1 + 1e-6)).all() and (one <= plain * (1 + 1e-6)).all()
        assert one.sum() < 0.95 * plain.sum()


@pytest.mark.parametrize("keys", [{"backhaul": BACKHAUL}, {"cloud": CLOUD}])
@pytest.mark.parametrize("service", ["planned", "first-come"])
def test_an_outage_loses_the_work_that_passes_through_the_ap(keys, service):
    scenario = far_server(service=service, policies="fastest", **keys)
    link = run(scenario).links.iloc[0]
    computing = (link.compute_start_s + link.compute_end_s) / 2
    results = run(scenario, outages=[{"ap": 0, "start": float(computing)}])
    assert results.links.outcome[0] == "lost" and list(results.tasks.status) == ["missed"]
    assert results.links.compute_end_s[0] == approx(computing, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"backhaul": {"rate": 2.5e6}}, "backhaul"),
        ({"backhaul": {"latency": 0.3}}, "backhaul"),
        ({"cloud": {"rate": 2.5e6}}, "cloud_link"),
        ({"backhaul": BACKHAUL, "radio": {"downlink": 3e5}}, "downlink"),
    ],
)
def test_a_short_wire_is_named(keys, cause):
    planned = run(far_server(policies=["optimal", "scheduled", "scheduled-binary"], **keys))
    placer = "cloud" if "cloud" in keys else "fastest"
    queued = run(far_server(service="first-come", policies=placer, **keys))
    assert [*planned.tasks.cause, *queued.tasks.cause] == [cause] * 4


def test_binary_policies_take_one_route():
    keys = {"duration": 0.5, "replications": 3, "tasks": {"deadline": 0.2}}
    results = run(keys, backhaul=BACKHAUL, cloud=CLOUD, policies=PLANNERS)
    routes = results.links.groupby(["policy", "replication", "task"]).size().groupby("policy").max()
    assert routes["binary"] == routes["scheduled-binary"] == 1 < routes["optimal"]
    forwarded = results.links[results.links.server != results.links.ap]
    assert set(forwarded.policy) == set(PLANNERS)
    summary = results.summary.set_index("policy")
    assert summary.server_split_tasks["optimal"] > summary.radio_split_tasks["optimal"]


def test_a_released_plug_in_uses_only_what_it_knows():
    register_policy("mine", lambda problem: allocate(problem, "best-channel"))
    keys = {"duration": 1, "policies": "mine", "tasks": {"result_size": 2e5}}
    plain = run(keys)
    wired = run(keys, backhaul=BACKHAUL, cloud=CLOUD)
    assert list(wired.tasks.energy_j) == approx(list(plain.tasks.energy_j), rel=1e-9)
    back = run(keys, radio__downlink=4e7)
    assert (back.tasks.status == "on_time").all() and (back.tasks.transfer_s > 0).all()


def test_gymnasium_gains_the_cloud_and_old_agents_play_on():
    scenario = {"duration": 1, "cloud": CLOUD}
    plain, env = (gymnasium.make("mecsim:Offloading-v1", scenario=s) for s in ({}, scenario))
    check_env(env.unwrapped, skip_render_check=True)
    before, seen = (each.reset(options={"replication": 0})[0] for each in (plain, env))
    assert (env.action_space.n, len(seen)) == (7, len(before) + 3)
    assert list(seen[:-3]) == approx(list(before), abs=1e-6)
    over = False
    while not over:
        _, _, _, over, info = env.step(6)
    register_policy("old", agent_policy(lambda seen: 0 if len(seen) == len(before) else 5))
    register_policy("new", agent_policy(lambda seen: 6, cloud=True))
    results = run(scenario, seed=1, policies=["cloud", "new", "old"])
    assert list(results.runs.energy_j[:2]) == approx([info["energy_j"]] * 2, rel=1e-9)
    assert set(results.links.server[results.links.policy == "old"]) == {0}


@pytest.mark.parametrize(
    ("table", "column", "factor"),
    [
        ("transfers", "rate_bps", 2.0),
        ("transfers", "bits", 0.5),
        ("transfers", "start_s", 0.9),
        ("links", "returned_s", 0.99),
        ("tasks", "transfer_s", 0.5),
        ("tasks", "result_bits", 2.0),
    ],
)
def test_the_audit_checks_the_way(table, column, factor):
    results = run(far_server(backhaul=BACKHAUL, policies="optimal"))
    getattr(results, table)[column] *= factor
    assert not analysis.audit(results).passed


def test_a_story_follows_the_whole_way(capsys):
    write("s.yaml", "duration: 0.5\ncloud: {}\ntasks: {result_size: 25 kB}\npolicies: [cloud]")
    assert main(["s.yaml", "--no-report", "--out", "out"]) == 0
    assert main(["--explain", "out"]) == 0
    said = capsys.readouterr().out
    assert re.search(
        r"upload +to AP.*\nwire +to the cloud.*\nlatency .*\ncompute +the cloud.*\nwire +to AP",
        said,
    )
