"""The audit of first-come service: full power, equal shares, and queues in order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import SharedCharge, grace
from analysis.statistics.tally import wait_for_epoch
from analysis.statistics.wires import STAGES, Wires
from analysis.store.files import Columns

from .battery import Checks
from .resources import Resources
from .stretches import Stretches, close


class Queues:
    """Checks, over a stream of services, that each queue serves in order and never idles."""

    def __init__(self, count: int, allowance: float = 0.0) -> None:
        self.allowance, self.carried = allowance, np.empty((5, 0))
        self.free_at, self.last_joined = np.zeros(count), np.zeros(count)

    def faults(self, rows: Any, settled: float) -> Any:
        """`rows`: the queue, when each joined it (NaN if unknown), started and left; its task."""
        rows = np.hstack([self.carried, rows])
        ready = rows[2] <= settled
        self.carried, rows = rows[:, ~ready], rows[:, ready]
        queue, joined, start, left, task = rows[:, np.lexsort((rows[3], rows[2], rows[0]))]
        queue, first = queue.astype(int), np.diff(queue, prepend=-1) > 0
        free_at = np.where(first, self.free_at[queue], np.roll(left, 1))
        before = np.where(first, self.last_joined[queue], np.roll(joined, 1))
        self.free_at[queue], self.last_joined[queue] = left, joined
        allowance = self.allowance + 2 * grace(start)
        prompt = np.abs(start - np.maximum(np.where(np.isnan(joined), start, joined), free_at))
        return task[(prompt > allowance) | (joined < before - allowance)].astype(int)


class FirstComeAudit:
    def __init__(self, limits: Mapping[str, Any], resources: Resources) -> None:
        self.limits, self.resources, users = limits, resources, limits["users"]
        self.rates = np.append(resources.capacity, np.broadcast_to(limits["devices"]["cpu"], users))
        self.shares, self.stations = SharedCharge(-1), Queues(len(self.rates))
        self.wires = Wires(limits)
        self.on_wires = Queues(len(self.wires.rate))
        self.users = Queues(users, 2e-6 * limits["epoch_s"])

    def checks(
        self, links: Columns, sent: Stretches, ran: Stretches, moved: Stretches, settled: float
    ) -> Checks:
        """`links` also has each link's `user` and `arrival_s`."""
        yield "service", close(sent.rows["power_w"], self.limits["max_power_w"]), sent.task
        band, ones = self.resources.band_of[links["ap"][sent.link]], np.ones(len(sent.task))
        share = sent.rows["bandwidth_hz"] / self.resources.bandwidth * sent.duration
        yield _faults(
            self.shares.faults(band, sent.start, sent.end, ones, ones, share, sent.task, settled)
        )
        placed = links["arrival_s"] + wait_for_epoch(links["arrival_s"], self.limits["epoch_s"])
        placed[np.diff(links["task"], prepend=-1) == 0] = np.nan  # it was sent again
        uploads = (
            links["user"],
            placed,
            links["upload_start_s"],
            links["upload_end_s"],
            links["task"],
        )
        yield _faults(self.users.faults(np.array(uploads)[:, sent.total(ones) > 0], settled))
        devices = len(self.resources.capacity) + links["user"]
        station = np.where(links["ap"] < 0, devices, self.resources.station(links["server"]))
        yield "service", close(ran.rows["cpu_hz"], self.rates[station][ran.link]), ran.task
        reached = links.get("reached_s", {"server": links["upload_end_s"]})
        landed = reached["server"][ran.link]
        if len(moved.task):
            stage, joined = moved.rows["stage"], np.zeros(len(moved.task))
            for name in STAGES:
                joined = np.where(stage == name, reached[name][moved.link], joined)
            wire = self.wires.of(links, moved.link, stage)
            yield "service", close(moved.rows["rate_bps"], self.wires.rate[wire]), moved.task
            yield _faults(
                self.on_wires.faults([wire, joined, moved.start, moved.end, moved.task], settled)
            )
        yield _faults(
            self.stations.faults([station[ran.link], landed, ran.start, ran.end, ran.task], settled)
        )

    def finish(self) -> Checks:
        if self.shares.carried.size:
            yield _faults(self.shares.faults(*np.empty((7, 0)), settled=np.inf))  # type: ignore[misc]
        for queues in (self.users, self.stations, self.on_wires):
            yield _faults(queues.faults(np.empty((5, 0)), np.inf))


def _faults(tasks: Any) -> tuple[str, Any, Any]:
    return "service", np.zeros(len(tasks), bool), tasks
