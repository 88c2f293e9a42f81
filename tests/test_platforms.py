"""Windows, macOS and notebooks, as far as they can be tried here."""

import io
import os
import sys
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest
from nbclient import NotebookClient

import mecsim
from simulator.cli import main, shell
from simulator.numerics import memory
from simulator.study.executors import processes
from tests.support.runs import ROOT, run, script, table_bytes, write

SMALL = {"duration": 0.5, "policies": ["optimal", "binary"]}


def test_python_m_mecsim_runs_beside_a_users_own_folders():
    for package in ("analysis", "simulator"):
        Path(package).mkdir()
        write(f"{package}/mine.py", "VALUE = 7")
    write("analysis/results.py", "")
    done = script(
        "import runpy, sys\nfrom analysis import mine\nimport simulator.mine\n"
        "print(mine.VALUE + simulator.mine.VALUE)\nsys.argv[1:] = ['small_cell', '--check']\n"
        "runpy.run_module('mecsim', run_name='__main__')"
    )
    assert (
        done.returncode == 0 and done.stdout.startswith("14") and "name: small-cell" in done.stdout
    )
    assert "results.py is hidden by mecsim's own analysis.results" in done.stderr


def test_a_users_analysis_py_is_named_by_the_command():
    write("analysis.py", "")
    start = "runpy.run_module('mecsim', run_name='__main__')"
    done = script(f"import runpy\nimport sys\nsys.argv[1:] = ['small_cell']\n{start}")
    assert "hides mecsim's own package" in done.stderr and "Traceback" not in done.stderr


def test_commands_are_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "argv", ["mecsim.exe"])
    words = [
        "my cell.yaml",
        "--set",
        "policies=[a, b]",
        "--out",
        "C:\\a b\\",
        "--plugin",
        "C:\\p.py",
    ]
    quoted = 'mecsim "my cell.yaml" --set "policies=[a, b]" --out "C:\\a b\\\\" --plugin C:\\p.py'
    assert shell.command(words) == quoted


@pytest.mark.parametrize("encoding", ["cp1252", "gbk", "cp932", "ascii"])
def test_a_narrow_console_loses_nothing(encoding, monkeypatch):
    def printed(work):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        work()
        sys.stdout.flush()
        return sys.stdout.buffer.getvalue().decode(encoding)

    write("s.yaml", "name: Łódź 図書館\nduration: 0.5\nradio: {fading: {coherence: 500 us}}")
    resolved = printed(lambda: main(["s.yaml", "--check"]))
    assert (
        mecsim.load_scenario(write("again.yaml", resolved)).resolved
        == mecsim.load_scenario("s.yaml").resolved
    )
    results = run(SMALL, replications=2)
    for text in (
        printed(lambda: print(results)),
        printed(lambda: main(["small_cell", "--set", "replications=2", "--no-report"])),
    ):
        assert "?" not in text and "\\" not in text and ("µJ" in text or "uJ" in text)


def test_memory_is_known_on_every_platform(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.delattr(os, "sysconf")
    assert 0 < memory.available() <= psutil.virtual_memory().total


def test_spawned_workers_run_controllers_and_functions(monkeypatch):
    flags = ["edgecloudsim", "--plugin", str(ROOT / "examples" / "edgecloudsim.py"), "--no-report"]
    flags += ["--set", "duration=60", "--set", "users.count=20"]
    assert main([*flags, "--jobs", "1", "--out", "one"]) == 0
    monkeypatch.setattr(processes, "CAN_FORK", False)
    assert main([*flags, "--jobs", "2", "--out", "two"]) == 0
    assert table_bytes("one") == table_bytes("two")


def test_numpys_numbers_do_as_pythons():
    keys = {"seed": np.int64(3), "duration": np.float32(0.5), "hindsight": np.False_}
    scenario = mecsim.load_scenario(
        keys, {"users.count": np.int8(2), "sweep": {"seed": np.arange(2)}}
    )
    assert len(mecsim.simulate(scenario, jobs=np.int64(1)).runs) == 2
    assert mecsim.start(scenario, np.int64(1), np.int64(1)).state
    problem = mecsim.Problem([[1e-9]], np.int64(10**6), 1000, np.float32(0.5), 1e7, 25e9, 1e-20)
    assert mecsim.allocate(problem, max_rounds=np.int32(5), tolerance=np.float32(1e-3)).energy


def test_a_scenario_prints_only_what_differs():
    text = repr(mecsim.load_scenario("outage"))
    assert len(text) < 700 and "outages: [{ap: " in text and "noise_density" not in text


def test_overwriting_replaces_only_our_own_results_and_never_by_half(monkeypatch):
    first, second = run(SMALL), run(SMALL, seed=2)
    first.save("out")
    with pytest.raises(mecsim.ResultError, match="overwrite=True"):
        second.save("out")
    write("out/figures/mine.png", "")
    with pytest.raises(mecsim.ResultError, match="figures/mine.png"):
        second.save("out", overwrite=True)
    Path("out/figures/mine.png").unlink()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("analysis.pages.report.write_report", lambda _: 1 / 0)
        second.save("out", overwrite=True)
    assert mecsim.load("out").tasks.equals(first.tasks)
    second.save("out", report=False, overwrite=True)
    assert mecsim.load("out").tasks.equals(second.tasks) and os.listdir() == ["out"]


CELLS = [
    """import mecsim, numpy as np, threading
@mecsim.register_policy("mine")
class Mine:
    def decide(self, state):
        return [mecsim.Send(task, 0, power=WATTS) for task in state.waiting]
WATTS = 0.1
scenario = mecsim.load_scenario({"duration": 1, "replications": 2, "policies": ["mine"]})
results = mecsim.simulate(scenario, jobs=np.int64(2))
results""",
    "results.figures()['map'].show()",
    "results.view()",
    "WATTS = -1\nmecsim.simulate(scenario)",
    "WATTS = threading.Lock()\nmecsim.simulate(scenario, jobs=2)",
]


@pytest.mark.deep
def test_in_a_real_kernel(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    client = NotebookClient(notebook, timeout=300, allow_errors=True)
    client.km = client.create_kernel_manager()
    client.km.ip = "127.0.0.1"
    client.owns_km = True
    client.execute()
    table, figure, view, mistake, lock = (cell.outputs[-1] for cell in notebook.cells)
    assert "<table>" in table.data["text/html"] and "image/png" in figure.data
    assert view.data["text/html"].startswith("<iframe")
    assert (
        mistake.ename == "PolicyError" and "(in Mine.decide, line 5 of its cell)" in mistake.evalue
    )
    assert lock.ename == "PolicyError" and "jobs=1" in lock.evalue
