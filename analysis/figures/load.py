"""All drops of one sweep point: the spread of energy, slack, load and use."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.findings.wording import PART_NAMES, energy, name_of
from analysis.statistics.metrics import ENERGY
from analysis.store.files import BATTERY_PARTS
from analysis.store.tables import Tables

from .style import (
    HATCHES,
    Chart,
    at_point,
    label_axis,
    legend,
    literals,
    logarithmic,
    marked,
    panels,
    shade_warmup,
    styles,
    up_to_all,
)


def _first_point(results: Tables, name: str) -> dict[str, pd.DataFrame]:
    table = results.runs if name == "runs" else results.details.get(name)
    if table is None:
        return {}
    return {
        str(policy): rows
        for policy, rows in table[table["point"] == 0].groupby("policy", sort=False)
    }


def energy_by_drop(results: Tables) -> Chart | None:
    runs = _first_point(results, "runs")
    looks = styles(results)
    if len(results.meta["points"]) > 1 or results.summary["complete_drops"].max() < 10:
        return None
    figure, (axes,) = panels()
    runs = {policy: rows for policy, rows in runs.items() if (rows["compliance"] == 1).any()}
    for number, (policy, rows) in enumerate(runs.items()):
        joules = np.sort(rows.loc[rows["compliance"] == 1, ENERGY.column])
        rank = 100 * (np.arange(len(joules)) + 0.5) / len(rows)
        # Staggered markers tell apart lines that lie on one another.
        axes.plot(rank, joules, **looks[policy], markevery=(0.05 * (number % 5), 0.25))
    logarithmic(axes)
    axes.set(xlabel="Drops, cheapest first (%)", xlim=(0, 100))
    label_axis(axes, "y", ENERGY.title, ENERGY.unit)
    legend(figure, marked(results, {policy: looks[policy] for policy in runs}, 0))
    caption = (
        "A steep right end means that a few drops set the mean. Drops with an unserved task "
        "rank last and are not drawn, so a line that ends early did not serve them all."
    )
    return Chart("energy_by_drop", "The spread of energy", caption, figure)


def energy_parts(results: Tables) -> Chart | None:
    if not results.summary.filter(BATTERY_PARTS[1:]).to_numpy().any():
        return None
    point = len(results.meta["points"]) // 2
    rows = results.summary[(results.summary["point"] == point) & (results.summary["on_time"] > 0)]
    if rows.empty:
        return None
    joules = rows[list(BATTERY_PARTS)].to_numpy()
    shares = 100 * joules / joules.sum(1, keepdims=True)
    figure, (axes,) = panels(height=0.6 + 0.22 * len(rows))
    entries = {}
    places = range(len(rows))
    for n, look in enumerate(HATCHES[: len(BATTERY_PARTS)]):
        if shares[:, n].any():
            axes.barh(places, shares[:, n], 0.65, shares[:, :n].sum(1), **look)
            entries[PART_NAMES[n]] = Patch(**look)
    axes.set_yticks(places, literals(rows["policy"], 18))
    totals = axes.secondary_yaxis("right")
    totals.set_ticks(places, [energy(each) for each in rows[ENERGY.column]])
    axes.set(xlabel="Share of the energy (%)", ylim=(len(rows) - 0.5, -0.5), xlim=(0, 100))
    axes.grid(False, axis="y")
    legend(figure, entries)
    caption = "What the users' batteries paid for. On the right is the energy per task on time."
    return Chart(
        "energy_parts", "Where the energy went", caption + at_point(results, point), figure
    )


def slack(results: Tables) -> Chart | None:
    if results.meta["points"][0].get("stops"):  # some tasks have no deadline
        return None
    bins = _first_point(results, "slack")
    looks = styles(results)
    tasks = results.summary["tasks"].iloc[0]
    total = [rows["tasks"] @ rows["slack_from"] for rows in bins.values()]
    if max(total, default=0) <= 0.02 * tasks:  # all finish just in time, and the lines make an L
        return None
    figure, (axes,) = panels(height=1.9)
    edges = np.linspace(0, 1, 51)
    for number, (policy, rows) in enumerate(bins.items()):
        at_least = (rows["slack_from"].to_numpy() >= edges[:, None] - 1e-9) @ rows[
            "tasks"
        ].to_numpy()
        axes.plot(
            100 * edges,
            100 * at_least / tasks,
            **looks[policy],
            drawstyle="steps-pre",
            markevery=(2 * (number % 5), 10),
        )
    axes.set(xlabel="Slack (% of the deadline)", ylabel="Tasks with at least\nthis slack (%)")
    axes.set(xlim=(0, 100), ylim=(0, 100))
    legend(figure, {policy: looks[policy] for policy in bins})
    caption = (
        "Slack is the time to spare at the finish, shown in steps of 2%. It comes from a margin, a "
        "lucky channel, or a turn that ends early."
    )
    return Chart("slack", "Slack", caption + at_point(results), figure)


def over_time(results: Tables) -> Chart | None:
    series = _first_point(results, "over_time")
    looks = styles(results)
    first = next(iter(series.values()))
    steady = all((rows["on_time"] == first["tasks"].iloc[0]).all() for rows in series.values())
    if len(first) < 2 or (steady and not results.meta["points"][0]["outages"]):
        return None
    outages = results.meta["points"][0]["outages"]
    end = first["end_s"].iloc[-1]
    figure, (arriving, on_time, use, *down) = panels(3 + bool(outages), height=1.0, sharex=True)
    middle = (first["start_s"] + first["end_s"]).to_numpy() / 2
    drops = results.summary["replications"].iloc[0]
    arriving.plot(
        middle, first["tasks"] / (drops * (first["end_s"] - first["start_s"])), color="0.3"
    )
    for number, (policy, rows) in enumerate(series.items()):
        busy = (rows["tasks"] > 0).to_numpy()
        share = (100 * rows["on_time"] / rows["tasks"])[busy]
        on_time.plot(middle[busy], share, **looks[policy], markevery=(2 * (number % 5), 10))
        use.plot(middle, 100 * rows["cpu_use"], **looks[policy], markevery=(2 * (number % 5), 10))
    arriving.set(ylabel="Arrivals\n(per second)", ylim=(0, 1.15 * arriving.dataLim.y1 or 1))
    on_time.set(ylabel="On time (%)")
    use.set(ylabel="CPU in use (%)", xlim=(0, end), ylim=(0, None))
    for axes in (on_time, use):
        up_to_all(axes, "y", 100.0)
    shade_warmup(arriving, results)
    for axes in down:
        _draw_outages(axes, outages, end)
    figure.axes[-1].set_xlabel("Time (s)")
    legend(figure, marked(results, looks, 0))
    caption = "Means over the drops. Tasks count at their arrival."
    return Chart("over_time", "Load and compliance over time", caption + at_point(results), figure)


def charges(results: Tables) -> Chart | None:
    if not (by_policy := _first_point(results, "charges")):
        return None
    looks = styles(results)
    sides = list(results.meta["points"][0]["batteries"])
    figure, axes_list = panels(len(sides), height=1.7, sharex=True)
    for axes, side in zip(axes_list, sides, strict=True):
        for number, (policy, rows) in enumerate(by_policy.items()):
            own = rows[rows["kind"] == side]
            axes.plot(own["time_s"], own["mean"], **looks[policy], markevery=(2 * (number % 5), 10))
        axes.set_ylim(0, 1.08 * axes.dataLim.y1 or 1)
        label_axis(axes, "y", f"Charge of {'a user' if side == 'user' else 'an AP'}", "J")
        shade_warmup(axes, results)
    axes_list[-1].set_xlabel("Time (s)")
    legend(figure, {policy: looks[policy] for policy in by_policy})
    caption = "Means over all the batteries and drops. batteries.csv has each one's."
    return Chart("batteries", "Batteries", caption + at_point(results), figure)


def _draw_outages(axes: Any, outages: list[Any], run_end: float) -> None:
    """A row for each AP, so that outages that overlap stay apart."""
    aps = sorted({ap for ap, _, _ in outages})
    for ap, start, end in outages:
        axes.barh(
            aps.index(ap),
            (end or run_end) - start,
            0.6,
            start,
            color="0.55",
            edgecolor="black",
            linewidth=0.4,
        )
    named = range(0, len(aps), len(aps) // 7 + 1)
    axes.set_yticks(named, [f"AP {aps[row]}" for row in named])
    axes.set(ylabel="Down", ylim=(len(aps) - 0.3, -0.7))
    axes.grid(False, axis="y")


def resource_use(results: Tables) -> Chart | None:
    servers = _first_point(results, "servers")
    series = _first_point(results, "over_time")
    looks = styles(results)
    figure, (by_ap, band) = panels(2, height=1.45 + 0.04 * len(looks))
    many = len(next(iter(servers.values()))) > 16
    for number, (policy, rows) in enumerate(servers.items()):
        if many:
            by_ap.plot(
                np.sort(100 * rows["cpu_use"])[::-1],
                **looks[policy],
                markevery=max(len(rows) // 6, 1),
            )
        else:
            offset = 0.6 * ((number + 0.5) / len(servers) - 0.5)
            by_ap.plot(
                rows["ap"] + offset, 100 * rows["cpu_use"], **looks[policy] | {"linestyle": ""}
            )
    by_ap.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    limits = results.meta["points"][0]
    if not many and "access_points" in limits["names"]:
        aps = range(len(limits["capacity_hz"]))
        names = literals((name_of(limits, "access_points", ap) or ap for ap in aps), 12)
        by_ap.set_xticks(aps, names, rotation=35, ha="right", rotation_mode="anchor")
    by_ap.set(
        xlabel="APs, busiest first" if many else "AP",
        ylabel="CPU in use (%)",
        ylim=(0, min(1.15 * by_ap.dataLim.y1 or 1, 100)),
    )
    shares = [
        100 * np.average(rows["band_use"], weights=rows["end_s"] - rows["start_s"])
        for rows in series.values()
    ]
    band.barh(range(len(shares)), shares, 0.6, color=[looks[policy]["color"] for policy in series])
    band.set_yticks(range(len(shares)), literals(series, 16))
    band.set(xlabel="Band in use (%)", xlim=(0, 100), ylim=(len(shares) - 0.3, -0.7))
    legend(figure, marked(results, looks, 0))
    caption = "Time averages while tasks arrive, over all drops."
    if any(policy["network"] == "pooled" for policy in results.meta["policies"]):
        caption += " Pooled work is counted at the AP that received it."
    return Chart("resource_use", "Server and band use", caption + at_point(results), figure)
