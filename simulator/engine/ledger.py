"""Turns ended tasks into table rows, in task order, and hands them on in chunks."""

import math
import struct
from collections import deque
from collections.abc import Callable
from enum import IntEnum
from itertools import count
from operator import add
from typing import Any

import numpy as np

from simulator.errors import RunError
from simulator.numerics import memory
from simulator.world.network import NONE, Network, Part

from .clock import Clock
from .energy import EnergyAccount
from .interface import CLOUD, LOCAL, NO_PLAN, Cause, Ending
from .rows import COLUMNS, COMPUTED, POWER, RATE
from .work import (
    DONE,
    LOST,
    MISSED,
    ON_TIME,
    REJECTED,
    UNFINISHED,
    Outcome,
    Status,
    Steps,
    Subtask,
    Task,
    critical_path,
)

Columns = dict[str, Any]  # NumPy arrays of one length
Chunk = dict[str, Columns]  # by table
CHUNK_VALUES = 100_000
TASK_BYTES = 5000  # for a task in a queue, with its rows and their audit
LONG_QUEUE = 100_000  # tasks. Each time that it grows by so many, the memory is looked at
NO_ENERGY: tuple[float, ...] = (0.0,) * 5


def _words(codes: type[IntEnum]) -> Any:
    return np.array(["" if code.name == "NONE" else code.name.lower() for code in codes], object)


_STATUSES, _CAUSES = _words(Status).tolist(), _words(Cause).tolist()


class Ledger:
    def __init__(
        self,
        class_names: list[str],
        account: EnergyAccount,
        network: Network,
        sink: Callable[[Chunk], None],
        clock: Clock,
        stop: float,
    ) -> None:
        """The run is cut off at `stop`."""
        self.clock = clock
        self.stop = stop
        self.account = account
        self.sink = sink
        self.cloud = network.cloud
        self.generated = 0
        self.true_cycles: dict[Task, float] = {}  # for each bit. No controller can see them
        self.endings: list[Ending] | None = None  # kept only for a controller that listens
        self.on_idle: Callable[[], None] | None = None  # hears when no task is left
        self._open: deque[Task] = deque()
        self._longest = LONG_QUEUE
        self._link_numbers = count()
        self._names: dict[str, int] = {}  # of the steps in this chunk
        self._values: dict[str, list[float]] = {table: [] for table in COLUMNS}
        self._words = {
            "task_class": np.array(class_names, object),
            "status": _words(Status),
            "cause": _words(Cause),
            "outcome": _words(Outcome),
            "part": _words(Part),
            "stage": np.array(["outward", "", "inward", "downlink"], object),
            "unit": np.array(["Hz", "W", "bit", "s", "AP"], object),
        }

    def open(self, task: Task, true_cycles_per_bit: float) -> None:
        self.generated += 1
        self.true_cycles[task] = true_cycles_per_bit
        self._open.append(task)
        if len(self._open) > self._longest:
            self._require_room()

    def _require_room(self) -> None:
        """A policy can build a queue that the scenario did not foretell."""
        self._longest += LONG_QUEUE
        if memory.shortage(TASK_BYTES * self._longest):
            raise RunError(
                f"by {self.clock.now:,.0f} s, the queue has grown to {len(self._open):,} tasks, "
                "and the memory will not hold more. Shorten the duration, or give a deadline"
            )

    def close(self, task: Task) -> None:
        if task.ended:
            raise RuntimeError(f"task {task.number} ended twice")
        task.ended = True
        if task.cause and task.status is ON_TIME:
            task.status = MISSED if task.subtasks else REJECTED
        if self.endings is not None:
            self.endings.append(self._ending(task))
        pending, values = self._open, self._values
        while pending and pending[0].ended:
            self._write(pending.popleft())
            if (
                len(values["tasks"]) + len(values["transmissions"]) + len(values["steps"])
                > CHUNK_VALUES
            ):
                self.flush()
        if self.on_idle is not None and not pending:
            self.on_idle()

    @property
    def is_idle(self) -> bool:
        return not self._open

    def note(self, table: str, row: tuple[Any, ...]) -> None:
        """A row that belongs to no task."""
        self._values[table] += row
        if len(self._values[table]) > CHUNK_VALUES and table != "epochs":
            self.flush()

    def flush(self) -> None:
        chunk: Chunk = {}
        self._words["name"] = np.array(list(self._names), object)
        self._names = {}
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
        self.sink(chunk)

    def _ending(self, task: Task) -> Ending:
        if task.status is ON_TIME:
            latency = taken = self.clock.now - task.arrival
        else:
            latency = math.nan
            taken = min(task.deadline, self.stop - task.arrival)
        cost = task.spent + task.delay_weight * taken
        return Ending(
            task.number, _STATUSES[task.status], _CAUSES[task.cause], latency, task.spent, cost
        )

    def _write(self, task: Task) -> None:
        values = self._values
        parts = NO_ENERGY
        planned = 0.0
        for subtask in task.subtasks:
            number = next(self._link_numbers)
            numbers = task.number, number
            upload, job = subtask.upload, subtask.computation
            peak = 0.0
            for sent in upload.segments:
                values["transmissions"] += numbers + sent
                if sent[POWER] > peak:
                    peak = sent[POWER]
            for ran in job.segments:
                values["computations"] += numbers + ran
            for wire in subtask.jobs:
                if wire is not job:
                    for moved in wire.segments:
                        values["transfers"] += (*numbers, wire.stage, *moved[:COMPUTED])

            server = self._server_of(subtask) if subtask.route else subtask.ap
            step = NONE if task.steps and subtask.step == task.steps.graph.result else subtask.step
            cpu = job.segments[-1][RATE] if job.segments else job.request or 0.0
            own = self.account.parts(subtask)
            values["links"] += (  # a LinkRow
                task.number, number, subtask.part, step, subtask.source,
                subtask.ap, server, subtask.bits, upload.start, upload.end,
                job.start, job.end, subtask.returned, cpu, peak, job.priority,
                subtask.outcome, upload.billed + job.billed, *own,
            )  # fmt: skip
            parts = own if parts is NO_ENERGY else tuple(map(add, parts, own))
            # With no plan, its order was to send for as long as it took.
            planned += upload.energy if subtask.plan is NO_PLAN else subtask.planned_energy

        times = self._write_graph(task, task.steps) if task.steps else _times(task)
        wait, upload_s, queue, compute, latency, transfer = times
        aps, largest_share, servers = _split(task)
        values["tasks"] += (  # a TaskRow
            task.number, task.user, task.kind, task.arrival, task.deadline, task.bits,
            task.cycles_per_bit, self.true_cycles.pop(task), task.result_bits, task.status,
            task.cause, wait, upload_s, queue, compute, transfer, latency, aps, servers,
            largest_share, task.abandoned, planned, task.spent, *parts,
        )  # fmt: skip
        if task.abandoned and task.refusal and task.status is not UNFINISHED:
            values["rejections"] += task.refusal
        task.subtasks.clear()  # breaks the cycle with the task, so both are freed at once

    def _server_of(self, subtask: Subtask) -> int:
        return CLOUD if subtask.server == self.cloud and subtask.ap != LOCAL else subtask.server

    def _write_graph(self, task: Task, steps: Steps) -> tuple[float, ...]:
        """Returns its times, as `_times` does."""
        graph, values = steps.graph, self._values
        path = []
        if task.status is ON_TIME:
            done = (each for each in reversed(task.subtasks) if each.outcome is DONE)
            path = critical_path(max(done, key=lambda each: each.returned))
        critical = set(path)
        error = self.true_cycles[task] / task.cycles_per_bit
        for n, (step, subtask) in enumerate(zip(graph.steps, steps.subtasks, strict=True)):
            ran = math.nan, math.nan, math.nan, error * graph.cycles[n]
            if subtask:
                job = subtask.computation
                ran = self._server_of(subtask), job.start, subtask.returned, error * job.declared
            name = self._names.setdefault(step.name, len(self._names))
            values["steps"] += task.number, n, name, *ran, step.pinned, subtask in critical
        for n, edges in enumerate(graph.incoming):
            for source, edge in edges.items():
                values["edges"] += task.number, source, NONE if n == graph.result else n, *edge
        return _times_along(task, path) if path else (math.nan,) * 6


