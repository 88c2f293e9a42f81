"""Which channel each AP gets, when the scenario does not say."""

from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.numerics.arrays import Floats, Ints
from simulator.scenario.point import Point

FALL_OFF = 4.0  # of coupling with distance, as of a gain in a city
PASSES = 4  # of second thoughts, after which hardly an AP changes


def channels_at(point: Point, aps: Floats) -> Ints | None:
    """By AP, at these positions. None if the band is shared."""
    reuse = point.settings.radio.reuse
    if not reuse or point.channels is not None:
        return point.channels
    if point.gains and np.isnan(aps).any():
        gain = point.gains.first
        shares = gain / np.maximum(gain.sum(1, keepdims=True), 1e-300)
        return _coloured(len(aps), reuse, lambda ap: shares[:, ap] @ shares + 1e-30)
    return _coloured(len(aps), reuse, partial(_nearness, aps))


def _nearness(aps: Floats, ap: int) -> Floats:
    return np.maximum(np.hypot(*(aps - aps[ap]).T), 1e-3) ** -FALL_OFF


def _coloured(count: int, reuse: int, coupling: Callable[[int], Floats]) -> Ints:
    """Each AP takes its quietest channel, the most hemmed-in first.

    On a hexagonal layout, three channels then leave no choice, which gives the textbook pattern.
    """
    channels = np.full(count, reuse)
    hemmed_in = np.zeros(count)

    def choose(ap: int) -> Floats:
        heard = coupling(ap) * (np.arange(count) != ap)
        channels[ap] = np.bincount(channels, heard, reuse + 1)[:reuse].argmin()
        return heard

    for _ in range(count):
        hemmed_in += choose(int(np.where(channels == reuse, hemmed_in, -1.0).argmax()))
    for ap in [*range(count)] * PASSES:
        choose(ap)
    return channels
