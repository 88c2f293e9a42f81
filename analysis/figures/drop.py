"""A close look at the first drop: its timeline, and the rounds of Algorithm 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.findings.names import baseline_of, reusing
from analysis.findings.wording import point_name, scale_for
from analysis.statistics.tally import SPLIT_BELOW
from analysis.store.tables import Tables

from .style import RED, Chart, at_point, legend, literal, logarithmic, panels, styles

PAPER_TOLERANCE = 1e-5  # 0.01 mJ
TIMELINE_TASKS = 16


def first_work(results: Tables) -> tuple[str, pd.DataFrame, pd.DataFrame] | None:
    """The baseline policy's first tasks, and their links joined with them."""
    policy, details = baseline_of(results), results.details
    if "first_links" not in details:
        return None
    tasks, links = (
        details[name][details[name]["policy"] == policy] for name in ("first_tasks", "first_links")
    )
    return policy, tasks, links.merge(tasks, on="task", suffixes=("", "_of_task"))


def timeline(results: Tables) -> Chart | None:
    work = first_work(results)
    if work is None or work[2].empty:
        return None
    policy, _, links = work
    links = links[links["task"].isin(links["task"].unique()[:TIMELINE_TASKS])].head(
        2 * TIMELINE_TASKS
    )
    figure, (axes,) = panels(height=0.7 + 0.13 * len(links))
    rows = np.arange(len(links))
    stages: dict[str, Any] = {
        "Wait": (
            "arrival_s",
            "upload_start_s",
            {"facecolor": "white", "edgecolor": "0.5", "linewidth": 0.4},
        ),
        "Upload": ("upload_start_s", "upload_end_s", {"facecolor": "#A6D3F0"}),
        "Compute": ("compute_start_s", "compute_end_s", {"facecolor": "#0B4F7C"}),
    }
    entries: dict[str, Any] = {}
    for name, (start, end, look) in stages.items():
        lengths = (links[end] - links[start]).fillna(0)
        if (lengths > 1e-9).any():
            axes.barh(rows, lengths, 0.7, links[start].fillna(links["arrival_s"]), **look)
            entries[name] = Patch(**look)
    entries["Deadline"] = {
        "linestyle": "",
        "marker": "|",
        "color": RED,
        "markersize": 9,
        "markeredgewidth": 1.5,
    }
    axes.plot(links["arrival_s"] + links["deadline_s"], rows, **entries["Deadline"])
    failed = (links["outcome"] != "done").to_numpy()
    if failed.any():
        entries["Not finished"] = {
            "linestyle": "",
            "marker": "X",
            "color": "black",
            "markeredgecolor": "white",
            "markersize": 7,
            "markeredgewidth": 0.5,
        }
        ends = np.fmax(links["upload_end_s"], links["compute_end_s"])
        axes.plot(ends[failed], rows[failed], **entries["Not finished"])
    shares = links["bits"] / links["bits_of_task"]
    names = [
        f"{user} → {ap if ap >= 0 else 'device'}"
        + (f" ({100 * share:.3g}%)" if share < SPLIT_BELOW else "")
        for user, ap, share in zip(links["user"], links["ap"], shares, strict=True)
    ]
    axes.set_yticks(rows, names)
    axes.set(xlabel="Time (s)", ylabel="User → AP", ylim=(len(links) - 0.4, -0.6))
    axes.grid(False, axis="y")
    legend(figure, entries)
    caption = f"The first tasks of the first drop under {policy}, one row for each fragment."
    return Chart("timeline", "Uploads and computations", caption + at_point(results), figure)


def convergence(results: Tables) -> Chart | None:
    if "rounds" not in results.details or results.details["rounds"]["round"].max() < 3:
        return None
    rounds, looks = results.details["rounds"], styles(results)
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
