"""The schedulers have no bad days: against plain rivals, in a crowd, and under fading."""

import itertools
import json

import pandas as pd
import pytest

from analysis import findings
from benchmarks.networks import (
    HANDSET,
    SCHEDULERS,
    against_rivals,
    against_turns,
    burst,
    changing_network,
    hard_network,
    hotspot_pair,
    live_network,
    margins,
)
from tests.support.cells import LIVE, poisson
from tests.support.runs import ONE_USER, ROOT, RUNS, run, traced

MIXED = {case["name"]: case for case in json.loads((ROOT / "tests/data/mixed.json").read_text())}
NETWORKS = {
    **{name: MIXED[name] for name in ("mixed-105", "mixed-115", "burst-165", "burst-175")},
    **{f"live-{seed}": live_network(seed, 100) for seed in range(8)},
    **{f"burst-{seed}": burst(seed) for seed in range(8)},
}


@pytest.mark.parametrize("name", NETWORKS)
def test_no_rival_does_much_better(name):
    runs = against_rivals(NETWORKS[name])
    assert not runs.missed.any()
    for ours, rival, energy, served in margins(runs):
        assert energy <= 1.25 and served >= 0.99, (ours, rival)


@pytest.mark.parametrize("scenario", [hard_network(6), hard_network(146)], ids=["6", "146"])
def test_no_room_is_left_for_tasks_that_will_never_come(scenario):
    for ours, rival, energy, _ in margins(against_rivals(scenario)):
        assert energy <= 1.25, (ours, rival)


HARD = {
    "the-first-of-a-burst-fill-the-server-that-the-last-need": 192,
    "a-long-schedule-has-more-detours-than-tries": 43,
    "work-due-much-later-hinders-no-arrival": 280,
    "short-uploads-under-reuse-beat-the-devices": 283,
}


@pytest.mark.parametrize("name", HARD)
def test_no_rival_does_much_better_where(name):
    for ours, rival, energy, served in margins(against_rivals(hard_network(HARD[name]))):
        assert energy <= 1.1 and served >= 1, (ours, rival)


@pytest.mark.parametrize("seed", [0, 5, 33, 50])
def test_a_rare_huge_task_leaves_room_for_small_urgent_ones(seed):
    runs = run(hotspot_pair(seed), policies=[*SCHEDULERS, "nearest"], record="summary").runs
    assert (runs.on_time == runs.tasks).all()
    assert (runs.energy_j <= 1.25 * runs.energy_j[2]).all()


@pytest.mark.parametrize("seed", range(15))  # each kind of change, with each kind of epoch
def test_handsets_take_turns_though_their_gains_change(seed):
    runs = against_turns(changing_network(seed))
    assert (runs.on_time[list(SCHEDULERS)] >= runs.on_time["turns"]).all()
    for ours in (*SCHEDULERS, "nearest"):
        assert runs.energy_j[ours] <= 1.25 * runs.energy_j["turns"], ours


def test_a_weight_on_delay_brings_turns_under_fading():
    scenario = {"duration": 2, "epoch": 0.5, "users": {"max_power": "23 dBm"}}
    scenario |= {"radio": {"fading": {"model": "rayleigh"}}, "tasks": {"delay_weight": "20 mJ/s"}}
    runs = against_turns(scenario)
    assert (runs.on_time == runs.tasks)[list(SCHEDULERS)].all()
    assert (runs.cost_j[list(SCHEDULERS)] <= runs.cost_j["turns"]).all()


def four_handsets(epoch, loss, fallers, **changes):
    """One task each, over links of 100 dB. Those of `fallers` lose more just after the plan."""
    rows = [(0, user, 0, 100) for user in range(4)]
    rows += [(0.001, user, 0, 100 + loss) for user in fallers]
    table = pd.DataFrame(rows, columns=["time", "user", "ap", "path_loss_db"])
    scenario = {
        "duration": 0.5,
        "epoch": epoch,
        "users": {"max_power": "23 dBm", "device": HANDSET},
        "radio": {"path_loss": {"model": "table", "file": table}},
        "tasks": {"period": 0.5},
    }
    return run(scenario, policies="scheduled-binary", **changes)


@pytest.mark.parametrize("epoch", [0.5, 0.05, "none"])
@pytest.mark.parametrize("loss", [0.1, 10])
def test_a_turn_that_meets_a_lower_gain_runs_over(loss, epoch):
    results = four_handsets(epoch, loss, range(4))
    assert (results.tasks.status == "on_time").all()
    assert (results.transmissions.bandwidth_hz == 1e7).all()
    assert len(results.epochs) <= 5


