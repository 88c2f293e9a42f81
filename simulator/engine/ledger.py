"""Turns ended tasks into table rows, in task order, and hands them on in chunks."""

import math
import struct
from collections import deque
from collections.abc import Callable
from enum import IntEnum
from itertools import count
from typing import Any

import numpy as np

from simulator.arrays import Floats

from .interface import LOCAL, Cause, Ending
from .rows import COLUMNS, LAST, EpochRow, LinkRow, TaskRow, new_row
from .work import DONE, LOST, MISSED, ON_TIME, REJECTED, Fragment, Outcome, Status, Task

Columns = dict[str, Any]  # NumPy arrays of one length
Chunk = dict[str, Columns]  # by table
CHUNK_VALUES = 100_000


def _words(codes: type[IntEnum]) -> Any:
    return np.array(["" if code.name == "NONE" else code.name.lower() for code in codes], object)


class Ledger:
    def __init__(
        self, class_names: list[str], efficiency: Floats, sink: Callable[[Chunk], None]
    ) -> None:
        """`efficiency` is that of each user's amplifier."""
        self.efficiency, self.sink = efficiency, sink
        self.generated = 0
        self.endings: list[Ending] | None = None  # kept only for a controller that listens
        self._open: deque[Task] = deque()
        self._link_numbers = count()
        self._values: dict[str, list[float]] = {table: [] for table in COLUMNS}
        self._words = {
            "task_class": np.array(class_names, object),
            "status": _words(Status),
            "cause": _words(Cause),
            "outcome": _words(Outcome),
            "stage": np.array(["outward", "", "inward", "downlink"], object),
            "unit": np.array(["Hz", "W", "bit", "s", "AP"], object),
        }

    def open(self, task: Task) -> None:
        self.generated += 1
        self._open.append(task)

    def close(self, task: Task) -> None:
        if task.ended:
            raise RuntimeError(f"task {task.number} ended twice")
        task.ended = True
        if self.endings is not None:
            row = task_row(task)
            words = self._words["status"][row.status], self._words["cause"][row.cause]
            energy, latency = self._battery(task, row.energy_j), row.latency_s
            cost = energy + task.delay_weight * (task.deadline if task.cause else latency)
            self.endings.append(Ending(task.number, *words, latency, energy, cost))
        pending, values = self._open, self._values
        while pending and pending[0].ended:
            self._write(pending.popleft())
        if len(values["tasks"]) + len(values["transmissions"]) > CHUNK_VALUES:
            self.flush()

    def note_epoch(self, row: EpochRow) -> None:
        self._values["epochs"] += row

    def flush(self) -> None:
        chunk: Chunk = {}
        for table, values in self._values.items():
            types = COLUMNS[table]
            block = (
                np.frombuffer(struct.pack(f"{len(values)}d", *values))
                .reshape(-1, len(types))
                .T.copy()
            )
            chunk[table] = {
                name: self._words[name][column.astype(np.int64)]
                if name in self._words
                else column.astype(kind, copy=False)
                for (name, kind), column in zip(types.items(), block, strict=True)
            }
            values.clear()
        self._add_energy_parts(
            **{name: chunk[name] for name in ("tasks", "links", "transmissions", "computations")}
        )
        for table, names in LAST.items():
            chunk[table] |= {name: chunk[table].pop(name) for name in names}
        self.sink(chunk)

    def _add_energy_parts(
        self, tasks: Columns, links: Columns, transmissions: Columns, computations: Columns
    ) -> None:
        """The rows hold the radiated energy. Add the other parts, and make `energy_j` their sum."""
        owner, count = tasks["task"].searchsorted(links["task"]), len(links["link"])
        circuit, computing = (
            np.bincount(links["link"].searchsorted(rows["link"]), rows[name], count).astype(float)
            for rows, name in ((transmissions, "circuit_j"), (computations, "energy_j"))
        )
        local = links["ap"] == LOCAL
        parts = {
            "amplifier_j": links["energy_j"] * (1.0 / self.efficiency[tasks["user"][owner]] - 1.0),
            "circuit_j": circuit,
            "local_j": computing * local,
            "server_j": computing * ~local,
        }
        links |= {"radiated_j": links["energy_j"], **parts}
        tasks["radiated_j"] = tasks["energy_j"]
        tasks |= {
            name: np.bincount(owner, part, len(tasks["task"])).astype(float)
            for name, part in parts.items()
        }
        for rows in (tasks, links):
            rows["energy_j"] = (
                rows["radiated_j"] + rows["amplifier_j"] + rows["circuit_j"] + rows["local_j"]
            )

    def _battery(self, task: Task, radiated: float) -> float:
        energy = radiated / self.efficiency.item(task.user)
        for fragment in task.fragments:
            energy += sum(sent.circuit_j for sent in fragment.transmissions)
            energy += sum(
                ran.energy_j for ran in fragment.computation.stretches if fragment.ap == LOCAL
            )
        return energy

    def _write(self, task: Task) -> None:
        values = self._values
        for fragment in task.fragments:
            numbers = task.number, next(self._link_numbers)
            values["links"] += _link_row(*numbers, fragment)
            for sent in fragment.transmissions:
                values["transmissions"] += numbers + sent
            for ran in fragment.computation.stretches:
                values["computations"] += numbers + ran
            for job in fragment.jobs if len(fragment.jobs) > 1 else ():
                for row in job.stretches if job is not fragment.computation else ():
                    values["transfers"] += (*numbers, job.stage, *row[:-1])
        values["tasks"] += task_row(task)
        if task.abandoned and task.refusal:
            values["rejections"] += task.refusal
        task.fragments.clear()  # breaks the cycle with the task, so both are freed at once


