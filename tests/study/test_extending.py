"""`--extend` runs only what is new, loses nothing, and gives a fresh run's bytes."""

import os
from pathlib import Path

import pandas as pd
import pytest

import analysis
from simulator import ScenarioError, load_scenario, simulate
from simulator.cli import main
from simulator.study import replication
from tests.support.runs import stop_at_runs, table_bytes, write

BASE = """duration: 1
epoch: 0.1 s
replications: 2
users: {max_power: 1 mW}
tasks: {arrivals: poisson, rate: 4}
policies: [iterative, nearest]
"""
GROWTHS = {
    "replications": (["replications=3"], 2),
    "policies": (["policies=[optimal, nearest, iterative]"], 2),
    "a new sweep": (["sweep={tasks.rate: {from: 2, to: 6, step: 2}}"], 8),
    "everything": (
        ["replications=3", "policies=[iterative, random, nearest]", "sweep={tasks.rate: [4, 1]}"],
        14,
    ),
}


def flags(*settings):
    return [
        write("s.yaml", BASE),
        "--no-report",
        "--jobs",
        "1",
        *(word for each in settings for word in ("--set", each)),
    ]


def stop(*_, **__):
    raise KeyboardInterrupt


@pytest.fixture
def runs(monkeypatch):
    """The labels of the runs that are simulated."""
    made, real = [], replication.Replication._run
    monkeypatch.setattr(
        replication.Replication,
        "_run",
        lambda self, choice, on_epoch: made.append(choice.label) or real(self, choice, on_epoch),
    )
    monkeypatch.setattr("simulator.study.runner.warm_up", lambda _: None)
    return made


@pytest.mark.parametrize("record", ["record=tasks", "record=summary"])
@pytest.mark.parametrize("growth", GROWTHS)
def test_an_extended_folder_has_a_fresh_runs_bytes(growth, record, runs):
    changes, new_runs = GROWTHS[growth]
    assert main(flags(record)) == 0
    Path("results/s/parts").mkdir()
    mine = [write(f"results/s/{name}", "mine") for name in ("notes.txt", "parts/a.zip", ".a.tmp")]
    runs.clear()
    assert main([*flags(record, *changes), "--extend"]) == 0 and len(runs) == new_runs
    assert main([*flags(record, *changes), "--out", "fresh"]) == 0
    assert table_bytes("results/s") == table_bytes("fresh") and os.listdir("results") == ["s"]
    assert {Path(file).read_text() for file in mine} == {"mine"}


def test_a_folder_can_grow_twice_and_its_points_change_places():
    for values in ([4, 2], [2, 4, 1], [1, 2, 3, 4]):
        assert (
            main([*flags(f"sweep={{tasks.rate: {values}}}"), *["--extend"] * (len(values) > 2)])
            == 0
        )
    assert main([*flags("sweep={tasks.rate: [1, 2, 3, 4]}"), "--out", "fresh"]) == 0
    assert table_bytes("results/s") == table_bytes("fresh")


@pytest.mark.parametrize(
    "where",
    [
        "simulator.study.store.parts.csv_rows",
        "simulator.study.store.folder.frame_rows",
        "simulator.study.store.folder._flush_to_disk",
    ],
)
def test_stopped_halfway_it_loses_nothing(where, monkeypatch):
    assert main(flags()) == 0
    before = analysis.load("results/s").tasks

    with monkeypatch.context() as patch:
        patch.setattr(where, stop)
        assert main([*flags("replications=4"), "--extend"]) == 130
    assert analysis.load("results/s").tasks.equals(before)
    assert (
        main([*flags("replications=4"), "--extend"])
        == main([*flags("replications=4"), "--out", "fresh"])
        == 0
    )
    assert table_bytes("results/s") == table_bytes("fresh")


def test_stopped_while_its_tables_move_it_finishes_later(monkeypatch):
    assert main(flags()) == 0

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", stop_at_runs)
        assert main([*flags("replications=4"), "--extend"]) == 130
    assert (
        main([*flags("replications=4"), "--extend"])
        == main([*flags("replications=4"), "--out", "fresh"])
        == 0
    )
    assert table_bytes("results/s") == table_bytes("fresh")


