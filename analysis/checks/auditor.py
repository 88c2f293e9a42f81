"""The audit of one run, from its tables alone, a chunk of tasks at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import Peak, end_of_slot, grace
from analysis.statistics.tally import STATUSES, spectrum
from analysis.statistics.wires import is_wired
from analysis.store.files import (
    CLOUD,
    LOCAL,
    Columns,
    has_fixed_gains,
    is_computed,
    run_out,
    time_allowed,
)
from analysis.store.verdict import Audit

from .airwaves import AirwavesAudit
from .batteries import BatteryAudit
from .disciplines import DisciplineAudit, uploads_held_to
from .energy import EnergyAudit
from .geometry import gain_at
from .graphs import graph_checks
from .moves import MoveAudit
from .resources import Resources
from .segments import ROUNDING, Segments, close
from .wires import WireAudit

BOUND_ROUNDING = 1e-6  # a task that is on time may have had 1 ns more than the bound gave it
_ENDS = ("upload_end_s", "compute_end_s", "returned_s")


def _clock_error(time: Any) -> Any:
    return 5e-12 + 5e-15 * time


def _was_uploaded(links: Columns) -> Any:
    return ~np.isnan(links["compute_start_s"]) | (links["outcome"] == "done")


class Auditor:
    """Feed it chunks in task order. `limits` is the point's entry in run.json."""

    def __init__(
        self, limits: Mapping[str, Any], policy: Mapping[str, Any], positions: Columns
    ) -> None:
        self.limits = limits
        self.resources = Resources(limits, policy)
        places = positions["x_m"] + 1j * positions["y_m"]
        self.aps, self.users = (places[positions["kind"] == kind] for kind in ("ap", "user"))
        self.audit = Audit()
        self.lets_tasks_expire = policy["family"] == "controller"
        self.band = Peak()
        self.cpu = Peak()
        self.power = Peak()
        self.energy = EnergyAudit(limits, self.resources)
        self.batteries = [
            BatteryAudit(limits, self.resources, side) for side in limits["batteries"]
        ]
        self.queues = None
        if self.resources.disciplines["band"] != "reserved":
            self.queues = DisciplineAudit(limits, self.resources, policy["family"])
        self.wires = WireAudit(limits) if is_wired(limits) else None
        self.airwaves = None
        self.moves = MoveAudit(limits, self.aps, self.users) if limits["moving_aps"] else None
        self.run_out: dict[int, float] = {}  # by AP
        is_replayed = has_fixed_gains(limits) if limits["reuse"] else self.queues
        if is_replayed and not limits["uplink_bps"]:
            channels = positions["channel"][positions["kind"] == "ap"]
            self.airwaves = AirwavesAudit(limits, self.aps, self.users, channels)
        self.tasks_seen = 0

    def _require(self, check: str, holds: Any, tasks: Any) -> bool:
        if holds.all():
            return True
        first = tasks[holds.argmin()]
        self.audit.add(
            check, int((~holds).sum()), first if isinstance(first, str) else f"task {first}"
        )
        return False

    def add(
        self,
        tasks: Columns,
        links: Columns,
        transmissions: Columns,
        computations: Columns,
        transfers: Columns,
    ) -> bool:
        """False if the rows cannot be matched up, which is itself a fault."""
        numbers = tasks["task"]
        first = self.tasks_seen
        self.tasks_seen += len(numbers)
        owner = links["task"] - first  # row in `tasks`
        sent, ran = Segments(transmissions, links), Segments(computations, links)
        moved = Segments(transfers, links)
        matched = (
            self._require("once", numbers == first + np.arange(len(numbers)), numbers)
            and self._require(
                "once", (tasks["user"] >= 0) & (tasks["user"] < len(self.users)), numbers
            )
            and self._require("bits", (owner >= 0) & (owner < len(numbers)), links["task"])
            and self._require("bits", np.diff(links["link"]) == 1, links["task"])
            and self._require(
                "cpu", (links["ap"] >= LOCAL) & (links["ap"] < len(self.aps)), links["task"]
            )
            and self._require("bits", (sent.link >= 0) & (sent.link < len(owner)), sent.task)
            and self._require("cycles", (ran.link >= 0) & (ran.link < len(owner)), ran.task)
            and self._require("route", (moved.link >= 0) & (moved.link < len(owner)), moved.task)
            and self._require(
                "route",
                (links["server"] >= CLOUD) & (links["server"] < len(self.aps)),
                links["task"],
            )
        )
        if matched and len(numbers):
            tasks = {**tasks, "deadline_s": time_allowed(tasks, self.limits)}
            of_task = {
                name: tasks[name][owner]
                for name in ("user", "arrival_s", "deadline_s", "true_cycles_per_bit")
            }
            links = {**links, **of_task}
            is_bits = links["part"] == "bits"
            links["result_bits"] = links["bits"] * np.where(
                is_bits, (tasks["result_bits"] / tasks["bits"])[owner], 1.0
            )
            links["computes"] = is_computed(links)
            links["sends"] = (is_bits | (links["part"] == "up")) & (links["ap"] != LOCAL)
            with np.errstate(all="ignore"):
                self._check_tasks(tasks, links, owner)
                self._check_uploads(links, sent)
                self._check_computations(links, ran)
                settled = tasks["arrival_s"][-1] - 1e-6  # no later task's rows start before it
                self._check_instants(links, sent, ran, settled)
                for check in self.energy.checks(tasks, links, owner, sent, ran, settled):
                    self._require(*check)
                for audit in self.batteries:
                    for check in audit.checks(links, sent, ran, settled):
                        self._require(*check)
                self._check_routes(links, moved, settled)
                for check in (
                    self.queues.checks(links, sent, ran, moved, settled) if self.queues else ()
                ):
                    self._require(*check)
                if self.airwaves:
                    held_to = uploads_held_to(self.limits, links, sent)
                    for check in self.airwaves.checks(links, sent, held_to, settled):
                        self._require(*check)
                self._check_outages(links)
                if self.limits["whole_slots"]:
                    self._check_slots(links, sent, ran)
        return matched

    def _check_slots(self, links: Columns, sent: Segments, ran: Segments) -> None:
        for segments, column, moved_on in (
            (sent, "upload_end_s", _was_uploaded(links) & links["sends"] & (links["bits"] > 0)),
            (ran, "compute_end_s", (links["outcome"] == "done") & links["computes"]),
        ):
            start = links[column.replace("end", "start")]
            end = end_of_slot(start, segments.highest(segments.end), self.limits["epoch_s"])
            early_or_late = np.abs(links[column] - end)
            self._require("slots", ~moved_on | (early_or_late <= grace(end)), links["task"])

    def _check_routes(self, links: Columns, moved: Segments, settled: float) -> None:
        if self.wires:
            for check in self.wires.checks(links, moved, settled):
                self._require(*check)
            return
        end = np.where(links["computes"], links["compute_end_s"], links["upload_end_s"])
        back = (links["outcome"] != "done") | (links["returned_s"] == end)
        self._require("route", back & (links["server"] == links["ap"]), links["task"])
        self._require("route", np.zeros(len(moved.task), bool), moved.task)

    def add_rejections(self, tasks: Columns, rejections: Columns) -> None:
        """Each task with unsent bits has its reason; for a rejected one, that is its cause."""
        given_up = (tasks["unsent_bits"] > 0) & (tasks["status"] != "unfinished")
        if not np.array_equal(tasks["task"][given_up], rejections["task"]):
            self.audit.add("once", 1, "the rows of rejections.csv")
        elif len(rejections["task"]):
            same = (tasks["status"][given_up] != "rejected") | (
                tasks["cause"][given_up] == rejections["cause"]
            )
            # A server may have had the cycles, and yet have left no time to send in.
            lacked = (rejections["needed"] >= rejections["available"]) | (
                rejections["unit"] == "Hz"
            )
            self._require("once", same & lacked, rejections["task"])

    def add_graphs(self, rows: Mapping[str, Columns]) -> None:
        for check in graph_checks(rows):
            self._require(*check)

    def add_moves(self, legs: Columns) -> None:
        if self.moves:
            self.moves.legs.append(legs)
        elif len(legs["ap"]):
            self.audit.add("flight", 1, "the rows of moves.csv")
        for audit in self.batteries:
            audit.add_moves(legs)

    def add_batteries(self, rows: Columns) -> None:
        self.run_out = run_out(rows) | self.run_out
        if len(rows["time_s"]) and not self.batteries:
            self.audit.add("battery", 1, "the rows of batteries.csv")
        for audit in self.batteries:
            for check in audit.add_rows(rows):
                self._require(*check)

    def add_epochs(self, epochs: Columns) -> None:
        bound, band = epochs["lower_bound_j"], epochs["bandwidth_hz"]
        for check, holds in (
            ("bound", ~(bound > epochs["planned_energy_j"] * (1 + ROUNDING))),
            ("bound", ~((epochs["gap"] < 0) | (epochs["gap"] > 1))),
            ("band", band <= spectrum(self.limits) * (1 + ROUNDING)),
        ):
            if not holds.all():
                first = epochs["time_s"][holds.argmin()]
                self.audit.add(check, int((~holds).sum()), f"the epoch at {first:g} s")

    def _check_tasks(self, tasks: Columns, links: Columns, owner: Any) -> None:
        numbers = tasks["task"]
        on_time, missed, rejected, unfinished = (tasks["status"] == name for name in STATUSES)
        ended_at = tasks["arrival_s"] + tasks["deadline_s"]
        unfinished &= bool(self.limits["stops"]) & close(ended_at, self.limits["duration_s"])
        has_status = np.where(tasks["cause"] == "", on_time | unfinished, missed | rejected)
        self._require("once", has_status, numbers)
        self._require("once", np.diff(tasks["arrival_s"]) > -1e-6, numbers)

        def total(values: Any) -> Any:
            return np.bincount(owner, values, len(numbers))

        done, lost = links["outcome"] == "done", links["outcome"] == "lost"
        bits = links["bits"] * links["computes"]
        kept = total(bits * ~lost)
        # Format 1 did not record the unsent bits: there, only a rejection or a loss left any.
        unrecorded = np.maximum(tasks["bits"] - kept, 0) * (rejected | (missed & (total(lost) > 0)))
        unsent = np.where(np.isnan(tasks["unsent_bits"]), unrecorded, tasks["unsent_bits"])
        self._require("bits", close(kept + unsent, tasks["bits"]) & (unsent >= 0), numbers)
        left_waiting = unfinished | (
            missed & (tasks["cause"] == "expired") & self.lets_tasks_expire
        )
        self._require("bits", (rejected == (total(None) == 0)) | left_waiting, numbers)

        ended = np.full(len(numbers), -np.inf)
        np.maximum.at(ended, owner, np.fmax.reduce([links[name] for name in _ENDS]))
        latency, due = ended - tasks["arrival_s"], tasks["arrival_s"] + tasks["deadline_s"]
        error = _clock_error(due)
        in_time = latency <= tasks["deadline_s"] + grace(due) + error
        finished = close(total(bits * done), tasks["bits"]) & (total(~done & ~lost) == 0)
        stated = tasks["wait_s"] + tasks["upload_s"] + tasks["queue_s"] + tasks["compute_s"]
        stated = stated + tasks["transfer_s"]
        adds_up = (np.abs(stated - latency) <= error) & (
            np.abs(tasks["latency_s"] - latency) <= error
        )
        self._require(
            "deadline", in_time & np.where(on_time, finished & adds_up, ~finished), numbers
        )

    def _check_uploads(self, links: Columns, sent: Segments) -> None:
        numbers = links["task"]
        rows = sent.rows
        error = _clock_error(links["arrival_s"] + links["deadline_s"])
        start, end = links["upload_start_s"], links["upload_end_s"]
        self._require("deadline", (start >= links["arrival_s"] - error) & (end >= start), numbers)
        self._require(
            "deadline", sent.lie_within(links, "upload_start_s", "upload_end_s"), sent.task
        )
        carried = sent.total(rows["bits"])
        whole = close(carried, links["bits"]) | (~_was_uploaded(links) & (carried < links["bits"]))
        self._require("bits", np.where(links["sends"], whole, carried == 0), numbers)
        self._require("power", close(sent.highest(rows["power_w"]), links["peak_power_w"]), numbers)

        power = rows["power_w"]
        bandwidth = rows["bandwidth_hz"]
        error = error[sent.link]
        snr = power * rows["gain"] / (bandwidth * self.limits["noise_density_w_hz"])
        rate = bandwidth * np.log1p(snr) / np.log(2)
        stated = bandwidth * np.log1p(rows["sinr"]) / np.log(2)
        if self.limits["uplink_bps"]:
            rate = stated = np.full(len(power), self.limits["uplink_bps"])
        else:
            # Interference lowers the SINR, and so does a share that varied about its mean.
            is_lowered = bool(self.limits["reuse"]) | (~rows["reserved"] & bool(self.queues))
            excess = (stated - rate * (1 + ROUNDING)) * sent.duration
            self._require("rate", ~is_lowered | (excess <= rate * grace(sent.end)), sent.task)
            rate = np.where(is_lowered & ~np.isnan(stated), stated, rate)
        self._require("rate", close(stated, rate) | np.isnan(stated), sent.task)
        self._require("rate", close(rate * sent.duration, rows["bits"], rate * error), sent.task)
        self._require(
            "energy", close(power * sent.duration, rows["energy_j"], power * error), sent.task
        )
        if self.moves:
            self.moves.add(links, sent)
        elif self.limits["path_loss"]:
            height = np.broadcast_to(self.limits["heights_m"], len(self.aps))[links["ap"]]
            distance = np.abs(self.users[links["user"]] - self.aps[links["ap"]])
            expected = gain_at(distance, height, self.limits["path_loss"])[sent.link]
            self._require("gain", close(rows["gain"], expected), sent.task)

    def _check_computations(self, links: Columns, ran: Segments) -> None:
        numbers = links["task"]
        rate = ran.rows["cpu_hz"]
        start, end = links["compute_start_s"], links["compute_end_s"]
        done = (links["outcome"] == "done") & links["computes"]
        started = ~np.isnan(start)
        held = bool(self.limits["whole_slots"])
        ends_there = (ran.highest(ran.end) == end) | held
        spanned = (-ran.highest(-ran.start, -np.inf) == start) & ends_there
        in_order = np.where(started, (start >= links["upload_end_s"]) & spanned, ~done)
        self._require("deadline", in_order, numbers)
        self._require(
            "deadline", ran.lie_within(links, "compute_start_s", "compute_end_s"), ran.task
        )
        is_last = (np.diff(ran.link, append=-1) != 0) & done[ran.link]
        self._require("cpu", ~is_last | close(rate, links["cpu_hz"][ran.link]), ran.task)

        error = rate * _clock_error(ran.end)
        self._require("cycles", close(rate * ran.duration, ran.rows["cycles"], error), ran.task)
        needed = links["bits"] * links["true_cycles_per_bit"]
        cycles = ran.total(ran.rows["cycles"])
        whole = close(cycles, needed, ran.total(error))
        stopped_later = whole & (held or bool(self.wires))  # in its slot, or on its way back
        holds = np.where(done, whole, (cycles < needed) | stopped_later)
        # A step's cycles are not in proportion to its bits. The audit of graphs has them.
        holds = np.where(links["computes"], holds | (links["part"] == "step"), ~started)
        self._require("cycles", holds, numbers)

    def _check_instants(
        self, links: Columns, sent: Segments, ran: Segments, settled: float
    ) -> None:
        resources = self.resources
        band = resources.band_of[links["ap"][sent.link]]
        # A row under equal shares has only its mean, which the audit of disciplines checks.
        is_mean = ~sent.rows["reserved"] & bool(self.queues)
        share = np.where(is_mean, 0.0, sent.rows["bandwidth_hz"] / resources.bandwidth)
        if self.limits["uplink_bps"]:
            band = links["user"][sent.link]
            share = np.ones(len(band))
        self.band.add(band, sent.start, sent.end, share, settled)
        self.power.add(
            links["user"][sent.link], sent.start, sent.end, sent.rows["power_w"], settled
        )
        computer = resources.computer(links)[ran.link]
        share = ran.rows["cpu_hz"] / resources.rates[computer]
        discipline = resources.discipline[computer]
        share = np.where((discipline == "equal") & ~ran.rows["reserved"], 0.0, share)
        self._require("cpu", share <= resources.core[computer] * (1 + ROUNDING), ran.task)
        takes_turns = discipline == "edf"
        self.cpu.add(computer, ran.start, ran.end, np.maximum(share, takes_turns), settled)

    def _check_outages(self, links: Columns) -> None:
        host = self.resources.host[self.resources.station(links["server"])]
        host = np.where(links["ap"] == LOCAL, LOCAL, host)
        for ap, start, end in (
            *self.limits["outages"],
            *((*each, None) for each in self.run_out.items()),
        ):
            busy_until = np.fmax(
                np.where(links["ap"] == ap, links["upload_end_s"], 0.0),
                np.where(host == ap, np.fmax(links["upload_end_s"], links["compute_end_s"]), 0.0),
            )
            began = np.maximum(links["upload_start_s"], start)
            overlap = np.minimum(busy_until, end or np.inf) - began
            self._require("outage", overlap <= grace(start), links["task"])

    def peak_power(self) -> float:
        """The most that any user sent at once, now that all the rows are in."""
        self.power.finish()
        return self.power.level

    def finish(self, run: Mapping[str, Any]) -> Audit:
        """`run` is this run's row of runs.csv, whose tasks were counted as they arrived."""
        for part in filter(
            None, (self.energy, self.queues, self.wires, self.airwaves, *self.batteries)
        ):
            for check in part.finish():  # type: ignore[attr-defined]
                self._require(*check)
        with np.errstate(all="ignore"):
            for check in self.moves.finish(self.run_out) if self.moves else ():
                self._require(*check)
        if self.tasks_seen != run["tasks"] + run["warmup_tasks"]:
            self.audit.add("once", 1, "the total of tasks")
        if not 0 <= run.get("hindsight_j", 0.0) <= run["energy_j"] * (1 + BOUND_ROUNDING):
            self.audit.add("bound", 1, "hindsight_j")
        for peak in (self.band, self.cpu, self.power):
            peak.finish()
        device = self.cpu.group - len(self.resources.capacity)
        cap = self.limits["max_power_w"] or np.inf
        for name, peak, limit, who in (
            ("band", self.band, 1.0, ""),
            ("cpu", self.cpu, 1.0, f"user {device}, " if device >= 0 else f"AP {self.cpu.group}, "),
            ("power", self.power, cap, f"user {self.power.group}, "),
        ):
            if not peak.level <= limit * (1 + ROUNDING):
                self.audit.add(name, 1, f"{who}t = {peak.time:g} s")
        return self.audit
