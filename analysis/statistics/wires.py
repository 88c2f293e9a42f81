"""A run's wires and downlinks, numbered, as its run.json describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import CLOUD, Columns

STAGES = ("outward", "inward", "downlink")


def is_wired(limits: Mapping[str, Any]) -> bool:
    return bool(limits["backhaul"] or limits["cloud"] or limits["downlink_bps"])


class Wires:
    """For each stage, one at each AP and then the cloud's. One that is absent has rate 0."""

    def __init__(self, limits: Mapping[str, Any]) -> None:
        self.aps = aps = len(limits["capacity_hz"])
        backhaul, cloud = (
            limits[name]["rate"] if limits[name] else 0.0 for name in ("backhaul", "cloud")
        )
        self.rate = np.array([*[backhaul] * aps, cloud] * 2 + [limits["downlink_bps"] or 0.0] * aps)
        self.kind = np.array(
            [
                *(
                    kind + way
                    for way in (", outward", ", inward")
                    for kind in [*["backhaul"] * aps, "cloud wire"]
                ),
                *["downlink"] * aps,
            ],
            object,
        )

    def of(self, links: Columns, link: Any, stage: Any) -> Any:
        """The wire of each row of transfers.csv, given its row in `links`."""
        number = (stage == STAGES[1]) + 2 * (stage == STAGES[2])
        shared = (links["server"][link] == CLOUD) & (number < 2)
        return number * (self.aps + 1) + np.where(shared, self.aps, links["ap"][link])
