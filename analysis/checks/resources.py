"""A run's servers and bands, as its run.json describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.store.files import CLOUD, LOCAL, Columns


class Resources:
    """A policy may declare a variant of the network: none, `pooled` or `band-each`."""

    def __init__(self, limits: Mapping[str, Any], policy: Mapping[str, Any]) -> None:
        network = policy["network"]
        self.disciplines = disciplines = limits["disciplines"][policy["family"]]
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

        # By computer: the servers, the cloud, and then each user's device.
        cpu, kappa = (
            np.broadcast_to(limits["devices"][key], limits["users"]) for key in ("cpu", "kappa")
        )
        self.rates = np.append(self.capacity, cpu)
        self.kappa = np.append(self.kappa, kappa)
        counts = len(sharing), len(self.capacity) - len(sharing), len(cpu)
        cloud_cores = limits["cloud"]["cores"] if limits["cloud"] else 1
        self.core = 1.0 / np.repeat([limits["cores"], cloud_cores, 1], counts)  # as a share
        self.discipline = np.repeat(
            [disciplines[each] for each in ("server", "cloud", "device")], counts
        )

    def computer(self, links: Columns) -> Any:
        """`links` also has each link's `user`."""
        device = len(self.capacity) + links["user"]
        return np.where(links["ap"] == LOCAL, device, self.station(links["server"]))

    def station(self, server: Any) -> Any:
        """For the column `server` of links.csv. That of a device means nothing."""
        return np.where(
            server == CLOUD, len(self.capacity) - 1, self.server_of[np.maximum(server, 0)]
        )
