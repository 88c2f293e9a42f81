"""95% intervals whose unit is the replication. All are NaN where there are too few."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

TAIL = 0.025
NONE = math.nan, math.nan
RESAMPLES = 1999
BOOTSTRAP_SIZES = range(10, 2001)
MOST_GROUPS = 2000
# An event seen once may be 5.57 times as common (Poisson, 97.5%): 4.57 standard errors more.
ONE_OUTLIER = 4.57


def _student(count: float) -> float:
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
    # RandomState's draws never change, so a later NumPy can audit a saved interval.
    return np.random.RandomState(0).randint(size, size=(RESAMPLES, size), dtype=np.int64)


@lru_cache(maxsize=2)
def _dirichlet_weights(size: int) -> Any:
    count = int(np.clip(2_000_000 // size, RESAMPLES, 10 * RESAMPLES))
    draws = np.random.RandomState(0).standard_exponential((count, size))
    return draws / draws.sum(1, keepdims=True)


def ratio_interval(totals: Any, counts: Any) -> tuple[float, float]:
    """As `signed_interval`, for totals that are never negative."""
    low, high = signed_interval(totals, counts)
    return max(low, 0.0), high


def signed_interval(totals: Any, counts: Any) -> tuple[float, float]:
    """For Σ totals / Σ counts: the bootstrap-t, which follows a skewed tail.

    Student's t stands in where resampling has too little to work with, or is not needed.
    """
    if np.count_nonzero(counts) < 2:
        return NONE
    estimate, error = _ratio_and_error(totals, counts)
    above = below = _student(len(totals))
    if (
        np.count_nonzero(counts) in BOOTSTRAP_SIZES
        and len(totals) in BOOTSTRAP_SIZES
        and error > 1e-12 * abs(estimate)
    ):
        picks = _resamples(len(totals))
        with np.errstate(all="ignore"):
            estimates, errors = _ratio_and_error(totals.take(picks), counts.take(picks))
            # A resample that misses the only outlier has no spread, and would divide by nothing.
            pivots = (estimates - estimate) / np.maximum(errors, error / ONE_OUTLIER)
        above, below = np.quantile(pivots[np.isfinite(pivots)], [TAIL, 1 - TAIL]) * [-1, 1]
    return float(estimate - below * error), float(estimate + above * error)


def paired_interval(totals: Any, baseline: Any) -> tuple[float, float]:
    """For Σ totals / Σ baseline, where one drop may dominate both sums.

    The jackknife on the ratio's logarithm asks what each drop's absence would change, and gives
    the same answer whichever policy is on top. Drops that weigh little add few degrees of freedom.
    """
    kept = (totals > 0) & (baseline > 0)
    size = int(kept.sum())
    if size < 2:
        return NONE
    totals, baseline = totals[kept], baseline[kept]
    without = np.log(_sums_without_each(totals)) - np.log(_sums_without_each(baseline))
    weights = (totals / totals.sum() + baseline / baseline.sum()) / 2
    effective_drops = max(1 / (weights @ weights), 2.0)
    reach = min(_student(effective_drops) * without.std() * math.sqrt(size - 1), 300.0)
    estimate = float(totals.sum() / baseline.sum())
    return estimate * math.exp(-reach), estimate * math.exp(reach)


def _sums_without_each(values: Any) -> Any:
    """Adds what lies before and after each, since subtracting a huge value would leave nothing."""
    before = np.append(0.0, values[:-1].cumsum())
    after = np.append(values[:0:-1].cumsum()[::-1], 0.0)
    return before + after


def share_interval(hits: Any, counts: Any) -> tuple[float, float]:
    """For Σ hits / Σ counts: Gaffke's bounds, which assume nothing about how drops differ.

    Each limit weighs the drops at random, together with one unseen drop in which nothing (or
    everything) is a hit. So a failure can only lower the limits.
    """
    hits, counts = hits[counts > 0], counts[counts > 0]
    if len(counts) < 2:
        return NONE
    if len(counts) > MOST_GROUPS:  # groups of drops are independent too
        group = np.arange(len(counts)) % MOST_GROUPS
        hits, counts = np.bincount(group, hits), np.bincount(group, counts)
    return _gaffke_interval(tuple(hits.tolist()), tuple(counts.tolist()))


@lru_cache(maxsize=64)  # policies that serve every task all ask the same
def _gaffke_interval(
    hit_list: tuple[float, ...], count_list: tuple[float, ...]
) -> tuple[float, float]:
    hits, counts = np.array(hit_list), np.array(count_list)
    weights = _dirichlet_weights(len(counts))
    scaled_hits, scaled_misses = (weights @ (part / counts.max()) for part in (hits, counts - hits))
    return (
        _gaffke_lower(scaled_hits, scaled_misses, len(counts)),
        1.0 - _gaffke_lower(scaled_misses, scaled_hits, len(counts)),
    )


def _gaffke_lower(hits: Any, misses: Any, drops: int) -> float:
    """The share's lower quantile. The unseen drop's Beta(1, drops) weight is integrated exactly."""
    if not hits.any():
        return 0.0

    total = hits + misses

    def log_excess(log_share: float) -> float:
        """Of the chance of a lower share, over the tail. Logarithms make it nearly straight."""
        odds_needed = np.maximum(hits * math.exp(-log_share) - total, 0.0)
        logs = -drops * np.log1p(odds_needed)
        return float(logs.max() + np.log(np.exp(logs - logs.max()).mean() / TAIL))

    # The unseen drop's odds pass this with half the tail's chance, so the limit is in the bracket.
    rare_odds = (TAIL / 2) ** (-1 / drops) - 1
    bracket = np.log([(hits / (total + rare_odds)).min(), (hits / total).max()])
    return math.exp(optimize.brentq(log_excess, *bracket))


def median_interval(values: Any) -> tuple[float, float]:
    """Order statistics: valid for any distribution, from six values up."""
    size = len(values)
    outside = int((special.bdtr(np.arange(size // 2), size, 0.5) <= TAIL).sum())
    if not outside:
        return NONE
    ordered = np.sort(values)
    return float(ordered[outside - 1]), float(ordered[-outside])
