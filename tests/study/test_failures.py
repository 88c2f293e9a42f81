"""Stored work is reused only if it would be reproduced, and a failure names its real cause."""

import errno
import os
import sys
from pathlib import Path

import filelock
import pytest

import analysis
from simulator import complete, register_policy
from simulator.cli import main
from simulator.numerics import compiled
from simulator.study.executors import cluster
from simulator.study.executors.processes import start_method, worker_pool
from tests.support.runs import command, run, script, table_bytes, write

QUICK = ["small_cell", "--set", "replications=2", "--set", "duration=0.5", "--no-report"]
WEIGHTED = """from pathlib import Path
from simulator import complete, register_policy
POWER = float(Path("weights.txt").read_text())
register_policy("mine", lambda problem: complete(problem, (problem.gain**POWER).argmax(1)))
"""


def test_another_default_argument_is_another_policy():
    for default in (1, -1):
        register_policy(
            "mine",
            lambda problem, power=default: complete(problem, (problem.gain**power).argmax(1)),
        )
        assert main([*QUICK, "--policy", "mine"]) == 0
    near, far = (
        analysis.load(path).summary.energy_j[0] for path in sorted(Path("results").iterdir())
    )
    assert near < far


def test_fresh_loses_no_earlier_result(capsys):
    assert main(QUICK) == main([*QUICK, "--fresh"]) == 0
    assert table_bytes("results/small-cell") == table_bytes("results/small-cell-2")
    assert (
        main([*QUICK, "--out", "out"])
        == main([*QUICK, "--seed", "2", "--out", "out", "--fresh"])
        == 0
    )
    assert table_bytes("out-earlier-1") == table_bytes("results/small-cell") != table_bytes("out")
    assert "Resuming" not in capsys.readouterr().out


def test_a_spawned_worker_needs_no_guard_and_finds_a_modules_own_files():
    Path("lab").mkdir()
    write("lab/table.txt", "1")
    write(
        "lab/lab_helper.py",
        "import pathlib\nN = (pathlib.Path(__file__).parent / 'table.txt').read_text()",
    )
    write("lab/mine.py", "import lab_helper\n" + WEIGHTED)
    write("weights.txt", "1")
    flags = [*QUICK, "--plugin", "lab/mine.py", "--policy", "mine", "--jobs", "2"]
    done = script(
        "import sys\nfrom simulator.cli import main\n"
        "from simulator.study.executors import processes\n"
        f"processes.CAN_FORK = False\nsys.exit(main({flags}))"
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_openmp_threads_are_not_forked():
    done = script(
        "import ctypes, sys\nfrom simulator.study.executors.processes import start_method\n"
        "print(start_method().get_start_method())\n"
        "ctypes.CDLL('libgomp.so.1')\nprint(start_method().get_start_method())"
    )
    if "libgomp" in done.stderr:
        pytest.skip("no OpenMP library here")
    assert done.stdout.split() == ["fork", "spawn"]


def test_a_workers_exit_is_not_blamed_on_memory():
    source = "import os, simulator\nsimulator.register_policy('mine', lambda problem: os._exit(7))"
    done = command(*QUICK, "--plugin", write("mine.py", source), "--policy", "mine", "--jobs", "2")
    assert "exited with status 7" in done.stderr and "memory" not in done.stderr


def test_files_left_open_are_written():
    source = WEIGHTED + "log = open('log.txt', 'w')\nlog.write('kept')\n"
    write("weights.txt", "1")
    flags = [*QUICK, "--plugin", write("mine.py", source), "--policy", "mine", "--jobs", "1"]
    done = script(
        f"from simulator.cli import main\nown = open('own.txt', "
        f"'w')\nown.write('too')\nmain({flags})"
    )
    assert (done.returncode, Path("log.txt").read_text(), Path("own.txt").read_text()) == (
        0,
        "kept",
        "too",
    )


def test_a_denied_rename_is_not_a_full_disk(monkeypatch, capsys):
    def deny(source, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))

    monkeypatch.setattr("analysis.store.files.os.replace", deny)
    assert main(QUICK) == 3
    said = capsys.readouterr().err
    assert "run.json: Access is denied. Close any program" in said and "room" not in said


@pytest.mark.parametrize("error", [NotImplementedError(), OSError(errno.ENOLCK, "No locks")])
def test_a_file_system_without_locks_still_works(error, monkeypatch, capsys):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert main(QUICK) == 0 and "has no locks" in capsys.readouterr().out


def test_more_jobs_than_the_system_allows(monkeypatch):
    monkeypatch.setattr("simulator.study.executors.processes.MOST_WORKERS", 1)
    with worker_pool(8, start_method()) as pool:
        assert len({pool.submit(os.getpid).result() for _ in range(20)}) == 1


def test_disabled_compilation_is_named():
    done = command(*QUICK, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 3 and "Unset it" in done.stderr and "itself" not in done.stderr


def test_our_own_fault_shows_its_traceback(monkeypatch, capsys):
    monkeypatch.setattr("simulator.cli.command._dispatch", lambda _: 1 / 0)
    assert main(QUICK) == 3 and "Traceback" in capsys.readouterr().err


def test_another_dask_is_not_a_lost_scheduler():
    class Client:
        def get_versions(self):
            here, there = (
                {"packages": {"python": "3.11.7", "dask": each}}
                for each in ("2026.1.0", "2024.8.0")
            )
            return {"client": here, "scheduler": there, "workers": {}}

    assert "scheduler has dask 2024.8.0" in str(cluster._failure(Client(), KeyError("code")))


def test_a_lock_that_another_host_left_is_named(monkeypatch, capsys):
    """Without flock, the lock is a file, and nobody here can tell that its owner has died."""
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)
    os.mkdir("out")
    write("out/.lock", "4242\nanother-host\n")
    assert main([*QUICK, "--out", "out"]) == 2
    os.remove(capsys.readouterr().err.rpartition("delete ")[2].rstrip(".\n"))
    assert main([*QUICK, "--out", "out"]) == 0


@pytest.mark.parametrize("fails", ["numba.core.caching.IndexDataCacheFile.save", "os.makedirs"])
def test_a_full_disk_under_the_compile_cache_stops_nothing(fails, monkeypatch, tmp_path, caplog):
    def fill_up(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(compiled, "_CACHE_FOLDER", str(tmp_path))
    monkeypatch.setattr(fails, fill_up)
    compiled._warn_of_cache.cache_clear()
    assert compiled.kernel(_doubled)(2.0) == 4.0
    assert f"cannot be kept in {tmp_path}: No space left" in caplog.text


def _doubled(value):
    return 2 * value


@pytest.mark.parametrize("kind", ["folder", "link to a folder", "link in place of a table"])
def test_overwriting_loses_nothing_of_the_users(kind):
    results = run({"duration": 0.5})
    results.save("out", report=False)
    os.mkdir("elsewhere")
    own = Path("out/tasks.csv" if "table" in kind else "out/mine")
    if kind == "folder":
        own.mkdir()
    else:
        own.unlink(missing_ok=True)
        own.symlink_to(Path("elsewhere").resolve())
    with pytest.raises(analysis.ResultError, match=f"also holds {own.name}"):
        results.save("out", overwrite=True)
    assert own.is_dir()
