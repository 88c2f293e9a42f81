"""Turns ended tasks into table rows, in task order, and hands them on in chunks."""

import math
from collections import deque
from collections.abc import Callable
from enum import IntEnum
from itertools import count
from typing import Any

import numpy as np

from .work import Cause, Outcome, Status, Task

Columns = dict[str, Any]  # NumPy arrays of one length
Chunk = dict[str, Columns]  # by table

CHUNK_VALUES = 100_000
COLUMNS = {
    "tasks": "task user task_class arrival_s deadline_s bits cycles_per_bit "
    "true_cycles_per_bit wait_s upload_s queue_s compute_s latency_s energy_j planned_energy_j "
    "aps largest_share status cause",
    "links": "task link ap bits upload_start_s upload_end_s compute_start_s compute_end_s cpu_hz "
    "peak_power_w energy_j outcome",
    "transmissions": "task link start_s end_s bandwidth_hz power_w gain bits energy_j",
    "epochs": "time_s tasks admitted turned_away planned_energy_j lower_bound_j gap iterations "
    "converged bandwidth_hz",
}
_WHOLE = {"task", "user", "aps", "link", "ap", "tasks", "admitted", "turned_away", "iterations"}


def _words(codes: type[IntEnum]) -> list[str]:
    return ["" if code.name == "NONE" else code.name.lower() for code in codes]


class Ledger:
    def __init__(self, class_names: list[str], sink: Callable[[Chunk], None]) -> None:
        self.sink = sink
        self.generated = 0
        self._open: deque[Task] = deque()
        self._link_numbers = count()
        self._values: dict[str, list[float]] = {table: [] for table in COLUMNS}
        self._words = {
            "task_class": class_names,
            "status": _words(Status),
            "cause": _words(Cause),
            "outcome": _words(Outcome),
        }

    def open(self, task: Task) -> None:
        self.generated += 1
        self._open.append(task)

    def close(self, task: Task) -> None:
        if task.ended:
            raise RuntimeError(f"task {task.number} ended twice")
        task.ended = True
        pending, values = self._open, self._values
        while pending and pending[0].ended:
            self._write(pending.popleft())
        if len(values["tasks"]) + len(values["transmissions"]) > CHUNK_VALUES:
            self.flush()

    def note_epoch(self, *row: float) -> None:
        self._values["epochs"] += row

    def flush(self) -> None:
        chunk: Chunk = {}
        for table, values in self._values.items():
            names = COLUMNS[table].split()
            block = np.fromiter(values, float, len(values)).reshape(-1, len(names)).T.copy()
            chunk[table] = {
                name: self._typed(name, row) for name, row in zip(names, block, strict=True)
            }
            values.clear()
        self.sink(chunk)

    def _typed(self, name: str, column: Any) -> Any:
        if name in self._words:
            return np.array(self._words[name], object)[column.astype(np.int64)]
        return column.astype(
            np.int64 if name in _WHOLE else bool if name == "converged" else float, copy=False
        )

    def _write(self, task: Task) -> None:
        number, fragments, values = task.number, task.fragments, self._values
        links, transmissions = values["links"], values["transmissions"]
        energy = planned = 0.0
        shares: dict[int, float] = {}
        last, last_end = None, -1.0
        for fragment in fragments:
            link = next(self._link_numbers)
            links += (
                number, link, fragment.ap, fragment.bits,
                fragment.upload_start, fragment.upload_end,
                fragment.compute_start, fragment.compute_end,
                fragment.cpu, fragment.peak_power, fragment.energy, fragment.outcome,
            )  # fmt: skip
            stretches = fragment.transmissions
            for first in range(0, len(stretches), 7):
                transmissions += number, link, *stretches[first : first + 7]
            energy += fragment.energy
            planned += fragment.planned_energy
            if fragment.outcome is not Outcome.LOST:
                shares[fragment.ap] = shares.get(fragment.ap, 0.0) + fragment.bits
            end = fragment.compute_end if fragment.compute_end > 0.0 else fragment.upload_end
            if end > last_end:
                last, last_end = fragment, end

        wait = upload = queue = compute = latency = math.nan
        status = Status.REJECTED
        if last is not None:
            status = Status.MISSED if task.cause else Status.ON_TIME
            wait = max(fragments[0].upload_start - task.arrival, 0.0)
            upload = last.upload_end - last.upload_start
            compute = last.compute_end - last.compute_start
            queue = (
                last.compute_start
                - last.upload_end
                + (last.upload_start - fragments[0].upload_start)
            )
            latency = math.nan if task.cause else last_end - task.arrival
        largest_share = min(max(shares.values()) / task.bits, 1.0) if shares else math.nan
        values["tasks"] += (
            number, task.user, task.kind, task.arrival, task.deadline, task.bits,
            task.cycles_per_bit, task.true_cycles_per_bit, wait, upload, queue, compute, latency,
            energy, planned, len(shares), largest_share, status, task.cause,
        )  # fmt: skip
        fragments.clear()  # breaks the cycle with the task, so both are freed at once
