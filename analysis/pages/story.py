"""A task's story: what it was, a table of its stages, and why it ended as it did."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from analysis.findings.wording import (
    PART_NAMES,
    amount,
    ap_called,
    aps_called,
    cause_in_words,
    digits,
    energy,
    percent,
    plain,
    point_name,
    seconds,
    user_called,
)
from analysis.store.files import BATTERY_PARTS, CLOUD, LOCAL, columns_of, run_out
from analysis.store.run import PER_TASK

from .stages import AP_LETTERS, MOST_ROWS, Stages, without_middle

MOST_INTERFERERS = 4
_NO_AMOUNTS = ("declined", "backhaul", "cloud_link", "downlink", "interference")
_ORDERED = {"bits": "bit", "power_w": "W", "bandwidth_hz": "Hz", "cpu_hz": "Hz"}
_ORDERED |= {"seconds": "s", "wait_s": "s"}


def _shortfall(limits: Mapping[str, Any], row: Any) -> str:
    needed, available, unit = row.needed, row.available, row.unit
    if unit == "AP":
        return "it had no AP to send to"
    wanted, there = amount(needed, unit), amount(available, unit)
    if unit == "W":
        if math.isinf(needed) or wanted == there:
            return "it could not be sent in time at any power that was allowed"
        return f"sending in time would have taken {wanted}, and the cap was {there}"
    if unit == "s":
        return f"its computing alone needed {wanted}, and it had no more time than that"
    if unit == "bit":
        return f"there was room for {there} of its {wanted}"
    whose = "The freest server that it could use"
    if row.server == LOCAL:
        whose = "Its device"
    elif row.server == CLOUD:
        whose += ", the cloud,"
    elif row.server >= 0:
        whose += f", at {ap_called(limits, int(row.server))},"
    free = f"{there} free" if available else "nothing free"
    if available == needed:  # earlier formats saved no more than was needed
        free = "little more than that free"
    elif available > needed and row.server != LOCAL:
        free += f", which left only {percent(1 - needed / available)} of its time for sending"
    return f"it needed {wanted}. {whose} had {free}"


def _span_of(texts: Any) -> str:
    least, most = texts
    return least if least == most else f"{least} to {most}"


def _decibels(ratios: list[float], sign: int = 1) -> str:
    levels = [sign * 10 * math.log10(each) for each in ratios if each > 0]
    return _span_of(f"{pick(levels):.1f}" for pick in (min, max)) + " dB" if levels else "no signal"


class _ByUser:
    """Rows that have a user and a time, and no task."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows: dict[Any, list[Any]] = defaultdict(list)
        for row in rows.itertuples():
            self.rows[row.user].append(row)

    def until(self, user: int, time: float) -> Any:
        """The last by then, or None."""
        rows = self.rows[user]
        count = bisect_right(rows, time + 1e-9, key=attrgetter("time_s"))
        return rows[count - 1] if count else None

    def at(self, user: int, time: float) -> list[Any]:
        """All that have the time of that last one."""
        rows, last, key = self.rows[user], self.until(user, time), attrgetter("time_s")
        if last is None:
            return []
        return rows[
            bisect_left(rows, last.time_s, key=key) : bisect_right(rows, time + 1e-9, key=key)
        ]


