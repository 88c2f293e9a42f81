"""What a run prints: notices, the progress bar and the summary."""

import time
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from analysis.pages.tables import TextTable
    from analysis.store.tables import Tables

LOG_SECONDS = 5.0  # between progress lines, where there is no terminal to draw a bar on
MOST_POINTS = 12


class Terminal:
    def __init__(self, quiet: bool) -> None:
        plain = {"markup": False, "highlight": False, "emoji": False}
        self.quiet = quiet
        self.out = Console(quiet=quiet, **plain)  # type: ignore[arg-type]
        self.err = Console(stderr=True, **plain)  # type: ignore[arg-type]
        self._bar: progress.Progress | None = None
        self._began = self._shown = 0.0  # set by the first word of progress

    def say(self, text: str, style: str = "") -> None:
        self.out.print(Text(text, style), soft_wrap=not self.out.is_terminal)

    def progress(self, done: float, total: int) -> None:
        if not self._began:
            self._began = self._shown = time.monotonic()
        interval = 0.1 if self.err.is_terminal else LOG_SECONDS
        if self.quiet or (time.monotonic() - self._shown < interval and done < total):
            return
        self._shown = time.monotonic()
        if not self.err.is_terminal:
            if done < total:
                self.err.print(
                    f"Simulating: {done / total:.0%}, after {self._shown - self._began:.0f} s"
                )
            return
        if self._bar is None:
            columns = (
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TimeRemainingColumn(),
            )
            # Refreshed by hand: a background thread would make forking workers unsafe.
            self._bar = progress.Progress(
                "Simulating",
                *columns,
                console=self.err,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("", total=total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, refresh=True)

    def close_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def summary(self, results: "Tables") -> None:
        from analysis import findings
        from analysis.findings import wording
        from analysis.pages import tables

        self.close_bar()
        drops = wording.counted(int(results.summary["replications"].max()), "drop")
        points = len(results.meta["points"])
        self.say(
            f"{results.meta['name']}: {drops}"
            + (f" at each of {points} points" if points > 1 else ""),
            "bold",
        )
        for sentence in findings.alarms(results):
            self.say(f"Warning: {sentence}", "bold red")
        self.say("")
        for sentence in findings.answers(results):
            self.say(sentence)
        self._table(tables.delay_table(results) or tables.policy_table(results))
        if len(results.meta["points"]) == 1 and (parts := tables.energy_table(results)):
            self._table(parts)
        if classes := tables.class_table(results):
            self._table(classes)
        self.say("")
        for sentence in findings.details(results):
            self.say(sentence)
        for sentence in findings.cautions(results):
            self.say(f"Warning: {sentence}", "yellow")

    def _table(self, content: "TextTable") -> None:
        self.say("")
        for line, kind in content.lines(self.out.width, MOST_POINTS):
            self.say(line, {"header": "bold underline", "point": "bold"}.get(kind, ""))
        if len(content.sections) > MOST_POINTS:
            self.say(f"The first {MOST_POINTS} points are shown; summary.csv has all.", "dim")
        for note in content.notes:
            self.say(note, "dim")
