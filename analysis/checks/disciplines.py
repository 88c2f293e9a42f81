"""The audit of the disciplines that run.json names: how what nobody reserved was shared."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, Timeline, grace
from analysis.statistics.tally import wait_for_epoch
from analysis.statistics.wires import STAGES, Wires
from analysis.store.files import Columns

from .resources import Resources
from .segments import Checks, Segments, close

FULL = 1.0 - 1e-8


class Service:
    """The segments at one kind of resource. Rates are shares of each one's capacity.

    `core` is the most that one job may have, and `equal` says which share equally. The others
    serve the first to come.
    """

    def __init__(self, core: Any, equal: Any, allowance: float = 0.0) -> None:
        self.core = core
        self.equal = equal
        self.allowance = allowance
        self.stream = Overlapping()

    def add(self, settled: float, joined: Any, **segments: Any) -> Checks:
        """`joined` is when its job came, for a first segment that was not reserved. Else NaN."""
        waited = ~np.isnan(joined)
        waits = {name: column[waited] for name, column in segments.items()}
        waits |= {"start": joined[waited], "end": np.fmax(joined, segments["start"])[waited]}
        columns = {name: np.append(column, waits[name]) for name, column in segments.items()}
        is_wait = np.arange(len(columns["start"])) >= len(joined)
        return self._checks(*self.stream.add(settled, is_wait=is_wait, **columns))

    def finish(self) -> Checks:
        return self._checks(*self.stream.add(np.inf))

    def _checks(self, rows: Columns, due: Any) -> Checks:
        if not due.any():
            return
        line = Timeline(rows["station"], rows["start"], rows["end"])
        is_wait, station, share = rows["is_wait"], rows["station"], rows["share"]
        shared = ~rows["reserved"] & ~is_wait
        spare = np.maximum(1.0 - line.total(share * (rows["reserved"] & ~is_wait)), 0.0)
        present, core = line.total(shared), self.core[line.group]
        slack = self.allowance + 4 * grace(rows["end"])

        def never(spans: Any) -> Any:
            return line.integral(spans) <= slack

        duration = rows["end"] - rows["start"]
        expected = line.integral(np.minimum(core, spare / np.maximum(present, 1)))
        equal = np.where(is_wait, duration <= slack, close(share * duration, expected, slack))

        # A job waits only while all the cores are taken, and gets a whole one if there is one.
        has_room = present * core < spare * FULL - 1e-9
        crowded = (present - 1) * core >= spare + 1e-9 - 1e-8 * core
        is_short = line.total(share * ~is_wait) < FULL
        served = never(crowded) & (close(share, self.core[station]) | never(is_short))
        first_come = np.where(is_wait, never(has_room) & _in_order(rows, slack), served)

        holds = np.where(self.equal[station], equal, first_come)
        yield "service", holds | ~due | ~(shared | is_wait), rows["task"]


def _in_order(rows: Columns, slack: Any) -> Any:
    """For each wait: whether it ended no later than that of the next to come."""
    waits = np.flatnonzero(rows["is_wait"])
    waits = waits[np.lexsort([rows[name][waits] for name in ("end", "start", "station")])]
    first, then = waits[:-1], waits[1:]
    together = rows["start"][then] <= rows["start"][first] + slack[first]
    overtaken = (rows["end"][then] < rows["end"][first] - slack[first]) & ~together
    holds = np.ones(len(slack), bool)
    holds[first] = ~overtaken | (rows["station"][first] != rows["station"][then])
    return holds


class DisciplineAudit:
    def __init__(self, limits: Mapping[str, Any], resources: Resources, family: str) -> None:
        self.limits = limits
        self.resources = resources
        self.wires = Wires(limits)
        aps, wires, users = len(resources.band_of), len(self.wires.rate), limits["users"]
        self.bands = Service(np.ones(aps), np.ones(aps, bool))
        self.computers = Service(np.ones(len(resources.rates)), resources.discipline == "equal")
        self.on_wires = Service(np.ones(wires), np.zeros(wires, bool))
        self.users = None
        if family == "placer":  # it orders no power, so each upload takes the whole cap
            self.users = Service(np.ones(users), np.zeros(users, bool), 2e-6 * limits["epoch_s"])

    def checks(
        self, links: Columns, sent: Segments, ran: Segments, moved: Segments, settled: float
    ) -> Checks:
        """`links` also has each link's `user` and `arrival_s`."""
        resources = self.resources
        yield from self.bands.add(
            settled,
            np.full(len(sent.task), np.nan),
            station=resources.band_of[links["ap"][sent.link]],
            share=sent.rows["bandwidth_hz"] / resources.bandwidth,
            **_columns(sent, sent.rows["reserved"]),
        )
        if self.users:
            yield from self._turns_to_send(self.users, links, sent, settled)

        reached = links.get("reached_s", {"server": links["upload_end_s"]})
        computer = resources.computer(links)[ran.link]
        is_first = (np.diff(ran.link, prepend=-1) > 0) & ~ran.rows["reserved"]
        yield from self.computers.add(
            settled,
            np.where(is_first, reached["server"][ran.link], np.nan),
            station=computer,
            share=ran.rows["cpu_hz"] / resources.rates[computer],
            **_columns(ran, ran.rows["reserved"]),
        )

        if len(moved.task):
            stage, joined = moved.rows["stage"], np.zeros(len(moved.task))
            for name in STAGES:
                joined = np.where(stage == name, reached[name][moved.link], joined)
            wire = self.wires.of(links, moved.link, stage)
            yield from self.on_wires.add(
                settled,
                joined,
                station=wire,
                share=moved.rows["rate_bps"] / self.wires.rate[wire],
                **_columns(moved, np.zeros(len(wire), bool)),
            )

    def _turns_to_send(
        self, users: Service, links: Columns, sent: Segments, settled: float
    ) -> Checks:
        yield "service", close(sent.rows["power_w"], self.limits["max_power_w"]), sent.task
        placed = links["arrival_s"] + wait_for_epoch(links["arrival_s"], self.limits["epoch_s"])
        placed[np.diff(links["task"], prepend=-1) == 0] = np.nan  # it was sent again
        is_first = np.diff(sent.link, prepend=-1) > 0
        yield from users.add(
            settled,
            np.where(is_first, placed[sent.link], np.nan),
            station=links["user"][sent.link],
            share=np.ones(len(sent.task)),
            **_columns(sent, np.zeros(len(sent.task), bool)),
        )

    def finish(self) -> Checks:
        for service in filter(None, (self.bands, self.users, self.computers, self.on_wires)):
            yield from service.finish()


def _columns(segments: Segments, reserved: Any) -> dict[str, Any]:
    return {
        "start": segments.start,
        "end": segments.end,
        "task": segments.task,
        "reserved": reserved,
    }
