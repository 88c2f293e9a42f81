"""`--view`: one replication, as a page to look around in, made from the saved tables alone."""

import base64
import gzip
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bokeh.embed import components
from bokeh.models import Range1d
from bokeh.resources import Resources

from analysis.figures.lanes import lay_out
from analysis.findings.names import network_variant
from analysis.findings.wording import percent, point_name
from analysis.statistics.spans import spans_of
from analysis.statistics.summary import by_precedence
from analysis.store.files import columns_of, replacing
from analysis.store.run import PER_TASK, Unit, chosen_runs, load_detailed, rows_of
from analysis.store.tables import ResultError, Tables

from . import plots
from .report import template
from .story import Narrator

MOST_TASKS = 10_000
MOST_STORIES = 40_000  # over all the policies
IN_SIGHT = 40  # tasks, when the page opens


def write_view(
    folder: Path, unit: Unit | None, policies: list[str], window: tuple[float, float] | None
) -> list[str]:
    """Write view.html. Returns what the page says that it leaves out."""
    results, unit = load_detailed(folder), unit or (0, 0)
    runs = chosen_runs(results, policies, unit).set_index("policy", drop=False)
    tables = {name: rows_of(folder, results, name, unit) for name in PER_TASK}
    labels = [*dict.fromkeys(policies or by_precedence(results.meta["policies"]))]
    tasks = tables["tasks"][tables["tasks"]["policy"] == labels[0]]
    numbers, notices = _window(tasks["arrival_s"].to_numpy(), window)
    if not policies and len(labels) > (most := MOST_STORIES // len(numbers)):
        notices.append(f"Only {most} of the {len(labels)} policies fit. Choose with --policy.")
        labels = labels[:most]
    tasks, limits = tasks.iloc[numbers.start : numbers.stop], results.meta["points"][unit[0]]
    arrival, due = (
        tasks["arrival_s"].to_numpy(),
        (tasks["arrival_s"] + tasks["deadline_s"]).to_numpy(),
    )
    times = Range1d(arrival[0], due[:IN_SIGHT].max(), reset_start=arrival[0], reset_end=due.max())
    drawn, shown = [], []
    for place, label in enumerate(labels):
        own = {name: rows[rows["policy"] == label] for name, rows in tables.items()}
        figure, details = _policy(results, runs.loc[label], own, numbers, times, place)
        drawn.append(figure)
        shown.append(details)
    places, paths = rows_of(folder, results, "positions", unit), _paths(results, unit, notices)
    if places["x_m"].notna().all():
        drawn.append(plots.network_map(places, paths))
    script, boxes = components(drawn)
    data = {
        "first": numbers.start,
        "tasks": np.column_stack([arrival, due, tasks["user"]]).tolist(),
        "outages": limits["outages"],
        "paths": paths,
        "policies": shown,
    }
    page = template("view.html").render(
        name=results.meta["name"],
        where=point_name(results.meta, limits["swept"]),
        replication=unit[1],
        notices=notices,
        data=data,
        span=(float(arrival[0]), float(due.max())),
        lanes=boxes[: len(labels)],
        map=boxes[len(labels) :],
        library=Resources("inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
    )
    with replacing(folder / "view.html") as file:
        file.write(page.encode(errors="replace"))
    return notices


def _window(arrival: Any, window: tuple[float, float] | None) -> tuple[range, list[str]]:
    """The numbers of the tasks to show."""
    if not len(arrival):
        raise ResultError("no task arrived in this run. Choose another with --only")
    first, end = arrival.searchsorted(np.subtract(window or (0, math.inf), 1e-9)).tolist()
    if first == end:
        raise ResultError(
            f"--window: no task arrives then. They do from {arrival[0]:g} to {arrival[-1]:g} s"
        )
    numbers = range(first, min(end, first + MOST_TASKS))
    if len(numbers) == len(arrival):
        return numbers, []
    return numbers, [
        f"This shows {len(numbers):,} of the {len(arrival):,} tasks: those that arrive from "
        f"{arrival[first]:g} to {arrival[numbers[-1]]:g} s. The page holds {MOST_TASKS:,}. Choose "
        "another time with --window START:END, in seconds."
    ]


def _policy(
    results: Tables,
    run: Any,
    tables: dict[str, pd.DataFrame],
    numbers: range,
    times: Range1d,
    place: int,
) -> tuple[Any, dict[str, Any]]:
    """Its figure, and what the page's script needs."""
    meta, narrator = results.meta, Narrator(results.meta, run, tables, numbers)
    shown = {
        name: rows[rows["task"].between(numbers[0], numbers[-1])] for name, rows in tables.items()
    }
    spans = spans_of({name: columns_of(rows) for name, rows in shown.items()})
    network = network_variant(results, run.policy)
    stories = json.dumps(["\n".join(narrator.story(number)) for number in numbers])
    failed = shown["tasks"]["task"][shown["tasks"]["status"] != "on_time"].tolist()
    return plots.lanes(lay_out(spans, meta["points"][run.point], network), times, place), {
        "label": run.policy,
        "on_time": percent(1 - len(failed) / len(numbers)),
        "failed": failed,
        "stories": base64.b64encode(gzip.compress(stories.encode(), 5, mtime=0)).decode(),
    }


def _paths(results: Tables, unit: Unit, notices: list[str]) -> list[Any]:
    """For each stay: its user, and its times and places. Only the first drop's are saved."""
    paths, mobility = (
        results.details.get("first_paths"),
        results.meta["scenario"]["users"]["mobility"],
    )
    from_file = isinstance(mobility, dict) and mobility.get("file", "none") != "none"
    if paths is not None and (unit == (0, 0) or (from_file and unit[0] == 0)):
        return [
            [int(stay["user"].iloc[0]), *stay[["time_s", "x_m", "y_m"]].to_numpy().T.tolist()]
            for _, stay in paths.groupby("stay")
        ]
    if mobility != "none" or any("mobility" in key for key in results.meta["swept_keys"]):
        notices.append("This drop's paths were not saved, so the map shows users where they start.")
    return []
