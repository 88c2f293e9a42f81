"""The audit of the wires and downlinks: what each carried, when, and within what rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Peak, end_of_slot, grace
from analysis.statistics.wires import STAGES, WALKED_BY, Wires
from analysis.store.files import CLOUD, Columns

from .segments import Checks, Segments, close


class WireAudit:
    def __init__(self, limits: Mapping[str, Any]) -> None:
        self.limits = limits
        self.wires = Wires(limits)
        self.use = Peak()

    def checks(self, links: Columns, moved: Segments, settled: float) -> Checks:
        """`links` has each one's `result_bits`, and gains `reached_s`, its time at each stage."""
        limits = self.limits
        numbers = links["task"]
        rows = moved.rows
        to_cloud, elsewhere = links["server"] == CLOUD, links["server"] != links["ap"]
        exists = np.where(
            to_cloud, bool(limits["cloud"]), bool(limits["backhaul"]) & (links["server"] >= 0)
        )
        yield "route", ~elsewhere | (exists & (links["ap"] >= 0)), numbers
        wire = self.wires.of(links, moved.link, rows["stage"])
        share = rows["rate_bps"] / self.wires.rate[wire]
        self.use.add(wire, moved.start, moved.end, share, settled)
        error = rows["rate_bps"] * grace(moved.end) / 100
        yield "route", close(rows["rate_bps"] * moved.duration, rows["bits"], error), moved.task
        latency = elsewhere * np.where(
            to_cloud, *(_latency(limits[name]) for name in ("cloud", "backhaul"))
        )
        returns = bool(limits["downlink_bps"]) & (links["ap"] >= 0)
        walks = {stage: np.isin(links["part"], parts) for stage, parts in WALKED_BY.items()}
        owed = (
            links["bits"] * elsewhere * walks["outward"],
            links["result_bits"] * elsewhere * walks["inward"],
            links["result_bits"] * returns * walks["downlink"],
        )
        done, time, links["reached_s"] = links["outcome"] == "done", links["upload_end_s"], {}  # type: ignore[index]
        slack = grace(np.nan_to_num(links["returned_s"]) + time) / 100
        for stage, bits in zip(STAGES, owed, strict=True):
            own = rows["stage"] == stage
            links["reached_s"][stage] = time
            carried = moved.total(rows["bits"] * own)
            whole = close(carried, bits, moved.total(error))
            yield "route", np.where(done, whole, whole | (carried < bits)), numbers
            yield "route", ~own | (moved.start >= (time - slack)[moved.link]), moved.task
            ended = moved.highest(np.where(own, moved.end, 0.0))
            if limits["whole_slots"]:
                started = moved.highest(np.where(own, moved.start, -1.0), -1.0)
                ended = end_of_slot(started, ended, limits["epoch_s"])
            time = np.where(whole, np.maximum(time, ended), np.nan) + latency * (
                walks[stage] & (stage != "downlink")
            )
            if stage == "outward":
                links["reached_s"]["server"], start = time, links["compute_start_s"]
                yield "route", np.isnan(start) | (start >= time - slack), numbers
                time = np.where(links["computes"], links["compute_end_s"], time)
        yield (
            "route",
            np.where(
                np.isnan(links["returned_s"]), ~done, np.abs(links["returned_s"] - time) <= slack
            ),
            numbers,
        )
        # Only a step can be lost once it is done.
        yield "route", done | np.isnan(links["returned_s"]) | (links["part"] == "step"), numbers
        for ap, start, end in limits["outages"]:
            # Work that runs elsewhere needs its AP until its result is back.
            needs_ap = np.where(
                elsewhere, np.fmax(links["returned_s"], links["compute_end_s"]), 0.0
            )
            busy_until = np.fmax(needs_ap, moved.highest(moved.end))
            overlap = np.minimum(busy_until, end or np.inf) - np.maximum(
                links["upload_start_s"], start
            )
            yield "outage", (links["ap"] != ap) | (overlap <= grace(start)), numbers

    def finish(self) -> Checks:
        self.use.finish()
        yield "route", np.array([self.use.level <= 1 + 1e-8]), [f"at t = {self.use.time:g} s"]


def _latency(wire: Mapping[str, float] | None) -> float:
    return wire["latency"] if wire else 0.0
