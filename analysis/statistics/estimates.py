"""How a metric adds up over drops. Each method takes every drop's total and count."""

import math
from typing import Any, NamedTuple

import numpy as np

from .intervals import (
    median_interval,
    paired_interval,
    ratio_interval,
    share_interval,
    signed_interval,
)

Sums = tuple[Any, Any]  # by drop: totals and counts. A total of NaN leaves its drop out


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _pooled(totals: Any, counts: Any) -> float:
    return ratio(float(totals.sum()), float(counts.sum()))


def by_drop(totals: Any, counts: Any) -> Any:
    return totals / np.where(counts > 0, counts, np.nan)


def mean(totals: Any, counts: Any) -> Estimate:
    """The ratio of the sums, for totals that are never negative."""
    return Estimate(_pooled(totals, counts), *ratio_interval(totals, counts))


def signed_mean(totals: Any, counts: Any) -> Estimate:
    kept = ~np.isnan(totals)
    totals, counts = totals[kept], counts[kept]
    return Estimate(_pooled(totals, counts), *signed_interval(totals, counts))


def mean_share(totals: Any, counts: Any) -> Estimate:
    value, low, high = mean(totals, counts)
    return Estimate(value, low, min(high, 1.0))


def share(hits: Any, counts: Any) -> Estimate:
    return Estimate(_pooled(hits, counts), *share_interval(hits, counts))


def multiple(totals: Any, others: Any) -> Estimate:
    """One sum over another of the same kind, as two policies' energies."""
    return Estimate(_pooled(totals, others), *paired_interval(totals, others))


def median(totals: Any, counts: Any) -> Estimate:
    """Over the drops that have a count. Where it would be infinite, it is NaN."""
    values = totals[counts > 0] / counts[counts > 0]
    middle = float(np.median(values)) if len(values) else math.nan
    found = middle, *median_interval(values)
    return Estimate(*(each if each < math.inf else math.nan for each in found))


def difference(mine: Sums, theirs: Sums) -> Estimate:
    """Between two ratios of sums, over the drops that both have.

    Each drop is given its part in the error of both ratios. For plain means, those parts are
    the drops' own differences.
    """
    kept = ~np.isnan(mine[0]) & ~np.isnan(theirs[0])
    values, parts = [], []
    for totals, counts in (mine, theirs):
        totals, counts = totals[kept], counts[kept]
        if not counts.any():
            return Estimate(math.nan, math.nan, math.nan)
        values.append(_pooled(totals, counts))
        parts.append((totals - values[-1] * counts) / counts.mean())
    value = values[0] - values[1]
    return Estimate(value, *signed_interval(value + parts[0] - parts[1], np.ones(len(parts[0]))))
