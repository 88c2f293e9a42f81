"""What a run prints: notices and the summary."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from .progress import Progress, is_watched

if TYPE_CHECKING:
    from analysis.store.tables import Tables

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
        self.out = Console(quiet=quiet, markup=False, highlight=False, emoji=False)
        self.progress = Progress(not quiet, is_watched())
        self._words = 0

    def say(self, text: str, style: str = "") -> None:
        self._words += len(text.split())
        self.out.print(Text(text, style), soft_wrap=not self.out.is_terminal)

    def notes(self, notes: Sequence[str]) -> None:
        """How the files were read, as far as that can be said briefly. The clock comes first."""
        room = NOTE_WORDS
        shown = set()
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

        self.progress.close()
        width = self.out.width if self.out.is_terminal else LOG_WIDTH
        for text, kind in brief(results, width, MOST_WORDS - self._words - len(closing.split())):
            self.say(text, STYLES.get(kind, ""))
