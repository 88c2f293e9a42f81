"""`--view`: one replication, as a page to look around in, made from the saved tables alone."""

import base64
import gzip
import json
import math
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bokeh.embed import components
from bokeh.models import Range1d
from bokeh.resources import Resources

from analysis.figures.lanes import FAILED, OUTAGE, Lanes, lay_out
from analysis.figures.network import colour_of
from analysis.findings.names import network_variant
from analysis.findings.wording import percent, point_name
from analysis.statistics.estimates import ratio
from analysis.statistics.spans import spans_of
from analysis.statistics.summary import by_precedence
from analysis.store.files import columns_of, end_of_run, replacing, replications_of, time_allowed
from analysis.store.run import (
    OF_A_STORY,
    PER_TASK,
    Unit,
    channels_in,
    chosen_runs,
    load_detailed,
    rows_of,
)
from analysis.store.tables import ResultError, Tables

from . import plots
from .report import link_to_viewer, template
from .story import Narrator

MOST_TASKS = 10_000
MOST_STORIES = 40_000  # over all the policies
IN_SIGHT = 6  # times that a usual task takes, when the page opens
MOST_SERIES = 4


def write_view(
    folder: Path,
    unit: Unit | None,
    policies: list[str],
    window: tuple[float, float] | None,
    command: str,
) -> list[str]:
    """Write view.html. Returns what the page says that it leaves out.

    `command` is how the user asked for it, without any flags.
    """
    page, notices = view(load_detailed(folder), folder, unit, policies, window, command)
    with replacing(folder / "view.html") as file:
        file.write(page.encode(errors="replace"))
    link_to_viewer(folder)
    return notices


