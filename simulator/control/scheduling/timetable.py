"""One epoch's pieces, as the arrays that the scheduling kernels work on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.allocation.scheduling.pieces import FREE, GIVEN, LANDED, PIECE, SENDING, UNPLACED
from simulator.arrays import Floats, Records
from simulator.control.records import packer, records
from simulator.engine.interface import KnownFragment, KnownTask, Observation

_pack = packer(GIVEN, PIECE)
_OUTCOME = PIECE[["ap", "margin", "cpu", "start", "duration", "bandwidth", "power", "noise"]]


@dataclass(slots=True, eq=False)
class Piece:
    """A part of a task. It gets a place at once, but becomes a fragment only in its turn."""

    bits: float
    rank: int
    margin: float
    ap: int = UNPLACED
    stage: int = FREE
    fragment: KnownFragment | None = None


class Timetable:
    """`unsent` has the pieces that are not yet fragments. Tasks keep its order, after the rest."""

    def __init__(
        self,
        seen: Observation,
        unsent: dict[KnownTask, list[Piece]],
        capacity: Floats,
        devices: Records,
        radio: Records,
        outlook: Records,
    ) -> None:
        now = seen.time
        by_task: dict[KnownTask, list[Piece]] = {}
        rank = -len(seen.landed) - len(seen.uploads)
        for fragment in seen.landed:
            piece = Piece(0.0, rank, fragment.margin, fragment.ap, LANDED, fragment)
            by_task.setdefault(fragment.task, []).append(piece)
            rank += 1
        for fragment in seen.uploads:
            if not fragment.task.cause:
                piece = Piece(
                    fragment.bits_left(now), rank, fragment.margin, fragment.ap, SENDING, fragment
                )
                by_task.setdefault(fragment.task, []).append(piece)
                rank += 1
        for task, pieces in unsent.items():
            by_task[task] = by_task[task] + pieces if task in by_task else pieces

        users: dict[int, int] = {}
        rows = []
        self.entries: list[tuple[KnownTask, Piece]] = []
        for row, (task, pieces) in enumerate(by_task.items()):
            user, due = users.setdefault(task.user, len(users)), task.arrival + task.deadline
            for piece in pieces:
                cycles = (
                    piece.fragment.computation.left(now)
                    if piece.fragment
                    else piece.bits * task.cycles_per_bit
                )
                finish = due - piece.margin - now
                rows.append(
                    _pack(
                        row,
                        user,
                        piece.ap,
                        piece.stage,
                        piece.rank,
                        piece.bits,
                        cycles,
                        finish,
                        piece.margin,
                    )
                )
                self.entries.append((task, piece))
        self.pieces = records(rows, PIECE)
        self.gain = seen.gains(np.array([task.user for task in by_task], np.int64))
        self.arrays = self.pieces, self.gain, capacity, devices.take(list(users)), radio, outlook

    def outcomes(self) -> list[Any]:
        """For each entry: its AP, margin, CPU rate, start, duration, bandwidth, power and a."""
        return np.frombuffer(self.pieces, _OUTCOME).tolist()
