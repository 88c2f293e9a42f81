"""What an audit checks, and what it found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .files import has_fixed_gains

CHECKS = {
    "once": "Each task ended exactly once, and each failure has a cause",
    "bits": "Bits are conserved from task to subtask to transmission",
    "deadline": "wait + T + Q ≤ D agrees with each status",
    "rate": "Each transmission carried what Shannon's rate, or the fixed one, allows",
    "gain": "Gains follow from the positions, where nothing random enters",
    "interference": "Under reuse, with such gains, each row's bits follow from all the powers",
    "cycles": "Each server ran the true cycles at the allotted rate",
    "band": "The band was never exceeded; at a fixed rate, each user sent one subtask at a time",
    "cpu": "No server, core or device ever exceeded its capacity",
    "power": "No user ever exceeded its power cap",
    "route": "Each subtask passed the stages of its route in order, and no wire exceeded its rate",
    "graph": "No step began before its data came, and each edge's bits moved or had no need to",
    "service": "What nobody reserved was shared by its discipline, and each queue served in order",
    "slots": "With whole slots, each job moved on at the end of the epoch in which it finished",
    "outage": "No AP worked during its outage",
    "energy": "Each part of the energy follows from its power and time, and the parts add up",
    "flight": "Each AP's legs join up within the speed limit, and cost what their speed takes",
    "battery": "No battery left its range, and its charge follows from what it spent and harvested",
    "bound": "No energy is below its lower bound",
    "statistics": "Every replication is there, and each published number follows from its rows",
}


@dataclass
class Audit:
    """For each failed check, how many faults it found, and the first.

    `rests_on` says what was not checked just now, and is empty if everything was.
    """

    failures: dict[str, tuple[int, str]] = field(default_factory=dict)
    rests_on: str = ""

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        if self.passed:
            return f"No fault was found. {self.rests_on}" if self.rests_on else "The audit passed."
        lines = [
            f"{CHECKS[name]}: {n:,} fault(s), first at {at}"
            for name, (n, at) in self.failures.items()
        ]
        return "The audit FAILED. " + ". ".join(lines) + "."

    def add(self, check: str, count: int, where: str) -> None:
        before, first = self.failures.get(check, (0, where))
        self.failures[check] = before + count, first

    def merge(self, failures: Mapping[str, Any], run: str = "") -> None:
        for check, (count, where) in failures.items():
            self.add(check, count, f"{run}, {where}" if run else where)


def stored_audit(meta: Mapping[str, Any], rests_on: str = "") -> Audit:
    """The audit that was made as the study ran."""
    failures = {check: tuple(fault) for check, fault in meta["audit"]["failures"].items()}
    return Audit(failures, f"{rests_on} {not_replayed(meta)}".strip())


def not_replayed(meta: Mapping[str, Any]) -> str:
    """What even the rows of every task cannot show."""
    sentences = []
    if any(
        limits["reuse"] and not (has_fixed_gains(limits) or limits["uplink_bps"])
        for limits in meta["points"]
    ):
        sentences.append(
            "The interference was not replayed, since the gains do not follow from the starting "
            "positions alone."
        )
    if any(
        (limits["moving_aps"] or {}).get("power", {}).get("function") for limits in meta["points"]
    ):
        sentences.append("The audit did not recompute the flight power that your function gave.")
    if names := [each["name"] for each in meta["metrics"] if each["source"] == "function"]:
        sentences.append(f"The audit did not recompute what your code gave for {', '.join(names)}.")
    return " ".join(sentences)