def _link_row(task: int, link: int, fragment: Fragment) -> LinkRow:
    job = fragment.computation
    return new_row(LinkRow, (
        task, link, fragment.ap, fragment.bits,
        fragment.upload_start, fragment.upload_end, job.start, job.end,
        job.rate, fragment.peak_power, fragment.energy, fragment.outcome,
        fragment.ran_at, fragment.returned,
    ))  # fmt: skip


def task_row(task: Task) -> TaskRow:
    energy = planned = largest = 0.0
    shares: dict[tuple[int, int], float] = {}  # by AP and server
    last, first_start, last_end = None, math.inf, -1.0
    for fragment in task.fragments:
        energy += fragment.energy
        planned += fragment.planned_energy
        if fragment.outcome is not LOST:
            place = fragment.ap, fragment.ran_at
            bits = shares[place] = shares.get(place, 0.0) + fragment.bits
            largest = bits if bits > largest else largest
        if fragment.upload_start < first_start:
            first_start = fragment.upload_start
        end = fragment.computation.end if fragment.computation.stretches else fragment.upload_end
        end = fragment.returned if fragment.outcome is DONE else end
        if end > last_end:
            last, last_end = fragment, end

    wait = upload = queue = compute = transfer = latency = math.nan
    status = REJECTED
    if last is not None:
        status = MISSED if task.cause else ON_TIME
        wait = first_start - task.arrival if first_start > task.arrival else 0.0
        upload = last.upload_end - last.upload_start
        job = last.computation
        compute = job.end - job.start
        transfer = (
            job.arrived - last.upload_end + last.returned - job.end if len(last.jobs) > 1 else 0.0
        )
        queue = job.start - job.arrived + (last.upload_start - first_start)
        if len(job.stretches) > 1:
            paused = compute - job.time_run()
            compute, queue = compute - paused, queue + paused
        latency = math.nan if task.cause else last_end - task.arrival
    largest_share = (largest / task.bits if largest < task.bits else 1.0) if shares else math.nan
    aps = servers = len(shares) - ((LOCAL, LOCAL) in shares)
    if aps > 1:
        aps, servers = (len(set(each) - {LOCAL}) for each in zip(*shares, strict=True))
    return new_row(TaskRow, (
        task.number, task.user, task.kind, task.arrival, task.deadline, task.bits,
        task.cycles_per_bit, task.true_cycles_per_bit, wait, upload, queue, compute, latency,
        energy, planned, aps, largest_share, status, task.cause, task.abandoned,
        transfer, task.result_bits, servers,
    ))  # fmt: skip
