"""One task's story, from a result folder: what it met, was ordered, and did, and why."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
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
from analysis.store.migrations import source_of, upgrade_rows
from analysis.store.tables import ResultError, Tables, load_summary, read_chunks

MOST_ROWS = 12
_TABLES = ("tasks", "links", "transmissions", "computations", "transfers", "rejections")
_OUTCOMES = {"done": "finished", "stopped": "stopped at the deadline", "lost": "lost in an outage"}


def explain(
    folder: Path, task: int | None, policy: str | None, unit: tuple[int, int] | None
) -> list[str]:
    """Lines of text. What is not given is chosen to show a failure, or else the dearest task."""
    results = load_summary(folder)
    if "tasks" not in results.meta["tables"]:
        raise ResultError(f"{folder}: it has no rows for tasks. Run again with --set record=tasks")
    run = _choose_run(results, policy, unit)
    tables = {name: _rows_of(folder, results, name, run) for name in _TABLES}
    tasks = tables["tasks"]
    if tasks.empty:
        raise ResultError("no task arrived in this run. Choose another with --only")
    failed = tasks[tasks["status"] != "on_time"]
    if task is not None and task not in set(tasks["task"]):
        raise ResultError(f"--task {task}: this run's tasks are numbered 0 to {len(tasks) - 1}")
    chosen = (
        "the first task that failed in this run"
        if len(failed)
        else "the most expensive task of this run"
    )
    notable = failed.iloc[0] if len(failed) else tasks.iloc[int(tasks["energy_j"].argmax())]
    limits = results.meta["points"][run.point]
    where = point_name(results.meta, limits["swept"])
    story = _Story(tables, limits, notable.task if task is None else task)
    lines = [
        f"Task {story.task.task} under {run.policy}, in drop {run.replication}"
        + f" at {where}" * bool(where)
    ]
    if task is None:
        lines.append(
            f"This is {chosen}. Choose another with --task, --policy and --only POINT:REPLICATION."
        )
    for title, part in (
        ("What it met", story.met()),
        ("What it was ordered", story.ordered()),
        ("What happened", story.happened()),
        ("Why", story.why(partial(cause_in_words, results.meta, run.policy))),
    ):
        lines += ["", title, *(f"  {line}" for line in part)]
    return lines


def _choose_run(results: Tables, policy: str | None, unit: tuple[int, int] | None) -> Any:
    runs = results.runs
    if policy is not None and not len(runs := runs[runs["policy"] == policy]):
        labels = ", ".join(results.runs["policy"].unique())
        raise ResultError(f"--policy {policy}: this folder has {labels}")
    if unit is not None:
        runs = runs[(runs["point"] == unit[0]) & (runs["replication"] == unit[1])]
        if runs.empty:
            raise ResultError(
                f"--only {unit[0]}:{unit[1]}: there is no such replication. Both count from 0"
            )
    failing = runs[runs["on_time"] < runs["tasks"]]
    return failing.iloc[0] if len(failing) else runs.iloc[runs["energy_j"].argmax()]


def _rows_of(folder: Path, results: Tables, name: str, run: Any) -> pd.DataFrame:
    keys = ["point", "policy", "replication"]
    chunks = read_chunks(folder, source_of(results.meta, name), results.meta)
    rows = pd.concat(chunk[(chunk[keys] == run[keys].tolist()).all(axis=1)] for chunk in chunks)
    return upgrade_rows(results.meta, name, rows)


def _some(lines: list[str]) -> list[str]:
    more = [f"… and {len(lines) - MOST_ROWS:,} more, which the CSV files have."]
    return lines if len(lines) <= MOST_ROWS else lines[:MOST_ROWS] + more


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
        if np.isinf(needed) or wanted == there:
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
    return f"it needed {wanted} and could have {there}"


def _decibels(ratio: float) -> str:
    return f"{10 * np.log10(ratio):.1f} dB" if ratio else "0"


def _loss(gain: float) -> str:
    return f"a loss of {-10 * np.log10(gain):.1f} dB" if gain else "no link"


def _span(row: Any) -> str:
    return f"{row.start_s:.4f} to {row.end_s:.4f} s"


class _Story:
    def __init__(
        self, tables: dict[str, pd.DataFrame], limits: dict[str, Any], number: int
    ) -> None:
        self.tables, self.limits = tables, limits
        own: dict[str, Any] = {name: rows[rows["task"] == number] for name, rows in tables.items()}
        self.task, self.links, self.refusals = own["tasks"].iloc[0], own["links"], own["rejections"]
        places = self.links[["link", "ap", "server"]]
        self.sent = own["transmissions"].merge(places)
        self.ran = own["computations"].drop(columns="ap", errors="ignore").merge(places)
        self.moved = own["transfers"].merge(places)
        self.due = self.task.arrival_s + self.task.deadline_s

    def met(self) -> Iterator[str]:
        task, tasks, limits = self.task, self.tables["tasks"], self.limits
        yield (
            f"User {task.user} generated it at {task.arrival_s:.4f} s: {amount(task.bits, 'bit')} "
            f"at "
            f"{plain(task.cycles_per_bit)} cycles a bit, due at {self.due:.4f} s."
        )
        ends = tasks["arrival_s"] + tasks["latency_s"].fillna(tasks["deadline_s"])
        crowd = tasks[(tasks["arrival_s"] <= task.arrival_s) & (ends > task.arrival_s + 1e-9)]
        need = (crowd["bits"] * crowd["cycles_per_bit"] / crowd["deadline_s"]).sum()
        cloud = limits["cloud"]["capacity"] if limits["cloud"] else 0.0
        load = 100 * need / (sum(limits["capacity_hz"]) + cloud)
        yield (
            f"{counted(len(crowd) - 1, 'other task')} had arrived and had time left. Spread over "
            f"their deadlines, they and it needed {plain(load)}% of all "
            f"the servers' cycles."
        )
        for ap, start, end in limits["outages"]:
            if start < self.due and (end is None or end > task.arrival_s):
                yield f"AP {ap} was down from {start:g} s" + (f" to {end:g} s." if end else " on.")
        links = self.tables["links"]
        ended = np.fmax(links["upload_end_s"], links["compute_end_s"])
        meanwhile = (links["upload_start_s"] < self.due - 1e-9) & (ended > task.arrival_s + 1e-9)
        others = links[meanwhile & (links["task"] != task.task)]
        for ap, rows in self.sent.groupby("ap"):
            yield (
                f"Before its deadline, AP {ap} also had work from "
                f"{counted(others['task'][others['ap'] == ap].nunique(), 'other task')}."
            )
            best, worst = rows["gain"].max(), rows["gain"].min()
            yield f"Its link to AP {ap} had {_loss(best)}" + (
                f" at best, and {_loss(worst)} at worst." if worst < best else "."
            )

    def ordered(self) -> Iterator[str]:
        yield from _some(
            [
                f"Fragment {link.link}: {amount(link.bits, 'bit')} "
                f"({percent(min(link.bits / self.task.bits, 1.0))} of the task) to "
                f"{_route(link)}, {_ordered_rate(link.cpu_hz)}."
                for link in self.links.itertuples()
            ]
        )
        if self.links.empty:
            yield "Nothing: the allocator turned it away."
        elif self.task.planned_energy_j:
            yield f"The orders would have radiated {energy(self.task.planned_energy_j)}."

    def happened(self) -> Iterator[str]:
        task = self.task
        events = [
            (
                row.start_s,
                f"{_span(row)}: sent {amount(row.bits, 'bit')} to AP {row.ap}, on "
                f"{amount(row.bandwidth_hz, 'Hz')} at {amount(row.power_w, 'W')}"
                + (f", with an SINR of {_decibels(row.sinr)}." if self.limits["reuse"] else "."),
            )
            for row in self.sent.itertuples()
        ] + [
            (
                row.start_s,
                f"{_span(row)}: {_place(row.server)} computed fragment {row.link} at "
                f"{amount(row.cpu_hz, 'Hz')}.",
            )
            for row in self.ran.itertuples()
        ]
        events += [
            (row.start_s, f"{_span(row)}: {amount(row.bits, 'bit')} went {_wire(row)}.")
            for row in self.moved.itertuples()
        ]
        yield from _some([text for _, text in sorted(events)])
        unfinished = self.links[self.links["outcome"] != "done"].itertuples()
        yield from _some(
            [f"Fragment {link.link} was {_OUTCOMES[link.outcome]}." for link in unfinished]
        )
        if task.status == "on_time":
            yield f"It was on time, {task.latency_s:.4f} s after it arrived."
        else:
            yield "It was rejected." if task.status == "rejected" else "It missed its deadline."
        parts = [
            f"{name.lower()} {energy(task[part])}"
            for name, part in zip(PART_NAMES, BATTERY_PARTS, strict=False)
            if task[part]
        ]
        yield f"It cost {energy(task.energy_j)}" + (
            f": {', '.join(parts)}." if len(parts) > 1 else "."
        )

    def why(self, in_words: Callable[[str], str]) -> Iterator[str]:
        task = self.task
        if task.status == "on_time":
            yield from self._why_this_cost()
            return
        yield (
            f"Its cause is '{task.cause}': tasks with this cause failed because "
            f"{in_words(task.cause)}."
        )
        # For these, no amounts are recorded.
        unsaid = self.refusals["cause"].isin(
            ["declined", "backhaul", "cloud_link", "downlink", "interference"]
        )
        for row in self.refusals[~unsaid].itertuples():
            lacked = _shortfall(row.needed, row.available, row.unit)
            yield f"When it was first turned away, at {row.time_s:.4f} s, {lacked}."
        if task.true_cycles_per_bit > task.cycles_per_bit and len(self.ran):
            yield (
                f"It really needed {plain(task.true_cycles_per_bit)} cycles a bit, more than it "
                f"declared."
            )

    def _why_this_cost(self) -> Iterator[str]:
        task, tasks, sent = self.task, self.tables["tasks"], self.sent
        usual = tasks.loc[tasks["status"] == "on_time", "energy_j"].median()
        if usual:
            yield (
                f"It cost {digits(task.energy_j / usual)} times as much as this run's median task "
                f"on time."
            )
        if task.local_j:
            yield (
                f"Its device spent {percent(task.local_j / task.energy_j)} of that. A cycle there "
                f"costs the square of the CPU rate."
            )
        if task.circuit_j:
            seconds = sent["end_s"].max() - sent["start_s"].min()
            yield (
                f"The radio's circuits spent {percent(task.circuit_j / task.energy_j)} of that. "
                f"Its upload spanned {seconds:.4f} s."
            )
        if len(sent):
            (gain, efficiency), others = _link_of(sent), self.tables["transmissions"]
            yield (
                "Radiated energy grows with the link's loss, and exponentially with the bits "
                "sent per second and hertz."
            )
            yield f"It sent at {digits(efficiency)} bit/s/Hz, over {_loss(gain)}."
            gain, efficiency = _link_of(others)
            yield (
                f"All this run's uploads averaged {digits(efficiency)} bit/s/Hz, over "
                f"{_loss(gain)}."
            )


def _link_of(sent: pd.DataFrame) -> tuple[float, float]:
    """The gain, averaged in dB over the bits, and the bits per hertz-second."""
    sent = sent[sent["bits"] > 0]
    hertz_seconds = (sent["bandwidth_hz"] * (sent["end_s"] - sent["start_s"])).sum()
    gain = np.exp(np.average(np.log(sent["gain"]), weights=sent["bits"]))
    return float(gain), float(sent["bits"].sum() / hertz_seconds)
