"""What a run prints: notices, the progress bar and the summary."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from analysis.store.tables import Tables

LOG_SECONDS = 5.0  # between progress lines, where there is no terminal to draw a bar on
MOST_WORDS = 150  # of prose, in all that a run prints
NOTE_WORDS = 45  # of those, about the files
LOG_WIDTH = 120  # of a table, where there is no terminal to fit it to
STYLES = {
    "title": "bold",
    "alarm": "bold red",
    "header": "bold underline",
    "note": "dim",
    "warning": "yellow",
}


class Terminal:
    def __init__(self, quiet: bool) -> None:
        plain = {"markup": False, "highlight": False, "emoji": False}
        self.quiet = quiet
        self.out = Console(quiet=quiet, **plain)  # type: ignore[arg-type]
        self.err = Console(stderr=True, **plain)  # type: ignore[arg-type]
        self._words = 0
        self._bar: progress.Progress | None = None
        self._began = self._shown = 0.0  # set by the first word of progress

    def say(self, text: str, style: str = "") -> None:
        self._words += len(text.split())
        self.out.print(Text(text, style), soft_wrap=not self.out.is_terminal)

    def notes(self, notes: Sequence[str]) -> None:
        """How the files were read, as far as that can be said briefly. The clock comes first."""
        room, shown = NOTE_WORDS, set()
        for note in sorted(notes, key=lambda note: not note.startswith("Time 0")):
            if len(note.split()) <= room:
                room -= len(note.split())
                shown.add(note)
        for note in filter(shown.__contains__, notes):
            self.say(f"{note}.", "dim")
        if len(shown) < len(notes):
            self.say("--check says how each file was read.", "dim")

    def summary(self, results: "Tables", closing: str) -> None:
        """It leaves room for the `closing` words."""
        from analysis.pages.brief import brief

        self.close_bar()
        width = self.out.width if self.out.is_terminal else LOG_WIDTH
        for text, kind in brief(results, width, MOST_WORDS - self._words - len(closing.split())):
            self.say(text, STYLES.get(kind, ""))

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
