"""Where the work ran, and how busy each kind of resource was."""

from typing import Any

from matplotlib.patches import Patch

from analysis.findings.names import has_wires
from analysis.findings.wording import percent
from analysis.statistics.tally import PLACES
from analysis.store.tables import Tables

from .style import HATCHES, Chart, at_point, legend, literals, panels, styles


def _busiest_point(results: Tables, name: str) -> tuple[int, Any]:
    """The sweep point whose servers and wires were busiest, and its rows of a table."""
    use, table = results.details["resources"], results.details[name]
    point: Any = use[use["resource"] != "band"].groupby("point")["busiest_use"].mean().idxmax()
    return int(point), table[table["point"] == point]


def places(results: Tables) -> Chart | None:
    if not has_wires(results):
        return None
    point, rows = _busiest_point(results, "places")
    summary = results.summary[results.summary["point"] == point]
    bits = rows.pivot(index="policy", columns="place", values="bits")
    bits = bits.loc[summary["policy"], list(PLACES)]
    shares = 100 * bits.div(bits.sum(axis=1), axis=0).fillna(0.0).to_numpy()
    if not shares.any():
        return None
    figure, (axes,) = panels(height=0.6 + 0.22 * len(bits))
    entries = {}
    lines = range(len(bits))
    for n, (place, look) in enumerate(zip(PLACES, HATCHES, strict=False)):
        if shares[:, n].any():
            axes.barh(lines, shares[:, n], 0.65, shares[:, :n].sum(1), **look)
            entries[place.capitalize()] = Patch(**look)
    axes.set_yticks(lines, literals(bits.index, 18))
    axes.secondary_yaxis("right").set_ticks(lines, list(map(percent, summary["compliance"])))
    axes.set(xlabel="Bits of the tasks on time (%)", xlim=(0, 100), ylim=(len(bits) - 0.5, -0.5))
    axes.grid(False, axis="y")
    legend(figure, entries)
    caption = "Own edge is the AP that received the bits. On the right is the share on time."
    return Chart("places", "Where the work ran", caption + at_point(results, point), figure)


def bottleneck(results: Tables) -> Chart | None:
    if not has_wires(results):
        return None
    (point, rows), looks = _busiest_point(results, "resources"), styles(results)
    kinds, policies = list(rows["resource"].unique()), list(rows["policy"].unique())
    figure, (axes,) = panels(height=0.6 + 0.26 * len(kinds))
    marks = {policy: looks[policy] | {"linestyle": ""} for policy in policies}
    for n, policy in enumerate(policies):
        use = rows["busiest_use"][rows["policy"] == policy]
        offset = (n + 0.5) / len(policies) - 0.5
        lines = [line + 0.6 * offset for line in range(len(kinds))]
        axes.plot(100 * use, lines, **marks[policy] | {"clip_on": False})
    axes.set_yticks(range(len(kinds)), [kind.capitalize() for kind in kinds])
    axes.set(xlabel="Capacity used (%)", xlim=(0, 100), ylim=(len(kinds) - 0.5, -0.5))
    legend(figure, marks)
    caption = (
        "The busiest member of each kind, over the run. An upload takes all the band that is free, "
        "so a full band need not be a bottleneck."
    )
    return Chart("bottleneck", "The bottleneck", caption + at_point(results, point), figure)
