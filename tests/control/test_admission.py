import numpy as np
import pytest

from tests.support.problems import PAPERS_POLICIES
from tests.support.runs import ONE_USER, run, traced

BUSY = {"epoch": 0.05, "users": {"max_power": "23 dBm"}, "policies": ["optimal"]}


@pytest.mark.parametrize("policy", [name for name in PAPERS_POLICIES if name != "equal-share"])
def test_the_largest_task_goes_so_that_the_most_are_served(policy):
    sizes = (9, 3, 3, 3, 3)  # 18 GHz, and four of 6 GHz, for a server of 25
    trace = traced(*(f"0,0,{size}e6" for size in sizes), header="time,user,size")
    tasks = run(ONE_USER, tasks=trace, radio={"bandwidth": "1 GHz"}, policies=[policy]).tasks
    assert tasks.loc[tasks.status == "rejected", ["bits", "cause"]].to_numpy().tolist() == [
        [9e6, "cpu"]
    ]


def test_best_channel_sheds_only_at_the_crowded_ap():
    users = [[45 + n, 50] for n in range(10)] + [[150, 140]]
    scenario = {"duration": 0.5, "users": {"positions": users}, "radio": {"bandwidth": 1e9}}
    tasks = run(scenario, policies=["best-channel", "optimal"]).tasks
    rejected = tasks[tasks.status == "rejected"]
    assert rejected.policy.tolist() == ["best-channel"] * 2 and rejected.user.max() < 10


def test_a_task_that_could_still_be_served_waits():
    # The first fills the server until 0.1 s. The second is due too soon after; the third is not.
    rows = "0,0,2.4e6,0.1", "0.01,0,1.5e6,0.1", "0.01,0,1.2e7,0.6"
    trace = traced(*rows, header="time,user,size,deadline")
    tasks = run(ONE_USER, epoch=0.01, tasks=trace, radio={"bandwidth": 1e9}).tasks
    assert tasks.status.tolist() == ["on_time", "rejected", "on_time"]
    # Each needs 12 GHz or more, so the third must wait until the others are computing.
    trace = traced(
        "0,0,2.4e6,0.2", "0,0,2.4e6,0.2", "0,0,1.3e7,1", header="time,user,size,deadline"
    )
    tasks = run(ONE_USER, epoch=0.01, tasks=trace, radio={"bandwidth": 1e9}).tasks
    assert (tasks.status == "on_time").all() and (tasks.wait_s > 0).tolist() == [False, False, True]


def test_only_the_user_out_of_reach_is_turned_away():
    users = {"positions": [[50, 0], [3000, 0], [60, 0]], "max_power": "23 dBm"}
    tasks = run(ONE_USER, duration=0.5, users=users).tasks
    assert tasks.cause.tolist() == ["", "power_cap", ""]


def test_bandwidth_moves_to_a_capped_user_before_anyone_is_turned_away():
    users = {"positions": [[80, 0], *([40, n] for n in range(5))]}
    free = run(ONE_USER, duration=0.5, users=users, policies=["optimal"])
    cap = 0.8 * free.links.peak_power_w.max()
    capped = run(
        ONE_USER, duration=0.5, users=users | {"max_power": f"{cap} W"}, policies=["optimal"]
    )
    assert capped.summary.compliance[0] == 1 and capped.links.peak_power_w.max() <= cap
    assert free.summary.energy_j[0] < capped.epochs.lower_bound_j[0] <= capped.summary.energy_j[0]
    assert capped.epochs.gap[0] <= 1e-7


def test_a_power_that_would_overflow_is_a_cause():
    tasks = run({"duration": 0.5, "radio": {"bandwidth": "25 kHz"}}, users__max_power="none").tasks
    assert set(tasks.cause) == {"", "power_overflow"} and np.isfinite(tasks.energy_j).all()


def test_light_poisson_traffic_is_on_time():
    summary = run(BUSY, replications=10, tasks={"arrivals": "poisson", "rate": 1}).summary
    assert summary.compliance[0] >= 0.99


@pytest.mark.parametrize("policy", ["optimal", "best-channel"])
@pytest.mark.parametrize("cap", ["23 dBm", "none"])
def test_compliance_falls_gradually_with_load(policy, cap):
    loads = np.array([0.1, 0.4, 0.7, 1, 1.5, 3])
    sweep = {"tasks.rate": loads * 100 / 1.5 / 8}
    summary = run(
        BUSY,
        duration=4,
        tasks={"arrivals": "poisson"},
        sweep=sweep,
        policies=[policy],
        users__max_power=cap,
    ).summary
    assert (summary.missed == 0).all() and (np.diff(summary.compliance) <= 0).all()
    busy = summary.on_time * 1.5 / (100 * 4)
    assert (busy[loads >= 1] > 0.55).all()


def test_work_in_flight_does_not_starve_a_mostly_idle_server():
    users = {"positions": [[20, 0], [0, 30], [40, 0], [0, 50]], "max_power": "23 dBm"}
    tasks = {"arrivals": "poisson", "rate": 1.25}  # 30% of the one server
    assert (
        run(BUSY | ONE_USER, users=users, tasks=tasks, duration=200).summary.compliance[0] >= 0.985
    )


def test_best_channel_waits_for_its_own_ap_under_load():
    results = run(
        BUSY, duration=3, tasks={"arrivals": "poisson", "rate": 15}, policies=["best-channel"]
    )
    assert results.links.merge(results.tasks, on="task").groupby("user").ap.nunique().max() == 1


@pytest.mark.parametrize(
    ("aps", "rate", "drops", "seconds", "released"),
    [(4, 3, 4, 3, 0.858), (4, 5, 4, 3, 0.580), (16, 2.5, 2, 2, 0.964), (16, 3, 2, 2, 0.866)],
)
def test_an_overloaded_district_serves_no_fewer_than_version_0_1(
    aps, rate, drops, seconds, released
):
    side = 200 * aps**0.5
    tasks = run(
        "city",
        replications=drops,
        duration=seconds,
        area={"width": side, "height": side},
        access_points__count=aps,
        users__count=20 * aps,
        radio__bandwidth=1e6 * aps,
        tasks__rate=rate,
    ).tasks
    assert (tasks.status == "on_time").mean() >= released
    assert not (tasks.status == "missed").any()