class Narrator:
    """For the tasks of one run that have these `numbers`. `tables` has all that run's rows."""

    def __init__(
        self,
        meta: Mapping[str, Any],
        run: Any,
        tables: Mapping[str, pd.DataFrame],
        channels: Any,
        numbers: range,
    ) -> None:
        self.meta = meta
        self.run = run
        limits = meta["points"][run.point]
        self.run_out = run_out(columns_of(tables["batteries"]))
        emptied = [[*each, None] for each in self.run_out.items()]
        self.limits = limits | {"outages": [*limits["outages"], *emptied]}
        self.aps = aps_called(limits, AP_LETTERS)
        self.channels = channels  # by AP
        self.own: dict[str, dict[Any, list[Any]]] = {n: defaultdict(list) for n in PER_TASK}
        for name in PER_TASK:
            rows = tables[name]
            for row in rows[rows["task"].between(numbers.start, numbers.stop - 1)].itertuples():
                self.own[name][row.task].append(row)
        tasks, links, orders = tables["tasks"], tables["links"], tables["orders"]
        self.of_queues = _ByUser(orders[orders["task"] < 0])
        self.charges = _ByUser(tables["batteries"])
        self.usual = tasks.loc[tasks["status"] == "on_time", "energy_j"].median()
        self.user_of = tasks["user"].to_numpy()
        sent = tables["transmissions"][["task", "link", "start_s", "end_s"]]
        sent = sent.merge(links[["link", "ap"]]).sort_values("start_s")
        self.sent = {name: sent[name].to_numpy() for name in sent}
        self.longest = (sent["end_s"] - sent["start_s"]).max()

    def story(self, number: int) -> list[str]:
        """A title, and then each part after an empty line."""
        story = _Story(self, number)
        run = self.run
        where = point_name(self.meta, self.limits["swept"])
        lines = [
            f"Task {number} under {run.policy}, in drop {run.replication}{where and ' at '}{where}"
        ]
        stages = Stages(self.limits, story.own, self.aps).lines()
        for part in (story.summary(), stages, story.radio(), story.orders()):
            if text := list(part):
                lines += ["", *text]
        return lines

    def interferers(self, ap: int, start: float, end: float) -> list[tuple[int, int]]:
        """Each task and AP that was on its channel in another cell meanwhile, longest first."""
        sent = self.sent
        near = slice(*sent["start_s"].searchsorted([start - self.longest, end]))
        overlap = np.minimum(sent["end_s"][near], end) - np.maximum(sent["start_s"][near], start)
        aps = sent["ap"][near]
        heard = (overlap > 1e-9) & (aps != ap) & (self.channels[aps] == self.channels[ap])
        times: dict[tuple[int, int], float] = defaultdict(float)
        for task, other, time in zip(
            sent["task"][near][heard], aps[heard], overlap[heard], strict=True
        ):
            times[task, other] += time
        return sorted(times, key=lambda each: -times[each])


