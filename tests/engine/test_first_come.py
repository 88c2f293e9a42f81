"""First-come service, against Lindley's recursion, queueing theory and Ciw."""

import ciw
import gymnasium
import numpy as np
import pytest

import analysis
from simulator import register_policy
from tests.support.cells import noise
from tests.support.closeness import approx
from tests.support.runs import RUNS, run, traced

RATE = 1e7 * np.log2(1 + 0.1 / (noise(50) * 1e7))  # of a lone upload, in bit/s


def queues(users=1, capacity=25e9, power="0.1 W", **keys):
    return {
        "service": "first-come",
        "epoch": "none",
        "policies": "nearest",
        "access_points": {"positions": [[0, 0]], "capacity": capacity},
        "users": {"positions": [[50, 0]] * users, "max_power": power},
        **keys,
    }


def poisson(rate, size, **keys):
    return {"arrivals": "poisson", "rate": rate, "size": size, "deadline": 1e4, **keys}


@pytest.mark.parametrize("epoch", ["none", 0.03])
def test_one_users_latencies_follow_lindleys_recursion(epoch):
    keys = poisson(12, {"exponential": 4e6}, cycles_per_bit={"uniform": [100, 700]})
    tasks = run(queues(duration=60, epoch=epoch, tasks=keys)).tasks
    sent = done = 0.0
    for task in tasks.itertuples():
        placed = task.arrival_s if epoch == "none" else np.ceil(task.arrival_s / epoch) * epoch
        sent = max(sent, placed) + task.bits / RATE
        done = max(done, sent) + task.bits * task.cycles_per_bit / 25e9
        assert task.latency_s == approx(done - task.arrival_s, rel=1e-9)
    assert (tasks.wait_s > 0.1).any() and (tasks.queue_s > 0.1).any()


@pytest.mark.parametrize(
    ("size", "second_moment"),
    [({"exponential": 1e6}, 2.0), (1e6, 1.0), ({"uniform": [1, 2e6]}, 4 / 3)],
)
def test_a_server_is_an_m_g_1_queue(size, second_moment):
    scenario = queues(capacity=1e9, duration=5000, replications=5, tasks=poisson(0.5, size))
    row = run(
        scenario, radio={"bandwidth": 1e12}, users__max_power="1e6 W", record="summary"
    ).summary.iloc[0]
    expected = 1 + 0.5 * second_moment / (2 * (1 - 0.5))  # Pollaczek and Khinchine
    assert row.mean_latency_low_s < expected < row.mean_latency_high_s < 1.1 * expected
    if second_moment == 2:  # M/M/1, whose latency is exponential
        assert row.p95_latency_low_s < 2 * np.log(20) < row.p95_latency_high_s < 2.4 * np.log(20)


@pytest.mark.parametrize("size", [{"exponential": 5e7}, 5e7])
def test_the_band_is_a_processor_sharing_queue(size):
    # With n uploads each has B/n, and so n times the signal over its noise.
    shares = np.arange(1, 60)
    speed = 1e7 * np.log2(1 + shares * 0.1 / (noise(50) * 1e7)) / 5e7
    chances = np.cumprod(1.2 / speed)
    expected = shares @ chances / (1 + chances.sum()) / 1.2  # by Little's law
    scenario = queues(1000, 1e18, duration=1500, replications=5, tasks=poisson(1.2e-3, size))
    row = run(scenario, record="summary").summary.iloc[0]
    assert row.mean_latency_low_s < expected < row.mean_latency_high_s < 1.1 * expected


