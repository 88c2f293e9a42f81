"""A metric against the swept key, or against another metric."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from analysis.findings.contest import axis_key, by_contender
from analysis.findings.names import baseline_of, beyond_a_handset
from analysis.findings.wording import point_name, scale_for, swept_value
from analysis.statistics.metrics import COMPLIANCE, ENERGY, SHARE, Metric
from analysis.store.tables import Tables

from .labels import annotate
from .style import (
    BEYOND,
    BOUND,
    Chart,
    label_axis,
    legend,
    literal,
    literals,
    marked,
    panels,
    styles,
)

MOST_PANELS = 6
_OFF_SCALE = " Some values lie above the top of the axis; the tables have them."
HEADROOM = 1e4  # an energy axis ends this far above the cheapest policy's highest point


def hollow(look: dict[str, Any]) -> dict[str, Any]:
    """For a marker at which some tasks were not served."""
    return look | {"linestyle": "", "markerfacecolor": "white"}


def _panels_by_other_keys(
    results: Tables, table: pd.DataFrame, key: str, metric: Metric
) -> tuple[Figure, Iterator[tuple[Any, pd.DataFrame]], str]:
    others = [name for name in results.meta["points"][0]["swept"] if name != key]
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    filled = [(values, rows) for values, rows in groups if rows[metric.column].notna().any()]
    cut = " Panels that would be empty are left out." if len(filled) < len(groups) else ""
    groups = filled
    figure, axes = panels(min(len(groups), MOST_PANELS))
    for panel, (values, _) in zip(axes, groups, strict=False):
        panel.set_title(
            literal(point_name(results.meta, dict(zip(others, values, strict=True)), True), 56)
        )
    if len(groups) > MOST_PANELS:
        cut += f" The first {MOST_PANELS} of {len(groups)} combinations are drawn."
    return figure, zip(axes, (rows for _, rows in groups), strict=False), cut


def against_key(
    results: Tables, table: pd.DataFrame, metric: Metric, title: str = ""
) -> Chart | None:
    key, column = axis_key(results), metric.column
    if key is None or table.empty or table[column].isna().all():
        return None
    if table is results.summary and "hindsight_j" not in table:
        results = by_contender(results)
        table = results.summary
    figure, groups, cut = _panels_by_other_keys(results, table, key, metric)
    entries: dict[str, Any] = {}
    for axes, rows in groups:
        x = pd.Series(_x_axis(axes, rows[key], **results.meta["swept_keys"][key]), rows.index)
        # The axis spans the whole sweep, also where no policy has a value to draw.
        axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
        drawn = _draw_lines(axes, results, rows.loc[x.sort_values().index], x, metric)
        if metric.unit != SHARE and _fit_heavy_tail(axes, rows, metric):
            cut = cut.removesuffix(_OFF_SCALE) + _OFF_SCALE
        label_axis(axes, "y", metric.title, metric.unit)
        above = rows.groupby("policy")[column].min() > axes.get_ylim()[1]
        entries |= {name: look for name, look in drawn.items() if not above.get(name, False)}
    if entries:
        legend(figure, entries)
    caption = metric.caption
    if metric.is_flattered and (table["on_time"] < table["tasks"]).any():
        caption += " At a hollow marker some tasks were not served, so the work is not the same."
    if metric is ENERGY and "hindsight_j" in table:
        caption += " The bound is that of the policy with most tasks on time."
    caption += about_bars(figure) + cut
    return Chart(metric.figure, title or metric.title, caption, figure, bool(metric.source))


def _interval(rows: pd.DataFrame, metric: Metric) -> list[Any]:
    """An earlier format may lack it."""
    return [rows.get(name, np.full(len(rows), np.nan)) for name in metric.bounds]


def about_bars(figure: Figure) -> str:
    bars = (
        path.vertices
        for axes in figure.axes
        for each in axes.collections
        for path in each.get_paths()
    )
    drawn = any(np.isfinite(ends).all() and np.ptp(ends, axis=0).any() for ends in bars)
    return " Bars are 95% intervals." if drawn else ""


def _draw_lines(
    axes: Any, results: Tables, rows: pd.DataFrame, x: Any, metric: Metric
) -> dict[str, Any]:
    """A line with its intervals for each policy that has values. Returns the legend's entries."""
    beyond = results.summary[beyond_a_handset(results)]
    column = metric.column
    entries, keys = {}, {}
    for policy, style in styles(results).items():
        line = rows[rows["policy"] == policy]
        if line[column].isna().all():
            continue
        axes.vlines(x[line.index], *_interval(line, metric), style["color"], linewidth=0.6)
        axes.plot(x[line.index], line[column], **style)
        entries[policy] = style
        loud = line[line["point"].isin(beyond["point"][beyond["policy"] == policy])]
        if loud[column].notna().any():
            axes.plot(x[loud.index], loud[column], **BEYOND[1])
            keys[BEYOND[0]] = BEYOND[1]
        if metric.is_flattered:
            short = line[line["on_time"] < line["tasks"]]
            axes.plot(x[short.index], short[column], **hollow(style))
    if metric is ENERGY and "hindsight_j" in rows:
        # Each policy's bound is for its own tasks, so the one that served most stands for all.
        best = rows.loc[rows["on_time"][::-1].groupby(x).idxmax()]
        axes.plot(x[best.index], best["hindsight_j"] / best["on_time"], **BOUND[1])
        keys[BOUND[0]] = BOUND[1]
    return entries | keys


