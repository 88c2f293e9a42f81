"""Latency: its distribution, its parts, and what it costs in energy."""

from typing import Any

from matplotlib.patches import Patch

from analysis.findings.names import is_about_delay
from analysis.findings.wording import percent
from analysis.statistics.metrics import LATENCY
from analysis.statistics.tally import LATENCY_PARTS
from analysis.store.tables import Tables

from .style import HATCHES, Chart, at_point, label_axis, legend, literals, panels, styles, up_to_all
from .sweep import trade


def _middle_point(results: Tables) -> tuple[int, Any]:
    point = len(results.meta["points"]) // 2
    summary = results.summary
    shown = (summary["point"] == point) & (summary["on_time"] > 0) & is_about_delay(results)
    return point, summary[shown].set_index("policy")


def distribution(results: Tables) -> Chart | None:
    (point, rows), looks = _middle_point(results), styles(results)
    if rows.empty:
        return None
    table, (figure, (axes,)) = results.details["latency"], panels()
    for number, policy in enumerate(rows.index):
        line = table[(table["point"] == point) & (table["policy"] == policy)]
        done = 100 * line["share"] * rows["compliance"][policy]
        axes.plot(line["latency_s"], done, **looks[policy], markevery=(4 * (number % 5), 20))
    if axes.dataLim.x1 > 30 * axes.dataLim.x0 > 0:
        axes.set_xscale("log")
    else:
        axes.set_xlim(0, None)
    label_axis(axes, "x", "Latency", "s")
    axes.set(ylabel="Tasks done by then (%)", ylim=(0, 100))
    up_to_all(axes, "y", 100.0)
    legend(figure, {policy: looks[policy] for policy in rows.index})
    caption = "Of all the tasks, so each line ends at its policy's share on time."
    return Chart("latency", "The spread of latency", caption + at_point(results, point), figure)


def parts(results: Tables) -> Chart | None:
    point, rows = _middle_point(results)
    if rows.empty:
        return None
    table = results.details["latency_parts"]
    sums = table[table["point"] == point].set_index("policy").loc[rows.index, list(LATENCY_PARTS)]
    means = sums.to_numpy() / rows["on_time"].to_numpy()[:, None]
    figure, (axes,) = panels(height=0.6 + 0.22 * len(rows))
    entries = {}
    places = range(len(rows))
    for n, (name, look) in enumerate(zip(LATENCY_PARTS, HATCHES, strict=False)):
        if means[:, n].max() > 1e-9:
            axes.barh(places, means[:, n], 0.65, means[:, :n].sum(1), **look)
            entries[name.removesuffix("_s").capitalize()] = Patch(**look)
    axes.set_yticks(places, literals(rows.index, 18))
    axes.secondary_yaxis("right").set_ticks(places, list(map(percent, rows["compliance"])))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.locator_params("x", nbins=5)
    label_axis(axes, "x", "Mean latency", "s")
    axes.grid(False, axis="y")
    legend(figure, entries)
    caption = "Over the tasks on time. On the right is their share of all tasks."
    return Chart("latency_parts", "Where the time went", caption + at_point(results, point), figure)


def energy_and_delay(results: Tables) -> Chart | None:
    return trade(results, "delay_weight", LATENCY, "energy_and_delay", "Energy against delay")
