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
    MISSING,
    PART_NAMES,
    amount,
    ap_called,
    cause_in_words,
    digits,
    energy,
    plain,
    point_name,
    seconds,
    user_called,
)
from analysis.statistics.overlaps import end_of_slot
from analysis.store.files import BATTERY_PARTS, CLOUD, LOCAL, end_of_run
from analysis.store.run import PER_TASK

from .text_table import TextTable

MOST_ROWS = 24
MOST_INTERFERERS = 4
NAME_LETTERS = 12  # in the table
HEADER = ["Stage", "Where", "When (s)", "Waited", "Rate", "Cost"]
_NO_AMOUNTS = ("declined", "backhaul", "cloud_link", "downlink", "interference")
_ORDERED = {"bits": "bit", "power_w": "W", "bandwidth_hz": "Hz", "cpu_hz": "Hz"}
_ORDERED |= {"seconds": "s", "wait_s": "s"}


def _some(rows: list[Any], blank: Any) -> list[Any]:
    """Without the middle, if there are too many: the end tells how it turned out."""
    half = MOST_ROWS // 2
    return rows if len(rows) <= MOST_ROWS + 1 else [*rows[:half], blank, *rows[-half:]]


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
        self.limits = meta["points"][run.point]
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
        for part in (story.summary(), story.stages(), story.radio(), story.orders()):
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
        yield (
            f"From {user_called(limits, task.user)} at {task.arrival_s:.4f} s{of_class}: "
            f"{amount(task.bits, 'bit')} at {plain(task.cycles_per_bit)} cycles a bit, {due}."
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
                lacked = _shortfall(row.needed, row.available, row.unit)
                yield f"When it was first turned away, at {row.time_s:.4f} s, {lacked}."
        if task.true_cycles_per_bit > task.cycles_per_bit and self.own["computations"]:
            yield f"It really needed {plain(task.true_cycles_per_bit)} cycles a bit."
        until = task.arrival_s + task.latency_s if task.status == "on_time" else self.due
        for ap, start, end in limits["outages"]:
            if start < until and (end is None or end > task.arrival_s):
                back = f" to {end:g} s." if end else " on."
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

    def stages(self) -> Iterator[str]:
        rows: list[list[str]] = []
        for link in self.own["links"]:
            if len(self.own["links"]) > 1:
                rows.append([f"Subtask {link.link}", amount(link.bits, "bit"), "", "", "", ""])
            rows += self._walk(link)
        if rows:
            table = TextTable(HEADER, [("", _some(rows, ["…"] * len(HEADER)))], [], 2)
            yield from (line for line, _ in table.lines())

    def _way(self, link: Any) -> Iterator[tuple[str, str, list[Any], float, float]]:
        """Each stage's name, place, segments and work, and the latency after it."""
        limits, task = self.limits, self.task

        def segments(table: str, stage: str = "") -> list[Any]:
            rows = (row for row in self.own[table] if row.link == link.link)
            return [row for row in rows if not stage or row.stage == stage]

        cycles = link.bits * task.true_cycles_per_bit
        if link.ap == LOCAL:
            yield "compute", "its device", segments("computations"), cycles, 0.0
            return
        ap = ap_called(limits, link.ap, NAME_LETTERS)
        server = (
            "the cloud" if link.server == CLOUD else ap_called(limits, link.server, NAME_LETTERS)
        )
        wire = (
            limits["cloud" if link.server == CLOUD else "backhaul"]
            if link.server != link.ap
            else None
        )
        result = link.bits * task.result_bits / task.bits
        yield "upload", f"to {ap}", segments("transmissions"), link.bits, 0.0
        if wire:
            yield (
                "wire",
                f"to {server}",
                segments("transfers", "outward"),
                link.bits,
                wire["latency"],
            )
        way_back = wire["latency"] if wire and not result else 0.0
        yield "compute", server, segments("computations"), cycles, way_back
        if wire and result:
            yield "wire", f"to {ap}", segments("transfers", "inward"), result, wire["latency"]
        if limits["downlink_bps"] and result:
            yield "downlink", f"from {ap}", segments("transfers", "downlink"), result, 0.0

    def _walk(self, link: Any) -> Iterator[list[str]]:
        """A row for each stage that it reached. Pauses count as waiting."""
        stopped, why = self._stop(link)
        ready = self.task.arrival_s
        for stage, place, segments, work, latency in self._way(link):
            if ready >= stopped:
                break
            is_cpu = stage == "compute"
            done = sum(row.cycles if is_cpu else row.bits for row in segments)
            busy = sum(row.end_s - row.start_s for row in segments)
            is_whole = bool(segments) and (link.outcome == "done" or done >= work * (1 - 1e-8))
            end = segments[-1].end_s if is_whole else stopped
            cost = {"upload": link.energy_j - link.local_j, "compute": link.local_j}.get(stage)
            yield [
                stage,
                place,
                f"{segments[0].start_s:.4f}–{segments[-1].end_s:.4f}"
                if segments
                else "never began",
                seconds(round(max(end - ready - busy, 0.0), 9)),
                amount(done / busy, "Hz" if is_cpu else "bit/s") if busy and done else MISSING,
                energy(cost) if cost else MISSING,
            ]
            if not is_whole:
                break
            if self.limits["whole_slots"]:
                end = end_of_slot(segments[0].start_s, end, self.limits["epoch_s"])
            ready = end + latency
        if why:
            yield [*why, f"{stopped:.4f}", "", "", ""]

    def _stop(self, link: Any) -> tuple[float, list[str]]:
        """When a subtask was stopped, and the first two cells of the row that says so."""
        if link.outcome == "done":
            return math.inf, []
        if link.outcome == "lost":
            last = np.nanmax([link.upload_end_s, link.compute_end_s]) - 1e-9
            outages = [(start, ap) for ap, start, _ in self.limits["outages"] if start >= last]
            outages = [each for each in outages if each[1] in (link.ap, link.server)]
            sent = [row for row in self.own["transmissions"] if row.link == link.link]
            if not outages or (sent and not any(row.bits for row in sent)):
                return last, ["stopped", "end of its turn"]
            time, ap = min(outages)
            return time, ["outage", ap_called(self.limits, ap, NAME_LETTERS)]
        for order in self.own["orders"]:
            if order.order == "Drop":
                return order.time_s, ["stopped", "dropped"]
        if self.task.status == "unfinished":
            return end_of_run(self.limits), ["stopped", "end of the run"]
        return self.due, ["stopped", "deadline"]

    def radio(self) -> Iterator[str]:
        limits, narrator = self.limits, self.narrator
        for link in self.own["links"][: MOST_ROWS // 3]:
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
        orders = {order.Index: order for order in (*self.own["orders"], *of_queues)}
        for _, order in sorted(orders.items()):
            values = ["its user's queue"] if order.task < 0 else []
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
        yield from _some(lines, "… orders.csv has the rest …")
