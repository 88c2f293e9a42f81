"""The one account of energy. Controllers are told from it, and the tables are written from it."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from simulator.world.network import UPLOAD

from .interface import LOCAL
from .work import Job, Subtask

# Tells the joules of a job's open segment so far: for its work, and for the radio's circuit.
Spending = Callable[[Any], tuple[float, float]]


class EnergyAccount:
    def __init__(self, efficiency: list[float]) -> None:
        """`efficiency` is that of each user's amplifier."""
        self.loss = [1.0 / each - 1.0 for each in efficiency]  # for each joule that is radiated
        self.running: dict[Job, Spending] = {}  # on a battery, with a segment open
        self.spent: dict[int, float] = defaultdict(float)  # by user, since it was last taken

    def charge(self, job: Job, energy: float, circuit: float) -> None:
        """A segment has ended, and cost this much."""
        job.energy += energy
        job.circuit += circuit
        if self.running.pop(job, None) is not None:
            self._bill(job, job.energy, job.circuit)

    def take(self) -> dict[int, float]:
        """What each user has spent since the last call, open segments included."""
        for job, spending in self.running.items():
            energy, circuit = spending(job)
            self._bill(job, job.energy + energy, job.circuit + circuit)
        if not self.spent:
            return {}
        spent, self.spent = self.spent, defaultdict(float)
        return spent

    def _bill(self, job: Job, energy: float, circuit: float) -> None:
        task = job.task
        drawn = energy + energy * self.loss[task.user] + circuit if job.stage == UPLOAD else energy
        task.spent += drawn - job.billed
        self.spent[task.user] += drawn - job.billed
        job.billed = drawn

    def parts(self, subtask: Subtask) -> tuple[float, float, float, float, float]:
        """What an ended subtask radiated, and spent in the amplifier, circuit, device and server.

        Its user paid for all but the last.
        """
        upload, computed = subtask.upload, subtask.computation.energy
        if subtask.ap == LOCAL:
            return 0.0, 0.0, 0.0, computed, 0.0
        amplifier = upload.energy * self.loss[subtask.task.user]
        return upload.energy, amplifier, upload.circuit, 0.0, computed
