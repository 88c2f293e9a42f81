"""Against a real scheduler and worker processes, all on 127.0.0.1."""

import json
import logging
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from simulator.cli import main
from simulator.study.executors.cluster import connect
from tests.support.gate import GATED, finished_parts, study_flags
from tests.support.runs import COMMAND, ROOT, table_bytes, wait_for, write

# `dask scheduler --no-dashboard` still opens an HTTP port, so that is tied to 127.0.0.1 too.
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, home):
        self.home, self.processes = home, []
        home.mkdir()

    def start(self, role, *flags, source=ROOT):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", role, *flags, *LOCAL],
            cwd=self.home,
            env=os.environ | {"PYTHONPATH": str(source)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process

    def start_scheduler(self):
        file = self.home / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_workers(self, count, source=ROOT):
        workers = [
            self.start("worker", self.address, "--nthreads", "1", "--no-nanny", source=source)
            for _ in range(count)
        ]
        with distributed.Client(self.address) as client:
            client.wait_for_workers(count, timeout=120)
        return workers

    def start_client(self, out):
        flags = [*study_flags(), "--scheduler", self.address, "--out", out]
        self.processes.append(
            subprocess.Popen(
                [*COMMAND, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            )
        )
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path / "elsewhere")
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_bytes_even_when_it_loses_a_worker(cluster):
    write("open", "")
    assert main([*study_flags(), "--jobs", "1", "--out", "serial"]) == 0
    workers = cluster.start_workers(2)
    said = cluster.start_client("whole").communicate(timeout=180)[1]
    assert all(line.startswith("Simulating") for line in said.splitlines())

    os.remove("open")
    client = cluster.start_client("maimed")
    wait_for(lambda: Path("waiting").exists() and finished_parts("maimed"))
    os.remove("sites.csv")  # the workers have no use for the client's files
    os.remove("gate.py")
    workers[0].kill()
    assert finished_parts("maimed") <= GATED
    write("open", "")
    assert client.wait(timeout=180) == 0
    assert table_bytes("serial") == table_bytes("whole") == table_bytes("maimed")


def test_a_lost_scheduler_is_an_error_and_keeps_what_came(cluster):
    cluster.start_workers(1)
    client = cluster.start_client("out")
    wait_for(lambda: Path("waiting").exists() and finished_parts("out"))
    cluster.scheduler.kill()
    _, said = client.communicate(timeout=120)
    assert client.returncode == 3 and "scheduler was lost" in said and "Traceback" not in said
    assert finished_parts("out")


def test_what_fails_on_dasks_own_loop_prints_no_traceback(cluster, caplog):
    def lose_the_connection():
        raise ConnectionResetError

    with connect(cluster.address) as client:
        client.loop.add_callback(lose_the_connection)
        client.nthreads()  # goes through the same loop, after it
    assert "Traceback" not in caplog.text
    assert logging.getLogger("tornado.application").isEnabledFor(logging.ERROR)


def test_a_worker_on_another_version_is_refused(cluster, tmp_path, capsys):
    for package in ("simulator", "analysis"):
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    write("other/simulator/extra.py", "CHANGED = True")
    cluster.start_workers(1, source=tmp_path / "other")
    assert main([*study_flags(), "--scheduler", cluster.address]) == 3
    assert "Install the same version" in capsys.readouterr().err and not Path("results").exists()


def test_an_unreachable_scheduler_is_named(capsys, monkeypatch):
    monkeypatch.setattr("simulator.study.executors.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["small_cell", "--scheduler", address]) == 3
    assert (
        f"no Dask scheduler answers at {address}" in capsys.readouterr().err
        and not Path("results").exists()
    )
