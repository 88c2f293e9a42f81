"""A task's story: what it met, was ordered, and did, and why."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis.findings.wording import (
    PART_NAMES,
    amount,
    cause_in_words,
    counted,
    digits,
    energy,
    percent,
    plain,
    point_name,
)
from analysis.store.files import BATTERY_PARTS, CLOUD

MOST_ROWS = 12
_NO_AMOUNTS = ("declined", "backhaul", "cloud_link", "downlink", "interference")
_OUTCOMES = {"done": "finished", "stopped": "stopped at the deadline", "lost": "lost in an outage"}


def _some(lines: list[str]) -> list[str]:
    """Without the middle, if there are too many: the end tells how it turned out."""
    more, half = f"… {len(lines) - MOST_ROWS:,} more, which the CSV files have …", MOST_ROWS // 2
    return lines if len(lines) <= MOST_ROWS + 1 else [*lines[:half], more, *lines[-half:]]


def _place(ap: int) -> str:
    return f"AP {ap}" if ap >= 0 else "the cloud" if ap == CLOUD else "its device"


def _route(link: Any) -> str:
    return _place(link.server) + f" through AP {link.ap}" * (link.server != link.ap)


def _wire(row: Any) -> str:
    if row.stage == "downlink":
        return f"down from AP {row.ap}"
    far = _place(row.server)
    return f"from AP {row.ap} to {far}" if row.stage == "outward" else f"from {far} to AP {row.ap}"


def _ordered_rate(cpu: float) -> str:
    return f"to be computed at {amount(cpu, 'Hz')}" if cpu else "until its order was withdrawn"


def _shortfall(needed: float, available: float, unit: str) -> str:
    if unit == "AP":
        return "it had no AP to send to"
    wanted, there = amount(needed, unit), amount(available, unit)
    if unit == "W":
        if math.isinf(needed) or wanted == there:
            return "it could not be sent in time at any power that was allowed"
        return f"sending in time would have taken {wanted}, and the cap was {there}"
    if unit == "s":
        return f"its computing alone needed {wanted}, and it had no more time than that"
    if not available:
        return f"it needed {wanted}, and there was no room at all"
    if wanted == there:
        return f"it needed {wanted} if all else took no time, and there was too little beyond that"
    if unit == "bit":
        return f"there was room for {there} of its {wanted}"
    return f"it needed {wanted}, and no place that it could use had more than {there} free"


def _decibels(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f} dB" if ratio else "0"


def _loss(gain: float) -> str:
    return f"a loss of {-10 * math.log10(gain):.1f} dB" if gain else "no link"


def _span(row: Any) -> str:
    return f"{row.start_s:.4f} to {row.end_s:.4f} s"


class Narrator:
    """For the tasks of one run that have these `numbers`. `tables` has all that run's rows."""

    def __init__(
        self, meta: Mapping[str, Any], run: Any, tables: Mapping[str, pd.DataFrame], numbers: range
    ) -> None:
        self.meta, self.run, self.limits = meta, run, meta["points"][run.point]
        tasks, links, sent = tables["tasks"], tables["links"], tables["transmissions"]
        self.own: dict[str, dict[int, list[Any]]] = {name: defaultdict(list) for name in tables}
        for name, rows in tables.items():
            rows = rows[rows["task"].between(numbers.start, numbers.stop - 1)]
            if name in ("transmissions", "computations", "transfers"):
                rows = rows.drop(columns=["ap", "server"], errors="ignore")
                rows = rows.merge(links[["link", "ap", "server"]])
            for row in rows.itertuples():
                self.own[name][row.task].append(row)  # type: ignore[index]
        self.arrival, self.longest = tasks["arrival_s"].to_numpy(), tasks["deadline_s"].max() + 1e-6
        self.end = self.arrival + tasks["latency_s"].fillna(tasks["deadline_s"]).to_numpy()
        self.need = (tasks["bits"] * tasks["cycles_per_bit"] / tasks["deadline_s"]).to_numpy()
        self.links = {name: links[name].to_numpy() for name in ("task", "ap", "upload_start_s")}
        self.link_end = links[["upload_end_s", "compute_end_s"]].max(axis=1).to_numpy()
        self.usual = tasks.loc[tasks["status"] == "on_time", "energy_j"].median()
        columns = ("bits", "gain", "bandwidth_hz", "start_s", "end_s")
        self.usual_link = _link_of(*(sent[name].to_numpy(float) for name in columns))

    def story(self, number: int) -> list[str]:
        """A title, and then each part under its heading."""
        story, run = _Story(self, number), self.run
        where = point_name(self.meta, self.limits["swept"])
        lines = [
            f"Task {number} under {run.policy}, in drop {run.replication}{where and ' at '}{where}"
        ]
        for title, part in (
            ("What it met", story.met()),
            ("What it was ordered", story.ordered()),
            ("What happened", story.happened()),
            ("Why", story.why()),
        ):
            lines += ["", title, *(f"  {line}" for line in part)]
        return lines

    def crowd(self, time: float) -> tuple[int, float]:
        """The tasks that have arrived and have time left, and the CPU rate that they need."""
        near = slice(*self.arrival.searchsorted([time - self.longest, time], "right"))
        there = self.end[near] > time + 1e-9
        return int(there.sum()), float(self.need[near][there].sum())

    def others_at(self, ap: int, task: Any, due: float) -> int:
        """How many other tasks an AP had work from, between a task's arrival and its deadline."""
        numbers = self.arrival.searchsorted([task.arrival_s - self.longest, due])
        near = slice(*self.links["task"].searchsorted(numbers))
        owner, aps, start = (column[near] for column in self.links.values())
        meanwhile = (
            (aps == ap) & (start < due - 1e-9) & (self.link_end[near] > task.arrival_s + 1e-9)
        )
        return len(set(owner[meanwhile].tolist()) - {task.task})