@pytest.mark.parametrize("epoch", [0.5, 0.05, "none"])
@pytest.mark.parametrize("control", ["planned", "adaptive"])
def test_a_link_that_fails_in_its_turn_makes_no_other_task_late(control, epoch):
    tasks = four_handsets(epoch, 80, [0], radio__power_control=control).tasks
    assert tasks.user[tasks.status == "on_time"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("name", ["burst-with-devices", "mixed-deadlines"])
def test_the_nearest_ap_is_no_cheaper(name):
    summary = run(RUNS / f"{name}.yaml").summary.set_index("policy")
    assert (summary.on_time >= summary.on_time["nearest"]).all()
    assert (summary.energy_j <= summary.energy_j["nearest"] * (1 + 1e-9)).all()


def test_as_many_as_possible_are_served_whatever_the_order():
    assert run(RUNS / "one-big-task.yaml").summary.on_time.tolist() == [4, 4, 4]
    for sizes in set(itertools.permutations((9, 7, 3, 3, 3))):  # the server can take 12.5
        trace = traced(
            *(f"0,{n},{size}e6" for n, size in enumerate(sizes)), header="time,user,size"
        )
        users = {"positions": [[20, n] for n in range(5)]}
        tasks = run(
            ONE_USER, users=users, tasks=trace, radio={"bandwidth": 1e8}, policies=SCHEDULERS
        ).tasks
        assert tasks.bits[tasks.status == "on_time"].tolist() == [3e6] * 6, sizes


@pytest.mark.parametrize("epoch", [0.5, 0.1, 0.02])
@pytest.mark.parametrize("csi", ["mean", "current"])
def test_under_fading_the_schedulers_keep_up_with_optimal(csi, epoch):
    changes = {"radio__csi": csi, "epoch": epoch, "tasks__period": 0.5, "duration": 2.5}
    shares = run(RUNS / "under-fading.yaml", **changes).summary.compliance
    assert (shares[1:] >= shares[0] - 0.02).all()


@pytest.mark.parametrize(
    "changes", [{}, {"tasks__deadline": {"uniform": [0.1, 2]}, "tasks__rate": 9}]
)
def test_partial_costs_no_more_than_local(changes):
    runs = run(RUNS / "partial-overlap.yaml", **changes).runs
    energy = runs.pivot(index="replication", columns="policy", values="energy_j")
    assert (runs.compliance == 1).all() and (
        energy["partial"] <= energy["local"] * (1 + 1e-12)
    ).all()


@pytest.mark.parametrize(("circuit", "said"), [("100 mW", True), ("0 W", False)])
def test_a_run_says_when_the_circuit_undoes_partial(circuit, said):
    results = run(
        "handset", replications=1, hindsight=False, tasks__size="20 kbit",
        users__device__circuit_power=circuit, policies=["partial", "local"],
    )  # fmt: skip
    assert ("that decides the result" in " ".join(findings.cautions(results))) == said


def test_a_longer_deadline_takes_no_more_decisions():
    decisions = [
        len(
            run(
                LIVE, tasks=poisson(0.02) | {"deadline": deadline}, policies="scheduled-binary"
            ).epochs
        )
        for deadline in (2, 200)
    ]
    assert decisions[1] <= 1.5 * decisions[0]


@pytest.mark.parametrize("policy", SCHEDULERS)
def test_a_higher_cap_is_no_dearer_when_the_servers_are_nearly_full(policy):
    summary = run(RUNS / "higher-cap-costs-more-moving.yaml", policies=policy).summary
    assert (summary.on_time == 12).all()
    assert (summary.energy_j <= summary.energy_j[0] * (1 + 1e-9)).all()


@pytest.mark.parametrize(("weight", "measure"), [("1 J/s", "cost_j"), (0, "energy_j")])
def test_a_margin_is_not_kept_at_any_price(weight, measure):
    summary = run(RUNS / "scheduled-1e23-joules-reuse.yaml", tasks__delay_weight=weight).summary
    assert (summary.on_time == 3).all() and summary[measure][0] <= 1.25 * summary[measure][1]


@pytest.mark.parametrize("reuse", [2, 4, "none"])
def test_the_schedulers_leave_time_for_misjudged_cycles(reuse):
    results = run(RUNS / "scheduled-reuse-cycles-error.yaml", radio__reuse=reuse, replications=1)
    assert (results.summary.compliance >= 0.97).all()
    assert set(results.tasks.cause) <= {"", "cycles", "server_busy"}


def test_a_device_leaves_time_for_misjudged_cycles():
    keys = {"users__device__cpu": "4 GHz", "tasks__cycles_error": 0.01}
    assert run(ONE_USER, policies="local", **keys).summary.compliance[0] == 1


def test_a_plan_that_lost_takes_its_margins_with_it():
    assert not run(RUNS / "margins-given-up.yaml").summary.missed.any()
