"""All drops of one sweep point: the spread of energy, slack, load and use."""

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.battery import BATTERY_PARTS
from analysis.results import Results
from analysis.tables import PART_NAMES
from analysis.wording import scale_for

from .style import (
    Plate,
    at_point,
    label_energy,
    legend,
    literal,
    logarithmic,
    marked,
    panels,
    styles,
)


def _first_point(results: Results, name: str) -> dict[str, pd.DataFrame]:
    table = results.runs if name == "runs" else results.details.get(name)
    if table is None:
        return {}
    return {
        str(policy): rows
        for policy, rows in table[table["point"] == 0].groupby("policy", sort=False)
    }


def energy_by_drop(results: Results) -> Plate | None:
    runs, looks = _first_point(results, "runs"), styles(results)
    if len(results.meta["points"]) > 1 or results.summary["complete_drops"].max() < 10:
        return None
    figure, (axes,) = panels()
    for number, (policy, rows) in enumerate(runs.items()):
        energy = np.sort(rows.loc[rows["compliance"] == 1, "energy_per_task_j"])
        rank = 100 * (np.arange(len(energy)) + 0.5) / len(rows)
        # Staggered markers tell apart lines that lie on one another.
        axes.plot(rank, energy, **looks[policy], markevery=(0.05 * (number % 5), 0.25))
    logarithmic(axes)
    axes.set(xlabel="Drops, cheapest first (%)", xlim=(0, 100))
    label_energy(axes, "Energy per task")
    legend(figure, marked(results, looks, 0))
    caption = (
        "A steep right end means that a few drops set the mean. Drops with an unserved task "
        "rank last and are not drawn, so a line that ends early did not serve them all."
    )
    return Plate("energy_by_drop", "The spread of energy", caption, figure)


def energy_parts(results: Results) -> Plate | None:
    if not results.summary.filter(BATTERY_PARTS[1:]).to_numpy().any():
        return None
    point = len(results.meta["points"]) // 2
    rows = results.summary[(results.summary["point"] == point) & (results.summary["on_time"] > 0)]
    if rows.empty:
        return None
    parts = rows[list(BATTERY_PARTS)].to_numpy() / rows[["on_time"]].to_numpy()
    scale, unit = scale_for(parts.sum(1).max(), "J")
    figure, (axes,) = panels(height=0.6 + 0.22 * len(rows))
    entries = {}
    for n, (name, hatch) in enumerate(zip(PART_NAMES, ("", "////", "", "xxxx"), strict=False)):
        look = {
            "facecolor": ("0.1", "0.45", "0.8", "white")[n],
            "hatch": hatch,
            "edgecolor": "black",
            "linewidth": 0.4,
        }
        if parts[:, n].any():
            axes.barh(
                range(len(rows)), parts[:, n] / scale, 0.65, parts[:, :n].sum(1) / scale, **look
            )
            entries[name] = Patch(**look)  # type: ignore[arg-type]
    axes.set_yticks(range(len(rows)), [literal(policy, 18) for policy in rows["policy"]])
    axes.set(
        xlabel=f"Energy per task on time ({unit})",
        ylim=(len(rows) - 0.5, -0.5),
        xlim=(0, 1.03 * parts.sum(1).max() / scale),
    )
    axes.grid(False, axis="y")
    legend(figure, entries)
    caption = "What the users' batteries paid for." + at_point(results, point)
    return Plate("energy_parts", "Where the energy went", caption, figure)


def slack(results: Results) -> Plate | None:
    bins, looks = _first_point(results, "slack"), styles(results)
    if not bins:
        return None
    tasks = results.summary["tasks"].iloc[0]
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
    legend(figure, {policy: looks[policy] for policy in bins})
    caption = (
        "Time to spare at the finish, in steps of 2%. By Theorem 1 there is none unless a "
        "margin or a lucky channel leaves it."
    )
    return Plate("slack", "Slack", caption + at_point(results), figure)


def over_time(results: Results) -> Plate | None:
    series, looks = _first_point(results, "over_time"), styles(results)
    first = next(iter(series.values()))
    steady = all((rows["on_time"] == first["tasks"].iloc[0]).all() for rows in series.values())
    if len(first) < 2 or (steady and not results.meta["points"][0]["outages"]):
        return None
    figure, (arriving, on_time, use) = panels(3, height=1.15, sharex=True)
    middle, drops = (
        (first["start_s"] + first["end_s"]).to_numpy() / 2,
        results.summary["replications"].iloc[0],
    )
    arriving.plot(
        middle, first["tasks"] / (drops * (first["end_s"] - first["start_s"])), color="0.3"
    )
    for number, (policy, rows) in enumerate(series.items()):
        busy = (rows["tasks"] > 0).to_numpy()
        share = (100 * rows["on_time"] / rows["tasks"])[busy]
        on_time.plot(middle[busy], share, **looks[policy], markevery=(2 * (number % 5), 10))
        use.plot(middle, 100 * rows["cpu_use"], **looks[policy], markevery=(2 * (number % 5), 10))
    outages = results.meta["points"][0]["outages"]
    for axes, label in (
        (arriving, "Arrivals (/s)"),
        (on_time, "On time (%)"),
        (use, "CPU in use (%)"),
    ):
        axes.set(ylabel=label, xlim=(0, first["end_s"].iloc[-1]))
        for _, start, end in outages:
            axes.axvspan(start, end or first["end_s"].iloc[-1], color="0.88", zorder=0)
    arriving.set_ylim(0, 1.15 * arriving.dataLim.y1 or 1)
    use.set(xlabel="Time (s)", ylim=(0, None))
    legend(figure, marked(results, looks, 0))
    caption = (
        "Means over the drops. Tasks count at their arrival."
        + " Shading marks an outage." * bool(outages)
    )
    return Plate("over_time", "Load and compliance over time", caption + at_point(results), figure)


def resource_use(results: Results) -> Plate | None:
    servers, series, looks = (
        _first_point(results, "servers"),
        _first_point(results, "over_time"),
        styles(results),
    )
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
    by_ap.set(
        xlabel="APs, busiest first" if many else "AP",
        ylabel="CPU in use (%)",
        ylim=(0, 1.15 * by_ap.dataLim.y1 or 1),
    )
    shares = [
        100 * np.average(rows["band_use"], weights=rows["end_s"] - rows["start_s"])
        for rows in series.values()
    ]
    band.barh(range(len(shares)), shares, 0.6, color=[looks[policy]["color"] for policy in series])
    band.set_yticks(range(len(shares)), [literal(policy, 16) for policy in series])
    band.set(xlabel="Band in use (%)", xlim=(0, 100), ylim=(len(shares) - 0.3, -0.7))
    legend(figure, marked(results, looks, 0))
    caption = "Time averages while tasks arrive, over all drops."
    if any(policy["pooled"] for policy in results.meta["policies"]):
        caption += " Pooled work is counted at the AP that received it."
    return Plate("resource_use", "Server and band use", caption + at_point(results), figure)
