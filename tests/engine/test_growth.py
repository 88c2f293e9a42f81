"""Long queues and crowds cost no more for each task, and their results stay exact."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import analysis
import mecsim
from benchmarks.growth import OVERLOAD, LeastBacklog, OneAtATime, batch
from simulator.control import forecast
from simulator.control.controllers import waiting
from simulator.engine import ledger
from simulator.engine.requests import WaitingList
from simulator.engine.resource import Resource
from simulator.errors import RunError
from tests.support.closeness import approx
from tests.support.controllers import Erratic
from tests.support.runs import run

pytestmark = pytest.mark.filterwarnings("ignore:.*servers cannot finish")


def test_a_crowd_has_one_row_each_and_ends_as_its_equations_say():
    results = run(batch(40))
    sent = results.transmissions.sort_values("end_s")
    assert len(sent) == 40 and analysis.audit(results).passed
    band, noise, signal = 50e6, 10**-20.4, (sent.power_w * sent.gain).to_numpy()
    left, ends, now = np.full(40, 1.5e6), [], 0.0
    for gone in range(40):  # the strongest ends first
        share = band / (40 - gone)
        rates = share * np.log2(1 + signal / (share * noise))
        seconds = left[gone] / rates[gone]
        left, now = left - rates * seconds, now + seconds
        ends.append(now)
    assert sent.end_s.tolist() == approx(ends, rel=1e-9)
    assert sent.bandwidth_hz @ sent.end_s == approx(band * now, rel=1e-9)


def test_the_audit_sees_bits_that_the_shares_did_not_carry():
    """The rows are those that the mean share would give, were it constant."""
    results = run(batch(12), radio__shadowing=4)
    rows = results.transmissions
    last = rows.end_s.idxmax()
    row = rows.loc[last]
    rows.loc[last, "gain"] = brentq(
        lambda gain: row.power_w * gain / (row.bandwidth_hz * 10**-20.4) - row.sinr * 1.001,
        0,
        1,
        xtol=1e-30,
    )
    assert "rate" in analysis.audit(results).failures


def counted(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(1) or real(*args))
    return calls


@pytest.mark.parametrize(
    ("policy", "owner", "name"),
    [
        ("one-at-a-time", waiting, "view_of"),
        ("fastest", forecast, "row_of"),
        ("least-backlog", Resource, "admit"),
    ],
)
def test_the_work_for_a_task_does_not_grow_with_the_queue(policy, owner, name, monkeypatch):
    mecsim.register_policy("one-at-a-time", OneAtATime)
    mecsim.register_policy("least-backlog", LeastBacklog)
    calls = counted(monkeypatch, owner, name)
    summary = run(OVERLOAD, duration=60, policies=policy).summary
    assert summary.unfinished.item() > 200 and 0 < len(calls) < 4 * summary.tasks.item()


QUEUES = {
    "plain": {},
    "cores": {"access_points.cores": 3},
    "slots": {"slots": "whole", "epoch": 0.25},
    "misjudged": {"tasks.cycles_error": 0.4},
    "deadlines": {"tasks.deadline": {"uniform": [3, 9]}, "tasks.cycles_error": 0.2},
    "devices": {"users.device.cpu": 2e8, "epoch": "none"},
    "outage": {"outages": {"ap": 1, "start": 9.01, "end": 9.02}, "backhaul": {"rate": 2e7}},
    "cloud": {"cloud": {"capacity": 2e9, "rate": 1e8, "latency": 0.2, "sharing": "equal"}},
}


@pytest.mark.parametrize("kind", QUEUES)
def test_a_queue_that_is_summed_up_gives_the_same_forecast(kind, monkeypatch):
    seen = []

    class Spy:
        def __init__(self):
            self.turn = 0

        def place(self, task, network):
            seen.append([*network.delay, network.local_delay, network.cloud_delay, *network.cost])
            self.turn += 1
            is_local = kind == "devices" and not self.turn % 3
            return (
                "local"
                if is_local
                else "cloud"
                if kind == "cloud" and self.turn % 2
                else self.turn % 4
            )

    mecsim.register_policy("spy", Spy)
    keys = {"duration": 15, "policies": "spy", "tasks.size": {"uniform": [1e6, 3e6]}} | QUEUES[kind]
    taken = counted(monkeypatch, forecast, "taken_core")
    for short in (0, math.inf):
        monkeypatch.setattr(forecast, "SHORT_QUEUES", short)
        mecsim.simulate(mecsim.load_scenario(OVERLOAD, keys))
    summed, walked = np.split(np.array(seen), 2)
    np.testing.assert_allclose(summed, walked, rtol=1e-9)
    assert len(taken) > 100 and np.isfinite(walked[:, :4]).mean() > 0.2


@pytest.mark.parametrize("keys", [{}, {"access_points.sharing": "equal"}, QUEUES["outage"]])
def test_the_running_totals_equal_sums_over_the_work(keys):
    changes = {"duration": 6, "tasks.cycles_error": 0.4, "users.device.cpu": 1e9} | keys
    stepped = mecsim.start(mecsim.load_scenario(OVERLOAD, changes))
    agent = Erratic(stepped.network, seed=1)
    most = 0.0
    while state := stepped.state:
        cycles, users = np.zeros(4), np.zeros(8)
        for each in state.running:
            users[each.task.user] += 1
            if each.server != "local":
                cycles[each.server] += each.cycles_left
        assert state.backlog == approx(cycles / 1.5e9, rel=1e-9, abs=1e-12)
        assert state.under_way.tolist() == users.tolist()
        most = max(most, state.backlog.max())
        stepped.step(agent.decide(state))
    assert most > 2


def test_a_long_waiting_list_is_a_list_and_stays_as_it_was():
    keys = {"duration": 8, "tasks.rate": 4, "tasks.deadline": 3, "outages": {"ap": 0, "start": 5}}
    stepped = mecsim.start(mecsim.load_scenario(OVERLOAD, keys))
    kept, draws = [], np.random.default_rng(0)
    while state := stepped.state:
        truth = sorted((task.number, task.unsent) for task in state._seen.waiting)
        kept.append((state, truth))
        assert len(state.waiting) == len(truth)
        chosen = [state.waiting[n] for n in set(draws.integers(len(truth), size=len(truth) // 60))]
        stepped.step([mecsim.Send(t, 0, bits=t.unsent * draws.choice([0.5, 1])) for t in chosen])
    for state, truth in kept:
        assert [(task.number, task.unsent) for task in state.waiting] == truth
    tasks = max((state.waiting for state, _ in kept), key=len)
    plain = list(tasks)
    assert len(plain) > 50 and tasks == plain and tasks[-3:] + tasks == plain[-3:] + plain
    assert pickle.loads(pickle.dumps(tasks)) == copy.copy(tasks) == tasks.copy() == plain
    tasks.sort(key=lambda task: -task.number)
    assert tasks.pop(0) == plain[-1] and len(tasks) == len(plain) - 1


def test_the_oldest_request_that_fits_is_found():
    draws, found, plain = np.random.default_rng(1), WaitingList(), {}
    for serial in range(2000):
        age = float(draws.integers(50)), serial
        plain[age] = draws.random()
        found.add(age, plain[age], age)
        room, after = draws.random() ** 4, (float(draws.integers(50)), 0)
        oldest = min((a for a in plain if plain[a] <= room and a > after), default=None)
        assert found.oldest_within(room, after) == oldest
        if oldest and serial % 3:
            found.discard(oldest)
            del plain[oldest]


def test_a_queue_that_cannot_fit_is_refused_at_once():
    with pytest.raises(mecsim.ScenarioError, match="duration: 40,000,000 tasks in the queue"):
        mecsim.load_scenario(OVERLOAD, {"duration": 1e7, "epoch": 1, "policies": "nearest"})
    stable = {"duration": 1e7, "epoch": 1, "policies": "nearest", "access_points.capacity": 25e9}
    with pytest.raises(mecsim.ScenarioError, match="80,000,000 tasks.*record: summary"):
        mecsim.simulate(mecsim.load_scenario(OVERLOAD, stable))


def test_a_queue_that_a_policy_builds_stops_the_run_before_the_memory_ends(monkeypatch):
    monkeypatch.setattr(ledger, "LONG_QUEUE", 100)
    monkeypatch.setattr(ledger.memory, "available", lambda: 450 * ledger.TASK_BYTES)
    mecsim.register_policy("idle", type("Idle", (), {"decide": lambda self, state: None}))
    keys = {"duration": 100, "policies": "idle", "access_points.capacity": 25e9}
    with pytest.raises(RunError, match="the queue has grown to 401 tasks"):
        mecsim.simulate(mecsim.load_scenario(OVERLOAD, keys))