def _fit_heavy_tail(axes: Any, rows: pd.DataFrame, metric: Metric) -> bool:
    """Scale the axis to the estimates, not to their intervals. True if some are still cut off."""
    values = rows[metric.column].dropna()
    if values.empty or (metric.source and values.min() <= 0):
        return False
    ceiling = math.inf  # only a cost runs away, and then matters no more
    if metric.better == "lower":
        ceiling = HEADROOM * rows.groupby("point")[metric.column].min().max()
    low, high = values.min(), min(values.max(), ceiling)
    if metric is ENERGY and "hindsight_j" in rows:
        low = (rows["hindsight_j"] / rows["on_time"]).min()
    if high > 20 * low > 0:
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.set_ylim(low / 2, high * 2)
    elif axes.dataLim.y1 > 3 * high > 0:
        axes.set_ylim(0, 3 * high)
    return bool(values.max() > 2 * ceiling)


def _x_axis(axes: Any, values: Any, words: str, unit: str) -> Any:
    if values.dtype.kind not in "if":
        codes, names = pd.factorize(values)
        axes.set_xticks(
            range(len(names)),
            literals((swept_value(name, unit) for name in names), 20),
            rotation=20 * (len(names) > 3),
        )
        axes.set_xlabel(literal(words))
        return codes
    scale, unit = scale_for(values.max(), unit)
    axes.set_xlabel(literal(words + {"": "", "/s": " (per second)"}.get(unit, f" ({unit})"), 60))
    if values.max() >= 50 * values.min() > 0:
        axes.set_xscale("log")
    elif values.max() >= 50 * values[values > 0].min() > 0:  # it starts at 0
        axes.set_xscale("symlog", linthresh=values[values > 0].min() / scale)
    elif values.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return values / scale


def energy_ratio(results: Tables) -> Chart | None:
    baseline = baseline_of(results)
    table = results.comparisons
    if table.empty:
        return None
    by_task = (table["common_drops"] < table["drops"]).mean() > 0.5 and table["paired_tasks"].any()
    caption = (
        "The ratio on the tasks that both policies had on time."
        if by_task
        else "The median ratio on the drops where both policies served every task."
    )
    drawn = ENERGY.drawn_as(
        "paired_ratio" if by_task else "median_ratio",
        title=f"Energy ÷ {baseline}",
        unit="",
        figure="energy_ratio",
        caption=caption,
    )
    table = table[table["baseline"] == baseline]
    return against_key(results, table, drawn, f"Energy over {baseline}")


def trade_off(results: Tables) -> Chart | None:
    return trade(results, "margin", COMPLIANCE, "trade_off", "What the margin buys")


def trade(results: Tables, ending: str, metric: Metric, name: str, title: str) -> Chart | None:
    """Energy against another metric, along the swept key with this ending."""
    key = next((key for key in results.meta["points"][0]["swept"] if key.endswith(ending)), None)
    if key is None or not results.summary["on_time"].any():
        return None
    figure, groups, cut = _panels_by_other_keys(results, results.summary, key, metric)
    unit, words = (results.meta["swept_keys"][key][each] for each in ("unit", "words"))
    labelled = {}
    for axes, rows in groups:
        for number, (policy, style) in enumerate(styles(results).items()):
            line = rows[rows["policy"] == policy].sort_values(key)
            x, y = line[metric.column], line[ENERGY.column]
            short = line["compliance"] < 1
            axes.hlines(y, *_interval(line, metric), style["color"], linewidth=0.6)
            axes.vlines(x, *_interval(line, ENERGY), style["color"], linewidth=0.6)
            axes.plot(x, y, **style)
            if metric.is_flattered:
                axes.plot(x[short], y[short], **hollow(style))
            if number == 0:
                labelled[axes] = line.dropna(subset=[metric.column, ENERGY.column])
        axes.set(xmargin=0.12)
        if metric.unit != SHARE:
            axes.set(xscale="log", xlim=(axes.dataLim.minposx / 1.3, 2 * axes.dataLim.x1))
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        label_axis(axes, "x", metric.title, metric.unit)
        _fit_heavy_tail(axes, rows, ENERGY)
        label_axis(axes, "y", ENERGY.title, ENERGY.unit)
    served = set(results.summary["policy"][results.summary["on_time"] > 0])
    looks = {label: look for label, look in styles(results).items() if label in served}
    legend(figure, marked(results, looks))
    for axes, line in labelled.items():
        texts = literals(swept_value(value, unit) for value in line[key])
        places = line[[metric.column, ENERGY.column]].to_numpy()
        clear = {"facecolor": "white", "edgecolor": "none", "pad": 0.0}
        annotate(axes, places, texts, ["black"] * len(texts), bbox=clear)
    caption = f"Each marker is one value of the {words.lower()}."
    if metric.is_flattered and (results.summary["compliance"] < 1).any():
        caption += " At a hollow one, some tasks were not on time."
    return Chart(name, title, f"{caption}{about_bars(figure)}{cut}", figure)
