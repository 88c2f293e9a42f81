"""The audit of the disciplines that run.json names: how what nobody reserved was shared."""

from collections.abc import Mapping
from heapq import heappop, heappush
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Overlapping, Timeline, end_of_slot, grace
from analysis.statistics.tally import wait_for_epoch
from analysis.statistics.wires import STAGES, Wires
from analysis.store.files import Columns

from .energy import charged_rightly
from .resources import Resources
from .segments import Checks, Segments, close

RUN, WAIT, HOLD = range(3)
FULL = 1.0 - 1e-8


class Service:
    """The segments at one kind of resource. Rates are shares of each one's capacity.

    By resource: `core` is the most that one job may have, and `equal` says which share equally.
    The others serve the first to come. `watts` is what one that shares equally draws when full.
    One that is `switched` stands idle while its battery is empty.
    """

    def __init__(
        self,
        core: Any,
        equal: Any,
        watts: Any = None,
        allowance: float = 0.0,
        switched: Any = False,
    ) -> None:
        self.switched = np.broadcast_to(switched, len(core))
        self.core = core
        self.equal = equal
        self.watts = watts
        self.allowance = allowance
        self.stream = Overlapping()

    def add(self, settled: float, joined: Any, held_to: Any, **segments: Any) -> Checks:
        """Each segment may have a wait before it, and under whole slots a hold after it.

        `joined` is when its job came, for a first segment that was not reserved. Else NaN.
        """
        waited = ~np.isnan(joined)
        waits = {name: column[waited] for name, column in segments.items()}
        waits |= {"start": joined[waited], "end": np.fmax(joined, segments["start"])[waited]}
        held = held_to > segments["end"]
        holds = {name: column[held] for name, column in segments.items()}
        holds |= {"start": holds["end"], "end": held_to[held]}
        parts = segments, waits, holds
        columns = {name: np.concatenate([part[name] for part in parts]) for name in segments}
        kind = np.repeat([RUN, WAIT, HOLD], [len(part["start"]) for part in parts])
        return self._checks(*self.stream.add(settled, kind=kind, **columns))

    def finish(self) -> Checks:
        return self._checks(*self.stream.add(np.inf))

    def _checks(self, rows: Columns, due: Any) -> Checks:
        if not due.any():
            return
        line = Timeline(rows["station"], rows["start"], rows["end"])
        station = rows["station"]
        share = rows["share"]
        reserved = rows["reserved"]
        runs, waits, holds = (rows["kind"] == kind for kind in (RUN, WAIT, HOLD))
        shared = ~reserved & ~waits
        spare = np.maximum(1.0 - line.total(share * (reserved & ~waits)), 0.0)
        present = line.total(shared)
        core = self.core[line.group]
        slack = self.allowance + 4 * grace(rows["end"])

        def never(spans: Any) -> Any:
            return line.integral(spans) <= slack

        duration = rows["end"] - rows["start"]
        each = np.minimum(core, spare / np.maximum(present, 1))
        right_share = close(share * duration, line.integral(each), slack)
        obeyed = np.where(waits, duration <= slack, right_share)
        if not self.equal.all():
            # A job waits only while all the cores are taken, and gets a whole one if there is one.
            has_room = present * core < spare * FULL - 1e-9
            surely_present = present - line.total(shared & holds & rows["lost"])
            crowded = (surely_present - 1) * core >= spare + 1e-9 - 1e-8 * core
            taken = np.where(holds & shared, self.core[station], share * ~waits)
            has_core = close(share, self.core[station]) | never(line.total(taken) < FULL)
            in_turn = (never(has_room) | self.switched[station]) & _in_order(rows, slack)
            first_come = np.where(waits, in_turn, never(crowded) & has_core)
            obeyed = np.where(self.equal[station], obeyed, first_come)
        yield "service", obeyed | ~due | holds | (reserved & runs), rows["task"]

        if self.watts is not None:
            load = line.total(share * (reserved & runs)) + each * line.total(shared & runs)
            seconds = np.where(
                shared, line.integral(each * load**2), share * line.integral(load**2)
            )
            metered = due & runs & self.equal[station]
            yield charged_rightly(rows, metered, self.watts[station], seconds)


def _in_order(rows: Columns, slack: Any) -> Any:
    """For each wait: whether it ended no later than that of the next to come."""
    waits = np.flatnonzero(rows["kind"] == WAIT)
    if rows["priority"][waits].any():
        return _by_priority(rows, waits, slack)
    waits = waits[np.lexsort([rows[name][waits] for name in ("end", "start", "station")])]
    first, then = waits[:-1], waits[1:]
    together = rows["start"][then] <= rows["start"][first] + slack[first]
    overtaken = (rows["end"][then] < rows["end"][first] - slack[first]) & ~together
    holds = np.ones(len(slack), bool)
    holds[first] = ~overtaken | (rows["station"][first] != rows["station"][then])
    return holds


def _by_priority(rows: Columns, waits: Any, slack: Any) -> Any:
    """For each wait: whether, when it ended, nothing was left waiting that had the better claim."""
    holds = np.ones(len(slack), bool)
    for station in np.unique(rows["station"][waits]):
        own = waits[rows["station"][waits] == station]
        priority, start, end, error = (
            each[own].tolist() for each in (rows["priority"], rows["start"], rows["end"], slack)
        )
        coming = np.argsort(start)[::-1].tolist()
        waiting: list[tuple[float, float, float]] = []
        for n in np.argsort(end).tolist():
            while coming and start[coming[-1]] < end[n] - error[n]:
                came = coming.pop()
                heappush(waiting, (priority[came], start[came], end[came]))
            while waiting and waiting[0][2] <= end[n] + error[n]:
                heappop(waiting)
            holds[own[n]] = not waiting or waiting[0][:2] >= (priority[n], start[n] - error[n])
    return holds