def test_a_small_network_agrees_with_ciw():
    """One user's radio feeds two servers at random. Ciw gets the same tasks, and must agree."""
    aps = {"positions": [[0, 0], [100, 0]], "capacity": [8e9, 12e9]}
    keys = poisson(10, {"exponential": 3e6}, cycles_per_bit={"uniform": [100, 700]})
    results = run(queues(duration=40, tasks=keys, access_points=aps, policies="random"))
    tasks, ap = results.tasks, results.links.ap.to_numpy()
    seconds = tasks.bits * tasks.cycles_per_bit / np.array(aps["capacity"])[ap]
    services = [tasks.bits / RATE, seconds[ap == 0], seconds[ap == 1]]
    gaps = [*np.diff(tasks.arrival_s, prepend=0), np.inf]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential(gaps), None, None],
        service_distributions=[ciw.dists.Sequential(each.tolist()) for each in services],
        number_of_servers=[1, 1, 1],
        routing=ciw.routing.ProcessBased(lambda task, _: [2 + int(ap[task.id_number - 1])]),
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(1e3)
    ends = sorted((row.id_number, row.exit_date) for row in peer.get_all_records() if row.node > 1)
    assert (tasks.arrival_s + tasks.latency_s).tolist() == approx(
        [end for _, end in ends], rel=1e-9
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["0,0,8e7,1,9", "0.01,0,1e6,1,0.5"], "user_queue"),
        (["0,0,1e3,1,9", "0,1,8e7,1,0.5"], "slow_upload"),
        (["0,0,1e3,1e8,9", "0.1,1,1e3,1,0.5"], "server_queue"),
        (["0,0,1e3,1,9", "0.1,1,1e3,1e8,0.5"], "cpu"),
    ],
)
def test_a_late_task_says_where_it_waited_and_frees_what_it_held(rows, cause):
    trace = traced(*rows, "5,1,1e6,1000,1", header="time,user,size,cycles_per_bit,deadline")
    tasks = run(queues(2, tasks=trace)).tasks
    assert tasks.cause.tolist() == ["", cause, ""] and tasks.status[1] == "missed"
    assert tasks.latency_s[2] == approx(1e6 / RATE + 0.04)


@pytest.mark.parametrize("seed", range(12))
def test_the_delay_is_what_the_last_task_meets(seed):
    foreseen = {}

    @register_policy("spy")
    class Spy:
        def place(self, task, network):
            place = (task.number + seed) % 4
            foreseen[task.number] = np.append(network.delay, network.local_delay)[place]
            return "local" if place == 3 else place

    random = np.random.default_rng(seed)
    rows = [
        f"{time},{random.integers(4)},{random.uniform(1e6, 2e7)},200,{random.choice([0.3, 9])}"
        for time in np.sort(random.uniform(0, 0.4, 14))
    ]
    trace = traced(*rows, "0.41,0,5e6,200,90", header="time,user,size,cycles_per_bit,deadline")
    users = {"count": 4, "max_power": "0.1 W", "device": {"cpu": 5e9}}
    scenario = queues(tasks=trace, access_points={"count": 3}, epoch=["none", 0.1][seed % 2])
    tasks = run(scenario | {"users": users, "policies": "spy"}).tasks
    assert tasks.latency_s.iloc[-1] == approx(foreseen[14], rel=1e-9)


def test_faster_servers_shorten_the_latency_and_fastest_beats_nearest():
    changes = {"service": "first-come", "epoch": "none", "tasks__rate": 4, "duration": 5}
    summary = run(RUNS / "faster-servers.yaml", policies=["nearest", "fastest"], **changes).summary
    slow_near, slow_fastest, quick_near, _ = summary.mean_latency_s
    assert quick_near < slow_near / 2 and slow_fastest < slow_near


@pytest.mark.parametrize("broken", ["power", "share", "order", "rate"])
def test_the_audit_sees_a_broken_rule(broken):
    results = run(queues(3, duration=3, tasks=poisson(6, {"exponential": 3e6})))
    limits = results.meta["points"][0]
    if broken == "power":
        limits["max_power_w"] *= 2
    elif broken == "share":
        limits["bandwidth_hz"] *= 2
    elif broken == "rate":
        limits["capacity_hz"] = [50e9]
    else:
        results.tasks["user"] = 0
    assert "service" in analysis.audit(results).failures


def test_the_rewards_add_up_to_the_cost():
    scenario = queues(3, duration=3, tasks=poisson(6, 2e6, deadline=0.3, delay_weight="5 mJ/s"))
    environment = gymnasium.make("mecsim:Offloading-v1", scenario=scenario, penalty=0.5)
    environment.reset(options={"replication": 0})
    total, over = 0.0, False
    while not over:
        _, reward, _, over, info = environment.step(0)
        total += reward
    row = run(scenario).runs.iloc[0]
    assert info["cost_j"] == row.cost_j and row.on_time < row.tasks
    assert total == approx(-row.cost_j - 0.5 * (row.tasks - row.on_time))
