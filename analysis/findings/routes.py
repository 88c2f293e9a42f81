"""Where the work ran, and which resource was the bottleneck."""

from collections.abc import Iterator
from typing import Any

from analysis.store.tables import Tables

from .contest import leads_with_delay
from .evidence import in_one_drop
from .names import at, has_wires, label_of, listing
from .wording import factors, percent

_PLACES = {
    "device": "on the device",
    "own edge": "at the AP that received them",
    "other edge": "at another AP",
    "cloud": "in the cloud",
}
_RESOURCES = {
    "edge servers": "an edge server",
    "cloud": "the cloud's CPU",
    "backhaul, outward": "an AP's backhaul, outward",
    "backhaul, inward": "an AP's backhaul, inward",
    "cloud wire, outward": "the wire to the cloud",
    "cloud wire, inward": "the wire from the cloud",
    "downlink": "an AP's downlink",
}


def _between(texts: Any) -> str:
    least, most = texts
    return least + f" to {most}" * (least != most)


def edge_or_cloud(results: Tables) -> str | None:
    """A clause."""
    cloud, edge = label_of(results, "cloud"), label_of(results, "nearest", "least-loaded")
    if not (cloud and edge and leads_with_delay(results)):
        return None
    pairs, summary = results.comparisons, results.summary
    pairs = pairs[pairs["policy"].isin([cloud, edge]) & pairs["baseline"].isin([cloud, edge])]
    pairs = pairs.dropna(subset="latency_ratio")
    ends = pairs[["latency_ratio", "latency_ratio_low", "latency_ratio_high"]]
    ends = ends.pow(2.0 * (pairs["policy"] == cloud) - 1, axis=0)
    ratios = ends["latency_ratio"]
    shares = {
        label: _between(map(percent, rows["compliance"].agg(["min", "max"])))
        for label, rows in summary.groupby("policy")
    }
    if not len(ratios):
        return None
    bounds = ends.to_numpy() if in_one_drop(results) == "" else ends.to_numpy()[:, :1]
    wins = {"the edge": (bounds > 1).all(1).sum(), "the cloud": (bounds < 1).all(1).sum()}
    said = [
        f"{place} was quicker" + (f" at {n} of {len(ends)} points" if n < len(ends) else "")
        for place, n in wins.items()
        if n
    ]
    quicker = listing(said or ["neither edge nor cloud was clearly quicker"]) + in_one_drop(results)
    return (
        f"{quicker}: {cloud} took {_between(factors(ratios.min(), ratios.max()))} times as long as "
        f"{edge} on the tasks that both served, with {shares[cloud]} on time against {shares[edge]}"
    )


def places(results: Tables) -> Iterator[str]:
    if not has_wires(results):
        return
    table, parts = results.details["places"], []
    for label, rows in table[table["bits"] > 0].groupby("policy", sort=False):
        bits = rows.groupby("place", sort=False)["bits"].sum()
        if set(bits.index) & {"other edge", "cloud"} and len(bits) > 1:
            own = [f"{percent(n / bits.sum())} {_PLACES[str(place)]}" for place, n in bits.items()]
            parts.append(f"{label} ran {listing(own)}")
    if parts:
        over = ", over the whole sweep" * (len(results.meta["points"]) > 1)
        yield f"Of the bits on time{over}, {'; '.join(parts)}."


def bottleneck(results: Tables) -> Iterator[str]:
    """Plans spread uploads over all the band that there is, so its use tells nothing."""
    if not has_wires(results):
        return
    table = results.details["resources"]
    table = table[table["resource"] != "band"]
    row: Any = table.iloc[int(table["busiest_use"].argmax())]
    if row.busiest_use > 0:
        where = at(results, row.point)
        yield (
            f"The busiest server or wire was {_RESOURCES[row.resource]}, under {row.policy}"
            f"{f' at {where}' * bool(where)}: {percent(min(row.busiest_use, 1.0))} of its capacity "
            f"was used."
        )
