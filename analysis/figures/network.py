"""The radio network: the map of the first drop, and the SINR under reuse."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from analysis.findings.names import reusing
from analysis.findings.wording import name_of, point_name
from analysis.statistics.tally import SPLIT_BELOW
from analysis.store.files import flies
from analysis.store.tables import Tables

from .drop import first_work
from .labels import annotate
from .style import BLUE, RED, Chart, at_point, legend, literal, literals, panels, styles

MOST_LABELS = 20  # of APs, and of users
AP_PATH = "Path of an AP"
CHANNELS = ("#E69F00", "#009E73", "#CC79A7", "#F0E442", "#56B4E9", "#D55E00", "white", "black")


def colour_of(channel: int) -> str:
    """Of an AP. Without reuse its channel is −1."""
    return CHANNELS[channel % len(CHANNELS)] if channel >= 0 else "black"


class _Map:
    def __init__(self, aps: Any, users: Any, stays: list[Any], channels: Any) -> None:
        self.aps = aps
        self.users = users
        self.size = float(np.clip(22 / np.sqrt(len(users) + len(aps)), 1.0, 4.5))
        width, height = np.ptp(np.vstack([aps, users, *stays]), axis=0) + 1.0
        self.figure, (self.axes,) = panels(height=0.45 + 2.9 * np.clip(height / width, 0.4, 1.2))
        self.entries: dict[str, Any] = {}
        self.axes.set(xlabel="x (m)", ylabel="y (m)")
        self.axes.set_aspect("equal", "datalim")
        self.axes.margins(0.08)
        self.axes.grid(False)
        self.mark("User", users, 1.0, marker="o", color=BLUE, markeredgewidth=0)
        for channel in np.unique(channels):
            name = f"AP on channel {channel}" if 0 <= channels.max() < len(CHANNELS) else "AP"
            colour = colour_of(channel)
            look = {"marker": "^", "color": colour, "markeredgecolor": "black", "zorder": 4}
            scale, edge = 1.2 + 1.2 / self.size + 0.6 * (channel >= 0), 0.4 * (channel >= 0)
            self.mark(name, aps[channels == channel], scale, markeredgewidth=edge, **look)

    def label(self, limits: Mapping[str, Any]) -> None:
        sides = [("access_points", self.aps, "black"), ("users", self.users, BLUE)]
        sides.sort(key=lambda side: len(side[1]) > MOST_LABELS)
        names, colours = [], []
        for side, places, colour in sides:
            if len(places) <= MOST_LABELS:
                names += literals((name_of(limits, side, n) or n for n in range(len(places))), 16)
                colours += [colour] * len(places)
        if names:
            annotate(self.axes, np.vstack([places for _, places, _ in sides]), names, colours)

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

    def flights(self, moves: pd.DataFrame, looks: Mapping[str, Any]) -> None:
        """Each AP's path under each of these policies, with a mark where it ends."""
        for name, look in looks.items():
            own = moves[moves["policy"] == name]
            paths = [rows[["x_m", "y_m"]].to_numpy() for _, rows in own.groupby("ap")]
            self.lines(name, paths, 0.9, color=look["color"], linestyle=look["linestyle"])
            self.mark(name, np.array([path[-1] for path in paths]), 1.2, **look | {"linestyle": ""})
            self.entries[name] = look

    def links(self, tasks: pd.DataFrame, links: pd.DataFrame) -> None:
        split = (links["largest_share"] < SPLIT_BELOW).to_numpy()
        ends = np.stack(
            [self.users[links["user"].to_numpy(int)], self.aps[links["ap"].to_numpy(int)]], axis=1
        )
        shares = (links["bits"] / links["bits_of_task"]).to_numpy()
        widths = (0.25 + self.size / 4.5) * (0.4 + 0.6 * shares)
        self.lines("Whole task", list(ends[~split]), widths[~split], color="0.55", linestyle="-")
        self.lines("Split task", list(ends[split]), widths[split], color=RED, linestyle="--")
        failed = self.users[tasks.loc[tasks["cause"] != "", "user"].to_numpy(int)]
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
    channels = places.assign(channel=places.get("channel", -1))["channel"].to_numpy()[: len(aps)]
    moves = results.details.get("first_moves", places[:0])
    drawn = _Map(aps, users, [*stays, moves[["x_m", "y_m"]].to_numpy()], channels)
    title = "Users, APs and splits"
    caption = "Positions at the start of the first drop."
    if stays:
        drawn.lines("Path", stays, 0.2 + drawn.size / 9, color=BLUE, alpha=0.5)
        title, caption = "Users, APs and paths", "Each user is marked where it first appears."
    if len(moves):
        looks = styles(results)
        if not flies(results.meta["points"][0]):  # a file moves them alike under every policy
            moves = moves[moves["policy"] == moves["policy"].iloc[0]].assign(policy=AP_PATH)
            looks = {AP_PATH: {"color": "0.3", "marker": "s", "linestyle": "-"}}
        drawn.flights(moves, looks)
        title = "Users, APs and paths"
        caption += " Each AP's path starts at its triangle, and has a mark where it ends."
    elif not stays and (work := first_work(results)):
        policy, tasks, links = work
        drawn.links(tasks, links[links["ap"] >= 0])
        caption += f" Lines show where {policy} sent the first tasks; wider is a larger share."
    legend(drawn.figure, drawn.entries)
    drawn.label(results.meta["points"][0])
    return Chart("map", title, caption + at_point(results), drawn.figure)


def sinr(results: Tables) -> Chart | None:
    if "sinr" not in results.details or not reusing(results).any():
        return None
    table = results.details["sinr"]
    looks = styles(results)
    points = np.intersect1d(results.summary["point"][reusing(results)], table["point"])[-3:]
    if not len(points):
        return None
    figure, axes_list = panels(len(points), height=2.0)
    for axes, point in zip(axes_list, points, strict=True):
        for policy, rows in table[table["point"] == point].groupby("policy", sort=False):
            edges = np.ravel([rows["sinr_db"], rows["sinr_db"] + 1], "F")
            shares = np.append(0, 100 * rows["bits"].cumsum() / rows["bits"].sum()).repeat(2)[1:-1]
            axes.plot(edges, shares, **looks[str(policy)], markevery=0.25)
        axes.set(xlabel="SINR (dB)", ylabel="Bits sent below it (%)", ylim=(0, 100))
        swept = results.meta["points"][point]["swept"]
        axes.set_title(literal(point_name(results.meta, swept, True), 56))
    legend(figure, {str(policy): looks[str(policy)] for policy in table["policy"].unique()})
    caption = "Over all the bits sent. A plan sets the SINR by its rate, so higher is not better."
    return Chart("sinr", "The spread of SINR", caption, figure)
