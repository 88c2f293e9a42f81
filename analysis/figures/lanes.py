"""A lane for each band, server, wire and device, with subtasks as bars."""

import heapq
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.findings.names import baseline_of, network_variant
from analysis.findings.wording import name_of, seconds, shortened
from analysis.statistics.spans import Spans, spans_of
from analysis.store.files import CLOUD, LOCAL, columns_of
from analysis.store.migrations import snapshot_rows
from analysis.store.tables import Tables

from .style import Chart, at_point, legend, literals, panels

COLOURS = np.array(["#0072B2", "#56B4E9", "#009E73", "#7A6FBE", "#44AA99", "#35507A"])  # by task
FAILED, OUTAGE = "#D55E00", "#C8C8C8"
FEW_APS = 16  # with more, only the lanes in use are drawn
SPARSE, MOST_BUSY_TIMES = 0.25, 8  # a timeline that is busy for less of its time shows so many
GAP = 0.25  # between lanes, in heights of the lowest
FRAME = 6.4, 4.8  # inches, at 100 dots each
# In the order of a task's way.
FAILURES, BAND, OUTWARD, SERVER, DEVICE, INWARD, DOWNLINK = range(7)
_KINDS = {
    "failed": FAILURES,
    "upload": BAND,
    "outward": OUTWARD,
    "inward": INWARD,
    "downlink": DOWNLINK,
}
_SHARED = {FAILURES: "Failed tasks", BAND: "Band", SERVER: "Pooled server"}
_OF_CLOUD = {OUTWARD: "Wire to cloud", SERVER: "Cloud", INWARD: "Wire from cloud"}
_NAMES = ("", "Uplink {}", "Wire {} out", "Server {}", "Device {}", "Wire {} in", "Downlink {}")
ALL, FAR = -1, 10**9  # in place of a lane's number: it is every AP's, or the cloud's
# An AP's own wire to the cloud has the number FAR + 1 + AP.


class Lanes(NamedTuple):
    """Heights count down from the top."""

    bars: pd.DataFrame  # the spans, with `top`, `bottom` and `colour`
    names: dict[float, str]  # by the middle of each lane
    edges: list[float]  # between the lanes, and at both ends
    outages: list[tuple[float, float, float, float]]  # start, end, top and bottom


def lay_out(spans: Spans, limits: Mapping[str, Any], network: str, channels: Any = ()) -> Lanes:
    """`network` is the variant that the policy declared. `channels` are by AP, under reuse."""
    bars = pd.DataFrame(spans)
    aps = len(limits["capacity_hz"])
    own = {BAND: bool(limits["reuse"]) or network == "band-each", SERVER: network != "pooled"}
    kind = bars["stage"].map(lambda stage: _KINDS.get(stage, SERVER)).to_numpy(int, copy=True)
    kind[(kind == SERVER) & (bars["ap"] == LOCAL)] = DEVICE
    per_ap = bool(limits["cloud"]) and limits["cloud"]["wires"] == "per-ap"
    number = np.select(
        [
            kind == DEVICE,
            np.isin(kind, [OUTWARD, INWARD]) & (bars["server"] == CLOUD) & per_ap,
            np.isin(kind, [*_OF_CLOUD]) & (bars["server"] == CLOUD),
            np.isin(kind, [FAILURES, *(each for each in own if not own[each])]),
            kind == SERVER,
        ],
        [bars["user"], FAR + 1 + bars["ap"], FAR, ALL, bars["server"]],
        bars["ap"],
    )
    lanes: dict[Any, Any] = dict(bars.groupby([kind, number]).indices) if len(bars) else {}
    for each in own:
        for ap in range(aps if aps <= FEW_APS else 0) if own[each] else [ALL]:
            lanes.setdefault((each, ap), np.zeros(0, int))
    aps_called, users_called = (
        shortened([name_of(limits, side, n) or str(n) for n in range(count)], 16)
        for side, count in (("access_points", aps), ("users", limits["users"]))
    )

    def name(kind: int, number: int) -> str:
        if number == ALL:
            return "Uploads" if kind == BAND and limits["uplink_bps"] else _SHARED[kind]
        if number >= FAR:
            return _OF_CLOUD[kind] + (f", {aps_called[number - FAR - 1]}" if number > FAR else "")
        text = _NAMES[kind].format((users_called if kind == DEVICE else aps_called)[number])
        if kind == BAND and limits["reuse"] and len(channels):
            text += f", ch. {channels[number]}"
        return text

    top, bottom = np.zeros((2, len(bars)))
    laid, (start, end) = Lanes(bars, {}, [0.0], []), bars[["start_s", "end_s"]].to_numpy().T
    for (each, ap), rows in sorted(lanes.items()):
        track = _tracks(start[rows], end[rows])
        tracks, y = track.max(initial=0) + 1, laid.edges[-1] + GAP / 2
        height = min(tracks**0.6, 6.0)
        top[rows], bottom[rows] = (y + height * (track + side) / tracks for side in (0.04, 0.96))
        laid.names[y + height / 2] = name(each, ap)
        laid.edges.append(y + height + GAP / 2)
        for down, since, until in limits["outages"] if each != DEVICE else ():
            if down == ap:
                laid.outages.append((since, until or np.inf, *laid.edges[-2:]))  # type: ignore[arg-type]
    colour = np.where(
        bars["status"].isin(["missed", "rejected"]), FAILED, COLOURS[bars["task"] % len(COLOURS)]
    )
    return laid._replace(bars=bars.assign(top=top, bottom=bottom, colour=colour))


