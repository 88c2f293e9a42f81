"""Orders from a neural network: float32, saturated, or junk."""

import dataclasses
import itertools

import numpy as np
import pytest

import mecsim
from mecsim import Change, Compute, PolicyError, Send, complete
from tests.support.closeness import approx
from tests.support.runs import run

CELL = {
    "duration": 0.5,
    "users": {"count": 5, "device": {"cpu": 3.3e9}},
    "access_points": {"capacity": 2.3e10},
    "radio": {"bandwidth": 1.1e7},
    "tasks": {"size": {"uniform": [5e5, 1e6]}, "deadline": 5},
}


def played(keys, orders_of):
    """With orders in the first decision alone. Also returns what `evaluate` foresaw."""
    stepped = mecsim.start(keys)
    orders = list(orders_of(stepped.state, stepped.network))
    foreseen = stepped.state.evaluate(orders)
    stepped.step(orders)
    while stepped.state is not None:
        stepped.step()
    return stepped.results(), foreseen


def softmax(random, size, spread, kind):
    logits = (spread * random.standard_normal(size)).astype(np.float32).astype(kind)
    weights = np.exp(logits - logits.max())
    return weights / weights.sum()


@pytest.mark.parametrize("seed", range(12))
def test_float32_shares_do_what_exact_ones_do(seed):
    """Each of the bits, the band, the power and a server is handed out in full."""

    def orders(kind):
        def of(state, network):
            random = np.random.default_rng(seed)
            hertz = iter(softmax(random, 10, 1, kind) * kind(network.bandwidth))
            rates = iter(softmax(random, 10, 1, kind) * kind(network.capacity[0]))
            for task in state.waiting:
                kept, *sent = softmax(random, 3, 1, kind) * kind(task.unsent)
                yield Compute(task, bits=kept, cpu=kind(network.device_cpu[task.user]))
                for bits, power in zip(sent, softmax(random, 2, 1, kind) * kind(0.2), strict=True):
                    yield Send(task, 0, bits, power, next(hertz), next(rates))

        return of

    keys = CELL | {"seed": seed, "tasks": CELL["tasks"] | {"deadline": 50}}
    if seed % 2:  # all reach the server together
        keys["radio"] = {"bandwidth": 1.1e10}
    (exact, _), (rounded, foreseen) = (played(keys, orders(k)) for k in (np.float64, np.float32))
    assert (rounded.tasks.status == "on_time").all()
    assert rounded.tasks.latency_s.tolist() == approx(exact.tasks.latency_s.tolist(), rel=1e-4)
    assert foreseen.latency.tolist() == approx(rounded.tasks.latency_s.tolist(), rel=1e-9)
    assert foreseen.energy.tolist() == approx(rounded.tasks.energy_j.tolist(), rel=1e-9)


def test_shares_that_fall_just_short_leave_no_sliver_of_band():
    def orders(state, network):
        first, second, *others = state.waiting
        yield Send(first, 0, bandwidth=0.3 * network.bandwidth)
        yield Send(second, 0, bandwidth=(0.7 - 1e-7) * network.bandwidth)
        yield from (Send(task, 0) for task in others)

    assert played(CELL, orders)[0].transmissions.bandwidth_hz.min() > 1e5


def test_many_vanishing_shares_leave_nothing_waiting():
    def orders(state, _):
        for task in state.waiting:
            yield Send(task, 0, bits=task.unsent * (1 - 2.7e-6))
            yield from (Send(task, ap, bits=task.unsent * 9e-7) for ap in (1, 2, 3))

    results, _ = played(CELL, orders)
    assert (results.tasks.status == "on_time").all() and len(results.links) == 5


@pytest.mark.parametrize("seed", range(24))
def test_saturated_shares_pass_the_audit(seed):
    networks = [{}, {"radio.reuse": 1}, {"access_points.sharing": "equal"}, {"slots": "whole"}]

    def orders(state, network):
        random = np.random.default_rng(seed)

        def some(limit):
            return None if random.random() < 0.5 else limit * 10 ** random.uniform(-14, 0)

        for task in state.waiting:
            kept, *sent = softmax(random, 5, 12, np.float32) * np.float32(task.unsent)
            yield Compute(task, bits=kept, cpu=some(3.3e9))
            for ap, bits in enumerate(sent):
                yield Send(task, ap, bits, some(0.2), some(network.bandwidth), some(2.3e10))

    changes = networks[seed % 4] | {"seed": seed, "tasks.size": [1e6, 1e3, 1][seed % 3]}
    results, _ = played(mecsim.load_scenario(CELL, changes), orders)
    assert mecsim.audit(results).passed and not results.tasks.unsent_bits.any()


