"""Running scenarios and commands from tests."""

import os
import subprocess
import sys
import time
from pathlib import Path

from analysis import findings
from simulator import load_scenario, simulate
from simulator.study.plugins import load_plugin

ROOT = Path(__file__).parent.parent.parent
RUNS = ROOT / "tests" / "data" / "runs"
COMMAND = [sys.executable, str(ROOT / "run.py")]
ONE_USER = {"access_points": {"positions": [[0, 0]]}, "users": {"positions": [[50, 0]]}}
ONE_USER_ENERGY = 9.2142187e-6


def run(scenario, **overrides):
    """`radio__csi="mean"` sets radio.csi."""
    return simulate(
        load_scenario(scenario, {key.replace("__", "."): value for key, value in overrides.items()})
    )


def write(name, text):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return str(name)


def traced(*rows, header="time,user"):
    """Task keys for a trace with these rows."""
    return {"arrivals": "trace", "file": write("trace.csv", "\n".join([header, *rows]))}


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def table_bytes(folder):
    tables = {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*.csv")
    }
    assert "summary.csv" in tables
    return tables


def wait_for(condition, seconds=180):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, "waited too long"
        time.sleep(0.02)


def sites(text, section="access_points", **keys):
    return load_scenario({section: {"file": write("sites.csv", text), **keys}}).points[0]


def trace(text, users=None, **keys):
    tasks = {"arrivals": "trace", "file": write("trace.csv", text), **keys}
    return load_scenario({"tasks": tasks, "users": users or {"count": 3}}).points[0].traces[0]


def script(source):
    return subprocess.run(
        [sys.executable, write("script.py", source)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=200,
    )


def said(results):
    """All the sentences of a report."""
    sentences = [*findings.alarms(results), findings.headline(results), *findings.advice(results)]
    return " ".join(sentences)


def load_examples():
    """Those that the bundled scenarios name."""
    for name in ("lodco", "jtora", "qeco", "edgecloudsim", "queues", "drone", "uav_ddpg"):
        load_plugin(ROOT / "examples" / f"{name}.py")


def stop_at_runs(source, target, real=os.replace):
    """In place of os.replace: Ctrl-C comes while a study's tables are being moved."""
    if Path(target) == Path("results/s/runs.csv"):
        raise KeyboardInterrupt
    real(source, target)
