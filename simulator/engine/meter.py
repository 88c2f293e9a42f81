"""A cost that depends on how much is in use at once, as a server's energy does."""

from collections.abc import Callable


class Meter:
    """Integrates a function of a level over time. A segment is charged the rise while it lasted."""

    def __init__(self, function: Callable[[float], float]) -> None:
        self.function = function
        self.report: Callable[[float], None] | None = None  # hears the cost for each second
        self.holders = 0
        self.level = 0.0
        self.since = 0.0
        self.reading = 0.0

    def join(self, amount: float, now: float) -> float:
        if not self.holders:
            self.level = self.reading = 0.0  # sheds rounding
        return self._change(1, amount, now)

    def leave(self, amount: float, now: float) -> float:
        return self._change(-1, -amount, now)

    def read(self, now: float) -> float:
        return self._change(0, 0.0, now)

    def _change(self, holders: int, amount: float, now: float) -> float:
        if self.holders:
            self.reading += self.function(self.level) * (now - self.since)
        self.holders, self.level, self.since = self.holders + holders, self.level + amount, now
        if self.report is not None and holders:
            self.report(self.function(self.level) * self.level if self.holders else 0.0)
        return self.reading
