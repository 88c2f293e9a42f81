"""Each measure against the swept key."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from analysis.findings.contest import axis_key, by_contender
from analysis.findings.names import baseline_of, beyond_a_handset
from analysis.findings.wording import point_name, scale_for, swept_value
from analysis.store.tables import Tables

from .style import (
    BEYOND,
    BOUND,
    Chart,
    label_energy,
    legend,
    literal,
    literals,
    logarithmic,
    marked,
    panels,
    styles,
    up_to_all,
)

MOST_PANELS = 6
_OFF_SCALE = " Some values lie above the top of the axis; the tables have them."
HEADROOM = 1e4  # an energy axis ends this far above the cheapest policy's highest point


def _as_percent(share: float, _: int) -> str:
    return f"{100 * share:.6g}"


def _panels_by_other_keys(
    results: Tables, table: pd.DataFrame, key: str
) -> tuple[Figure, Iterator[tuple[Any, pd.DataFrame]], str]:
    others = [name for name in results.meta["points"][0]["swept"] if name != key]
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    figure, axes = panels(min(len(groups), MOST_PANELS))
    for panel, (values, _) in zip(axes, groups, strict=False):
        panel.set_title(
            literal(point_name(results.meta, dict(zip(others, values, strict=True)), True), 56)
        )
    cut = (
        f" The first {MOST_PANELS} of {len(groups)} combinations are drawn."
        if len(groups) > MOST_PANELS
        else ""
    )
    return figure, zip(axes, (rows for _, rows in groups), strict=False), cut


def against_key(
    results: Tables,
    table: pd.DataFrame,
    column: str,
    name: str,
    title: str,
    label: str,
    caption: str,
) -> Chart | None:
    key = axis_key(results)
    if key is None or table.empty or table[column].isna().all():
        return None
    if table is results.summary and "hindsight_j" not in table:
        results = by_contender(results)
        table = results.summary
    figure, groups, cut = _panels_by_other_keys(results, table, key)
    entries: dict[str, Any] = {}
    for axes, rows in groups:
        x = _x_axis(axes, rows[key], **results.meta["swept_keys"][key])
        # The axis spans the whole sweep, also where no policy has a value to draw.
        axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
        drawn = _draw_lines(axes, results, rows.assign(x=x).sort_values("x"), column)
        axes.set_ylabel(literal(label))
        if label.endswith("%)"):
            axes.yaxis.set_major_formatter(_as_percent)
            up_to_all(axes, "y", 1.0)
        elif _fit_heavy_tail(axes, rows, column):
            cut = cut.removesuffix(_OFF_SCALE) + _OFF_SCALE
        if column.endswith("_j"):
            label_energy(axes, label)
        above = rows.groupby("policy")[column].min() > axes.get_ylim()[1]
        entries |= {name: look for name, look in drawn.items() if not above.get(name, False)}
    if entries:
        legend(figure, entries)
    return Chart(name, title, f"{caption}{_about_bars(figure)}{cut}", figure)


def _interval(rows: pd.DataFrame, column: str) -> tuple[Any, Any]:
    stem, unit = (column[:-2], column[-2:]) if column.endswith(("_j", "_s")) else (column, "")
    return rows[f"{stem}_low{unit}"], rows[f"{stem}_high{unit}"]


def _about_bars(figure: Figure) -> str:
    bars = (
        path.vertices
        for axes in figure.axes
        for each in axes.collections
        for path in each.get_paths()
    )
    drawn = any(np.isfinite(ends).all() and np.ptp(ends, axis=0).any() for ends in bars)
    return " Bars are 95% intervals." if drawn else ""


def _draw_lines(axes: Any, results: Tables, rows: pd.DataFrame, column: str) -> dict[str, Any]:
    """A line with its intervals for each policy that has values. Returns the legend's entries."""
    beyond = results.summary[beyond_a_handset(results)]
    entries, keys = {}, {}
    for policy, style in styles(results).items():
        line = rows[rows["policy"] == policy]
        if line[column].isna().all():
            continue
        low, high = _interval(line, column)
        axes.vlines(line["x"], low, high, style["color"], linewidth=0.6)
        axes.plot(line["x"], line[column], **style)
        entries[policy] = style
        loud = line[line["point"].isin(beyond["point"][beyond["policy"] == policy])]
        if loud[column].notna().any():
            axes.plot(loud["x"], loud[column], **BEYOND[1])
            keys[BEYOND[0]] = BEYOND[1]
        if column in ("energy_per_task_j", "mean_latency_s"):
            short = line[line["on_time"] < line["tasks"]]
            hollow = style | {"linestyle": "", "markerfacecolor": "white"}
            axes.plot(short["x"], short[column], **hollow)
    if column == "energy_per_task_j" and "hindsight_j" in rows:
        # Each policy's bound is for its own tasks, so the one that served most stands for all.
        best = rows.sort_values(["x", "on_time"]).groupby("x").tail(1)
        axes.plot(best["x"], best["hindsight_j"] / best["on_time"], **BOUND[1])
        keys[BOUND[0]] = BOUND[1]
    return entries | keys


def _fit_heavy_tail(axes: Any, rows: pd.DataFrame, column: str) -> bool:
    """Scale the axis to the estimates, not to their intervals. True if some are still cut off."""
    values = rows[column].dropna()
    if values.empty:
        return False
    ceiling = HEADROOM * rows.groupby("point")[column].min().max()
    low, high = values.min(), min(values.max(), ceiling)
    if column == "energy_per_task_j" and "hindsight_j" in rows:
        low = (rows["hindsight_j"] / rows["on_time"]).min()
    if high > 20 * low:
        logarithmic(axes)
        axes.set_ylim(low / 2, high * 2)
    elif axes.dataLim.y1 > 3 * high:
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


