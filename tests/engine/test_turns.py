"""Queues served by the slot, against the textbook's recursion and against sums by hand."""

import numpy as np
import pytest

import analysis
import mecsim
from mecsim import Compute, Send
from tests.support.closeness import approx
from tests.support.runs import ROOT, load_examples, run, traced

SLOT = 0.01
SLOTTED = {
    "epoch": SLOT,
    "access_points": {"count": 1},
    "users": {"count": 3, "device": {"cpu": 1e9}},
    "radio": {"bandwidth": 1e6, "fading": {"coherence": SLOT}},
    "tasks": {"arrivals": "poisson", "rate": 150, "size": {"exponential": 1e4}, "deadline": "none"},
}
pytestmark = pytest.mark.filterwarnings("ignore:.*(overload|queue)")


def few(*rows, **keys):
    """Tasks of 10 kbit, which take 10 ms to send and 10 ms on a device or the server."""
    return mecsim.start(
        {
            "duration": 1,
            "epoch": 0.1,
            "access_points": {"count": 1, "capacity": 1e9},
            "users": {"count": 3, "device": {"cpu": 1e9}},
            "radio": {"uplink": 1e6},
            "tasks": traced(*rows) | {"size": 1e4, "deadline": "none"},
        }
        | keys
    )


def finished(stepped):
    while stepped.state:
        stepped.step()
    return stepped.results()


@pytest.mark.parametrize("sends_first", [False, True])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_the_queue_follows_the_textbook(sends_first, kind):
    slots = 2000 if kind is np.float32 and not sends_first else 200
    stepped = mecsim.start(SLOTTED | {"duration": slots * SLOT})
    network, draws = stepped.network, np.random.default_rng(1)
    queues, served, done = [], [], 0.0
    while state := stepped.state:
        turns = (SLOT * draws.dirichlet([1, 1, 1])).astype(kind)
        cpu, power = draws.uniform(0, 1e9, 3), 10 ** draws.uniform(-5, -2, 3)
        orders = [
            [
                Compute(queue, cpu=cpu[user], seconds=SLOT),
                Send(queue, 0, power=power[user], bandwidth=1e6, seconds=turns[user]),
            ][:: -1 if sends_first else 1]
            for user, queue in enumerate(state.queues)
        ]
        rate = 1e6 * np.log2(1 + power * state.gain[:, 0] / (1e6 * network.noise_density))
        served.append(cpu * SLOT / 1000 + rate * turns)
        queues.append([queue.bits for queue in state.queues])
        done += state.done.sum()
        stepped.step(sum(orders, []))
    results = stepped.results()
    arrivals = np.zeros((slots + 1, 3))
    tasks = results.tasks
    np.add.at(arrivals, (np.ceil(tasks.arrival_s / SLOT).astype(int), tasks.user), tasks.bits)
    expected = np.maximum(np.array(queues) - served, 0)[: slots - 1] + arrivals[1:slots]
    rounding = 1e-6 if kind is np.float64 else 0.02  # bits
    assert np.array(queues[1:slots]) == approx(expected, rel=0, abs=rounding)
    assert (expected == arrivals[1:slots]).mean() < 0.95  # a backlog is carried over
    assert done == approx(results.summary.throughput.item() * slots * SLOT)
    assert results.summary.wasted_energy_j.item() == 0
    sent = results.transmissions
    assert (np.floor(sent.start_s / SLOT + 1e-9) == np.ceil(sent.end_s / SLOT - 1e-9) - 1).all()


def test_a_turn_sends_what_it_can_and_the_rest_waits():
    stepped = few("0,0", "0,0", "0,0")
    order = Send(stepped.state.queues[0], 0, power=0.1, seconds=0.015, wait=0.02)
    foreseen = stepped.state.evaluate(order)
    assert foreseen.bits.tolist() == approx([1e4, 5e3])
    assert foreseen.latency.tolist() == approx([0.04, np.inf])
    assert foreseen.energy.tolist() == approx([1e-3, 5e-4])
    stepped.step(order)
    assert stepped.state.queues[0] == approx((0, 1.5e4, 2))
    assert stepped.state.done.tolist() == approx([1.5e4, 0, 0])
    links = finished(stepped).links
    assert links[["bits", "upload_start_s", "upload_end_s"]].to_numpy() == approx(
        np.array([[1e4, 0.02, 0.03], [5e3, 0.03, 0.035]])
    )


