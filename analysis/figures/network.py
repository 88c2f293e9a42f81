"""The map of the first drop."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from analysis.statistics.tally import SPLIT_BELOW
from analysis.store.tables import Tables

from .drop import first_work
from .style import BLUE, RED, Chart, at_point, legend, panels


class _Map:
    def __init__(self, aps: Any, users: Any, stays: list[Any]) -> None:
        self.aps, self.users = aps, users
        self.size = float(np.clip(22 / np.sqrt(len(users) + len(aps)), 1.0, 4.5))
        width, height = np.ptp(np.vstack([aps, users, *stays]), axis=0) + 1.0
        self.figure, (self.axes,) = panels(height=0.45 + 2.9 * np.clip(height / width, 0.4, 1.2))
        self.entries: dict[str, Any] = {}
        self.axes.set(xlabel="x (m)", ylabel="y (m)")
        self.axes.set_aspect("equal", "datalim")
        self.axes.grid(False)
        self.mark("User", users, 1.0, marker="o", color=BLUE, markeredgewidth=0)
        self.mark(
            "AP", aps, 1.2 + 1.2 / self.size, marker="^", color="black", markeredgewidth=0, zorder=4
        )
        for number, place in enumerate(aps if len(aps) <= 16 else []):
            self.axes.annotate(str(number), place, (4, 3), textcoords="offset points", size=7)

    def mark(self, name: str, points: Any, scale: float, **style: Any) -> None:
        if len(points):
            self.entries[name] = style = {"linestyle": "", **style}
            self.axes.plot(
                *points.T, markersize=self.size * scale, rasterized=len(points) > 20_000, **style
            )

    def lines(self, name: str, lines: list[Any], widths: Any, **style: Any) -> None:
        if lines:
            drawn = LineCollection(
                lines, linewidths=widths, rasterized=len(lines) > 5000, zorder=1, **style
            )
            self.axes.add_collection(drawn)
            self.axes.autoscale_view()
            self.entries[name] = style

    def links(self, tasks: pd.DataFrame, links: pd.DataFrame) -> None:
        split = (links["largest_share"] < SPLIT_BELOW).to_numpy()
        ends = np.stack(
            [self.users[links["user"].to_numpy(int)], self.aps[links["ap"].to_numpy(int)]], axis=1
        )
        shares = (links["bits"] / links["bits_of_task"]).to_numpy()
        widths = (0.25 + self.size / 4.5) * (0.4 + 0.6 * shares)
        self.lines("Whole task", list(ends[~split]), widths[~split], color="0.55", linestyle="-")
        self.lines("Split task", list(ends[split]), widths[split], color=RED, linestyle="--")
        failed = self.users[tasks.loc[tasks["status"] != "on_time", "user"].to_numpy(int)]
        self.mark("Not on time", failed, 1.6, marker="x", color=RED, markeredgewidth=0.7)


def network_map(results: Tables) -> Chart | None:
    places = results.details["first_positions"]
    if places["x_m"].isna().any():  # a table of gains needs no positions
        return None
    aps, users = (
        places.loc[places["kind"] == kind, ["x_m", "y_m"]].to_numpy() for kind in ("ap", "user")
    )
    walked = results.details.get("first_paths", places[:0].assign(stay=0))
    stays = [stay[["x_m", "y_m"]].to_numpy() for _, stay in walked.groupby("stay")]
    drawn, title = _Map(aps, users, stays), "Users, APs and splits"
    caption = "Positions at the start of the first drop."
    if stays:
        drawn.lines("Path", stays, 0.2 + drawn.size / 9, color=BLUE, alpha=0.5)
        title, caption = "Users, APs and paths", "Each user is marked where it first appears."
    elif work := first_work(results):
        policy, tasks, links = work
        drawn.links(tasks, links[links["ap"] >= 0])
        caption += f" Lines show where {policy} sent the first tasks; wider is a larger share."
    legend(drawn.figure, drawn.entries)
    return Chart("map", title, caption + at_point(results), drawn.figure)
