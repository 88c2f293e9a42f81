"""The audit of each part of the energy: radiated, amplifier, circuit, local and server."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, Timeline, grace
from analysis.store.files import PARTS, Columns

from .resources import Resources
from .segments import Checks, Segments, close


class EnergyAudit:
    def __init__(self, limits: Mapping[str, Any], resources: Resources) -> None:
        self.device = {
            name: np.broadcast_to(value, limits["users"])
            for name, value in limits["devices"].items()
        }
        self.resources = resources
        self.circuits = Overlapping()
        self.computers = Overlapping()

    def checks(
        self,
        tasks: Columns,
        links: Columns,
        owner: Any,
        sent: Segments,
        ran: Segments,
        settled: float,
    ) -> Checks:
        """`links` also has each link's `user`."""
        local = links["ap"] < 0
        computing = ran.total(ran.rows["energy_j"])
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
        yield from self._add_circuits(links["user"][sent.link], sent, settled)
        yield from self._add_computing(self.resources.computer(links)[ran.link], ran, settled)

    def _add_circuits(self, user: Any, sent: Segments, settled: float) -> Checks:
        charged = sent.rows["circuit_j"]
        if self.device["circuit_power"].any():
            spans = {"start": sent.start, "end": sent.end, "task": sent.task}
            yield from self._circuits(
                *self.circuits.add(settled, user=user, charged=charged, **spans)
            )
        else:
            yield "energy", charged == 0, sent.task

    def _circuits(self, rows: Columns, due: Any) -> Checks:
        """A user's links share its circuit's power equally."""
        if due.any():
            line = Timeline(rows["user"], rows["start"], rows["end"])
            seconds = line.integral(1.0 / np.maximum(line.total(np.ones(len(due))), 1.0))
            yield charged_rightly(rows, due, self.device["circuit_power"][rows["user"]], seconds)

    def _add_computing(self, computer: Any, ran: Segments, settled: float) -> Checks:
        resources = self.resources
        rate = ran.rows["cpu_hz"]
        charged = ran.rows["energy_j"]
        kappa = resources.kappa[computer]
        alone = (resources.discipline[computer] == "edf") | (kappa == 0)
        yield "energy", ~alone | close(charged, kappa * rate**2 * ran.rows["cycles"]), ran.task
        # Under equal shares a row has only a mean rate, so the audit of disciplines has those.
        together = ~alone & (resources.discipline[computer] != "equal")
        if together.any():
            rows = {
                "computer": computer,
                "start": ran.start,
                "end": ran.end,
                "share": rate / resources.rates[computer],
                "charged": charged,
                "task": ran.task,
            }
            rows = {name: column[together] for name, column in rows.items()}
            yield from self._computing(*self.computers.add(settled, **rows))

    def _computing(self, rows: Columns, due: Any) -> Checks:
        """A cycle costs kappa times the square of its computer's total rate."""
        if due.any():
            computer, share = rows["computer"], rows["share"]
            line = Timeline(computer, rows["start"], rows["end"])
            watts = self.resources.kappa[computer] * self.resources.rates[computer] ** 3 * share
            yield charged_rightly(rows, due, watts, line.integral(line.total(share) ** 2))

    def finish(self) -> Checks:
        yield from self._circuits(*self.circuits.add(np.inf))
        yield from self._computing(*self.computers.add(np.inf))


def charged_rightly(rows: Columns, due: Any, watts: Any, seconds: Any) -> tuple[str, Any, Any]:
    holds = np.abs(rows["charged"] - watts * seconds) <= watts * (
        1e-6 * seconds + grace(rows["end"])
    )
    return "energy", holds | ~due, rows["task"]
