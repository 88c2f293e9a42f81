"""`state.evaluate` against what the engine then does."""

import numpy as np
import pytest

import mecsim
from tests.support.closeness import approx
from tests.support.controllers import Erratic
from tests.support.features import EXACT, rows, scenario_of

# With exact knowledge. The scenarios of the one table are run until their last tasks have come.
KNOWN = {name: own[0] for name, own in EXACT.items()} | {
    "guards": "none",
    "hindsight": "off",
    "flight": "none",
}
ROWS = [row | KNOWN for row in rows("queued")]


def foreseeable(row, seed):
    scenario = scenario_of(row, seed)
    if row["battery"] == "harvesting":
        scenario["users"]["device"]["battery"]["harvest"] = "15 mW"
    return scenario


def last_orders(scenario, seed):
    """Steps to the first decision with every task known, and gives no order after it."""
    quiet = mecsim.start(scenario)
    while quiet.state is not None:
        quiet.step()
    last_arrival = quiet.results().tasks.arrival_s.max()
    run = mecsim.start(scenario)
    agent, wired, foreseen = Erratic(run.network, seed), "backhaul" in scenario, None
    while run.state is not None:
        orders = [] if foreseen else list(agent.orders(run.state, wired))
        if foreseen is None and run.state.time >= last_arrival - 1e-12:
            foreseen = run.state.evaluate(orders)
        run.step(orders)
    return foreseen, run.results().tasks


@pytest.mark.parametrize(
    "seed", [*range(60), *(pytest.param(n, marks=pytest.mark.deep) for n in range(60, 600))]
)
def test_it_equals_what_then_happens(seed):
    scenario = foreseeable(ROWS[seed % len(ROWS)], seed)
    if scenario["tasks"][0].get("deadline") != "none":
        scenario["tasks"][0]["deadline"] = {"uniform": [0.3, 3]}
    foreseen, tasks = last_orders(scenario, seed)
    if foreseen is None:  # no task came
        assert tasks.empty
        return
    named = tasks.iloc[foreseen.tasks]
    assert foreseen.latency.tolist() == approx(named.latency_s.fillna(np.inf).tolist(), rel=1e-9)
    # A battery runs out 1 ps late, so that work which takes exactly what is left can end.
    least = 1e-11 if "battery" in scenario["users"].get("device", {}) else 1e-18
    assert foreseen.energy.tolist() == approx(named.energy_j.tolist(), rel=1e-9, abs=least)


def test_it_changes_nothing():
    def tables(evaluates):
        run = mecsim.start(scenario_of(ROWS[3] | {"fading": "seen", "load": "busy"}, 3))
        agent, dreamer = Erratic(run.network, 1), Erratic(run.network, 2)
        while run.state is not None:
            if evaluates:
                run.state.evaluate(dreamer.orders(run.state))
            run.step(agent.orders(run.state))
        return run.results()

    assert tables(True).tasks.equals(tables(False).tasks)


@pytest.mark.parametrize("seed", range(len(ROWS)))
def test_a_placers_delay_is_the_same_forecast(seed):
    foreseen = {}

    @mecsim.register_policy("spy")
    class Spy:
        def place(self, task, network):
            ap = task.number % network.aps
            foreseen.update(number=task.number, delay=network.delay[ap], cost=network.cost[ap])
            return ap

    scenario = foreseeable(ROWS[seed] | {"load": "busy", "delay": "free"}, seed)
    tasks = mecsim.simulate(
        mecsim.load_scenario(scenario, {"policies": "spy", "metrics": []})
    ).tasks
    last = tasks.iloc[foreseen["number"]]
    if last.status == "on_time":
        assert (foreseen["delay"], foreseen["cost"]) == approx(
            (last.latency_s, last.energy_j), rel=1e-9
        )
    elif last.status == "missed":
        assert foreseen["cost"] == np.inf


@pytest.mark.parametrize(
    "network",
    [
        {},
        {"radio": {"reuse": 1}},
        {"access_points": {"count": 19, "sharing": "equal", "capacity": 1e9}},
        {"radio": {"downlink": 1e6}},
    ],
    ids=["one band", "reuse", "equal sharing", "results"],
)
def test_in_a_crowd_the_delay_is_still_exact(network):
    foreseen = []

    @mecsim.register_policy("spy")
    class Spy:
        def place(self, task, network):
            ap = network.gain.argmax()
            if task.number == 79:
                foreseen.append(network.delay[ap])
            return ap

    scenario = {
        "replications": 3,
        "duration": 0.1,
        "service": "first-come",
        "policies": "spy",
        "users": {"count": 80},
        "access_points": {"count": 19},
        "tasks": {"deadline": 99, "size": {"uniform": [1e5, 1.5e6]}, "result_size": 1e5},
    }
    tasks = mecsim.simulate(mecsim.load_scenario(scenario | network)).tasks
    assert foreseen == approx(tasks.latency_s[tasks.task == 79].tolist(), rel=1e-9)


def test_work_that_a_wire_will_deliver_too_late_is_late():
    keys = {"users": {"count": 1}, "cloud": {"latency": 0.6}, "epoch": 0.1, "tasks": {"period": 9}}
    run = mecsim.start(keys)
    run.step(mecsim.Send(run.state.waiting[0], 0, bits=1e5, server="cloud"))
    assert run.state.evaluate(mecsim.Send(run.state.waiting[0], 0)).latency.tolist() == [np.inf]
