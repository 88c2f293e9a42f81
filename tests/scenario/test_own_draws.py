"""Tables from Python, and functions that draw them."""

import numpy as np
import pandas as pd
import pytest

import mecsim
from simulator.cli import main
from tests.support.runs import run, table_bytes, write

PLACES = pd.DataFrame({"x": [10.0, 120.5], "y": [20.0, 1 / 3]})
TRACE = pd.DataFrame({"time": [0.0, 0.5], "user": [1, 0], "size": [1e6, 2e6 / 3]})
WALK = pd.DataFrame({"time": [0, 9, 0, 9], "user": [0, 0, 1, 1], "x": [0, 9, 50, 59.0], "y": 5.0})
GAINS = pd.DataFrame([[1e-9, 2e-11], [3e-11, 1e-9 / 3]])
SECTIONS = {
    "access_points": ({}, PLACES),
    "users": ({}, PLACES),
    "tasks": ({"arrivals": "trace"}, TRACE),
    "users.mobility": ({}, WALK),
    "radio.path_loss": ({"model": "table"}, GAINS),
}


@pytest.mark.parametrize("section", SECTIONS)
def test_a_table_an_array_and_a_function_give_what_the_file_does(section):
    keys, table = SECTIONS[section]
    table.to_csv("t.csv", index=False, header=table is not GAINS)
    sources = [
        {"file": "t.csv"},
        {"file": table},
        {"file": table.to_numpy()},
        {"function": lambda random: table},
    ]
    first, *others = (run({"duration": 1}, **{section: keys | each}) for each in sources)
    assert all(each.tasks.equals(first.tasks) for each in others) and len(first.tasks)
    assert mecsim.audit(others[-1].save("out", report=False)).passed


def test_each_replication_draws_once_for_all_policies():
    drawn = []

    def sizes(random, users, duration):
        drawn.append(random.uniform(1e5, 1e6, users))
        return {"time": duration / 2, "user": np.arange(users), "size": drawn[-1]}

    keys = {
        "replications": 3,
        "duration": 1,
        "users": {"count": 2},
        "policies": ["optimal", "nearest"],
    }
    tasks = run(keys, tasks={"arrivals": "trace", "function": sizes}).tasks
    assert len(drawn) == 3 and len({each[0] for each in drawn}) == 3
    for (replication, _), rows in tasks.groupby(["replication", "policy"]):
        assert rows.bits.tolist() == drawn[replication].tolist()
    assert (
        run(keys, seed=2, tasks={"arrivals": "trace", "function": sizes}).tasks.bits[0]
        != tasks.bits[0]
    )


@pytest.mark.parametrize("nothing", [TRACE[:0], [], np.zeros((0, 2)), {"time": [], "user": []}])
def test_a_draw_may_have_no_tasks(nothing):
    def sometimes(random):
        return TRACE if random.random() < 0.5 else nothing

    runs = run({"tasks": {"arrivals": "trace", "function": sometimes}}, replications=8).runs
    assert set(runs.tasks) == {0, 2}


def test_a_plug_in_names_a_function_that_workers_can_call(capsys):
    draw = "lambda random: random.exponential(1e-9, (3, 2))"
    source = f"import mecsim\nmecsim.register_input('gains', {draw})"
    keys = "duration: 1\nreplications: 4\nradio: {path_loss: {model: table, function: gains}}"
    assert main([write("s.yaml", keys)]) == 2 and "--plugin" in capsys.readouterr().err
    for jobs in "12":
        flags = ["--plugin", write("p.py", source), "--jobs", jobs, "--out", jobs, "--no-report"]
        assert main(["s.yaml", *flags]) == 0
    assert table_bytes("1") == table_bytes("2") and mecsim.load("1").runs.energy_j.nunique() == 4


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda random: 1 / 0, r"users.function.*ZeroDivisionError.*test_own_draws.py, line"),
        (lambda random: None, "expected a DataFrame or an array"),
        (lambda random: np.zeros((3, 5)), "columns x_m, y_m"),
        (lambda random: random.random((random.integers(1, 50), 2)), "other numbers of users"),
    ],
)
def test_a_bad_draw_is_explained(function, words):
    with pytest.raises(mecsim.ScenarioError, match=words):
        run(
            {"duration": 0.5, "replications": 3, "users": {"function": function}},
            policies="nearest",
        )
