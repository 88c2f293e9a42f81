"""A run's wires and downlinks, numbered, as its run.json describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import CLOUD, Columns

STAGES = ("outward", "inward", "downlink")
WALKED_BY = {  # the `part` of the links that pass each
    "outward": ("bits", "up", "across"),
    "inward": ("bits", "back", "down"),
    "downlink": ("bits", "down"),
}


def is_wired(limits: Mapping[str, Any]) -> bool:
    return bool(limits["backhaul"] or limits["cloud"] or limits["downlink_bps"])


class Wires:
    """For each stage, one at each AP and then the cloud's. One that is absent has rate 0."""

    def __init__(self, limits: Mapping[str, Any]) -> None:
        self.aps = aps = len(limits["capacity_hz"])
        backhaul, cloud = (
            limits[name]["rate"] if limits[name] else 0.0 for name in ("backhaul", "cloud")
        )
        self.to_cloud = aps if cloud and limits["cloud"]["wires"] == "per-ap" else 1
        each_way = [backhaul] * aps + [cloud] * self.to_cloud
        self.rate = np.array(each_way * 2 + [limits["downlink_bps"] or 0.0] * aps)
        kinds = ["backhaul"] * aps + ["cloud wire"] * self.to_cloud
        ways = [kind + way for way in (", outward", ", inward") for kind in kinds]
        self.kind = np.array(ways + ["downlink"] * aps, object)

    def of(self, links: Columns, link: Any, stage: Any) -> Any:
        """The wire of each row of transfers.csv, given its row in `links`."""
        number = (stage == STAGES[1]) + 2 * (stage == STAGES[2])
        ap = links["ap"][link]
        is_clouds = (links["server"][link] == CLOUD) & (number < 2)
        within_stage = np.where(is_clouds, self.aps + ap % self.to_cloud, ap)
        return number * (self.aps + self.to_cloud) + within_stage
