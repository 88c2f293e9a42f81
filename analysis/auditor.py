"""The audit of one run, from its tables alone, a chunk of tasks at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .geometry import gain_at
from .overlaps import Peak, grace
from .verdict import Audit

Columns = Mapping[str, Any]
ROUNDING = 1e-8


def _close(first: Any, second: Any, allowance: Any = 0.0) -> Any:
    return np.abs(first - second) <= ROUNDING * np.abs(second) + allowance


def _clock_error(time: Any) -> Any:
    return 5e-12 + 5e-15 * time


class Auditor:
    """Feed it chunks in task order. `limits` is the point's entry in run.json."""

    def __init__(self, limits: Mapping[str, Any], pooled: bool, positions: Columns) -> None:
        self.limits, self.pooled = limits, pooled
        places = positions["x_m"] + 1j * positions["y_m"]
        self.aps, self.users = (places[positions["kind"] == kind] for kind in ("ap", "user"))
        self.capacity = np.array(limits["capacity_hz"])
        self.audit = Audit()
        self.band, self.cpu, self.power = Peak(), Peak(), Peak()
        self.totals = dict.fromkeys(
            ("tasks", "on_time", "missed", "rejected", "energy_j", "planned_energy_j"), 0.0
        )

    def _require(self, check: str, holds: Any, tasks: Any) -> bool:
        if holds.all():
            return True
        self.audit.add(check, int((~holds).sum()), f"task {tasks[holds.argmin()]}")
        return False

    def add(self, tasks: Columns, links: Columns, sent: Columns) -> bool:
        """False if the rows cannot be matched up, which is itself a fault."""
        numbers, first = tasks["task"], int(self.totals["tasks"])
        status = {name: tasks["status"] == name for name in ("on_time", "missed", "rejected")}
        self.totals["tasks"] += len(numbers)
        for name, values in (
            *status.items(),
            *((name, tasks[name]) for name in ("energy_j", "planned_energy_j")),
        ):
            self.totals[name] += values.sum()
        explained = np.where(
            tasks["cause"] == "", status["on_time"], status["missed"] | status["rejected"]
        )
        self._require("once", explained, numbers)

        owner = links["task"] - first
        carrier = sent["link"] - (links["link"][0] if len(owner) else 0)
        if not (
            self._require("once", numbers == first + np.arange(len(numbers)), numbers)
            and self._require("bits", (owner >= 0) & (owner < len(numbers)), links["task"])
            and self._require("bits", np.diff(links["link"]) == 1, links["task"])
            and self._require(
                "cpu", (links["ap"] >= 0) & (links["ap"] < len(self.capacity)), links["task"]
            )
            and self._require("bits", (carrier >= 0) & (carrier < len(owner)), sent["task"])
        ):
            return False
        if not len(numbers):
            return True
        with np.errstate(all="ignore"):
            self._check_tasks(tasks, status, links, owner)
            self._check_links(tasks, links, owner, sent, carrier)
            self._check_instants(tasks, links, owner, sent, carrier)
            self._check_gains(tasks["user"][owner][carrier], links["ap"][carrier], sent)
        return True

    def add_epochs(self, epochs: Columns) -> None:
        bound, band = epochs["lower_bound_j"], epochs["bandwidth_hz"]
        for check, holds in (
            ("bound", ~(bound > epochs["planned_energy_j"] * (1 + ROUNDING))),
            ("bound", ~((epochs["gap"] < 0) | (epochs["gap"] > 1))),
            ("band", band <= self.limits["bandwidth_hz"] * (1 + ROUNDING)),
        ):
            if not holds.all():
                first = epochs["time_s"][holds.argmin()]
                self.audit.add(check, int((~holds).sum()), f"the epoch at {first:g} s")

    def _check_gains(self, user: Any, ap: Any, sent: Columns) -> None:
        placed = (user >= 0) & (user < len(self.users)) & (ap < len(self.aps))
        if self._require("gain", placed, sent["task"]) and self.limits["path_loss"]:
            expected = gain_at(np.abs(self.users[user] - self.aps[ap]), self.limits["path_loss"])
            self._require("gain", _close(sent["gain"], expected), sent["task"])

    def _check_tasks(self, tasks: Columns, status: Columns, links: Columns, owner: Any) -> None:
        numbers, on_time = tasks["task"], status["on_time"]

        def total(values: Any) -> Any:
            return np.bincount(owner, values, len(numbers))

        done, lost = links["outcome"] == "done", links["outcome"] == "lost"
        kept = total(links["bits"] * ~lost)
        whole = _close(kept, tasks["bits"]) | (
            (total(lost) > 0) & (kept < tasks["bits"]) & ~on_time
        )
        self._require("bits", np.where(status["rejected"], total(None) == 0, whole), numbers)
        self._require("energy", _close(total(links["energy_j"]), tasks["energy_j"]), numbers)

        ended = np.full(len(numbers), -np.inf)
        np.maximum.at(ended, owner, np.fmax(links["compute_end_s"], links["upload_end_s"]))
        latency, due = ended - tasks["arrival_s"], tasks["arrival_s"] + tasks["deadline_s"]
        error = _clock_error(due)
        in_time = latency <= tasks["deadline_s"] + grace(due) + error
        finished = _close(total(links["bits"] * done), tasks["bits"]) & (total(~done & ~lost) == 0)
        stated = tasks["wait_s"] + tasks["upload_s"] + tasks["queue_s"] + tasks["compute_s"]
        adds_up = (np.abs(stated - latency) <= error) & (
            np.abs(tasks["latency_s"] - latency) <= error
        )
        self._require(
            "deadline", in_time & np.where(on_time, finished & adds_up, ~finished), numbers
        )

    def _check_links(
        self, tasks: Columns, links: Columns, owner: Any, sent: Columns, carrier: Any
    ) -> None:
        numbers, arrival = links["task"], tasks["arrival_s"][owner]
        due = arrival + tasks["deadline_s"][owner]
        error, done = _clock_error(due), links["outcome"] == "done"
        started = ~np.isnan(links["compute_start_s"])
        ordered = (links["upload_start_s"] >= arrival - error) & (
            links["upload_end_s"] >= links["upload_start_s"]
        )
        ordered &= np.where(started, links["compute_start_s"] >= links["upload_end_s"], ~done)
        self._require("deadline", ordered, numbers)

        cycles = links["bits"] * tasks["true_cycles_per_bit"][owner]
        ran = links["cpu_hz"] * (links["compute_end_s"] - links["compute_start_s"])
        self._require(
            "cycles",
            np.where(done, _close(ran, cycles, links["cpu_hz"] * error), ~(ran >= cycles)),
            numbers,
        )

        carried = np.bincount(carrier, sent["bits"], len(owner))
        self._require(
            "bits", _close(carried, links["bits"]) | (~started & (carried < links["bits"])), numbers
        )
        spent = np.bincount(carrier, sent["energy_j"], len(owner))
        self._require("energy", _close(spent, links["energy_j"]), numbers)
        peak = np.zeros(len(owner))
        np.maximum.at(peak, carrier, sent["power_w"])
        self._require("power", _close(peak, links["peak_power_w"]), numbers)

        duration, error = sent["end_s"] - sent["start_s"], error[carrier]
        within = (sent["start_s"] >= links["upload_start_s"][carrier]) & (
            sent["end_s"] <= links["upload_end_s"][carrier]
        )
        self._require("deadline", within & (sent["task"] == numbers[carrier]), sent["task"])
        snr = (
            sent["power_w"]
            * sent["gain"]
            / (sent["bandwidth_hz"] * self.limits["noise_density_w_hz"])
        )
        rate = sent["bandwidth_hz"] * np.log1p(snr) / np.log(2)
        self._require("rate", _close(rate * duration, sent["bits"], rate * error), sent["task"])
        self._require(
            "energy",
            _close(sent["power_w"] * duration, sent["energy_j"], sent["power_w"] * error),
            sent["task"],
        )

    def _check_instants(
        self, tasks: Columns, links: Columns, owner: Any, sent: Columns, carrier: Any
    ) -> None:
        settled = tasks["arrival_s"][-1] - 1e-6
        self._require("once", np.diff(tasks["arrival_s"]) > -1e-6, tasks["task"])
        on_air = sent["start_s"], sent["end_s"]
        self.band.add(
            np.zeros(len(carrier)),
            *on_air,
            sent["bandwidth_hz"] / self.limits["bandwidth_hz"],
            settled,
        )
        self.power.add(tasks["user"][owner][carrier], *on_air, sent["power_w"], settled)
        server = links["ap"] * (not self.pooled)
        share = links["cpu_hz"] / (self.capacity.sum() if self.pooled else self.capacity[server])
        self.cpu.add(server, links["compute_start_s"], links["compute_end_s"], share, settled)

        busy_until = (
            links["upload_end_s"]
            if self.pooled
            else np.fmax(links["upload_end_s"], links["compute_end_s"])
        )
        for ap, start, end in self.limits["outages"]:
            overlap = np.minimum(busy_until, end or np.inf) - np.maximum(
                links["upload_start_s"], start
            )
            self._require("outage", (links["ap"] != ap) | (overlap <= grace(start)), links["task"])

    def finish(self, run: Mapping[str, Any]) -> Audit:
        """`run` is the row of runs.csv that these tables should add up to."""
        for name, total in self.totals.items():
            if not _close(total, run[name]):
                self.audit.add(
                    "energy" if name.endswith("_j") else "once", 1, f"the total of {name}"
                )
        cap = self.limits["max_power_w"] or np.inf
        for check, peak, limit, who in (
            ("band", self.band, 1.0, ""),
            ("cpu", self.cpu, 1.0, f"AP {self.cpu.group}, "),
            ("power", self.power, cap, f"user {self.power.group}, "),
        ):
            if not peak.level <= limit * (1 + ROUNDING):
                self.audit.add(check, 1, f"{who}t = {peak.time:g} s")
        return self.audit
