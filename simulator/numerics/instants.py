"""When two floating-point times are the same instant, as 0.1 + 0.2 and 0.3 are."""

import math


def rounding_at(time: float) -> float:
    """Times closer than this differ only by rounding. It is far below the 1 ns of a deadline."""
    return 1e-12 + 1e-15 * time


def grace(time: float) -> float:
    """How late still counts as on time: 1 ns, or more once the clock cannot resolve that."""
    return 1e-9 if time < 2e5 else 5e-15 * time


def interval_at(time: float, length: float) -> int:
    """The n with n·length ≤ time < (n + 1)·length."""
    return math.floor((time + 2.0 * rounding_at(time)) / length)