@pytest.mark.parametrize("change", ["seed=2", "replications=1", "policies=nearest", "tasks.rate=5"])
def test_anything_but_adding_is_refused(change, capsys):
    assert main(flags()) == 0
    before = table_bytes("results/s")
    assert (
        main([*flags(change), "--extend"]) == 2 and "cannot be extended" in capsys.readouterr().err
    )
    assert table_bytes("results/s") == before


@pytest.mark.parametrize(
    ("key", "written", "values"),
    [
        (
            "tasks.deadline",
            {"from": "0.4 s", "to": "0.7 s", "step": "100 ms"},
            [0.4, 0.5, 0.6, 0.7],
        ),
        ("users.count", {"from": 8, "to": 2, "step": -3}, [8, 5, 2]),
        (
            "tasks.size",
            {"from": "10 kbit", "to": "1 Mbit", "count": 3, "scale": "log"},
            [1e4, 1e5, 1e6],
        ),
        ("users.max_power", {"from": "0 dBm", "to": "20 dBm", "step": "10 dB"}, [0.001, 0.01, 0.1]),
    ],
)
def test_a_sweep_takes_a_range(key, written, values):
    assert [point.swept[key] for point in load_scenario({"sweep": {key: written}}).points] == values


@pytest.mark.parametrize(
    "written",
    [
        {"from": 1, "to": 2},
        {"from": 1, "to": 2, "step": 0},
        {"from": "1 s", "to": "2 m", "step": 1},
    ],
)
def test_a_bad_range_is_explained(written):
    with pytest.raises(ScenarioError, match="sweep.tasks.deadline"):
        load_scenario({"sweep": {"tasks.deadline": written}})


def test_a_new_first_point_leaves_one_copy_of_the_paths():
    write("walk.csv", "time,user,x,y\n0,a,0,0\n2,a,9,9\n0,b,50,0\n2,b,60,9\n")
    walking = "users.mobility={file: walk.csv}"
    assert main(flags(walking, "sweep={tasks.rate: [4]}")) == 0
    grown = flags(walking, "sweep={tasks.rate: [2, 4]}")
    assert main([*grown, "--extend"]) == main([*grown, "--out", "fresh"]) == 0
    assert "details/first_paths.csv" in table_bytes("fresh")
    assert table_bytes("results/s") == table_bytes("fresh")


def test_a_run_that_two_points_share_is_made_once(runs):
    swept = flags("policies=[iterative, nearest]", "sweep={policies.0.max_rounds: [1, 2, 3]}")
    assert main(swept) == 0
    assert (runs.count("iterative"), runs.count("nearest")) == (6, 2)
    saved = analysis.load("results/s")
    direct = simulate(load_scenario("s.yaml", {"sweep": {"policies.0.max_rounds": [1, 2, 3]}}))
    for table in ("runs", "tasks", "positions", "comparisons"):
        pd.testing.assert_frame_equal(
            getattr(saved, table), getattr(direct, table), check_dtype=False
        )


@pytest.mark.parametrize("lost", ["tasks.csv", "records.zip"])
def test_what_is_lost_is_made_again_and_nothing_else(lost, runs):
    assert main(flags()) == 0
    Path("results/s", lost).unlink()
    runs.clear()
    assert main([*flags("replications=3"), "--extend"]) == 0
    assert len(runs) == {"tasks.csv": 2, "records.zip": 6}[lost]
    assert main([*flags("replications=3"), "--out", "fresh"]) == 0
    assert table_bytes("results/s") == table_bytes("fresh")


def test_the_old_command_keeps_a_stopped_extensions_work(runs, monkeypatch):
    assert main(flags()) == 0
    with monkeypatch.context() as patch:
        patch.setattr("simulator.study.store.folder.frame_rows", stop)
        assert main([*flags("replications=4"), "--extend"]) == 130
    runs.clear()
    assert main(flags()) == main([*flags("replications=4"), "--extend"]) == 0
    assert not runs
