"""The audit of each part of the energy: radiated, amplifier, circuit, local and server."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Peak, SharedCharge
from analysis.store.files import LOCAL, PARTS, Columns

from .resources import Resources
from .stretches import Stretches, close

Checks = Iterator[tuple[str, Any, Any]]  # a check's name, whether it holds, and for which tasks


class EnergyAudit:
    def __init__(self, limits: Mapping[str, Any], resources: Resources) -> None:
        self.device = {
            name: np.broadcast_to(value, limits["users"])
            for name, value in limits["devices"].items()
        }
        self.resources = resources
        self.has_circuits, self.has_servers = (
            self.device["circuit_power"].any(),
            resources.kappa.any(),
        )
        self.circuits, self.servers, self.device_use = SharedCharge(-1), SharedCharge(2), Peak()

    def checks(
        self,
        tasks: Columns,
        links: Columns,
        owner: Any,
        sent: Stretches,
        ran: Stretches,
        settled: float,
    ) -> Checks:
        """`links` also has each link's `user`."""
        local, computing = links["ap"] < 0, ran.total(ran.rows["energy_j"])
        radiated = sent.total(sent.rows["energy_j"])
        expected = np.array(
            [
                radiated,
                radiated / self.device["amplifier_efficiency"][links["user"]] - radiated,
                sent.total(sent.rows["circuit_j"]),
                computing * local,
                computing * ~local,
            ]
        )
        by_task = np.array([np.bincount(owner, part, len(tasks["task"])) for part in expected])
        for rows, parts in ((links, expected), (tasks, by_task)):
            stated = np.array([rows[name] for name in PARTS])
            adds_up = close(rows["energy_j"], parts[:-1].sum(0))
            yield "energy", close(stated, parts).all(0) & adds_up, rows["task"]
        yield from self._circuits(links["user"][sent.link], sent, settled)
        yield from self._computing(links["user"][ran.link], links["server"][ran.link], ran, settled)

    def _circuits(self, user: Any, sent: Stretches, settled: float) -> Checks:
        charged = sent.rows["circuit_j"]
        if not self.has_circuits:
            yield "energy", charged == 0, sent.task
            return
        weight = self.device["circuit_power"][user]
        yield _faults(
            self.circuits.faults(
                user, sent.start, sent.end, np.ones(len(user)), weight, charged, sent.task, settled
            )
        )

    def _computing(self, user: Any, ran_at: Any, ran: Stretches, settled: float) -> Checks:
        rate, charged, local = ran.rows["cpu_hz"], ran.rows["energy_j"], ran_at == LOCAL
        if local.any():
            own = self.device["kappa"][user] * rate**2 * ran.rows["cycles"]
            yield "energy", ~local | close(charged, own), ran.task
            yield "cpu", ~local | (rate <= self.device["cpu"][user] * (1 + 1e-8)), ran.task
            self.device_use.add(
                user[local], ran.start[local], ran.end[local], np.ones(local.sum()), settled
            )
        if not self.has_servers:
            yield "energy", local | (charged == 0), ran.task
            return
        server = self.resources.station(ran_at)
        capacity = self.resources.capacity[server]
        weight = self.resources.kappa[server] * capacity**2 * rate
        rows = server, ran.start, ran.end, rate / capacity, weight, charged, ran.task
        yield _faults(self.servers.faults(*(column[~local] for column in rows), settled=settled))  # type: ignore[misc]

    def finish(self) -> Checks:
        for charge in (self.circuits, self.servers):
            if charge.carried.size:
                yield _faults(charge.faults(*np.empty((7, 0)), settled=np.inf))  # type: ignore[misc]
        yield "cpu", np.array([self.device_use.level <= 1]), [f"of user {self.device_use.group}"]


def _faults(tasks: Any) -> tuple[str, Any, Any]:
    return "energy", np.zeros(len(tasks), bool), tasks
