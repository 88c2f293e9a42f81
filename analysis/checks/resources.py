"""A run's servers and bands, as its run.json describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import CLOUD


class Resources:
    """`network` is the variant that the policy declared: none, `pooled` or `band-each`."""

    def __init__(self, limits: Mapping[str, Any], network: str) -> None:
        capacity = np.array(limits["capacity_hz"])
        aps = np.arange(len(capacity))
        # By AP.
        self.server_of = aps * (network != "pooled")
        self.band_of = aps * (network == "band-each" or bool(limits["reuse"]))
        # By server.
        sharing = np.bincount(self.server_of)
        self.capacity = np.bincount(self.server_of, capacity)
        kappa = np.broadcast_to(limits["server_kappa"], len(aps))
        self.kappa = np.bincount(self.server_of, kappa) / sharing
        self.host = np.array([-1]) if network == "pooled" else aps
        if limits["cloud"]:  # it is the last server, and spends nothing that we count
            self.capacity = np.append(self.capacity, limits["cloud"]["capacity"])
            self.kappa, self.host = np.append(self.kappa, 0.0), np.append(self.host, -1)
        self.bandwidth = limits["bandwidth_hz"] / (limits["reuse"] or self.band_of.max() + 1)

    def station(self, server: Any) -> Any:
        """For the column `server` of links.csv. That of a device means nothing."""
        return np.where(
            server == CLOUD, len(self.capacity) - 1, self.server_of[np.maximum(server, 0)]
        )
