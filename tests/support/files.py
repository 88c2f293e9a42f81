"""Reading small files, and measuring what was read."""

import numpy as np

from simulator.scenario.loader import read_scenario
from tests.support.runs import ROOT, write

FILES = ROOT / "tests" / "data" / "files"


def listed(name, **changes):
    changes = {f"users.mobility.{key}": value for key, value in changes.items()}
    return read_scenario(FILES / name / "scenario.yaml", changes)


def losses(scenario):
    with np.errstate(divide="ignore"):
        return (-10 * np.log10(scenario.points[0].gains.first)).round(6).tolist()


def stays(scenario):
    """Within the run's duration."""
    point = scenario.points[0]
    return [
        [(round(a, 5), round(min(b, point.settings.duration), 5)) for a, b in own]
        for own in map(point.paths.stays_of, range(point.user_count))
    ]


def arrivals(scenario):
    return [trace.times.tolist() for trace in scenario.points[0].traces.values()]


def place_at(time):
    return lambda scenario: scenario.points[0].paths.positions(time).round().tolist()


def gains(file, **keys):
    return read_scenario({"radio": {"path_loss": {"model": "table", "file": file, **keys}}}, {})


def moving(text, name="m", **keys):
    return read_scenario({"users": {"mobility": {"file": write(name, text), **keys}}}, {})


def placed(file, section="access_points", **keys):
    return read_scenario({section: {"file": file, **keys}}, {})


def crowd(file):
    return placed(file, "users")


def traced(*texts, **keys):
    classes = [
        {"name": f"c{n}", "arrivals": "trace", "file": write(f"t{n}.csv", text), **keys}
        for n, text in enumerate(texts)
    ]
    return read_scenario({"tasks": classes}, {})
