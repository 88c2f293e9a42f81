"""Each measure against the swept key."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.results import Results
from analysis.tables import baseline_of, beyond_a_handset
from analysis.wording import point_name, scale_for, swept_value, unit_of

from .style import (
    BEYOND,
    BOUND,
    Plate,
    label_energy,
    legend,
    literal,
    logarithmic,
    marked,
    panels,
    styles,
)

MOST_PANELS = 6
_OFF_SCALE = " Some values lie above the top of the axis; the tables have them."
HEADROOM = 1e4  # an energy axis ends this far above the cheapest policy's highest point


def _axis_key(results: Results) -> str | None:
    """The swept key along x: numbers before text, then the one with the most values."""
    summary = results.summary
    keys = [key for key in results.meta["points"][0]["swept"] if summary[key].nunique() > 1]
    return max(
        keys,
        key=lambda key: (summary[key].dtype.kind in "if", summary[key].nunique()),
        default=None,
    )


def _panels_by_other_keys(
    results: Results, table: pd.DataFrame, key: str
) -> tuple[Figure, Iterator[tuple[Any, pd.DataFrame]], str]:
    others = [name for name in results.meta["points"][0]["swept"] if name != key]
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    figure, axes = panels(min(len(groups), MOST_PANELS))
    for panel, (values, _) in zip(axes, groups, strict=False):
        panel.set_title(literal(point_name(dict(zip(others, values, strict=True))), 56))
    cut = (
        f" The first {MOST_PANELS} of {len(groups)} combinations are drawn."
        if len(groups) > MOST_PANELS
        else ""
    )
    return figure, zip(axes, (rows for _, rows in groups), strict=False), cut


def _against_key(
    results: Results,
    table: pd.DataFrame,
    column: str,
    name: str,
    title: str,
    label: str,
    caption: str,
) -> Plate | None:
    key = _axis_key(results)
    if key is None or table.empty or table[column].isna().all():
        return None
    stem, unit = (column[:-2], "_j") if column.endswith("_j") else (column, "")
    is_share = label.endswith("%)")
    figure, groups, cut = _panels_by_other_keys(results, table, key)
    drawn = {
        policy: style
        for policy, style in styles(results).items()
        if table[column][table["policy"] == policy].notna().any()
    }
    entries, beyond = dict(drawn), results.summary[beyond_a_handset(results)]
    for axes, rows in groups:
        x = _x_axis(axes, rows, key)
        # The axis spans the whole sweep, also where no policy has a value to draw.
        axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
        for policy, style in drawn.items():
            line = rows.assign(x=x)[rows["policy"] == policy].sort_values("x")
            axes.vlines(
                line["x"],
                line[f"{stem}_low{unit}"],
                line[f"{stem}_high{unit}"],
                style["color"],
                linewidth=0.6,
            )
            axes.plot(line["x"], line[column], **style)
            loud = line[line["point"].isin(beyond["point"][beyond["policy"] == policy])]
            if loud[column].notna().any():
                axes.plot(loud["x"], loud[column], **BEYOND[1])
                entries[BEYOND[0]] = BEYOND[1]
            if column == "energy_per_task_j":
                short = line[line["on_time"] < line["tasks"]]
                axes.plot(
                    short["x"],
                    short[column],
                    **style | {"linestyle": "", "markerfacecolor": "white"},
                )
        if column == "energy_per_task_j" and "hindsight_j" in rows:
            # Each policy's bound is for its own tasks, so the one that served most stands for all.
            best = rows.assign(x=x).sort_values(["x", "on_time"]).groupby("x").tail(1)
            axes.plot(best["x"], best["hindsight_j"] / best["on_time"], **BOUND[1])
            entries[BOUND[0]] = BOUND[1]
        axes.set_ylabel(literal(label))
        if is_share:
            axes.yaxis.set_major_formatter(PercentFormatter(1.0, symbol=""))
        elif _fit_heavy_tail(axes, rows, column):
            cut = cut.removesuffix(_OFF_SCALE) + _OFF_SCALE
        if unit:
            label_energy(axes, label)
    legend(figure, entries)
    return Plate(name, title, f"{caption} Bars are 95% intervals.{cut}", figure)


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


def _x_axis(axes: Any, rows: pd.DataFrame, key: str) -> Any:
    values = rows[key]
    if values.dtype.kind not in "if":
        codes, names = pd.factorize(values)
        axes.set_xticks(
            range(len(names)),
            [literal(swept_value(key, name), 20) for name in names],
            rotation=20 * (len(names) > 3),
        )
        axes.set_xlabel(literal(key))
        return codes
    scale, unit = scale_for(values.max(), unit_of(key))
    axes.set_xlabel(literal(f"{key} ({unit})" if unit else key))
    if values.max() >= 50 * values.min() > 0:
        axes.set_xscale("log")
    elif values.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return values / scale


def full_service_energy(results: Results) -> Plate | None:
    if results.summary["full_service_median_j"].notna().mean() < 0.5:
        return None
    caption = (
        "The median over drops. A drop with an unserved task counts as the dearest of all, so a "
        "line ends where half the drops have one."
    )
    return _against_key(
        results,
        results.summary,
        "full_service_median_j",
        "median_energy",
        "Median energy",
        "Energy per task",
        caption,
    )


def mean_energy(results: Results) -> Plate | None:
    caption = (
        "All energy spent, over the tasks on time. At a hollow marker some tasks were not served, "
        "so the work is not the same."
    )
    if "hindsight_j" in results.summary:
        caption += " The bound is that of the policy with most tasks on time."
    return _against_key(
        results,
        results.summary,
        "energy_per_task_j",
        "mean_energy",
        "Mean energy",
        "Energy per task on time",
        caption,
    )


def over_hindsight(results: Results) -> Plate | None:
    if "hindsight_j" not in results.summary:
        return None
    caption = "The median over drops. The bound is for the tasks that each policy had on time."
    title = "Energy over the hindsight bound"
    return _against_key(
        results,
        results.summary,
        "median_hindsight_ratio",
        "over_hindsight",
        title,
        "Energy ÷ bound",
        caption,
    )


def energy_ratio(results: Results) -> Plate | None:
    baseline, table = baseline_of(results), results.comparisons
    if table.empty:
        return None
    by_task = (table["common_drops"] < table["drops"]).mean() > 0.5 and table["paired_tasks"].any()
    caption = (
        "The ratio on the tasks that both policies had on time."
        if by_task
        else "The median ratio on the drops where both policies served every task."
    )
    table = table[table["baseline"] == baseline]
    return _against_key(
        results,
        table,
        "paired_ratio" if by_task else "median_ratio",
        "energy_ratio",
        f"Energy over {baseline}",
        f"Energy ÷ {baseline}",
        caption,
    )


def compliance(results: Results) -> Plate | None:
    caption = "Tasks on time, of all that were generated."
    return _against_key(
        results,
        results.summary,
        "compliance",
        "compliance",
        "Deadline compliance",
        "On time (%)",
        caption,
    )


def _splitting(results: Results) -> pd.DataFrame:
    return results.summary[results.summary.groupby("policy")["split_tasks"].transform("any")]


def split_share(results: Results) -> Plate | None:
    caption = "Tasks on time whose largest share is below 99.9%."
    return _against_key(
        results,
        _splitting(results),
        "split_share",
        "split_share",
        "Tasks that are split",
        "Tasks split (%)",
        caption,
    )


def largest_share(results: Results) -> Plate | None:
    caption = "Among split tasks, the mean of the largest share sent to one AP."
    return _against_key(
        results,
        _splitting(results),
        "largest_share",
        "largest_share",
        "Largest share",
        "Largest share (%)",
        caption,
    )


def trade_off(results: Results) -> Plate | None:
    key = next((key for key in results.meta["points"][0]["swept"] if key.endswith("margin")), None)
    if key is None or not results.summary["on_time"].any():
        return None
    figure, groups, cut = _panels_by_other_keys(results, results.summary, key)
    for axes, rows in groups:
        for number, (policy, style) in enumerate(styles(results).items()):
            line = rows[rows["policy"] == policy].sort_values(key)
            x, y = line["compliance"], line["energy_per_task_j"]
            axes.hlines(
                y, line["compliance_low"], line["compliance_high"], style["color"], linewidth=0.6
            )
            axes.vlines(
                x,
                line["energy_per_task_low_j"],
                line["energy_per_task_high_j"],
                style["color"],
                linewidth=0.6,
            )
            axes.plot(x, y, **style)
            for margin, *place in zip(line[key], x, y, strict=True):
                if number == 0 and np.isfinite(place).all():
                    axes.annotate(
                        f"{margin:g} {unit_of(key)}",
                        place,
                        (-3, 4),
                        textcoords="offset points",
                        ha="right",
                        size=6.5,
                    )
        axes.set(xlabel="On time (%)", xmargin=0.12)
        axes.xaxis.set_major_formatter(PercentFormatter(1.0, symbol=""))
        _fit_heavy_tail(axes, rows, "energy_per_task_j")
        label_energy(axes, "Energy per task on time")
    legend(figure, marked(results, styles(results)))
    caption = f"Each marker is one value of {key}. Bars are 95% intervals.{cut}"
    return Plate("trade_off", "What the margin buys", caption, figure)
