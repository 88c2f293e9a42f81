"""95% intervals whose unit is the replication. All are NaN where there are too few."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

TAIL = 0.025
NONE = math.nan, math.nan
RESAMPLES = 1999
BOOTSTRAP_SIZES = range(10, 2001)


def _student(count: int) -> float:
    return float(special.stdtrit(count - 1, 1 - TAIL))


def mean_interval(values: Any) -> tuple[float, float]:
    """Student's t."""
    if len(values) < 2:
        return NONE
    reach = _student(len(values)) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - reach), float(values.mean() + reach)


def _ratio_and_error(totals: Any, counts: Any) -> tuple[Any, Any]:
    estimate = totals.sum(-1) / counts.sum(-1)
    residuals = totals - np.expand_dims(estimate, -1) * counts
    size = totals.shape[-1]
    return estimate, np.sqrt(
        np.einsum("...n,...n", residuals, residuals) * size / (size - 1)
    ) / counts.sum(-1)


@lru_cache(maxsize=1)
def _resamples(size: int) -> Any:
    return np.random.default_rng(0).integers(size, size=(RESAMPLES, size))


def ratio_interval(totals: Any, counts: Any) -> tuple[float, float]:
    """For Σ totals / Σ counts, neither negative: the bootstrap-t, which follows a skewed tail.

    Student's t stands in where resampling has too little to work with, or is not needed.
    """
    if np.count_nonzero(counts) < 2:
        return NONE
    estimate, error = _ratio_and_error(totals, counts)
    above = below = _student(len(totals))
    if (
        np.count_nonzero(counts) in BOOTSTRAP_SIZES
        and len(totals) in BOOTSTRAP_SIZES
        and error > 1e-12 * estimate
    ):
        picks = _resamples(len(totals))
        with np.errstate(all="ignore"):
            estimates, errors = _ratio_and_error(totals.take(picks), counts.take(picks))
            pivots = (estimates - estimate) / errors
        above, below = np.quantile(pivots[np.isfinite(pivots)], [TAIL, 1 - TAIL]) * [-1, 1]
    return max(float(estimate - below * error), 0.0), float(estimate + above * error)


def share_interval(hits: Any, counts: Any) -> tuple[float, float]:
    """For Σ hits / Σ counts: Clopper-Pearson on the effective sample size (Korn and Graubard).

    Tasks of one drop fail together. Where the drops show no spread, as at 100%, nothing says
    how strongly, so each drop counts as one trial.
    """
    drops = int(np.count_nonzero(counts))
    if drops < 2:
        return NONE
    share, error = _ratio_and_error(hits, counts)
    trials = float(drops)
    if error > 1e-12:
        trials = min(share * (1 - share) / error**2, counts.sum()) * (1.96 / _student(drops)) ** 2
    low = special.betaincinv(trials * share, trials * (1 - share) + 1, TAIL) if share > 0 else 0.0
    high = (
        special.betaincinv(trials * share + 1, trials * (1 - share), 1 - TAIL) if share < 1 else 1.0
    )
    return float(low), float(high)


def median_interval(values: Any) -> tuple[float, float]:
    """Order statistics: valid for any distribution, from six values up."""
    size = len(values)
    outside = int((special.bdtr(np.arange(size // 2), size, 0.5) <= TAIL).sum())
    if not outside:
        return NONE
    ordered = np.sort(values)
    return float(ordered[outside - 1]), float(ordered[-outside])
