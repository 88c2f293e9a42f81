"""The scheduler's subtasks, as the arrays that its kernels work on."""

from itertools import count
from typing import NamedTuple

import numpy as np

from simulator.allocation.scheduling.epoch import line_up
from simulator.allocation.scheduling.routes import place_of
from simulator.allocation.scheduling.subtasks import (
    GIVEN,
    ROUTED,
    SENDING,
    SUBTASK,
    UNPLACED,
    UPLOADED,
)
from simulator.control.records import packer, records
from simulator.control.ways import way_left, whole_way
from simulator.engine.interface import KnownSubtask, KnownTask, Observation
from simulator.numerics.arrays import Floats, Records
from simulator.world.network import Network

LOST_BITS = 1e-8  # unsent bits beyond a task's subtasks, as a share of it, that are not rounding


class Table(NamedTuple):
    """One epoch's subtasks and network: the arguments of `open_schedule`."""

    subtasks: Records
    gain: Floats
    capacity: Floats
    routes: Records
    devices: Records
    radio: Records
    outlook: Records


class Timetable:
    """A subtask gets a place at once, but is ordered only in its turn.

    Until then it is kept here, from epoch to epoch, at no cost for each.
    """

    def __init__(self, network: Network) -> None:
        self.aps = len(network.routes)
        self.wired = network.is_wired
        self._pack = packer(GIVEN + ROUTED * self.wired, SUBTASK)
        self.unsent = records([], SUBTASK)
        self.tasks: dict[int, KnownTask] = {}  # of those subtasks, by number
        self.under_way: list[KnownSubtask] = []  # of this epoch, by rank, which counts up to −1
        self._added: list[bytes] = []
        self._ranks = count()

    def missing_bits(self, task: KnownTask) -> float:
        """Those that are in no subtask, ordered or planned."""
        missing = task.unsent
        if task.number in self.tasks:
            missing -= self.unsent["bits"][self.unsent["number"] == task.number].sum()
        return missing if missing > LOST_BITS * task.bits else 0.0

    def add(self, task: KnownTask, bits: float, parts: int, stage: int, new: bool) -> None:
        self.tasks[task.number], bits = task, bits / parts
        cycles = bits * task.cycles_per_bit
        deadline = task.due
        for _ in range(parts):
            rank = next(self._ranks)
            way = (rank, *whole_way(task, bits)) if self.wired else ()
            self._added.append(
                self._pack(
                    task.number, task.user, UNPLACED, stage, rank, bits, cycles,
                    deadline, task.margin, task.delay_weight, new, *way,
                )
            )  # fmt: skip

    def forget(self, tasks: list[KnownTask]) -> None:
        known = [task.number for task in tasks if self.tasks.pop(task.number, None)]
        if known:
            gone = (
                np.isin(self.unsent["number"], known)
                if known[1:]
                else self.unsent["number"] == known[0]
            )
            self.unsent = self.unsent[~gone]

    def lined_up(self, seen: Observation) -> tuple[Records, Floats]:
        """Every subtask, planned or under way; and each of their tasks' gains."""
        if self._added:
            self.unsent = records([self.unsent.tobytes(), *self._added], SUBTASK)
            self._added = []
        self.under_way = [*seen.uploaded, *(each for each in seen.uploads if not each.task.cause)]
        now = seen.time
        rows = []
        first_upload = len(seen.uploaded) - len(self.under_way)
        for rank, each in enumerate(self.under_way, -len(self.under_way)):
            task = each.task
            uploaded = rank < first_upload
            place = each.ap
            way = ()
            if self.wired:
                place = place_of(each.ap, each.server, self.aps)
                way = (each.computation.rank, *way_left(each, now))  # type: ignore[assignment]
            rows.append(
                self._pack(
                    task.number, task.user, place, UPLOADED if uploaded else SENDING, rank,
                    0.0 if uploaded else each.bits_left(now), each.computation.left(now),
                    each.task.due, each.plan.margin, task.delay_weight, False, *way,
                )
            )  # fmt: skip
        subtasks, users = line_up(records(rows, SUBTASK), self.unsent, now)
        return subtasks, seen.gains(users)
