"""A study that stops part-way until the test lets it go on, so that no test races the clock."""

from pathlib import Path

from .runs import write

GATED = 6  # replications before the gate
_PLUGIN = """
import pathlib, time
from simulator import allocate, register_policy

HERE = pathlib.Path({here!r})

@register_policy("gated")
def gated(problem):
    while problem.bandwidth > 1e7 and not (HERE / "open").exists():
        (HERE / "waiting").touch()
        time.sleep(0.02)
    return allocate(problem, "binary")
"""
_SCENARIO = f"""
replications: {GATED}
epoch: 0.1 s
access_points: {{file: sites.csv}}
radio: {{fading: rayleigh}}
tasks: {{arrivals: poisson, rate: 0.2}}
policies: [gated, optimal]
sweep: {{radio.bandwidth: [10 MHz, 20 MHz]}}
"""


def study_flags():
    write("sites.csv", "x,y\n50,50\n150,150")
    plugin = write("gate.py", _PLUGIN.format(here=str(Path.cwd())))
    return [write("study.yaml", _SCENARIO), "--plugin", plugin, "--no-report"]


def finished_parts(folder):
    return len(list(Path(folder, "parts").glob("*.zip")))
