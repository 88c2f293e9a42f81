"""One replication's record, made from its rows: as it runs, and again when it is audited."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from analysis.statistics.estimates import ratio
from analysis.statistics.summary import by_precedence
from analysis.statistics.tally import Tally
from analysis.statistics.throughput import Throughput
from analysis.statistics.warmup import after_warmup
from analysis.store.files import Columns

from .auditor import Auditor

BLOCK_BYTES = 2**18
_OF_WORK = ("tasks", "links", "transmissions", "computations", "transfers")


class TaskEnergies:
    """Each task's energy and latency, NaN where it was not on time. Long runs go to disk."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(4 * BLOCK_BYTES)  # noqa: SIM115

    @classmethod
    def read(cls, stream: Any) -> "TaskEnergies":
        """From its `blocks`, one after another."""
        energies = cls()
        shutil.copyfileobj(stream, energies.file)
        return energies

    def add(self, tasks: Columns) -> None:
        energy = np.where(tasks["status"] == "on_time", tasks["energy_j"], np.nan)
        self.file.write(np.column_stack([energy, tasks["latency_s"]]).astype("<f8").tobytes())

    def blocks(self) -> Iterator[Any]:
        self.file.seek(0)
        while block := self.file.read(BLOCK_BYTES):
            yield np.frombuffer(block, "<f8").reshape(-1, 2)

    def __del__(self) -> None:
        self.file.close()


class RunAccount:
    """One policy on one drop. Feed it chunks of the tables, in task order."""

    def __init__(
        self,
        limits: Mapping[str, Any],
        policy: Mapping[str, Any],
        positions: Columns,
        snapshot: bool,
    ) -> None:
        self.limits = limits
        self.auditor = Auditor(limits, policy, positions)
        self.tally = Tally(limits, snapshot)
        resources = self.auditor.resources
        self.throughput = Throughput(limits, resources.computer, resources.rates)
        self.energies = TaskEnergies()

    def add(self, chunk: Mapping[str, Columns]) -> Columns:
        """Returns the tasks that count, which are those after the warm-up."""
        self.auditor.add_moves(chunk["moves"])
        self.auditor.add_batteries(chunk["batteries"])
        matched = self.auditor.add(*(chunk[name] for name in _OF_WORK))
        if matched and self.limits["graphs"]:
            self.auditor.add_graphs(chunk)
        self.auditor.add_rejections(chunk["tasks"], chunk["rejections"])
        self.auditor.add_epochs(chunk["epochs"])
        counted = after_warmup(chunk, self.limits)
        self.energies.add(counted["tasks"])
        if matched:
            self.tally.add(chunk, counted)
            self.throughput.add(chunk["tasks"], chunk["links"], chunk["computations"])
        else:  # the audit has failed, and such rows cannot be added up
            empty = {name: {n: each[:0] for n, each in chunk[name].items()} for name in _OF_WORK}
            self.tally.add({**chunk, **empty}, empty)
        return counted["tasks"]

    def record(
        self,
        generated: int,
        hindsight: float | None = None,
        own: Mapping[str, tuple[float, float] | None] = {},
    ) -> dict[str, Any]:
        """`generated` is the count of arrivals, kept apart from the rows, as the bound is.

        `own` has the total and the count of each user's metric, or None if it is a logged name.
        """
        logged = self.tally.logged
        row = self.tally.run_row(generated) | {
            "throughput": self.throughput.value(),
            "peak_user_power_w": self.auditor.peak_power(),
        }
        row |= {} if hindsight is None else {"hindsight_j": hindsight}
        for name, sums in own.items():
            total, count = sums or logged.measured(name)
            row |= {name: ratio(total, count), f"{name}_total": total, f"{name}_count": count}
        return {
            "row": row,
            "audit": self.auditor.finish(row).failures,
            "causes": self.tally.causes,
            "vectors": self.tally.vectors(),
            "latencies": [each.tolist() for each in self.tally.latencies],
            "series": {name: each.tolist() for name, each in logged.over_time.items()},
            "curves": {name: each.tolist() for name, each in logged.by_step.items()},
            "samples": self.tally.snapshot | self.tally.paths(),
        }


def pair_up(
    policies: list[Mapping[str, Any]], energies: Mapping[str, TaskEnergies]
) -> list[dict[str, Any]]:
    """For each pair of policies: the tasks that both had on time, with their energy and latency."""
    pairs = list(combinations(by_precedence(policies), 2))
    sums = np.zeros((len(pairs), 5))
    for blocks in zip(*(each.blocks() for each in energies.values()), strict=False):
        size = min(map(len, blocks))
        spent = {label: block[:size] for label, block in zip(energies, blocks, strict=True)}
        for row, (baseline, label) in zip(sums, pairs, strict=True):
            both = ~np.isnan(spent[label][:, 0] + spent[baseline][:, 0])
            row += (
                np.count_nonzero(both),
                *(spent[each][:, n][both].sum() for n in (0, 1) for each in (label, baseline)),
            )
    return [
        {
            "policy": label,
            "baseline": baseline,
            "paired_tasks": int(tasks),
            "energy_j": mine,
            "baseline_energy_j": theirs,
            "latency_s": my_time,
            "baseline_latency_s": their_time,
        }
        for (baseline, label), (tasks, mine, theirs, my_time, their_time) in zip(
            pairs, sums.tolist(), strict=True
        )
    ]
