"""Graphs of steps, against a plain model's latencies and against sums by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import analysis
import mecsim
from mecsim import Compute, Send
from tests.support.closeness import approx
from tests.support.runs import ROOT, traced

CASES = json.loads((ROOT / "tests" / "data" / "graphs.json").read_text("utf-8"))


def played(stepped, places):
    """Each task's steps are placed on arrival; −1 is the device."""
    while state := stepped.state:
        stepped.step(orders_for(state, places))
    return stepped.results()


def orders_for(state, places):
    def order(step, place):
        if place == "cloud":
            return Send(step, 0, server=place)
        return Compute(step) if place < 0 else Send(step, place)

    return [
        order(step, place)
        for task in state.waiting
        for step, place in zip(task.steps, places[task.number], strict=True)
        if step.place is None
    ]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_latencies_are_those_of_a_plain_model(case):
    tasks = {"arrivals": "trace", "file": pd.DataFrame(case["trace"]), "deadline": 99}
    stepped = mecsim.start(
        case["scenario"] | {"tasks": tasks | {"graph": {"steps": case["steps"]}}}
    )
    assert played(stepped, case["places"]).tasks.latency_s.tolist() == approx(
        case["latency_s"], rel=1e-9
    )


FORK = {
    "a": {"cycles": 1e8, "input": 1e5, "output": 2e5},
    "b": {"cycles": 2e8, "output": 1e5, "after": "a"},
    "c": {"cycles": {"default": 1e8, "cloud": 3e8}, "output": 1e5, "after": ["a"]},
    "d": {"cycles": 1e8, "output": 1e5, "after": {"b": None, "c": 3e5}},
}


def one_task(steps=FORK, **keys):
    """All its links carry 1 Mbit/s, and all its places run at 1 GHz."""
    scenario = {
        "epoch": "none",
        "duration": 2,
        "access_points": {"count": 2, "capacity": 1e9},
        "users": {"count": 1, "device": {"cpu": 1e9}},
        "radio": {"uplink": 1e6, "downlink": 1e6},
        "backhaul": {"rate": 1e6, "latency": 0.01},
        "cloud": {"capacity": 1e9, "rate": 1e6, "latency": 0.02},
        "tasks": traced("0,0") | {"deadline": 9, "graph": {"steps": steps}},
    }
    return mecsim.start(scenario | keys)


@pytest.mark.parametrize(
    ("places", "latency", "moves"),
    [
        ([-1, -1, -1, -1], 0.5, []),
        ([0, 0, 0, 0], 0.1 + 0.5 + 0.1, ["up", "down"]),
        ([-1, 0, 0, 0], 0.1 + 0.2 + 0.4 + 0.1, ["up", "down"]),  # a's output goes up once
        ([0, 0, 1, 1], 0.2 + 0.21 + 0.1 + 0.1 + 0.1, ["up", "across", "across", "down"]),
        (
            [0, 0, "cloud", 1],
            0.2 + 0.22 + 0.3 + 0.32 + 0.2,
            ["up", "across", "across", "back", "down"],
        ),
    ],
)
def test_data_takes_the_way_between_its_places(places, latency, moves):
    stepped = one_task()
    foreseen = stepped.state.evaluate(orders_for(stepped.state, [places]))
    results = played(stepped, [places])
    assert [foreseen.latency.item(), results.tasks.latency_s.item()] == approx([latency] * 2)
    assert [part for part in results.links.part if part != "step"] == moves


def test_the_critical_path_is_what_the_end_waited_for():
    results = played(one_task(), [[0, 0, "cloud", 1]])
    assert results.steps.name[results.steps.critical].tolist() == ["a", "c", "d"]
    times = results.tasks[["upload_s", "compute_s", "transfer_s", "queue_s"]].iloc[0]
    assert times.tolist() == approx([0.1, 0.5, 0.64, 0], abs=1e-12)


