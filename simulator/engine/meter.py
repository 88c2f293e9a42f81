"""Energy that depends on what else is going on at the same time."""

from collections.abc import Callable


class Meter:
    """Integrates a function of a level over time. A segment is charged the rise while it lasted."""

    def __init__(self, function: Callable[[float], float]) -> None:
        self.function = function
        self.holders, self.level, self.since, self.reading = 0, 0.0, 0.0, 0.0

    def join(self, amount: float, now: float) -> float:
        if not self.holders:
            self.level = self.reading = 0.0  # sheds rounding
        return self._change(1, amount, now)

    def leave(self, amount: float, now: float) -> float:
        return self._change(-1, -amount, now)

    def _change(self, holders: int, amount: float, now: float) -> float:
        if self.holders:
            self.reading += self.function(self.level) * (now - self.since)
        self.holders, self.level, self.since = self.holders + holders, self.level + amount, now
        return self.reading
