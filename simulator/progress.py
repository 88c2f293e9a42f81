"""How far a study has got, on standard error."""

import sys
import time

REDRAW_SECONDS = 0.2
LOG_SECONDS = 5.0  # between lines, where they cannot be rewritten


def is_watched() -> bool:
    return "ipykernel" in sys.modules or sys.stderr.isatty()


class Progress:
    """One line that is rewritten in place, or else a new line now and then, for a log."""

    def __init__(self, shown: bool, in_place: bool, after: float = 0.0) -> None:
        """It says nothing in the first `after` seconds."""
        self.shown = shown
        self.in_place = in_place
        self.after = after if in_place else LOG_SECONDS
        self.began = self.due = 0.0  # set by the first word of progress
        self.width = 0

    def show(self, done: float, total: int) -> None:
        now = time.monotonic()
        if not self.began:
            self.began = now
            self.due = now + self.after
        if not self.shown or now < self.due or done >= total:
            return
        self.due = now + (REDRAW_SECONDS if self.in_place else LOG_SECONDS)
        taken = now - self.began
        text = f"Simulating: {done / total:.0%}, after {taken:.0f} s"
        if done > 0.05 * total:
            text += f", with about {taken * (total / done - 1):.0f} s to go"
        if self.in_place:
            print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)
            self.width = max(self.width, len(text))
        else:
            print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)
            self.width = 0