class _Story:
    def __init__(self, narrator: Narrator, number: int) -> None:
        self.narrator = narrator
        self.limits = narrator.limits
        self.own = {name: rows[number] for name, rows in narrator.own.items()}
        (self.task,) = self.own["tasks"]
        self.due = self.task.arrival_s + self.task.deadline_s

    def summary(self) -> Iterator[str]:
        task = self.task
        limits = self.limits
        narrator = self.narrator
        of_class = f", of the class {task.task_class}" if limits["classes"] != ["default"] else ""
        due = f"due at {self.due:.4f} s" if self.due < math.inf else "with no deadline"
        size = f"{amount(task.bits, 'bit')} at {plain(task.cycles_per_bit)} cycles a bit"
        if steps := self.own["steps"]:
            size = f"{len(steps):,} step(s) of {task.bits * task.cycles_per_bit:.3g} cycles in all"
        yield (
            f"From {user_called(limits, task.user)} at {task.arrival_s:.4f} s{of_class}: "
            f"{size}, {due}."
        )
        if task.status == "on_time":
            yield f"It was on time, after {seconds(task.latency_s)}."
        elif task.status == "unfinished":
            yield "It was still under way when the run ended."
        else:
            why = cause_in_words(narrator.meta, narrator.run.policy, task.cause)
            given_up = task.status == "rejected" or task.cause == "declined"
            ended = "was turned away" if given_up else "missed its deadline"
            yield f"It {ended}. Tasks with its cause, '{task.cause}', failed because {why}."
        for row in self.own["rejections"]:
            if row.cause not in _NO_AMOUNTS and row.needed:
                lacked = _shortfall(limits, row)
                yield f"When it was first turned away, at {row.time_s:.4f} s, {lacked}."
        if task.true_cycles_per_bit > task.cycles_per_bit and self.own["computations"]:
            needed = f"{plain(task.true_cycles_per_bit)} cycles a bit"
            if steps:
                needed = (
                    f"{digits(task.true_cycles_per_bit / task.cycles_per_bit)} times those cycles"
                )
            yield f"It really needed {needed}."
        until = task.arrival_s + task.latency_s if task.status == "on_time" else self.due
        for ap, start, end in limits["outages"]:
            if start < until and (end is None or end > task.arrival_s):
                back = f" to {end:g} s." if end else " on."
                if narrator.run_out.get(ap) == start:
                    back = " on, since its battery was empty."
                yield f"{ap_called(limits, ap)} was down from {start:g} s{back}"
        parts = [
            f"{name.lower()} {energy(getattr(task, part))}"
            for name, part in zip(PART_NAMES, BATTERY_PARTS, strict=False)
            if getattr(task, part)
        ]
        cost = f"It cost {energy(task.energy_j)}" + (f" ({', '.join(parts)})" if parts[1:] else "")
        if narrator.usual > 0 and task.energy_j:
            cost += f": {digits(task.energy_j / narrator.usual)} times the median task on time"
        yield f"{cost}."
        if first := narrator.charges.until(task.user, task.arrival_s):
            readings = dict.fromkeys([first, narrator.charges.until(task.user, until)])
            held = (f"{energy(each.charge_j)} at {each.time_s:.4f} s" for each in readings)
            yield f"Its user's battery held {', and '.join(held)}."

    def radio(self) -> Iterator[str]:
        limits, narrator = self.limits, self.narrator
        uploads = [link for link in self.own["links"] if link.peak_power_w > 0]
        for link in uploads[: MOST_ROWS // 3]:
            sent = [row for row in self.own["transmissions"] if row.link == link.link]
            if not sent or limits["uplink_bps"]:
                continue
            hertz, watts = (
                _span_of(
                    amount(pick(getattr(row, name) for row in sent), _ORDERED[name])
                    for pick in (min, max)
                )
                for name in ("bandwidth_hz", "power_w")
            )
            loss = _decibels([row.gain for row in sent], -1)
            text = f"To {ap_called(limits, link.ap)}: {hertz} at {watts}, over a loss of {loss}."
            if limits["reuse"]:
                sinr = _decibels([row.sinr for row in sent])
                others = narrator.interferers(link.ap, sent[0].start_s, sent[-1].end_s)
                names = [
                    f"task {task} from {user_called(limits, narrator.user_of[task])} "
                    f"to {ap_called(limits, ap)}"
                    for task, ap in others[:MOST_INTERFERERS]
                ]
                if len(others) > len(names):
                    names.append(f"and {len(others) - len(names)} more")
                text += f" On channel {narrator.channels[link.ap]}, its SINR was {sinr}."
                text += f" Interfering: {'; '.join(names) or 'nobody'}."
            yield text

    def orders(self) -> Iterator[str]:
        lines = []
        of_queues = [
            order
            for link in self.own["links"][:MOST_ROWS]
            for order in self.narrator.of_queues.at(self.task.user, link.upload_start_s)
        ]
        names = {step.step: step.name for step in self.own["steps"]}
        orders = {order.Index: order for order in (*self.own["orders"], *of_queues)}
        for _, order in sorted(orders.items()):
            values = ["its user's queue"] if order.task < 0 else []
            values += [f"step {names[order.step]}"] if order.step >= 0 else []
            values += [f"ap={order.ap:.0f}"] if order.ap >= 0 else []
            if not math.isnan(order.server):
                values.append(
                    "server=cloud" if order.server == CLOUD else f"server={order.server:.0f}"
                )
            for name, unit in _ORDERED.items():
                if (value := getattr(order, name)) >= 0:
                    values.append(f"{name.partition('_')[0]}={amount(value, unit)}")
            if not math.isnan(order.priority):
                values.append(f"priority={order.priority:g}")
            lines.append(f"Order at {order.time_s:.4f} s: {order.order}({', '.join(values)})")
        yield from without_middle(lines, "… orders.csv has the rest …")