def test_a_change_may_be_float32_too():
    stepped = mecsim.start(CELL | {"epoch": 0.01, "duration": 0.01})
    stepped.step(Send(stepped.state.waiting[0], 0, power=1e-6))
    stepped.step(Change(stepped.state.running[0], power=np.float32(0.2), cpu=np.float32(2.3e10)))
    assert (stepped.state.running[0].power, stepped.state.running[0].cpu) == (0.2, 2.3e10)


def test_a_real_excess_is_still_refused():
    stepped = mecsim.start(CELL)
    task = stepped.state.waiting[0]
    for order in (Send(task, 0, power=0.2 * (1 + 1e-5)), Send(task, 0, task.bits * (1 + 1e-5))):
        with pytest.raises(PolicyError, match="more than"):
            stepped.step(order)


@pytest.mark.parametrize("reuse", ["none", 2])
def test_a_plan_in_float32_is_the_plan(reuse):
    def rounded(problem):
        best = mecsim.allocate(problem, "best-channel")
        bits, band, cpu = (np.float32(each) for each in (best.bits, best.bandwidth, best.cpu))
        plan = complete(problem, bits, bandwidth=band, cpu=cpu)
        return dataclasses.replace(plan, power=np.float32(plan.power))

    mecsim.register_policy("rounded", rounded)
    keys = {"replications": 5, "duration": 0.5, "policies": ["rounded", "best-channel"]}
    summary = run(keys, radio__reuse=reuse).summary
    assert summary.on_time.tolist() == [40, 40]
    assert summary.energy_j[0] == approx(summary.energy_j[1], rel=1e-5)


@pytest.mark.parametrize("how", ["completed", "replaced"])
def test_a_plan_in_float32_may_be_at_the_cap(how):
    def rounded(problem):
        best = mecsim.allocate(problem, "optimal")
        bits, band, cpu = (np.float32(each) for each in (best.bits, best.bandwidth, best.cpu))
        if how == "completed":
            return complete(problem, bits, bandwidth=band, cpu=cpu)
        power = np.float32(best.power)
        return dataclasses.replace(best, bits=bits, bandwidth=band, cpu=cpu, power=power)

    mecsim.register_policy("rounded", rounded)
    keys = {"replications": 30, "duration": 0.5, "policies": ["rounded", "optimal"]}
    summary = run(keys, tasks__deadline=0.2).summary
    assert summary.peak_user_power_w[1] == approx(0.2)
    assert summary.on_time[0] == summary.on_time[1]
    assert summary.energy_j[0] == approx(summary.energy_j[1], rel=1e-4)


JUNK = {
    "too small": lambda task: Send(task, 0, bandwidth=1e-305),
    "bits is too large": lambda task: Send(task, 0, bits=10**400),
    "cpu is too large": lambda task: Compute(task, cpu=10**5000),
    "ap is a huge int": lambda task: Send(task, 10**5000),
    "must be one number": lambda task: Send(task, 0, power=1j),
    "array\\(3\\) is no order": lambda task: np.array(3),
    "is no order": lambda task: b"send",
    "may never stop": lambda task: itertools.repeat(Send(task, 0)),
}


@pytest.mark.parametrize("words", JUNK)
def test_junk_is_a_policy_error_with_its_place(words):
    @mecsim.register_policy("junk")
    class Junk:
        def decide(self, state):
            return JUNK[words](state.waiting[0])

    with pytest.raises(PolicyError, match=f"test_rounding.py, line.*{words}"):
        run(CELL, policies="junk")
    stepped = mecsim.start(CELL)
    for take in (stepped.step, stepped.state.evaluate):
        with pytest.raises(PolicyError, match=words):
            take(JUNK[words](stepped.state.waiting[0]))
