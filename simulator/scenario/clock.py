"""One clock for all of a scenario's files that have timestamps."""

import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

from simulator.errors import ScenarioError
from simulator.inputs.gains.links import GainFile
from simulator.inputs.movement.log import Log
from simulator.inputs.tables.timestamps import DAY, Times
from simulator.inputs.trace import TraceFile

from .keys.common import TimedFileKeys
from .schema import Settings

Timed = tuple[TimedFileKeys, Path, Times]
DATED = 10**8  # a Unix time below this is a time of day, perhaps with a day's number


class Clock:
    """Time 0 is the log's `start`, or else the first task, the first fix or the first gain."""

    def __init__(
        self,
        settings: Settings,
        traces: Mapping[int, TraceFile],
        log: Log | None,
        gains: GainFile | None,
        others: Iterable[Timed] = (),
    ) -> None:
        files: list[Timed] = [
            (settings.tasks[index], each.table.path, each.clock) for index, each in traces.items()
        ]
        if log and settings.users.log:
            files.append((settings.users.log, log.path, Times(log.time, log.origin)))
        if gains and gains.clock:
            files.append((settings.radio.path_loss, gains.path, gains.clock))
        files += others
        self.times = {
            path: times for keys, path, times in files if times.origin and keys.clock != "own"
        }
        for path, times in self.times.items():
            if not times.certain and len(self.times) > 1:
                raise ScenarioError(
                    f"{path}: day or month may come first, and other files share its clock. Say "
                    "which, as in time_format: '%d/%m/%Y %H:%M:%S'"
                )
        self.firsts = _on_one_calendar({path: each.origin for path, each in self.times.items()})
        self.warnings: list[str] = []
        tied = {path for keys, path, _ in files if keys.clock == "shared"}
        self._part(tied, log.path if log else None)
        paths = [each.table.path for each in traces.values()]
        self.zero = min(filter(None, map(self.firsts.get, paths)), default=None)
        self.first_fix = self.firsts.get(log.path) if log else None
        self.first_gain = self.firsts.get(gains.path) if gains else None

    def start_run(self, start: float | None) -> float | None:
        """Where in the log the run starts, if its `start` or a trace says."""
        if self.first_fix and start is not None:
            self.zero = self.first_fix + Decimal(repr(start))
        return float(self.zero - self.first_fix) if self.first_fix and self.zero else start

    def since_start(self, path: Path) -> float:
        """When a file's first row is, in the run."""
        return float(self.firsts[path] - self.zero) if self.zero and path in self.firsts else 0.0

    def settle(self, start: float) -> float:
        """From where the run starts in the log, where it starts in the table of gains."""
        if first := self.first_fix or self.first_gain:
            self.zero = self.zero or first + Decimal(repr(start))
        return float(self.zero - self.first_gain) if self.zero and self.first_gain else start

    def notes(self) -> Iterator[str]:
        if self.zero and all(each.certain for each in self.times.values()):
            yield f"Time 0 is {shown(self.zero)}, in every file that shares the clock"

    def _part(self, tied: set[Path], log: Path | None) -> None:
        """Files over a day apart leave the clock. It stays with the log, or the earliest."""
        groups: list[list[Path]] = []
        end = -math.inf
        for path in sorted(self.firsts, key=self.firsts.__getitem__):
            gap = round(float(self.firsts[path]) - end, 3)
            if not groups or (gap > DAY and not tied & {path, groups[-1][-1]}):
                groups.append([])
            elif gap > 0:
                self.warnings.append(
                    f"{path} does not overlap {groups[-1][-1].name}: it begins at "
                    f"{shown(self.firsts[path])}, {gap:,.10g} s after that ends. Check their "
                    "dates and zones. To count a file from its own first row, write 'clock: own'"
                )
            groups[-1].append(path)
            end = max(end, float(self.firsts[path]) + self.times[path].seconds.max())

        kept = max(groups, key=lambda group: log in group, default=[])
        for path in [path for path in self.firsts if path not in kept]:
            self.warnings.append(
                f"{path} begins at {shown(self.firsts.pop(path))}, over a day from "
                f"{kept[0].name}, so each counts from its own first row. For one clock, write "
                "'clock: shared' beside it"
            )


def _on_one_calendar(firsts: dict[Path, Decimal]) -> dict[Path, Decimal]:
    """Times of day are those of the first date that some file gives."""
    dated = [first for first in firsts.values() if first > DATED]
    days = min(dated) // DAY - min(firsts.values()) // DAY if dated else 0
    return {path: first + days * DAY * (first <= DATED) for path, first in firsts.items()}


def shown(moment: Decimal | float) -> str:
    text = datetime.fromtimestamp(min(float(moment), 1e11), UTC).isoformat(" ")[:-6]
    return text if moment > DATED else text[11:]
