"""How far a study has got, on standard error."""

import sys
import time

import rich.progress
from rich.console import Console

LOG_SECONDS = 5.0  # between lines, where they cannot be rewritten


def is_watched() -> bool:
    return "ipykernel" in sys.modules or sys.stderr.isatty()


class Progress:
    """A bar for someone who watches, and otherwise a line now and then, for a log."""

    def __init__(self, shown: bool, after: float = 0.0) -> None:
        """It says nothing in the first `after` seconds."""
        self.shown = shown
        self.after = after
        self.due = 0.0
        self.bar = rich.progress.Progress(
            *rich.progress.Progress.get_default_columns(),
            "to go",
            # As a terminal, since rich's own display for notebooks needs ipywidgets.
            console=Console(stderr=True, force_terminal=is_watched(), force_jupyter=False),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.task = self.bar.add_task("Simulating")

    def show(self, done: float, total: int) -> None:
        now = time.monotonic()
        self.due = self.due or now + self.after
        if not self.shown or done >= total:
            return
        self.bar.update(self.task, completed=done, total=total)
        if now >= self.due and self.bar.console.is_terminal:
            self.bar.start()
        elif now >= self.due:
            self.bar.console.print(self.bar)
            self.due = now + LOG_SECONDS

    def close(self) -> None:
        if self.bar.live.is_started:
            self.bar.stop()
