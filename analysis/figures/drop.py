"""A close look at the first drop: its first work, and the rounds of Algorithm 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from analysis.findings.names import baseline_of, reusing
from analysis.findings.wording import point_name, scale_for
from analysis.store.tables import Tables

from .style import Chart, legend, literal, logarithmic, panels, styles

PAPER_TOLERANCE = 1e-5  # 0.01 mJ


def first_work(results: Tables) -> tuple[str, pd.DataFrame, pd.DataFrame] | None:
    """The baseline policy's first tasks, and their links joined with them."""
    policy = baseline_of(results)
    details = results.details
    if "first_links" not in details:
        return None
    tasks, links = (
        details[name][details[name]["policy"] == policy] for name in ("first_tasks", "first_links")
    )
    return policy, tasks, links.merge(tasks, on="task", suffixes=("", "_of_task"))


def convergence(results: Tables) -> Chart | None:
    if "rounds" not in results.details or results.details["rounds"]["round"].max() < 3:
        return None
    rounds = results.details["rounds"]
    looks = styles(results)
    points = rounds["point"].unique()[:3]
    figure, axes_list = panels(len(points), height=2.0)
    stop = {
        "linestyle": "",
        "marker": "o",
        "markersize": 7,
        "markerfacecolor": "none",
        "color": "black",
    }
    optimum = {"color": "0.45", "linewidth": 0.8}
    entries: dict[str, Any] = {}
    for axes, point in zip(axes_list, points, strict=True):
        curves = dict(list(rounds[rounds["point"] == point].groupby("policy", sort=False)))
        best = rounds.loc[rounds["point"] == point, "optimum_j"].min()
        scale, unit = scale_for(best, "J")
        for policy, curve in curves.items():
            energy = curve["energy_j"].to_numpy()
            if any(_continues(other["energy_j"].to_numpy(), energy) for other in curves.values()):
                continue
            entries[str(policy)] = look = looks[str(policy)] | {"marker": ""}
            axes.plot(energy / scale, **look)
            stops = np.flatnonzero(curve["bcaa_gain_j"].to_numpy()[1:] <= PAPER_TOLERANCE)[:1] + 1
            axes.plot(stops, energy[stops] / scale, **stop)
        axes.axhline(best / scale, **optimum, zorder=1)
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.xaxis.set_major_formatter("{x:.0f}")
        axes.yaxis.set_major_locator(MaxNLocator(5))
        logarithmic(axes)
        axes.set(xlabel="Round", ylabel=f"Energy ({unit})", xlim=(0, None))
        axes.set_title(
            literal(point_name(results.meta, results.meta["points"][point]["swept"], True), 56)
        )
    proven = "Optimum without interference" if reusing(results).any() else "Certified optimum"
    legend(figure, entries | {"Stop at 0.01 mJ": stop, proven: optimum})
    caption = (
        "Algorithm 1 on the first allocation of the first drop. A ring marks where the "
        "paper's rule would stop."
    )
    return Chart("convergence", "Energy against round", caption, figure)


def _continues(longer: Any, shorter: Any) -> bool:
    """Whether one curve is the other, stopped later. Clean-up alters a curve's last entry."""
    return len(longer) > len(shorter) > 1 and np.array_equal(
        longer[: len(shorter) - 1], shorter[:-1]
    )
