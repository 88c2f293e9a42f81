"""The audit of graphs: no step began before its data came, and every edge's bits moved."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from analysis.store.files import CLOUD, LOCAL, Columns

from .segments import Checks

ANY = -2  # in place of a target: a step's output serves all at one place
SAME_TIME = 1e-11


def _rows(table: Columns, *names: str) -> Iterator[Any]:
    return zip(*(table[name].tolist() for name in names), strict=True)


def _ends_of(part: str, ap: int, server: int) -> tuple[int, int]:
    """Where data comes from, and where it goes."""
    ends = {"up": (LOCAL, server), "across": (ap, server), "back": (CLOUD, ap)}
    return ends.get(part, (server, LOCAL))


def graph_checks(rows: Mapping[str, Columns]) -> Checks:
    """For a chunk of whole tasks. A step that an outage lost has several links."""
    links = rows["links"]
    edges: dict[tuple[int, int], dict[int, tuple[float, bool]]] = {}
    for task, source, target, *edge in _rows(
        rows["edges"], "task", "source", "target", "bits", "is_output"
    ):
        edges.setdefault((task, target), {})[source] = edge[0], edge[1]

    made: dict[tuple[int, int, int], float] = {}  # by task, step and place: when it first ended
    came: dict[tuple[int, int, int, int], float] = {}  # by task, source, target and place
    names = "task", "part", "step", "source", "ap", "server", "bits", "upload_start_s", "returned_s"
    of_graphs = [each for each in _rows(links, *names) if each[1] != "bits"]
    for task, part, step, _, _, server, _, _, end in of_graphs:
        if part == "step" and end == end:
            made[task, step, server] = min(end, made.get((task, step, server), math.inf))

    def ended(task: int, source: int, place: int) -> float:
        return 0.0 if source < 0 and place == LOCAL else made.get((task, source, place), math.inf)

    faults = []
    for task, part, target, source, ap, server, bits, start, end in of_graphs:
        if part != "step" and end == end:
            origin, place = _ends_of(part, ap, server)
            owed, is_output = edges.get((task, target), {}).get(source, (math.nan, False))
            if not (
                math.isclose(bits, owed, rel_tol=1e-9)
                and ended(task, source, origin) <= start + SAME_TIME
            ):
                faults.append(task)
            key = task, source, ANY if is_output else target, place
            came[key] = min(end, came.get(key, math.inf))

    def has_its_data(task: int, target: int, place: int, time: float) -> bool:
        return all(
            min(
                ended(task, source, place),
                came.get((task, source, ANY if is_output else target, place), math.inf),
            )
            <= time + SAME_TIME
            for source, (_, is_output) in edges.get((task, target), {}).items()
        )

    for task, part, step, server, start in _rows(
        links, "task", "part", "step", "server", "compute_start_s"
    ):
        if part == "step" and start == start and not has_its_data(task, step, server, start):
            faults.append(task)
    with_graphs = {each[0] for each in of_graphs}
    on_time = set()
    for task, status, arrival, latency in _rows(
        rows["tasks"], "task", "status", "arrival_s", "latency_s"
    ):
        if status == "on_time" and task in with_graphs:
            on_time.add(task)
            if (task, -1) not in edges or not has_its_data(
                task, -1, LOCAL, (arrival + latency) * (1 + 1e-15)
            ):
                faults.append(task)
    faults += _faults_of_steps(rows, on_time)
    yield "graph", np.zeros(len(faults), bool), faults


def _faults_of_steps(rows: Mapping[str, Columns], on_time: set[int]) -> list[int]:
    """Each row of `steps` that ended is the last run of its step, with all its cycles."""
    links, ran = rows["links"], rows["computations"]
    own = links["link"].searchsorted(ran["link"])
    cycles = np.bincount(own, ran["cycles"], len(links["link"]))
    names = "task", "part", "outcome", "step", "server", "compute_start_s", "returned_s", "cycles"
    runs = {
        (task, step): run
        for task, part, outcome, step, *run in _rows({**links, "cycles": cycles}, *names)
        if part == "step" and outcome == "done"
    }
    faults = []
    names = "task", "step", "pinned", "server", "start_s", "end_s", "cycles"  # type: ignore[assignment]
    for task, step, pinned, *stated in _rows(rows["steps"], *names):
        run = runs.pop((task, step), None)
        if run is None:
            holds = math.isnan(stated[2]) and task not in on_time
        else:
            holds = run[:3] == stated[:3] and math.isclose(run[3], stated[3], rel_tol=1e-8)
        if not holds or (pinned and stated[0] != LOCAL):
            faults.append(task)
    return faults + [task for task, _ in runs]