def test_steps_can_be_placed_as_others_end():
    stepped, calls = one_task(), []
    while state := stepped.state:
        steps = state.waiting[0].steps if state.waiting else ()
        ready = [
            each for each in steps if each.place is None and all(steps[n].done for n in each.after)
        ]
        calls += [(round(state.time, 9), each.name) for each in ready]
        stepped.step([Send(each, 0) for each in ready])
    assert calls == [(0, "a"), (0.2, "b"), (0.2, "c"), (0.5, "d")]


@pytest.mark.parametrize(
    ("start", "again"),
    [(0.15, "ab"), (0.3, "ab"), (0.45, "ab"), (0.55, "")],
    ids=["a runs", "a's output is on its way", "b's is, and b needs a", "all has left"],
)
def test_an_outage_loses_the_steps_whose_output_is_needed(start, again):
    stepped, waited = one_task(outages={"ap": 0, "start": start}), ""
    stepped.step(orders_for(stepped.state, [[0, 0, 1, 1]]))
    while state := stepped.state:
        waited += "".join(
            each.name for task in state.waiting for each in task.steps if each.place is None
        )
        stepped.step(orders_for(state, [[1, 1, 1, 1]]))
    assert waited == again and stepped.results().tasks.status.item() == "on_time"


def test_an_order_that_cannot_be_is_refused():
    stepped = one_task(FORK | {"d": FORK["d"] | {"pinned": True}}, backhaul="none")
    (task,) = stepped.state.waiting
    a, b, _, d = task.steps
    assert [each.place for each in task.steps] == [None, None, None, "local"]
    for orders, said in [
        ([Send(a, 0), Send(b, 1)], "step 'b' of task 0.*from 'a' to 'b'.*Add 'backhaul'"),
        ([Send(d, 0)], "pinned"),
        ([Compute(a), Send(a, 0)], "has its place already"),
        ([Send(task, 0, bits=10)], "computed whole"),
        ([Send(stepped.state.queues[0], 0)], "graphs are not"),
    ]:
        with pytest.raises(mecsim.PolicyError, match=said):
            stepped.step(orders)


def forget_an_edge(results):
    results.edges.loc[results.edges.target == 3, "source"] = [1, 0]


def enlarge_an_edge(results):
    results.edges.loc[results.edges.source == 2, "bits"] *= 2


def reverse_an_edge(results):
    """Then c has begun before b, whose output it needs, had ended."""
    results.edges.loc[results.edges.target == 2, ["source", "bits"]] = 1, 1e5


def shorten_a_step(results):
    results.steps.loc[1, "cycles"] *= 1.01


@pytest.mark.parametrize(
    "doctor", [forget_an_edge, enlarge_an_edge, reverse_an_edge, shorten_a_step]
)
def test_the_audit_sees_a_wrong_table(doctor):
    results = played(one_task(), [[0, 0, -1, 1]])
    assert analysis.audit(results).passed
    doctor(results)
    assert list(analysis.audit(results).failures) == ["graph"]


def test_a_graph_of_one_step_is_a_plain_task():
    keys = {"duration": 3, "service": "first-come", "policies": ["fastest", "random"]}
    keys |= {
        "backhaul": {"rate": 2e7},
        "cloud": {},
        "radio": {"downlink": 1e7, "fading": "rayleigh"},
    }
    live = {"arrivals": "poisson", "rate": 3, "deadline": 2, "cycles_error": 0.2}
    graph = {"steps": {"all": {"cycles": 1.5e9, "input": 1.5e6, "output": 1e5}}}
    plain, as_graph = (
        mecsim.simulate(mecsim.load_scenario(keys | {"tasks": live | each})).tasks
        for each in ({"result_size": 1e5}, {"graph": graph})
    )
    columns = ["latency_s", "energy_j", "upload_s", "compute_s", "bits", "true_cycles_per_bit"]
    np.testing.assert_allclose(as_graph[columns], plain[columns], rtol=1e-9)
