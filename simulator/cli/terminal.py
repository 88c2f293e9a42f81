"""What a run prints: notices and the summary."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from simulator.study.progress import LOG_SECONDS, Progress, is_watched

if TYPE_CHECKING:
    from analysis.store.tables import Tables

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
        self.progress = Progress(not quiet, after=0.0 if is_watched() else LOG_SECONDS)

    def say(self, text: str, style: str = "") -> None:
        self.out.print(Text(text, style), soft_wrap=not self.out.is_terminal)

    def summary(self, results: "Tables") -> None:
        from analysis.pages.brief import brief

        self.progress.close()
        width = self.out.width if self.out.is_terminal else LOG_WIDTH
        for text, kind in brief(results, width):
            self.say(text, STYLES.get(kind, ""))