class _Story:
    def __init__(self, narrator: Narrator, number: int) -> None:
        own = {name: rows[number] for name, rows in narrator.own.items()}
        self.narrator, self.limits = narrator, narrator.limits
        self.task, self.links, self.refusals = own["tasks"][0], own["links"], own["rejections"]
        self.sent, self.ran, self.moved = (
            own["transmissions"],
            own["computations"],
            own["transfers"],
        )
        self.due = self.task.arrival_s + self.task.deadline_s

    def met(self) -> Iterator[str]:
        task, limits = self.task, self.limits
        yield (
            f"User {task.user} generated it at {task.arrival_s:.4f} s: {amount(task.bits, 'bit')} "
            f"at {plain(task.cycles_per_bit)} cycles a bit, due at {self.due:.4f} s."
        )
        crowd, need = self.narrator.crowd(task.arrival_s)
        cloud = limits["cloud"]["capacity"] if limits["cloud"] else 0.0
        load = 100 * need / (sum(limits["capacity_hz"]) + cloud)
        company, who = "No other task", "its deadline, it"
        if crowd > 1:
            company, who = counted(crowd - 1, "other task"), "their deadlines, they and it"
        yield (
            f"{company} had arrived and had time left. "
            f"Spread over {who} needed {plain(load)}% of all the servers' cycles."
        )
        for ap, start, end in limits["outages"]:
            if start < self.due and (end is None or end > task.arrival_s):
                yield f"AP {ap} was down from {start:g} s" + (f" to {end:g} s." if end else " on.")
        for ap in sorted({row.ap for row in self.sent}):
            if others := self.narrator.others_at(ap, task, self.due):
                company = counted(others, "other task")
                yield f"Before its deadline, AP {ap} also had work from {company}."
            gains = [row.gain for row in self.sent if row.ap == ap]
            best, worst = max(gains), min(gains)
            yield f"Its link to AP {ap} had {_loss(best)}" + (
                f" at best, and {_loss(worst)} at worst." if worst < best else "."
            )

    def ordered(self) -> Iterator[str]:
        yield from _some(
            [
                f"Subtask {link.link}: {amount(link.bits, 'bit')} "
                f"({percent(min(link.bits / self.task.bits, 1.0))} of the task) to "
                f"{_route(link)}, {_ordered_rate(link.cpu_hz)}."
                for link in self.links
            ]
        )
        if not self.links:
            yield "Nothing: the allocator turned it away."
        elif self.task.planned_energy_j:
            yield f"The orders would have radiated {energy(self.task.planned_energy_j)}."

    def happened(self) -> Iterator[str]:
        task = self.task
        events = [(row, self._sending(row)) for row in self.sent]
        events += [
            (
                row,
                f"{_place(row.server)} computed subtask {row.link} at {amount(row.cpu_hz, 'Hz')}",
            )
            for row in self.ran
        ]
        events += [(row, f"{amount(row.bits, 'bit')} went {_wire(row)}") for row in self.moved]
        events.sort(key=lambda event: event[0].start_s)
        yield from _some([f"{_span(row)}: {text}." for row, text in events])
        unfinished = [link for link in self.links if link.outcome != "done"]
        yield from _some(
            [f"Subtask {each.link} was {_OUTCOMES[each.outcome]}." for each in unfinished]
        )
        if task.status == "on_time":
            yield f"It was on time, {task.latency_s:.4f} s after it arrived."
        else:
            yield "It was rejected." if task.status == "rejected" else "It missed its deadline."
        parts = [
            f"{name.lower()} {energy(getattr(task, part))}"
            for name, part in zip(PART_NAMES, BATTERY_PARTS, strict=False)
            if getattr(task, part)
        ]
        yield f"It cost {energy(task.energy_j)}" + (f": {', '.join(parts)}." if parts[1:] else ".")

    def _sending(self, row: Any) -> str:
        sinr = f", with an SINR of {_decibels(row.sinr)}" if self.limits["reuse"] else ""
        return (
            f"sent {amount(row.bits, 'bit')} to AP {row.ap}, on {amount(row.bandwidth_hz, 'Hz')} "
            f"at {amount(row.power_w, 'W')}{sinr}"
        )

    def why(self) -> Iterator[str]:
        task, narrator = self.task, self.narrator
        if task.status == "on_time":
            yield from self._why_this_cost()
            return
        in_words = cause_in_words(narrator.meta, narrator.run.policy, task.cause)
        yield f"Its cause is '{task.cause}': tasks with this cause failed because {in_words}."
        for row in self.refusals:
            if row.cause not in _NO_AMOUNTS:
                lacked = _shortfall(row.needed, row.available, row.unit)
                yield f"When it was first turned away, at {row.time_s:.4f} s, {lacked}."
        if task.true_cycles_per_bit > task.cycles_per_bit and self.ran:
            cycles = plain(task.true_cycles_per_bit)
            yield f"It really needed {cycles} cycles a bit, more than it declared."

    def _why_this_cost(self) -> Iterator[str]:
        task, sent = self.task, self.sent
        if usual := self.narrator.usual:
            times = digits(task.energy_j / usual)
            yield f"It cost {times} times as much as this run's median task on time."
        if task.local_j:
            yield (
                f"Its device spent {percent(task.local_j / task.energy_j)} of that. A cycle there "
                "costs the square of the CPU rate."
            )
        if task.circuit_j:
            seconds = max(row.end_s for row in sent) - min(row.start_s for row in sent)
            yield (
                f"The radio's circuits spent {percent(task.circuit_j / task.energy_j)} of that. "
                f"Its upload spanned {seconds:.4f} s."
            )
        if sent:
            yield (
                "Radiated energy grows with the link's loss, and exponentially with the bits "
                "sent per second and hertz."
            )
            rows = [(row.bits, row.gain, row.bandwidth_hz, row.start_s, row.end_s) for row in sent]
            yield f"It sent at {_link_of(*np.transpose(rows))}."
            yield f"All this run's uploads averaged {self.narrator.usual_link}."


def _link_of(bits: Any, gain: Any, bandwidth: Any, start: Any, end: Any) -> str:
    """The bits per hertz-second, and the gain averaged in dB over the bits."""
    used = bits > 0
    hertz_seconds = (bandwidth * (end - start))[used].sum()
    if not hertz_seconds:
        return "a rate too high to time"
    mean_gain = math.exp(np.log(gain[used]) @ bits[used] / bits.sum())
    return f"{digits(bits.sum() / hertz_seconds)} bit/s/Hz, over {_loss(mean_gain)}"