def view(
    results: Tables,
    folder: Path | None,
    unit: Unit | None,
    policies: list[str],
    window: tuple[float, float] | None,
    command: str = "",
) -> tuple[str, list[str]]:
    """The page and its notices. With no `folder`, the results hold their own rows."""
    meta = results.meta
    first = 0, replications_of(meta["points"][0])[0]
    unit = unit or first
    runs = chosen_runs(results, policies, unit).set_index("policy", drop=False)
    limits = meta["points"][unit[0]]
    tables = {
        name: rows_of(folder, results, name, unit) for name in (*OF_A_STORY, "series", "moves")
    }
    places = rows_of(folder, results, "positions", unit)
    labels = [*dict.fromkeys(policies or by_precedence(meta["policies"]))]
    tasks = tables["tasks"][tables["tasks"]["policy"] == labels[0]]
    numbers, notices = _window(tasks["arrival_s"].to_numpy(), window)
    if not policies and len(labels) > (most := MOST_STORIES // len(numbers)):
        notices.append(f"Only {most} of the {len(labels)} policies fit. Choose with --policy.")
        labels = labels[:most]
    tasks = tasks.iloc[numbers.start : numbers.stop]
    arrival = tasks["arrival_s"].to_numpy()
    allowed = time_allowed(columns_of(tasks), limits)
    taken = np.fmin(tasks["latency_s"].to_numpy(), allowed)
    span = float(arrival[0]), float((arrival + allowed).max())
    start, end = _opening(arrival, taken)
    times = Range1d(start, end, reset_start=span[0], reset_end=span[1])
    drawn: dict[str, Any] = {}
    shown = []
    for place, label in enumerate(labels):
        own = {name: rows[rows["policy"] == label] for name, rows in tables.items()}
        series = pd.concat([*_charges(own["batteries"]), own.pop("series")])
        series = series[series["step"].isna()]  # a curve over rounds has no place in time
        series = series[series["time_s"].between(*span) | (len(numbers) == runs["tasks"][label])]
        names = list(series["name"].unique())
        for n, name in enumerate(names[:MOST_SERIES]):
            drawn[f"series {place} {n}"] = plots.series(
                series[series["name"] == name], times, place, n
            )
        laid, details = _policy(results, runs.loc[label], own, channels_in(places), numbers)
        drawn[f"lanes {place}"] = plots.lanes(laid, times, place)
        details["flights"] = _flights(own["moves"], span)
        shown.append(details | {"series": names[:MOST_SERIES], "more": names[MOST_SERIES:]})
    paths = _paths(results, unit == first, unit, notices)
    if places["x_m"].notna().all():
        flights = [path for each in shown for path in each["flights"]]
        drawn["map"] = plots.network_map(places, [*paths, *flights], limits)
    script, boxes = components(drawn)
    due = np.where(np.isfinite(tasks["deadline_s"]), arrival + tasks["deadline_s"], -1.0)
    data: dict[str, Any] = {
        "first": numbers.start,
        "tasks": np.column_stack([arrival, due, tasks["user"]]).tolist(),
        "channels": channels_in(places).tolist() if not limits["uplink_bps"] else [],
        "paths": paths,
        "policies": shown,
        "command": command,
        "drops": [
            list(replications_of(each))[:: max(each["replications"] - 1, 1)]
            for each in meta["points"]
        ],
    }
    page = template("view.html").render(
        name=meta["name"],
        points=[point_name(meta, each["swept"]) for each in meta["points"]],
        unit=unit,
        has_others=len(meta["points"]) > 1 or limits["replications"] > 1,
        notices=notices,
        data=data,
        span=span,
        opens_at=_first_upload(tables["transmissions"], labels[0], start),
        boxes=boxes,
        colours={"failed": FAILED, "outage": OUTAGE, "chosen": plots.CHOSEN},
        channels={n: colour_of(n) for n in sorted({*data["channels"]} - {-1})},
        library=Resources("inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
    )
    return page, notices


def _charges(batteries: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """As rows of `series`."""
    for side, whose in ("user", "users'"), ("ap", "APs'"):
        if len(rows := batteries[batteries[side] >= 0]):
            mean = rows.groupby("time_s")["charge_j"].mean().rename("value").reset_index()
            yield mean.assign(name=f"Mean charge of the {whose} batteries (J)", step=math.nan)


def _opening(arrival: Any, taken: Any) -> tuple[float, float]:
    """The first time that is about as busy as any, at a scale on which a usual task shows."""
    width = IN_SIGHT * float(np.median(taken))
    ends = arrival.searchsorted(arrival + width)
    so_far = np.append(0.0, np.minimum(taken, width).cumsum())
    work = so_far[ends] - so_far[:-1]
    first = (2 * work > work.max()).argmax()
    start = arrival[first]
    end = min(start + 2 * width, (arrival + taken)[first : ends[first]].max())
    return start - 0.01 * (end - start), end


def _first_upload(sent: pd.DataFrame, label: str, start: float) -> float:
    """The middle of it, so that the map opens on something."""
    sent = sent[(sent["policy"] == label) & (sent["start_s"] >= start)]
    return float(sent[["start_s", "end_s"]].iloc[0].mean()) if len(sent) else max(start, 0.0)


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
    channels: Any,
    numbers: range,
) -> tuple[Lanes, dict[str, Any]]:
    """Its lanes, and what the page's script needs."""
    narrator = Narrator(results.meta, run, tables, channels, numbers)
    limits = narrator.limits
    shown = {
        name: tables[name][tables[name]["task"].between(numbers[0], numbers[-1])]
        for name in PER_TASK
    }
    spans = spans_of({name: columns_of(rows) for name, rows in shown.items()}, end_of_run(limits))
    stories = json.dumps(["\n".join(narrator.story(number)) for number in numbers])
    tasks = shown["tasks"]
    failed = tasks["task"][tasks["status"] != "on_time"].tolist()
    on_time = int((tasks["status"] == "on_time").sum())
    return lay_out(spans, limits, network_variant(results, run.policy), channels), {
        "label": run.policy,
        "on_time": percent(ratio(on_time, len(tasks))),
        "failed": failed,
        "taken": np.fmin(tasks["latency_s"], time_allowed(columns_of(tasks), limits)).tolist(),
        "outages": limits["outages"],
        "stories": base64.b64encode(gzip.compress(stories.encode(), 5, mtime=0)).decode(),
    }


def _flights(moves: pd.DataFrame, span: tuple[float, float]) -> list[Any]:
    """For each AP that can move: its number, and its times and places."""
    if moves.empty:
        return []
    paths = []
    # One that has run out stays where its last leg ended.
    kept = (moves["end_s"] >= span[0]) | ~moves.duplicated("ap", keep="last")
    for ap, legs in moves[kept & (moves["start_s"] <= span[1])].groupby("ap"):
        corners = legs[["start_s", "from_x_m", "from_y_m", "end_s", "to_x_m", "to_y_m"]]
        paths.append([ap, *corners.to_numpy().reshape(-1, 3).T.tolist()])
    return paths


def _paths(results: Tables, is_first: bool, unit: Unit, notices: list[str]) -> list[Any]:
    """For each stay: its user, and its times and places. Only the first drop's are saved."""
    paths = results.details.get("first_paths")
    mobility = results.meta["scenario"]["users"]["mobility"]
    from_file = isinstance(mobility, dict) and mobility.get("file", "none") != "none"
    if paths is not None and (is_first or (from_file and unit[0] == 0)):
        return [
            [int(stay["user"].iloc[0]), *stay[["time_s", "x_m", "y_m"]].to_numpy().T.tolist()]
            for _, stay in paths.groupby("stay")
        ]
    if mobility != "none" or any("mobility" in key for key in results.meta["swept_keys"]):
        notices.append("This drop's paths were not saved, so the map shows users where they start.")
    return []


class InlineView:
    """The viewer, for a notebook to show. Its page is `html`."""

    def __init__(self, html: str, height: int) -> None:
        self.html = html
        self.height = height

    def __repr__(self) -> str:
        return "<The viewer. A notebook shows it; elsewhere, save its .html in a file>"

    def _repr_html_(self) -> str:
        # A frame keeps its styles and scripts apart from the notebook's.
        style = f"width: 100%; height: {self.height}px; border: 0"
        return f'<iframe srcdoc="{escape(self.html)}" style="{style}"></iframe>'
