"""Stored results never stand in for users' code that would now give others."""

import errno
import os
from pathlib import Path

import pytest

import analysis
from simulator.cli import main
from simulator.study.store import folder
from tests.support.closeness import approx
from tests.support.runs import stop_at_runs, table_bytes, write

CONTROLLER = """import os, pathlib, mecsim
{at_load}

@mecsim.register_policy("mine")
class Mine:
    def __init__(self):
        self.share, self.logged = {share}, float(os.environ.get("LOGGED", 0))

    def decide(self, state):
        state.log(value=self.logged)
        for task in state.waiting:
            yield mecsim.Send(task, 0, cpu=self.share * 25e9)
"""
READ = 'float(pathlib.Path("weights.txt").read_text())'
SCENARIO = "{replications: 3, duration: 0.5, users: {count: 1}, policies: [mine]}"


def flags(share=READ, at_load=""):
    plugin = write("mine.py", CONTROLLER.format(share=share, at_load=at_load))
    return [write("s.yaml", SCENARIO), "--plugin", plugin, "--no-report"]


def computing_time(path="results/s"):
    return analysis.load(path).tasks.compute_s.mean()


def stop_before_the_tables(arguments, monkeypatch):
    def fill_up(*_):
        raise OSError(errno.ENOSPC, "No space")

    with monkeypatch.context() as patch:
        patch.setattr(folder, "frame_rows", fill_up)
        assert main(arguments) == 3


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["--out", "results/s"],
        ["--extend"],
        pytest.param(["--jobs", "2"], marks=pytest.mark.deep),
    ],
)
def test_a_finished_study_runs_again(more, monkeypatch):
    command = flags('float(os.environ["SHARE"])')
    monkeypatch.setenv("SHARE", "1")
    assert main(command) == main([*command, *more]) == 0
    assert os.listdir("results") == ["s"]
    first = table_bytes("results/s")
    write("results/s/notes.txt", "mine")
    monkeypatch.setenv("SHARE", "0.25")
    assert main([*command, *more]) == 0
    assert computing_time() == approx(0.24) and Path("results/s/notes.txt").exists()
    assert table_bytes("results/s-earlier-1") == first
    assert analysis.audit("results/s").passed and not Path("results/s/again").exists()


def test_no_figure_outlives_its_tables():
    write("weights.txt", "1")
    assert main(flags()[:-1]) == 0
    write("weights.txt", "0.25")
    assert main(flags()) == 0
    assert not os.listdir("results/s/figures") and os.listdir("results/s-earlier-1/figures")


def test_a_repeat_that_was_stopped_loses_nothing(monkeypatch):
    write("weights.txt", "1")
    assert main(flags()) == 0
    write("weights.txt", "0.5")
    stop_before_the_tables(flags(), monkeypatch)
    assert computing_time() == approx(0.06)
    write("weights.txt", "0.25")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", stop_at_runs)
        assert main(flags()) == 130
    assert main(flags()) == 0 and sorted(os.listdir("results")) == ["s", "s-earlier-1"]
    assert (computing_time(), computing_time("results/s-earlier-1")) == approx((0.24, 0.06))


@pytest.mark.parametrize("when", ["at load", "in a run", "in a worker"])
def test_a_changed_file_is_named_even_if_no_rerun_would_show_it(when, monkeypatch, capsys):
    command = flags("SHARE", f"SHARE = {READ}") if when == "at load" else flags()
    command += ["--out", "out", "--jobs", "2" if when == "in a worker" else "1"]
    write("weights.txt", "1")
    stop_before_the_tables(command, monkeypatch)
    write("weights.txt", "1.0")
    assert main(command) == 2 and "read weights.txt, which has changed" in capsys.readouterr().err
    write("weights.txt", "1")
    assert main(command) == 0 and "3 of 3 replications are already" in capsys.readouterr().out
    grown = [*command, "--set", "replications=4", "--extend"]
    write("weights.txt", "1.0")
    assert main(grown) == 2 and "weights.txt" in capsys.readouterr().err
    write("weights.txt", "1")
    assert main(grown) == 0


@pytest.mark.parametrize(
    ("name", "words"), [("SHARE", "now gives mean_latency_s"), ("LOGGED", "other values of value")]
)
def test_whole_rows_are_compared(name, words, monkeypatch, capsys):
    command = flags('float(os.environ.get("SHARE", 1))')
    assert main(command) == 0
    monkeypatch.setenv(name, "0.5")
    assert main([*command, "--set", "replications=4", "--extend"]) == 2
    assert words in capsys.readouterr().err


def test_a_file_that_the_code_writes_for_itself_does_not_count():
    scratch = 'pathlib.Path("scratch").write_text(str(os.urandom(8))); open("scratch").close()'
    assert main(flags("1", scratch)) == 0
    assert main([*flags("1", scratch), "--set", "replications=4", "--extend"]) == 0