def full_service_energy(results: Tables) -> Chart | None:
    if results.summary["full_service_median_j"].notna().mean() < 0.5:
        return None
    caption = (
        "The median over drops, counting a drop with an unserved task as infinitely expensive. "
        "So a line ends where half the drops have one."
    )
    return against_key(
        results,
        results.summary,
        "full_service_median_j",
        "median_energy",
        "Median energy",
        "Energy per task",
        caption,
    )


def mean_energy(results: Tables) -> Chart | None:
    caption = (
        "All energy spent, over the tasks on time. At a hollow marker some tasks were not served, "
        "so the work is not the same."
    )
    if "hindsight_j" in results.summary:
        caption += " The bound is that of the policy with most tasks on time."
    return against_key(
        results,
        results.summary,
        "energy_per_task_j",
        "mean_energy",
        "Mean energy",
        "Energy per task on time",
        caption,
    )


def over_hindsight(results: Tables) -> Chart | None:
    if "hindsight_j" not in results.summary:
        return None
    caption = "The median over drops. The bound is for the tasks that each policy had on time."
    title = "Energy over the hindsight bound"
    return against_key(
        results,
        results.summary,
        "median_hindsight_ratio",
        "over_hindsight",
        title,
        "Energy ÷ bound",
        caption,
    )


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
    table = table[table["baseline"] == baseline]
    return against_key(
        results,
        table,
        "paired_ratio" if by_task else "median_ratio",
        "energy_ratio",
        f"Energy over {baseline}",
        f"Energy ÷ {baseline}",
        caption,
    )


def compliance(results: Tables) -> Chart | None:
    if not (results.summary["compliance"] < 1).any():
        return None
    caption = "Tasks on time, of all that arrived."
    return against_key(
        results,
        results.summary,
        "compliance",
        "compliance",
        "Deadline compliance",
        "On time (%)",
        caption,
    )


def _splitting(results: Tables) -> pd.DataFrame:
    return results.summary[results.summary.groupby("policy")["split_tasks"].transform("any")]


def split_share(results: Tables) -> Chart | None:
    caption = "Tasks on time whose largest share is below 99.9%."
    return against_key(
        results,
        _splitting(results),
        "split_share",
        "split_share",
        "Tasks that are split",
        "Tasks split (%)",
        caption,
    )


def largest_share(results: Tables) -> Chart | None:
    caption = "Among split tasks, the mean of the largest share sent to one AP."
    return against_key(
        results,
        _splitting(results),
        "largest_share",
        "largest_share",
        "Largest share",
        "Largest share (%)",
        caption,
    )


def trade_off(results: Tables) -> Chart | None:
    return trade(results, "margin", "compliance", "trade_off", "What the margin buys")


def trade(results: Tables, ending: str, column: str, name: str, title: str) -> Chart | None:
    """Energy against another column, along the swept key with this ending."""
    key = next((key for key in results.meta["points"][0]["swept"] if key.endswith(ending)), None)
    if key is None or not results.summary["on_time"].any():
        return None
    figure, groups, cut = _panels_by_other_keys(results, results.summary, key)
    unit, words = (results.meta["swept_keys"][key][each] for each in ("unit", "words"))
    for axes, rows in groups:
        for number, (policy, style) in enumerate(styles(results).items()):
            line = rows[rows["policy"] == policy].sort_values(key)
            x = line[column]
            y = line["energy_per_task_j"]
            short = line["compliance"] < 1
            axes.hlines(y, *_interval(line, column), style["color"], linewidth=0.6)
            axes.vlines(x, *_interval(line, "energy_per_task_j"), style["color"], linewidth=0.6)
            axes.plot(x, y, **style)
            if column != "compliance":
                axes.plot(
                    x[short], y[short], **style | {"linestyle": "", "markerfacecolor": "white"}
                )
            for value, *place in zip(line[key], x, y, strict=True):
                if number == 0 and np.isfinite(place).all():
                    _label_marker(axes, swept_value(value, unit), place, column == "compliance")
        axes.set(
            xlabel="On time (%)" if column == "compliance" else "Mean latency (s)", xmargin=0.12
        )
        if column == "compliance":
            axes.xaxis.set_major_formatter(_as_percent)
            up_to_all(axes, "x", 1.0)
        else:
            axes.set(xscale="log", xlim=(axes.dataLim.minposx / 1.3, 2 * axes.dataLim.x1))
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        _fit_heavy_tail(axes, rows, "energy_per_task_j")
        label_energy(axes, "Energy per task on time")
    served = set(results.summary["policy"][results.summary["on_time"] > 0])
    looks = {label: look for label, look in styles(results).items() if label in served}
    legend(figure, marked(results, looks))
    hollow = column != "compliance" and (results.summary["compliance"] < 1).any()
    caption = f"Each marker is one value of the {words.lower()}."
    caption += " At a hollow one, some tasks were not on time." if hollow else ""
    return Chart(name, title, f"{caption}{_about_bars(figure)}{cut}", figure)


def _label_marker(axes: Any, text: str, place: Any, on_the_left: bool) -> None:
    axes.annotate(
        literal(text),
        place,
        (-3 if on_the_left else 5, 5),
        textcoords="offset points",
        ha="right" if on_the_left else "left",
        size=6.5,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
    )
