"""One replication's record, made from its rows: as it runs, and again when it is audited."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from analysis.statistics.summary import by_precedence
from analysis.statistics.tally import Tally
from analysis.store.files import Columns

from .auditor import Auditor

BLOCK_BYTES = 2**18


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
        self.auditor = Auditor(limits, policy, positions)
        self.tally = Tally(limits, snapshot)
        self.energies = TaskEnergies()

    def add(self, chunk: Mapping[str, Columns]) -> None:
        rows = [
            chunk[name] for name in ("tasks", "links", "transmissions", "computations", "transfers")
        ]
        matched = self.auditor.add(*rows)
        self.auditor.add_rejections(chunk["tasks"], chunk["rejections"])
        self.auditor.add_epochs(chunk["epochs"])
        if not matched:  # the audit has failed, and such rows cannot be added up
            rows = [{name: column[:0] for name, column in table.items()} for table in rows]
        self.tally.add(*rows, epochs=chunk["epochs"])  # type: ignore[misc]
        self.energies.add(chunk["tasks"])
        if "series" in chunk:
            self.tally.add_series(chunk["series"])

    def record(self, generated: int, hindsight: float | None) -> dict[str, Any]:
        """`generated` is the count of arrivals, kept apart from the rows, as the bound is."""
        row = self.tally.run_row(generated) | {"peak_user_power_w": self.auditor.power.level}
        row |= {} if hindsight is None else {"hindsight_j": hindsight}
        return {
            "row": row,
            "audit": self.auditor.finish(row).failures,
            "causes": self.tally.causes,
            "vectors": self.tally.vectors(),
            "latencies": [each.tolist() for each in self.tally.latencies],
            "series": self.tally.series(),
            "samples": dict(self.tally.snapshot),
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
