"""The latencies of the tasks on time, in histograms so fine that no table of tasks is needed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .intervals import NONE, ratio_interval

DROPPED_BITS = 42  # of a float, which leaves bins that are at most 0.1% wide
Histogram = Any  # (2, bins), ascending: each bin's longest latency, and its tasks
EMPTY = np.zeros((2, 0))


def merged(parts: Sequence[Histogram]) -> Histogram:
    latency, tasks = np.hstack([EMPTY, *parts])
    order = latency.argsort()
    bins = latency[order].view(np.int64) >> DROPPED_BITS
    last = np.flatnonzero(np.diff(bins, append=-1))
    return np.array([latency[order][last], np.diff(tasks[order].cumsum()[last], prepend=0)])


def quantiles(histogram: Histogram, shares: Any) -> Any:
    """The least latency that these shares of the tasks did not exceed."""
    latency, tasks = histogram
    if not len(tasks):
        return np.full(np.shape(shares), math.nan)
    ranks = tasks.cumsum().searchsorted(np.multiply(shares, tasks.sum()) * (1 - 1e-12))
    return latency[np.minimum(ranks, len(tasks) - 1)]


def p95_with_interval(drops: Sequence[Histogram]) -> tuple[float, tuple[float, float]]:
    """Over all their tasks. Woodruff's interval: that of the share above it, turned into times."""
    pooled = merged(drops)
    p95 = float(quantiles(pooled, 0.95))
    above = np.array([tasks[latency > p95].sum() for latency, tasks in drops])
    counts = np.array([tasks.sum() for _, tasks in drops])
    least, most = ratio_interval(above, counts)
    if math.isnan(least):
        return p95, NONE
    share = above.sum() / counts.sum()
    low, high = quantiles(pooled, np.clip([0.95 + share - most, 0.95 + share - least], 0, 1))
    return p95, (float(low), float(high))