def _tracks(start: Any, end: Any) -> Any:
    """The first track in which each bar overlaps no other."""
    tracks = np.zeros(len(start), int)
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for row in start.argsort(kind="stable").tolist():
        while busy and busy[0][0] <= start[row] + 1e-9:
            heapq.heappush(free, heapq.heappop(busy)[1])
        tracks[row] = track = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (end[row], track))
    return tracks


def _draw(axes: Any, lanes: Lanes, start: float, end: float) -> None:
    def boxes(sides: Iterable[Any], **look: Any) -> None:
        corners = np.reshape([*sides], (-1, 4))[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
        axes.add_collection(PolyCollection([*np.minimum(corners, 1e12)], **look))

    boxes(lanes.outages, facecolor=OUTAGE)
    sides = lanes.bars[["start_s", "end_s", "top", "bottom"]].to_numpy()
    boxes(sides, facecolor=list(lanes.bars["colour"]), edgecolor="white", linewidth=0.15)
    axes.hlines(lanes.edges, start, end, "0.85", linewidth=0.4)
    shown = [*lanes.names.items()][:: len(lanes.names) // 40 + 1]
    axes.set_yticks([y for y, _ in shown], literals(name for _, name in shown))
    axes.set(xlabel="Time (s)", xlim=(start, end), ylim=(lanes.edges[-1], 0))
    axes.tick_params(axis="y", length=0)
    axes.grid(False)


def _busy_times(spans: Spans) -> Any:
    """The start and the end of each time in which some task was under way."""
    bars = pd.DataFrame(spans).groupby("task").agg({"start_s": "min", "end_s": "max"})
    start, end = bars.sort_values("start_s").to_numpy().T
    end = np.maximum.accumulate(end)
    gaps = np.flatnonzero(start[1:] > end[:-1])
    return np.column_stack([start[[0, *(gaps + 1)]], end[[*gaps, -1]]])


def _draw_side_by_side(axes: Any, lanes: Lanes, busy: Any) -> None:
    """With only a small gap in place of each idle time."""
    lengths = np.diff(busy)[:, 0]
    ends = np.cumsum(lengths + 0.06 * lengths.sum())
    drawn = np.column_stack([ends - lengths, ends])

    def at(time: Any) -> Any:
        return np.interp(time, busy.ravel(), drawn.ravel())

    bars = lanes.bars.assign(start_s=at(lanes.bars["start_s"]), end_s=at(lanes.bars["end_s"]))
    outages = [(at(start), at(end), *heights) for start, end, *heights in lanes.outages]
    _draw(axes, lanes._replace(bars=bars, outages=outages), 0.0, ends[-1])  # type: ignore[arg-type]
    axes.vlines(drawn[:, 0], 0, lanes.edges[-1], "0.5", linestyle="--", linewidth=0.5)
    axes.set_xticks(drawn[:, 0], [f"{start:.4g}" for start in busy[:, 0]], rotation=90)


def timeline(results: Tables) -> Chart | None:
    label = baseline_of(results)
    details = results.details
    first = {
        name: rows[rows["policy"] == label]
        for name, rows in details.items()
        if "first_" in name and "policy" in rows
    }
    if "first_spans" in first:
        spans = columns_of(first["first_spans"])
    elif "first_links" in first:
        spans = spans_of(snapshot_rows(first["first_tasks"], first["first_links"]))
    else:
        return None
    if not len(spans["task"]):
        return None
    channels = details["first_positions"].filter(["channel"]).to_numpy().ravel()
    busy = _busy_times(spans)
    is_sparse = np.diff(busy).sum() < SPARSE * np.ptp(busy)
    if is_sparse:
        busy = busy[:MOST_BUSY_TIMES]
        spans = {name: each[spans["start_s"] <= busy.max()] for name, each in spans.items()}
    lanes = lay_out(spans, results.meta["points"][0], network_variant(results, label), channels)
    figure, (axes,) = panels(height=0.5 + min(0.16 * lanes.edges[-1], 4.5))
    caption = f"The first {spans['task'].max() + 1} tasks of the first drop under {label}."
    if is_sparse:
        _draw_side_by_side(axes, lanes, busy)
        left = seconds(np.diff(busy).sum())
        caption += f" Idle time is cut out at each dashed line, which leaves {left}."
    else:
        _draw(axes, lanes, busy.min(), busy.max())
    entries = {"On time (by task)": Patch(facecolor=COLOURS[0])}
    if (lanes.bars["colour"] == FAILED).any():
        entries["Failed"] = Patch(facecolor=FAILED)
    if any(since < spans["end_s"].max() for since, *_ in lanes.outages):
        entries["Outage"] = Patch(facecolor=OUTAGE)
    legend(figure, entries)
    return Chart("timeline", "What each band and server did", caption + at_point(results), figure)


def frame(spans: Spans, limits: Mapping[str, Any], start: float, end: float) -> Any:
    """The lanes between two times, as (height, width, 3) bytes."""
    figure = Figure(FRAME, dpi=100)
    _draw(figure.add_axes((0.2, 0.1, 0.77, 0.87)), lay_out(spans, limits, ""), start, end)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
