"""The policies for graphs, against a published plan and against trying everything."""

import json
from collections import defaultdict
from itertools import product

import gymnasium
import numpy as np
import pytest

import mecsim
from simulator.control.graphs.best_cut import BestCut, on_device
from simulator.control.graphs.heft import Heft
from simulator.control.graphs.times import Times
from tests.support.closeness import approx
from tests.support.features import drawn_steps
from tests.support.runs import ROOT, run

HEFT = json.loads((ROOT / "tests" / "data" / "published" / "heft.json").read_text("utf-8"))


def test_heft_makes_the_published_plan():
    steps = {
        n: {"cycles": dict(enumerate(times)), "after": {}}
        for n, times in enumerate(HEFT["inputs"]["time"])
    }
    for source, target, bits in HEFT["inputs"]["edges"]:
        steps[target]["after"][source] = bits
    keys = {
        "policies": "heft",
        "users": {"count": 1},
        "access_points": {"count": 3, "capacity": "1 Hz"},
        "backhaul": {"rate": "1 bit/s", "latency": 0},
        "tasks": {"period": 999, "deadline": 999, "graph": {"steps": steps}},
    }
    stepped = mecsim.start(keys)
    state = stepped.state
    plan = Heft(stepped.network).plan(state, state.waiting[0], [0, 1, 2], defaultdict(list))
    assert [[n, *plan[n]] for n in range(10)] == HEFT["values"]["heft_task_processor_start_end"]
    results = run(keys)
    assert results.series.value.item() == HEFT["values"]["heft_makespan"] == 80
    assert results.steps.server.tolist() == [plan[n][0] for n in range(10)]
    # Step 1's data is third on its wire, until 50. It ends at 63, step 8 at 91, and step 9 at 98.
    assert results.tasks.latency_s.item() == approx(98)


def lone_task(steps, rng):
    return mecsim.start(
        {
            "users": {"count": 1, "device": {"cpu": rng.uniform(1e9, 4e9)}},
            "access_points": {"count": 1, "capacity": rng.uniform(2e9, 2e10)},
            "radio": {
                "bandwidth": 10 ** rng.uniform(4.5, 6.5),
                "downlink": 10 ** rng.uniform(6, 8),
            },
            "tasks": {"period": 99, "deadline": 99, "graph": {"steps": steps}},
        }
    )


@pytest.mark.parametrize("seed", range(25))
def test_on_a_chain_best_cut_equals_trying_every_cut(seed):
    rng = np.random.default_rng(seed)
    steps = {
        n: {
            "cycles": rng.uniform(0, 4e8),
            "output": 10 ** rng.uniform(3.5, 6.3),
            "after": [n - 1][:n],
        }
        for n in range(6)
    }
    steps[0]["input"] = 1e6
    stepped = lone_task(steps, rng)
    state = stepped.state
    choices = [(mecsim.Compute(step), mecsim.Send(step, 0)) for step in state.waiting[0].steps]
    least = min(state.evaluate(orders).latency.item() for orders in product(*choices))
    assert state.evaluate(BestCut(stepped.network).decide(state)).latency.item() == approx(least)


@pytest.mark.parametrize("seed", range(15))
def test_on_any_graph_the_cut_has_the_least_sum(seed):
    rng = np.random.default_rng(seed)
    stepped = lone_task(drawn_steps(rng), rng)
    steps, times = stepped.state.waiting[0].steps, Times(stepped.network, stepped.state, 0)

    def total(places):
        moves = {(-1, n): (step.input, "local", places[n]) for n, step in enumerate(steps)}
        for n, step in enumerate(steps):
            for source, bits in step.after.items():
                whom = (places[n],) if source in step.takes_output else n
                moves[source, whom] = bits, places[source], places[n]
            if all(n not in other.after for other in steps):
                moves[n, "back"] = step.output, places[n], "local"
        return sum(map(times.compute, steps, places)) + sum(
            times.move(*each) for each in moves.values()
        )

    kept = on_device(steps, times, 0)
    least = min(map(total, product(["local", 0], repeat=len(steps))))
    assert total(["local" if n in kept else 0 for n in range(len(steps))]) == approx(least)


def test_the_best_cut_moves_toward_the_input_as_the_uplink_grows():
    results = run("split_inference", replications=1, duration=1)
    steps = results.steps.query("policy == 'best-cut'")
    assert (steps.server == -1).groupby(steps.point).sum().tolist() == [5, 3, 2, 1, 0]


def test_the_searches_place_each_step():
    policies = ["exhaustive", "annealing", "greedy", "fastest"]
    keys = {
        "users.count": 1,
        "access_points.count": 2,
        "tasks.arrivals": "periodic",
        "tasks.period": 99,
    }
    keys |= {"replications": 1, "policies": policies, "backhaul.rate": 1e9}
    with pytest.warns(UserWarning, match="tasks.rate"):
        results = mecsim.simulate(mecsim.load_scenario("task_graph", keys))
    best, annealed, greedy, whole = results.tasks.latency_s
    assert annealed == approx(best) and best <= greedy < 0.9 * whole


def test_the_default_rules_cut_a_graph():
    environment = gymnasium.make("mecsim:Control-v0", scenario="split_inference", point=2)
    spent = []
    for share in (0.0, 0.5, 1.0):
        environment.reset(seed=0)
        over = False
        while not over:
            *_, over, info = environment.step(np.array([[0, share, 1, 1]]))
        spent.append(info["energy_j"] / info["tasks"])
    local, upload = 1e-28 * 2e9**2, 0.2 / 4e6  # for a cycle, and for a bit
    assert spent == approx([5.4e8 * local, 3e8 * local + 5e4 * upload, 1.2e6 * upload])


@pytest.mark.parametrize("names_the_step", [True, False])
def test_a_pinned_step_runs_at_the_rate_that_is_ordered(names_the_step):
    steps = {"a": {"cycles": 1e8, "output": 1}, "b": {"cycles": 2e8, "after": "a", "pinned": True}}
    stepped = lone_task(steps, np.random.default_rng(0))
    (task,) = stepped.state.waiting
    orders = [mecsim.Compute(each, cpu=1e8) for each in (task.steps if names_the_step else [task])]
    with pytest.raises(mecsim.PolicyError, match="pinned.*priority"):
        stepped.state.evaluate([mecsim.Compute(task.steps[1], priority=1)])
    assert stepped.state.evaluate(orders).latency.item() == approx(3)
    while stepped.state:
        stepped.step(orders)
        orders = []
    assert stepped.results().tasks.latency_s.item() == approx(3)


def test_heft_frees_the_device_of_a_task_that_was_late():
    """Each task is planned for 1 s on the device, where it is stopped after 0.1 s."""
    graph = {"steps": {"a": {"cycles": 1e9, "input": 1e12}}}
    tasks = {"period": 0.2, "deadline": 0.1, "graph": graph}
    users = {"count": 1, "device": {"cpu": 1e9}}
    results = run({"policies": "heft", "duration": 1, "users": users, "tasks": tasks})
    assert results.series.value.tolist() == approx([1] * 5)
