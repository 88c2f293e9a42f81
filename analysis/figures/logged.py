"""What controllers logged: over time, or against the rounds or episodes that they gave."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from analysis.findings.wording import point_name
from analysis.store.tables import Tables

from .style import Chart, at_point, legend, literals, panels, shade_warmup, styles

MOST_SERIES = 6
MOST_POINTS = 6  # of a sweep, that each get a line
_AXES = {
    "curves": ("step", "Round or episode"),
    "series": ("time_s", "Time (s)"),
}  # by table of details


def series(results: Tables) -> Chart | None:
    tables = [results.details[kind].assign(kind=kind) for kind in _AXES if kind in results.details]
    if not tables:
        return None
    table, looks, where = _lines(results, pd.concat(tables))
    found = list(table.groupby(["kind", "name"], sort=False))
    shown = found[:MOST_SERIES]
    figure, axes_list = panels(len(shown), height=1.6)
    labels = literals((name for (_, name), _ in shown), 24)
    for axes, ((kind, _), rows), label in zip(axes_list, shown, labels, strict=True):
        column, x_label = _AXES[str(kind)]
        for name, line in rows.groupby("line", sort=False):
            axes.plot(line[column], line["mean"], **looks[name], markevery=len(line) // 8 + 1)
        axes.set(xlabel=x_label, ylabel=label)
        if kind == "series":
            shade_warmup(axes, results)
        elif (rows[column] % 1 == 0).all():
            axes.locator_params("x", integer=True)
    legend(figure, {name: looks[name] for name in table["line"].unique()})
    caption = "Means of what all the drops logged at each place. series.csv has every value."
    if len(found) > MOST_SERIES:
        caption += f" The first {MOST_SERIES} of {len(found)} are drawn."
    return Chart("series", "What the controllers logged", caption + where, figure)


def _lines(results: Tables, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[Any, Any], str]:
    """One for each policy at one point. If only one policy logs, one for each point."""
    points = table["point"].unique()
    looks = styles(results)
    if len(points) == 1 or table["policy"].nunique() > 1:
        # A search has most to do at the last point, which is usually the largest.
        point = points.max() if (table["kind"] == "curves").all() else points.min()
        rows = table[table["point"] == point]
        return rows.assign(line=rows["policy"]), looks, at_point(results, point)
    places = np.unique(np.linspace(0, len(points) - 1, MOST_POINTS).round().astype(int))
    names = {
        point: point_name(results.meta, results.meta["points"][point]["swept"], in_words=True)
        for point in np.sort(points)[places]
    }
    table = table[table["point"].isin(names)]
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(names)))
    by_point = {
        name: {"color": colour, "marker": marker}
        for name, colour, marker in zip(names.values(), colours, "osv^Dx", strict=False)
    }
    where = f" Under {table['policy'].iloc[0]}."
    return table.assign(line=table["point"].map(names)), by_point, where