def test_a_float32_rate_that_should_empty_the_queue_does():
    for rate in np.linspace(0.0211, 0.09, 12):
        stepped = few("0,0", "0,0")
        cpu = np.float32(2e7 / rate)
        stepped.step(Compute(stepped.state.queues[0], cpu=cpu, seconds=rate))
        assert stepped.state.queues[0].tasks == 0


def test_priority_orders_those_that_wait_but_interrupts_nothing():
    stepped = few("0,0", "0,1", "0,2", "0,0", access_points={"count": 1, "capacity": 1e8})
    first, second, third, fourth = stepped.state.waiting
    stepped.step(
        [
            Send(first, 0, priority=5),
            Send(second, 0, wait=0.01, priority=2),
            Send(third, 0, wait=0.02, priority=-1),
            Send(fourth, 0, priority=4),  # its user's radio sends it first
        ]
    )
    results = finished(stepped)
    assert results.tasks.latency_s.tolist() == approx([0.41, 0.31, 0.21, 0.11])
    results.links.loc[results.links.task == 0, "priority"] = -9.0
    assert "service" in analysis.audit(results).failures


def test_jobs_side_by_side_are_charged_at_their_summed_rate():
    energies = []
    for subjects in (lambda state: state.waiting, lambda state: state.queues[:1]):
        stepped = few("0,0", "0,0")
        stepped.step([Compute(each, cpu=4e8) for each in subjects(stepped.state)])
        energies.append(finished(stepped).tasks.energy_j.sum())
    assert energies == approx([1e-27 * rate**2 * 2e7 for rate in (8e8, 4e8)])


@pytest.mark.parametrize(
    ("order", "said"),
    [
        (lambda queue: Send(queue, 0, seconds=-1), "queue 0.*seconds is -1, but"),
        (lambda queue: Send(queue, 0, wait=np.nan), "wait is nan"),
        (lambda queue: Compute(queue, priority=np.inf), "priority is inf"),
        (lambda queue: Compute(queue, cpu=2e9, seconds=0.1), "more than the device's"),
        (mecsim.Drop, "only a whole task can be dropped"),
    ],
)
def test_a_wrong_value_is_named(order, said):
    stepped = few("0,0")
    with pytest.raises(mecsim.PolicyError, match=said):
        stepped.step(order(stepped.state.queues[0]))


def test_drift_plus_penalty_trades_power_for_queue():
    load_examples()
    keys = {
        "replications": 1,
        "duration": 25,
        "warmup": 5,
        "sweep": {"policies.0.V": [20, 80, 320]},
    }
    summary = run(ROOT / "scenarios" / "queues.yaml", **keys).summary
    saved, grown = -np.diff(summary.power), np.diff(summary.queue)
    # With four times the V, what is left to save is a fourth, and the queue grows four times more.
    assert 0 < saved[1] < saved[0] / 3 and 3 < grown[1] / grown[0] < 5


def test_a_turn_that_runs_into_the_next_slot_leaves_the_rest_in_the_queue():
    stepped = few("0,0", tasks=traced("0,0") | {"size": 1e7, "deadline": "none"})
    stepped.step(Send(stepped.state.queues[0], 0, seconds=0.11))
    assert stepped.state.queues[0].bits == approx(1e7 - 1.1e5, rel=1e-4)


def test_the_last_call_sees_the_queue_as_the_run_left_it():
    stepped = few("0,0", duration=0.2)
    seen = []
    while stepped.state:
        seen.append(stepped.state.queues[0].bits)
        stepped.step(Send(stepped.state.queues[0], 0, cpu=0, seconds=0.1))  # which is no order
    assert seen == [1e4] * 3


def test_a_turn_does_not_wait_for_an_empty_battery():
    battery = {"capacity": "1 J", "charge": "1 mJ"}
    stepped = few("0,0", users={"count": 1, "device": {"cpu": 1e9, "battery": battery}})
    queue = stepped.state.queues[0]
    # The first takes all the charge, in half of its time.
    orders = [Send(queue, 0, bits=bits, seconds=0.01) for bits in (6e3, 2e3)]
    orders.append(Compute(queue, cpu=1e8, seconds=0.01, wait=0.05))
    assert stepped.state.evaluate(orders).bits.sum() == approx(5e3)
    stepped.step(orders)
    assert stepped.state.queues[0].bits == approx(5e3) and not stepped.state.running


def test_a_search_among_turns_prefers_the_one_that_serves_more():
    state = few("0,0").state
    choices = [None, *(Send(state.queues[0], 0, seconds=each) for each in (0.002, 0.004))]
    assert state.search([choices]) == choices[2:]
