"""The engine alone: orders written by hand against closed forms, and random ones."""

import math

import numpy as np
import pytest

from simulator import PolicyError
from simulator.engine.interface import LOCAL, Order
from tests.support.cells import noise
from tests.support.closeness import approx
from tests.support.orders import Bench
from tests.support.runs import traced

BITS, CYCLES = 1.5e6, 1.5e9


def cell(tasks=1, **keys):
    """Each user stands 50 m from the one AP, and has a task at time 0."""
    users = {"positions": [[50, 0]] * tasks, "max_power": "0.1 W", "device": {"cpu": 2e9}}
    trace = traced(*(f"0,{user}" for user in range(tasks))) | {"deadline": 5}
    aps = {"positions": [[0, 0]]}
    return Bench(
        {"access_points": aps, "users": users, "tasks": trace, "epoch": 0.1, "duration": 1} | keys
    )


def upload_time(hertz, watts):
    return BITS / (hertz * math.log2(1 + watts / (noise(50) * hertz)))


def test_an_order_is_carried_out_exactly():
    bench = cell()
    (task,) = bench.seen.waiting
    bench.step(Order(task, 0, BITS, power=0.01, bandwidth=2e6, cpu=5e9))
    row = bench.finish()["tasks"].iloc[0]
    sending = upload_time(2e6, 0.01)
    assert (row.upload_s, row.compute_s, row.energy_j) == approx((sending, 0.3, 0.01 * sending))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"bandwidth": 2e7}, "bandwidth is 20 MHz, which is more than the band's 10 MHz"),
        ({"power": 1.1}, "power is 1.1 W, which is more than max_power, 0.1 W"),
        ({"cpu": 1e11}, "cpu is 100 GHz, which is more than the server's 25 GHz"),
        ({"cpu": 3e10}, "cpu is 30 GHz"),
        ({"cpu": -1.0}, "cpu is -1.0"),
        ({"power": math.nan}, "power is nan"),
        ({"bits": 2 * BITS}, "bits is 3 Mbit"),
        ({"ap": 1}, "no AP 1"),
    ],
)
def test_an_order_that_could_never_fit_is_refused(values, words):
    bench = cell()
    (task,) = bench.seen.waiting
    with pytest.raises(PolicyError, match=words):
        bench.give(Order(**{"task": task, "ap": 0, "bits": BITS, "power": 0.1} | values))


def test_requests_that_do_not_fit_together_take_turns():
    bench = cell(3)
    bench.step(*(Order(task, 0, BITS, 0.1, 1e7, 2e10) for task in bench.seen.waiting))
    links, sending = bench.finish()["links"], upload_time(1e7, 0.1)
    assert links.upload_end_s.tolist() == approx([sending, 2 * sending, 3 * sending])
    assert links.compute_end_s.tolist() == approx(sending + 0.075 * np.arange(1, 4))


def test_shares_that_add_up_to_the_capacity_fit():
    bench = cell(7)
    bench.step(*(Order(task, 0, BITS, 0.1, 1e7 / 7, 25e9 / 7) for task in bench.seen.waiting))
    latency = upload_time(1e7 / 7, 0.1) + 0.42
    assert bench.finish()["tasks"].latency_s.tolist() == approx([latency] * 7)


@pytest.mark.parametrize("ap", [0, LOCAL])
def test_running_work_takes_a_new_rate_and_zero_pauses_it(ap):
    bench = cell()
    (task,) = bench.seen.waiting
    bench.step(Order(task, ap, BITS, 0.1, 1e7, 1e9))
    (subtask,) = bench.seen.uploaded
    for rate in (0.0, 2e9):
        bench.step(Order(task, ap, BITS, cpu=rate, subtask=subtask))
    done = 1e9 * (0.1 - (0.0 if ap == LOCAL else upload_time(1e7, 0.1)))
    tables = bench.finish()
    assert tables["computations"].cpu_hz.tolist() == [1e9, 2e9]
    assert tables["tasks"].latency_s[0] == approx(0.2 + (CYCLES - done) / 2e9)


def test_a_controller_that_asks_is_called_while_nothing_waits():
    bench, times = cell(), []
    bench.step(*(Order(task, 0, BITS, 0.1) for task in bench.seen.waiting))
    while bench.seen:
        times.append(bench.seen.time)
        bench.step()
    assert times == approx(0.1 * np.arange(1, 10))


def test_true_cycles_are_nowhere_in_what_a_controller_holds():
    bench = Bench({"duration": 0.1, "users": {"count": 1}, "tasks": {"cycles_error": 0.5}})
    (task,) = bench.seen.waiting
    bench.give(Order(task, 0, BITS, 0.1))
    (subtask,) = task.subtasks
    held = [task, subtask, subtask.upload, subtask.computation]
    values = [getattr(each, name, None) for each in held for name in dir(each)]
    true = bench.finish()["tasks"].true_cycles_per_bit[0]
    assert true != 1000 and not {true, true * BITS} & {v for v in values if isinstance(v, float)}


def random_order(seen, random):
    """Mostly within the limits, often at them, and sometimes beyond."""

    def amount(limit, may_be_left_out=True):
        choices = [0.0, limit, limit / 2, limit * random.random(), 1.5 * limit, None]
        odds = np.array([1, 3, 3, 6, 1, 5 * may_be_left_out])
        return choices[random.choice(6, p=odds / odds.sum())]

    under_way = [*seen.uploads, *seen.uploaded]
    if under_way and (not seen.waiting or random.random() < 0.4):
        subtask = under_way[random.integers(len(under_way))]
        task, ap, bits, server = subtask.task, subtask.ap, subtask.bits, None
    elif seen.waiting:
        subtask, task = None, list(seen.waiting)[random.integers(len(seen.waiting))]
        ap, server = int(random.integers(-1, 3)), [None, None, 0, 3][random.integers(4)]
        bits = task.unsent * random.choice([0.4, 1.0])
    else:
        return None
    cpu = amount(4e9 if ap == LOCAL else 1e10)
    return Order(
        task, ap, bits, amount(0.1, False), amount(5e6), cpu, subtask=subtask, server=server
    )


@pytest.mark.parametrize("seed", range(16))
def test_no_sequence_of_orders_fails_the_audit(seed):
    random = np.random.default_rng(seed)
    device = {"cpu": 4e9, "circuit_power": "10 mW"}
    bench = Bench(
        {
            "seed": seed,
            "duration": 1.5,
            "epoch": 0.05,
            "access_points": {"count": 3, "capacity": 1e10, "kappa": 1e-29},
            "users": {"count": 4, "max_power": "0.1 W", "device": device},
            "radio": {"reuse": [None, 2][seed % 2], "fading": [None, "rayleigh"][seed // 2 % 2]},
            "backhaul": {"rate": 2e7},
            "cloud": {"capacity": 2e10},
            "tasks": {"arrivals": "poisson", "rate": 3, "deadline": 0.6, "result_size": 1e5}
            | {"cycles_error": 0.2 * (seed // 4 % 2)},
            "outages": [{"ap": 1, "start": 0.42, "end": 0.7}],
        }
    )
    refused = 0
    while bench.seen:
        for _ in range(random.integers(6)):
            try:
                bench.give(*filter(None, [random_order(bench.seen, random)]))
            except PolicyError:
                refused += 1
        bench.step()
    tasks = bench.finish()["tasks"]
    assert refused and {"on_time", "missed"} <= set(tasks.status)
