"""The table in a task's story: each stage that its bits, or its steps and their data, reached."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from analysis.findings.wording import MISSING, amount, energy, seconds, shortened
from analysis.statistics.overlaps import end_of_slot
from analysis.statistics.wires import WALKED_BY
from analysis.store.files import CLOUD, LOCAL, end_of_run

from .text_table import TextTable

MOST_ROWS = 24
MOST_GRAPH_ROWS = 80
AP_LETTERS, STEP_LETTERS = 16, 24
HEADER = ["Stage", "Where", "When (s)", "Waited", "Rate", "Cost"]
Row = list[str]


def without_middle(rows: list[Any], blank: Any, most: int = MOST_ROWS) -> list[Any]:
    """If there are too many. The end tells how it turned out."""
    return rows if len(rows) <= most + 1 else [*rows[: most // 2], blank, *rows[-most // 2 :]]


class _Stage(NamedTuple):
    name: str
    place: str
    segments: list[Any]
    work: float  # NaN if only its link's outcome tells whether it was done
    latency: float = 0.0  # that follows it


class Stages:
    """`own` has the task's rows, by table. `aps` has their short names."""

    def __init__(
        self, limits: Mapping[str, Any], own: Mapping[str, list[Any]], aps: list[str]
    ) -> None:
        self.limits = limits
        self.aps = aps
        self.own = own
        (self.task,) = own["tasks"]
        self.segments: dict[tuple[int, str], list[Any]] = defaultdict(list)
        for table, name in (
            ("transmissions", "upload"),
            ("computations", "compute"),
            ("transfers", ""),
        ):
            for row in own[table]:
                self.segments[row.link, name or row.stage].append(row)

    def lines(self) -> Iterator[str]:
        is_graph = bool(self.own["steps"])
        if rows := list(self._of_graph() if is_graph else self._of_bits()):
            rows = without_middle(
                rows, ["…"] * len(HEADER), MOST_GRAPH_ROWS if is_graph else MOST_ROWS
            )
            yield from (line for line, _ in TextTable(HEADER, [("", rows)], [], 2).lines())
        if any(step.critical for step in self.own["steps"]):
            yield "* On the critical path: the task's end waited for this step."

    def _of_bits(self) -> Iterator[Row]:
        for link in self.own["links"]:
            if len(self.own["links"]) > 1:
                yield _title(f"Subtask {link.link}", amount(link.bits, "bit"))
            yield from self._walk(link, self.task.arrival_s)

    def _of_graph(self) -> Iterator[Row]:
        """Step by step, as they ended. Each follows the data that was sent for it."""
        steps = sorted(self.own["steps"], key=lambda step: step.step)
        names = [*shortened([step.name for step in steps], STEP_LETTERS), "input"]
        links = defaultdict(list)
        for link in sorted(self.own["links"], key=lambda link: link.upload_end_s):
            links[link.step].append(link)
        for step in sorted(steps, key=lambda step: np.nan_to_num(step.end_s, nan=math.inf)):
            name = names[step.step] + (" *" if step.critical else "")
            yield _title(
                name, "no place" if math.isnan(step.server) else f"{step.cycles:.3g} cycles"
            )
            yield from self._with_data(links[step.step], steps, names)
        if links[-1]:
            yield _title("Result", "")
            yield from self._with_data(links[-1], steps, names)

    def _with_data(self, links: list[Any], steps: list[Any], names: list[str]) -> Iterator[Row]:
        for link in sorted(links, key=lambda link: (link.outcome != "lost", link.part == "step")):
            made = self.task.arrival_s if link.source < 0 else steps[link.source].end_s
            ready = (
                link.upload_start_s if link.part == "step" else np.fmin(made, link.upload_start_s)
            )
            for stage, place, *rest in self._walk(link, ready):
                whose = f"{names[link.source]} " if stage in ("upload", "wire", "downlink") else ""
                yield [f"  {stage}", whose + place, *rest]

    def _way(self, link: Any) -> Iterator[_Stage]:
        limits, task = self.limits, self.task
        is_bits = link.part == "bits"

        def stage(name: str, key: str, place: str, work: float, latency: float = 0.0) -> _Stage:
            return _Stage(name, place, self.segments[link.link, key], work, latency)

        cycles = link.bits * task.true_cycles_per_bit if is_bits else math.nan
        if link.ap == LOCAL:
            yield stage("compute", "compute", "its device", cycles)
            return
        ap = self.aps[link.ap]
        server = "the cloud" if link.server == CLOUD else self.aps[link.server]
        wire = link.server != link.ap and limits["cloud" if link.server == CLOUD else "backhaul"]
        result = link.bits * (task.result_bits / task.bits if is_bits else 1.0)
        if link.part in ("bits", "up") and link.bits:
            yield stage("upload", "upload", f"to {ap}", link.bits)
        if wire and link.part in WALKED_BY["outward"]:
            yield stage("wire", "outward", f"to {server}", link.bits, wire["latency"])
        if link.part in ("bits", "step"):
            yield stage("compute", "compute", server, cycles)
        if wire and link.part in WALKED_BY["inward"]:
            yield stage("wire", "inward", f"to {ap}", result, wire["latency"])
        if limits["downlink_bps"] and result and link.part in WALKED_BY["downlink"]:
            yield stage("downlink", "downlink", f"from {ap}", result)

    def _walk(self, link: Any, ready: float) -> Iterator[Row]:
        """A row for each stage that it reached. Pauses count as waiting."""
        stopped, why = self._stop(link)
        for name, place, segments, work, latency in self._way(link):
            if ready >= stopped:
                break
            if work or name == "compute":
                done = sum(row.cycles if name == "compute" else row.bits for row in segments)
                is_whole = bool(segments) and (link.returned_s >= 0 or done >= work * (1 - 1e-8))
                end = segments[-1].end_s if is_whole else stopped
                yield [name, place, *_measures(link, name, segments, done, end - ready)]
                if not is_whole:
                    break
                ready = end
                if self.limits["whole_slots"]:
                    ready = end_of_slot(segments[0].start_s, end, self.limits["epoch_s"])
            if latency and ready < stopped:
                when = f"{ready:.4f}–{min(ready + latency, stopped):.4f}"
                yield ["latency", place, when, "", "", ""]
            ready += latency
        if why:
            yield [*why, f"{stopped:.4f}", "", "", ""]

    def _stop(self, link: Any) -> tuple[float, Row]:
        """When a subtask was stopped, and the first two cells of the row that says so."""
        if link.outcome == "done":
            return math.inf, []
        if link.outcome == "lost":
            last = np.nanmax([link.upload_end_s, link.compute_end_s]) - 1e-9
            outages = [(start, ap) for ap, start, _ in self.limits["outages"] if start >= last]
            own = [each for each in outages if each[1] in (link.ap, link.server)]
            sent = self.segments[link.link, "upload"]
            if not outages or (sent and not any(row.bits for row in sent)):
                return last, ["stopped", "end of its turn"]
            time, ap = min(own or outages)
            return time, ["outage", self.aps[ap]]
        for order in self.own["orders"]:
            if order.order == "Drop":
                return order.time_s, ["stopped", "dropped"]
        if self.task.status == "unfinished":
            return end_of_run(self.limits), ["stopped", "end of the run"]
        return self.task.arrival_s + self.task.deadline_s, ["stopped", "deadline"]


def _title(name: str, size: str) -> Row:
    return [name, size, "", "", "", ""]


def _measures(link: Any, stage: str, segments: list[Any], done: float, spent: float) -> Row:
    """`spent` is all the time that it was at that stage."""
    busy = sum(row.end_s - row.start_s for row in segments)
    cost = {"upload": link.energy_j - link.local_j, "compute": link.local_j}.get(stage)
    return [
        f"{segments[0].start_s:.4f}–{segments[-1].end_s:.4f}" if segments else "never began",
        seconds(round(max(spent - busy, 0.0), 9)),
        amount(done / busy, "Hz" if stage == "compute" else "bit/s") if busy and done else MISSING,
        energy(cost) if cost else MISSING,
    ]
