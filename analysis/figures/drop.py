"""A close look at the first drop: its map, its timeline, and the rounds of Algorithm 1."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.results import Results
from analysis.tables import baseline_of
from analysis.tally import SPLIT_BELOW
from analysis.wording import point_name, scale_for

from .style import COLOURS, Plate, at_point, legend, literal, logarithmic, panels, styles

PAPER_TOLERANCE = 1e-5  # 0.01 mJ
TIMELINE_TASKS = 16


def _first_work(results: Results) -> tuple[str, pd.DataFrame, pd.DataFrame] | None:
    """The baseline policy's first tasks, and their links joined with them."""
    policy, details = baseline_of(results), results.details
    if "first_links" not in details:
        return None
    tasks, links = (
        details[name][details[name]["policy"] == policy] for name in ("first_tasks", "first_links")
    )
    return policy, tasks, links.merge(tasks, on="task", suffixes=("", "_of_task"))


def network_map(results: Results) -> Plate | None:
    places = results.details["first_positions"]
    aps, users = (
        places.loc[places["kind"] == kind, ["x_m", "y_m"]].to_numpy() for kind in ("ap", "user")
    )
    if np.isnan(aps).any() or np.isnan(users).any():  # a table of gains needs no positions
        return None
    walked = results.details.get("first_paths", places[:0].assign(stay=0))
    stays = [stay[["x_m", "y_m"]].to_numpy() for _, stay in walked.groupby("stay")]
    size = float(np.clip(22 / np.sqrt(len(users) + len(aps)), 1.0, 4.5))
    width, height = np.ptp(np.vstack([aps, users, *stays]), axis=0) + 1.0
    figure, (axes,) = panels(height=0.45 + 2.9 * float(np.clip(height / width, 0.4, 1.2)))
    entries: dict[str, Any] = {}

    def mark(name: str, points: Any, scale: float, **style: Any) -> None:
        if len(points):
            axes.plot(
                *points.T,
                linestyle="",
                markersize=size * scale,
                rasterized=len(points) > 20_000,
                **style,
            )
            entries[name] = {"linestyle": "", **style}

    mark("User", users, 1.0, marker="o", color=COLOURS[0], markeredgewidth=0)
    mark("AP", aps, 1.2 + 1.2 / size, marker="^", color="black", markeredgewidth=0, zorder=4)
    caption = "Positions at the start of the first drop."
    if stays:
        entries["Path"] = path = {"color": COLOURS[0], "linewidth": 0.2 + size / 9, "alpha": 0.5}
        axes.add_collection(LineCollection(stays, rasterized=len(stays) > 500, zorder=0.5, **path))
        axes.autoscale_view()
        caption = "Each user is marked where it first appears, and a line shows its path."
    elif work := _first_work(results):
        policy, tasks, links = work
        links = links[links["ap"] >= 0]
        split = (links["largest_share"] < SPLIT_BELOW).to_numpy()
        ends = np.stack(
            [users[links["user"].to_numpy(int)], aps[links["ap"].to_numpy(int)]], axis=1
        )
        widths = (0.25 + size / 4.5) * (
            0.4 + 0.6 * (links["bits"] / links["bits_of_task"]).to_numpy()
        )
        for name, chosen, colour, dashes in (
            ("Whole task", ~split, "0.55", "-"),
            ("Split task", split, COLOURS[2], "--"),
        ):
            if chosen.any():
                axes.add_collection(
                    LineCollection(
                        list(ends[chosen]),
                        colors=colour,
                        linestyles=dashes,
                        linewidths=widths[chosen],
                        zorder=1,
                    )
                )
                entries[name] = {"color": colour, "linestyle": dashes}
        failed = users[tasks.loc[tasks["status"] != "on_time", "user"].to_numpy(int)]
        mark("Not on time", failed, 1.6, marker="x", color=COLOURS[2], markeredgewidth=0.7)
        caption += f" Lines show where {policy} sent the first tasks; wider is a larger share."
    if len(aps) <= 16:
        for number, place in enumerate(aps):
            axes.annotate(str(number), place, (4, 3), textcoords="offset points", size=7)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    axes.grid(False)
    legend(figure, entries)
    return Plate("map", "Users, APs and splits", caption + at_point(results), figure)


def timeline(results: Results) -> Plate | None:
    work = _first_work(results)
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
        "color": COLOURS[2],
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
    return Plate("timeline", "Uploads and computations", caption + at_point(results), figure)


def convergence(results: Results) -> Plate | None:
    if "rounds" not in results.details:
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
        axes.set_title(literal(point_name(results.meta["points"][point]["swept"]), 56))
    legend(figure, entries | {"Stop at 0.01 mJ": stop, "Certified optimum": optimum})
    caption = (
        "Algorithm 1 on the first allocation of the first drop. A ring marks where the "
        "paper's rule would stop."
    )
    return Plate("convergence", "Energy against round", caption, figure)


def _continues(longer: Any, shorter: Any) -> bool:
    """Whether one curve is the other, stopped later. Clean-up alters a curve's last entry."""
    return len(longer) > len(shorter) > 1 and np.array_equal(
        longer[: len(shorter) - 1], shorter[:-1]
    )
