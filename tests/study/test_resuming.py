"""Nothing is lost, overwritten or mixed, and every way of running gives the same bytes."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from simulator.cli import main
from simulator.study.store import folder, parts
from tests.support.gate import GATED, finished_parts, study_flags
from tests.support.runs import COMMAND, command, table_bytes, wait_for, write

SMALL = ["small_cell", "--set", "replications=3", "--set", "duration=1", "--no-report"]


@pytest.fixture
def reference():
    write("open", "")
    assert main([*study_flags(), "--jobs", "1", "--out", "serial"]) == 0
    os.remove("open")
    return table_bytes("serial")


@pytest.fixture
def held_run():
    """A run with two workers, stuck at the gate with some replications stored."""
    process = subprocess.Popen(
        [*COMMAND, *study_flags(), "--jobs", "2", "--out", "out"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts a background job with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: finished_parts("out") >= GATED - 1 and Path("waiting").exists())
    yield process
    process.kill()
    process.communicate()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(
    "blow", ["interrupt", pytest.param("kill", marks=pytest.mark.deep), "kill a worker"]
)
def test_a_stopped_run_resumes_to_the_same_bytes(blow, reference, held_run, capsys):
    workers = psutil.Process(held_run.pid).children()
    if blow == "kill a worker":
        workers[-1].kill()
    else:
        held_run.send_signal(signal.SIGINT if blow == "interrupt" else signal.SIGKILL)
    _, said = held_run.communicate(timeout=60)  # returns only once the workers have gone too
    assert (
        held_run.returncode == {"interrupt": 130, "kill": -9, "kill a worker": 3}[blow]
        and "Traceback" not in said
    )
    stored = finished_parts("out")
    min(Path("out/parts").glob("*.zip")).write_bytes(b"PK torn by a power cut")
    write("open", "")
    assert main([*study_flags(), "--jobs", "2", "--out", "out"]) == 0
    assert f"{stored - 1} of 12 replications are already done" in capsys.readouterr().out
    assert table_bytes("out") == reference and not list(Path("out").rglob("*.tmp"))


def test_a_second_run_cannot_enter_the_folder(reference, held_run):
    second = command(*study_flags(), "--out", "out")
    assert second.returncode == 2 and "another run" in second.stderr
    write("open", "")
    assert held_run.wait(timeout=120) == 0 and table_bytes("out") == reference


@pytest.mark.parametrize(
    ("module", "name"),
    [(parts, "csv_rows"), (folder, "frame_rows")],
    ids=["simulating", "assembling"],
)
def test_a_full_disk_loses_nothing(module, name, monkeypatch, capsys):
    real = getattr(module, name)

    def fill_up(*arguments):
        if finished_parts("out") >= 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(module, name, fill_up)
        assert main([*SMALL, "--jobs", "1", "--out", "out"]) == 3
    assert (
        "Make room" in capsys.readouterr().err
        and not list(Path("out").glob("*.csv"))
        and finished_parts("out") >= 2
    )
    assert main([*SMALL, "--out", "out"]) == main([*SMALL, "--out", "whole"]) == 0
    assert table_bytes("out") == table_bytes("whole")


def test_the_same_study_resumes_and_a_changed_one_gets_its_own_folder(capsys):
    write("users.csv", "x,y\n10,10")
    flags = [write("s.yaml", "duration: 1\nusers: {file: users.csv}"), "--no-report"]
    assert main(flags) == 0
    first = table_bytes("results/s")
    write("users.csv", "x,y\n10,20")
    assert main([*flags, "--out", "results/s"]) == 2
    assert main(flags) == main(flags) == 0
    assert f"Resuming {Path('results/s-2')}" in capsys.readouterr().out
    assert (
        table_bytes("results/s") == first != table_bytes("results/s-2")
        and len(os.listdir("results")) == 2
    )


def test_a_folder_of_other_files_is_refused_untouched():
    os.mkdir("thesis")
    write("thesis/summary.csv", "mine")
    assert main([*SMALL, "--out", "thesis"]) == main([*SMALL, "--out", "thesis/summary.csv"]) == 2
    assert os.listdir("thesis") == ["summary.csv"]


def test_a_name_cannot_lead_out_of_results():
    assert main([*SMALL, "--set", "name=../../up"]) == 0
    assert os.listdir("results") == ["up"]
