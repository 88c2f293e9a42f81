"""The viewer's plots. Its script finds their parts by name. Users' text stays plain in them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.plotting import figure

from analysis.figures.labels import offsets, sizes_of
from analysis.figures.lanes import FAILED, OUTAGE, Lanes
from analysis.figures.network import colour_of
from analysis.figures.style import BLUE
from analysis.findings.wording import name_of, shortened

CHOSEN = "#F0B400"
LANE_PIXELS = 13  # for a lane's label
HIGHEST = 6000  # pixels. With more lanes, some are named only when they are enlarged
LABEL_PIXELS = 200  # left of the lanes and the series, so that their times line up
MAP_PIXELS = 310
MOST_LABELS = 40  # of APs, and of users
MOST_VALUES = 20_000  # of a series


def _figure(**options: Any) -> Any:
    plot = figure(toolbar_location="above", **options)
    plot.toolbar.logo, plot.toolbar.active_scroll = None, plot.select_one(models.WheelZoomTool)
    plot.ygrid.visible = False
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def lanes(laid: Lanes, times: models.Range1d, number: int) -> Any:
    depth = laid.edges[-1]
    bars = laid.bars
    plot = _figure(
        name=f"lanes {number}",
        sizing_mode="stretch_width",
        height=int(np.clip(70 + depth * np.clip(260 / depth, LANE_PIXELS, 20), 170, HIGHEST)),
        x_range=times,
        y_range=models.Range1d(depth, 0, bounds="auto"),
        tools="pan,xwheel_zoom,box_zoom,reset",
        x_axis_label="Time (s)",
        min_border_left=LABEL_PIXELS,
    )
    plot.yaxis.ticker = list(laid.names)
    plot.yaxis.major_label_overrides = {y: models.PlainText(text) for y, text in laid.names.items()}
    plot.yaxis.major_tick_line_color = None
    if plot.height == HIGHEST:
        plot.yaxis.major_label_policy = models.NoOverlap(min_distance=0)
    plot.hspan(laid.edges, line_color="#DDDDDD")
    for start, end, top, bottom in laid.outages:
        plot.quad(start, min(end, times.reset_end), top, bottom, color=OUTAGE)
    columns = ("start_s", "end_s", "top", "bottom", "task", "link", "user", "ap")
    data: Any = {name: bars[name].to_numpy(float) for name in columns}
    data |= {
        "sending": (bars["stage"] == "upload").to_numpy(np.int8),
        "colour": list(bars["colour"]),
    }
    drawn = plot.quad(
        *columns[:4],
        source=models.ColumnDataSource(data, name=f"bars {number}"),
        view=models.CDSView(filter=models.IndexFilter([], name=f"near {number}")),
        fill_color="colour",
        line_color=None,
        nonselection_fill_alpha=0.35,
        selection_fill_color=CHOSEN,
        selection_line_color="black",
    )
    plot.line(
        "x", "y", source=_source(f"path {number}", "x", "y"), color="black", line_dash="dotted"
    )
    marks = _source(f"marks {number}", "x", "colour")
    plot.vspan("x", source=marks, line_color="colour", line_width=1.5)
    tips = "Task @task{0}, of user @user{0}"
    plot.add_tools(models.HoverTool(renderers=[drawn], tooltips=tips, visible=False))
    plot.add_tools(models.TapTool(renderers=[drawn], mode="replace", visible=False))
    return plot


def series(rows: pd.DataFrame, times: models.Range1d, policy: int, number: int) -> Any:
    plot = _figure(
        name=f"series {policy} {number}",
        sizing_mode="stretch_width",
        height=110,
        x_range=times,
        tools="xpan,xwheel_zoom",
        min_border_left=LABEL_PIXELS,
    )
    plot.toolbar_location = None
    plot.yaxis.ticker.desired_num_ticks = 3
    rows = rows.iloc[:: len(rows) // MOST_VALUES + 1]
    time, value = rows["time_s"].to_numpy(), rows["value"].to_numpy()
    plot.step(time, value, mode="after", color=BLUE)
    if len(rows) < 200:
        plot.scatter(time, value, size=3, color=BLUE)
    return plot


def _labels(limits: Mapping[str, Any], side: str, count: int) -> list[str]:
    return shortened([name_of(limits, side, n) or str(n) for n in range(count)], 16)


def network_map(places: pd.DataFrame, paths: list[Any], limits: Mapping[str, Any]) -> Any:
    """`paths` are those of the users and of the APs. The map holds them all."""
    aps, users = (places[places["kind"] == kind] for kind in ("ap", "user"))
    points = np.hstack([places[["x_m", "y_m"]].to_numpy().T, *(path[2:] for path in paths)])
    middle, reach = (points.min(1) + points.max(1)) / 2, 0.58 * np.ptp(points, axis=1).max() + 5
    x, y = (models.Range1d(each - reach, each + reach) for each in middle)
    square = {"frame_width": MAP_PIXELS, "frame_height": MAP_PIXELS, "x_range": x, "y_range": y}
    plot = _figure(name="map", tools="pan,wheel_zoom,reset", **square)
    plot.xgrid.visible = False
    plot.xaxis.axis_label = "x (m)"
    plot.yaxis.axis_label = "y (m)"
    links = _source("links", "x0", "y0", "x1", "y1", "colour", "width")
    plot.segment("x0", "y0", "x1", "y1", source=links, color="colour", line_width="width")
    size = float(np.clip(60 / np.sqrt(len(places)), 2.5, 8))
    masts, people = (
        models.ColumnDataSource(
            {"x": rows["x_m"].to_numpy(), "y": rows["y_m"].to_numpy()}
            | {"label": _labels(limits, side, len(rows))},
            name=name,
        )
        for rows, side, name in ((aps, "access_points", "aps"), (users, "users", "users"))
    )
    dots = plot.scatter("x", "y", source=people, size=size, color=BLUE)
    plot.add_tools(models.HoverTool(renderers=[dots], tooltips="User @label", visible=False))
    masts.data["colour"] = [colour_of(channel) for channel in aps["channel"]]
    masts.data["channel"] = [f", channel {n}" if n >= 0 else "" for n in aps["channel"]]
    look = {"marker": "triangle", "size": size + 6, "fill_color": "colour", "line_color": "black"}
    drawn = plot.scatter("x", "y", source=masts, **look)
    plot.add_tools(models.HoverTool(renderers=[drawn], tooltips="AP @label@channel", visible=False))
    _write_labels(plot, [(masts, "black"), (people, BLUE)], middle - reach, MAP_PIXELS / 2 / reach)
    plot.scatter(
        "x", "y", source=_source("down", "x", "y"), marker="x", size=22, color=FAILED, line_width=3
    )
    ring = {"size": size + 9, "fill_color": None, "line_color": CHOSEN, "line_width": 3}
    plot.scatter("x", "y", source=_source("chosen", "x", "y"), **ring)
    return plot


def _write_labels(plot: Any, sides: list[tuple[Any, str]], corner: Any, scale: float) -> None:
    """Those that have room. `scale` is in pixels for a metre."""
    sides = sorted(sides, key=lambda side: len(side[0].data["label"]) > MOST_LABELS)
    places = np.vstack([np.column_stack([each.data["x"], each.data["y"]]) for each, _ in sides])
    sides = [side for side in sides if len(side[0].data["label"]) <= MOST_LABELS]
    texts = [text for source, _ in sides for text in source.data["label"]]
    found = offsets(scale * (places - corner), sizes_of(texts, 11), [MAP_PIXELS] * 2, gap=7.0)
    for source, colour in sides:
        labels = source.data["label"]
        own, found = found[: len(labels)], found[len(labels) :]
        source.data["text"] = np.where(np.isnan(own[:, 0]), "", labels).tolist()
        source.data["right"], source.data["down"] = (np.nan_to_num(own) * (1, -1)).T
        look = {"text_color": colour, "text_font_size": "11px", "anchor": "center"}
        plot.text("x", "y", "text", x_offset="right", y_offset="down", source=source, **look)
