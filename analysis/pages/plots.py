"""The viewer's plots. Its script finds their parts by name. No user's text goes into them."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.plotting import figure

from analysis.figures.lanes import FAILED, OUTAGE, Lanes
from analysis.figures.network import colour_of
from analysis.figures.style import BLUE

CHOSEN = "#F0B400"


def _figure(**options: Any) -> Any:
    plot = figure(toolbar_location="above", **options)
    plot.toolbar.logo, plot.toolbar.active_scroll = None, plot.select_one(models.WheelZoomTool)
    plot.ygrid.visible, plot.axis.axis_label_text_font_style = False, "normal"
    return plot


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def lanes(laid: Lanes, times: models.Range1d, number: int) -> Any:
    depth, bars = laid.edges[-1], laid.bars
    plot = _figure(
        name=f"lanes {number}",
        sizing_mode="stretch_width",
        height=int(np.clip(70 + 20 * depth, 170, 400)),
        x_range=times,
        y_range=models.Range1d(depth, 0, bounds="auto"),
        tools="pan,xwheel_zoom,box_zoom,reset",
        x_axis_label="Time (s)",
        min_border_left=105,
    )
    plot.yaxis.ticker, plot.yaxis.major_label_overrides = list(laid.names), laid.names
    plot.yaxis.major_label_policy, plot.yaxis.major_tick_line_color = models.NoOverlap(), None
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


def network_map(places: pd.DataFrame, paths: list[Any]) -> Any:
    aps, users = (places[places["kind"] == kind] for kind in ("ap", "user"))
    points = np.hstack([places[["x_m", "y_m"]].to_numpy().T, *(stay[2:] for stay in paths)])
    middle, reach = (points.min(1) + points.max(1)) / 2, 0.55 * np.ptp(points, axis=1).max() + 5
    x, y = (models.Range1d(each - reach, each + reach) for each in middle)
    square = {"frame_width": 310, "frame_height": 310, "x_range": x, "y_range": y}
    plot = _figure(name="map", tools="pan,wheel_zoom,reset", **square)
    plot.xgrid.visible, plot.xaxis.axis_label, plot.yaxis.axis_label = False, "x (m)", "y (m)"
    links = _source("links", "x0", "y0", "x1", "y1", "colour", "width")
    plot.segment("x0", "y0", "x1", "y1", source=links, color="colour", line_width="width")
    size = float(np.clip(60 / np.sqrt(len(places)), 2.5, 8))
    spots: Any = {"x": users["x_m"].to_numpy(), "y": users["y_m"].to_numpy()}
    plot.scatter(
        "x", "y", source=models.ColumnDataSource(spots, name="users"), size=size, color=BLUE
    )
    colours = [colour_of(channel) for channel in aps["channel"]]
    masts: Any = {"x": aps["x_m"].to_numpy(), "y": aps["y_m"].to_numpy(), "colour": colours}
    source = models.ColumnDataSource(masts | {"ap": list(map(str, aps["number"]))}, name="aps")
    look = {"marker": "triangle", "size": size + 6, "fill_color": "colour", "line_color": "black"}
    drawn = plot.scatter("x", "y", source=source, **look)
    plot.add_tools(models.HoverTool(renderers=[drawn], tooltips="AP @ap", visible=False))
    if len(aps) <= 40:
        plot.text("x", "y", "ap", source=source, x_offset=8, y_offset=-4, text_font_size="11px")
    plot.scatter(
        "x", "y", source=_source("down", "x", "y"), marker="x", size=22, color=FAILED, line_width=3
    )
    ring = {"size": size + 9, "fill_color": None, "line_color": CHOSEN, "line_width": 3}
    plot.scatter("x", "y", source=_source("chosen", "x", "y"), **ring)
    return plot