def _times_along(task: Task, path: list[Subtask]) -> tuple[float, ...]:
    """Summed over a graph's critical path. All that was not work or a transfer was a queue."""
    latency = path[0].returned - task.arrival
    wait = path[-1].upload.start - task.arrival
    upload = sum(each.upload.end - each.upload.start for each in path)
    compute = sum(each.computation.time_run() for each in path)
    transfer = sum(each.returned - each.upload.end for each in path if each.part is not Part.STEP)
    return (
        wait,
        upload,
        max(latency - wait - upload - compute - transfer, 0.0),
        compute,
        latency,
        transfer,
    )


def _times(task: Task) -> tuple[float, ...]:
    """Wait, upload, queue, compute, latency and transfer, of the subtask that ended last."""
    last = None
    first_start = math.inf
    last_end = -1.0
    for subtask in task.subtasks:
        if subtask.upload.start < first_start:
            first_start = subtask.upload.start
        if subtask.outcome is DONE:
            end = subtask.returned
        else:
            end = subtask.computation.end if subtask.computation.segments else subtask.upload.end
        if end > last_end:
            last, last_end = subtask, end
    if last is None:
        return (math.nan,) * 6

    upload, job = last.upload, last.computation
    compute = job.end - job.start
    queue = job.start - job.arrived + (upload.start - first_start)
    if job.segments and job.end > job.segments[0][1]:  # it paused, or held its slot
        paused = compute - job.time_run()
        compute -= paused
        queue += paused
    transfer = job.arrived - upload.end + last.returned - job.end if len(last.jobs) > 1 else 0.0
    wait = first_start - task.arrival if first_start > task.arrival else 0.0
    latency = math.nan if task.status else last_end - task.arrival
    return wait, upload.end - upload.start, queue, compute, latency, transfer


def _split(task: Task) -> tuple[int, float, int]:
    """How many APs it used, its largest share on one route, and how many servers it used."""
    if len(task.subtasks) == 1 and (only := task.subtasks[0]).outcome is not LOST:
        is_sent = int(only.ap != LOCAL)
        return is_sent, only.bits / task.bits if only.bits < task.bits else 1.0, is_sent
    shares: dict[tuple[int, int], float] = {}
    for subtask in task.subtasks:
        if subtask.outcome is not LOST and subtask.part <= Part.STEP:
            place = subtask.ap, subtask.server if subtask.route else subtask.ap
            shares[place] = shares.get(place, 0.0) + subtask.bits
    largest = min(max(shares.values()) / task.bits, 1.0) if shares else math.nan
    aps = servers = len(shares) - ((LOCAL, LOCAL) in shares)
    if aps > 1:
        aps, servers = (len(set(each) - {LOCAL}) for each in zip(*shares, strict=True))
    return aps, largest, servers