def uploads_held_to(limits: Mapping[str, Any], links: Columns, sent: Segments) -> Any:
    """Under whole slots, an upload that has carried its bits holds its share to the slot's end."""
    if not limits["whole_slots"]:
        return sent.end
    is_through = close(sent.total(sent.rows["bits"]), links["bits"])[sent.link]
    is_last = np.diff(sent.link, append=-1) != 0
    return np.where(is_last & is_through, links["upload_end_s"][sent.link], sent.end)


class DisciplineAudit:
    def __init__(self, limits: Mapping[str, Any], resources: Resources, family: str) -> None:
        self.limits = limits
        self.resources = resources
        self.wires = Wires(limits)
        aps = len(resources.band_of)
        wires = len(self.wires.rate)
        users = limits["users"]
        self.bands = Service(np.ones(aps), np.ones(aps, bool))
        equal = resources.discipline == "equal"
        watts = resources.kappa * resources.rates**3 * equal
        on_battery = "user" in limits["batteries"]
        is_device = np.arange(len(equal)) >= len(resources.capacity)
        self.computers = Service(
            resources.core, equal, watts if watts.any() else None, switched=is_device & on_battery
        )
        self.on_wires = Service(np.ones(wires), np.zeros(wires, bool))
        self.users = None
        if family == "placer":  # it orders no power, so each upload takes the whole cap
            allowance = 2e-6 * limits["epoch_s"]
            self.users = Service(np.ones(users), np.zeros(users, bool), None, allowance, on_battery)

    def checks(
        self, links: Columns, sent: Segments, ran: Segments, moved: Segments, settled: float
    ) -> Checks:
        """`links` also has each link's `user`, `arrival_s` and `deadline_s`."""
        resources = self.resources
        uploads = self._columns(links, sent, uploads_held_to(self.limits, links, sent))
        if not self.limits["uplink_bps"]:
            yield from self.bands.add(
                settled,
                np.full(len(sent.task), np.nan),
                station=resources.band_of[links["ap"][sent.link]],
                share=sent.rows["bandwidth_hz"] / resources.bandwidth,
                reserved=sent.rows["reserved"],
                **uploads,
            )
        if self.users:
            yield "service", close(sent.rows["power_w"], self.limits["max_power_w"]), sent.task
            placed = links["arrival_s"] + wait_for_epoch(links["arrival_s"], self.limits["epoch_s"])
            placed[np.diff(links["task"], prepend=-1) == 0] = np.nan  # it was sent again
            placed[links["part"] != "bits"] = np.nan  # it had to wait for its step
            yield from self.users.add(
                settled,
                np.where(np.diff(sent.link, prepend=-1) > 0, placed[sent.link], np.nan),
                station=links["user"][sent.link],
                share=np.ones(len(sent.task)),
                reserved=np.zeros(len(sent.task), bool),
                **uploads,
            )

        reached = links.get("reached_s", {"server": links["upload_end_s"]})
        computer = resources.computer(links)[ran.link]
        is_last = np.diff(ran.link, append=-1) != 0
        is_first = (np.diff(ran.link, prepend=-1) > 0) & ~ran.rows["reserved"]
        yield from self.computers.add(
            settled,
            np.where(is_first, reached["server"][ran.link], np.nan),
            station=computer,
            share=ran.rows["cpu_hz"] / resources.rates[computer],
            reserved=ran.rows["reserved"],
            charged=ran.rows["energy_j"],
            **self._columns(
                links, ran, np.where(is_last, links["compute_end_s"][ran.link], ran.end)
            ),
        )

        if len(moved.task):
            stage = moved.rows["stage"]
            joined = np.zeros(len(moved.task))
            for name in STAGES:
                joined = np.where(stage == name, reached[name][moved.link], joined)
            wire = self.wires.of(links, moved.link, stage)
            yield from self.on_wires.add(
                settled,
                joined,
                station=wire,
                share=moved.rows["rate_bps"] / self.wires.rate[wire],
                reserved=np.zeros(len(wire), bool),
                **self._columns(links, moved, None),
            )

    def _columns(self, links: Columns, segments: Segments, released: Any) -> Columns:
        """Under whole slots, each holds its share until it is `released`.

        For a wire that is not recorded, and is None.
        """
        link = segments.link
        held_to = segments.end
        lost = np.zeros(len(link), bool)  # at some time in its slot that no row tells
        if self.limits["whole_slots"] and released is None:
            due = links["arrival_s"] + links["deadline_s"]
            held_to = end_of_slot(segments.start, segments.end, self.limits["epoch_s"])
            held_to = np.minimum(held_to, due[link])
            lost = links["outcome"][link] == "lost"
        elif self.limits["whole_slots"]:
            held_to = released
        spans = {"start": segments.start, "end": segments.end, "held_to": held_to}
        return spans | {"task": segments.task, "lost": lost, "priority": links["priority"][link]}

    def finish(self) -> Checks:
        for service in filter(None, (self.bands, self.users, self.computers, self.on_wires)):
            yield from service.finish()
