"""A figure for each metric that the study names or that has something to show."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from analysis.findings.contest import USUAL, axis_key, further_metrics, measure_of
from analysis.findings.names import is_about_delay
from analysis.statistics.metrics import (
    COMPLIANCE,
    ENERGY,
    FULL_SERVICE,
    LARGEST_SHARE,
    LATENCY,
    MEDIAN_OVER_BOUND,
    SPLIT_SHARE,
    Metric,
    metrics_of,
)
from analysis.store.tables import Tables

from .style import Chart, label_axis, literals, panels, styles
from .sweep import about_bars, against_key, hollow


def makers(results: Tables) -> list[Callable[[Tables], Chart | None]]:
    """They hold only names, so that they can be sent to other processes."""
    return [partial(chart_of, name) for name in metrics_of(results.meta)]


def chart_of(name: str, results: Tables) -> Chart | None:
    metric, summary = metrics_of(results.meta)[name], results.summary
    if metric.column not in summary:
        return None
    is_named = metric in further_metrics(results) or metric == measure_of(results)
    if not axis_key(results):
        # The usual measures have figures of their own, which show more of a single point.
        return _by_policy(results, metric) if is_named and metric not in USUAL else None
    if not (is_named or _is_telling(results, metric)):
        return None
    return against_key(results, summary if is_named else _rows_for(summary, metric), metric)


def _is_telling(results: Tables, metric: Metric) -> bool:
    values = results.summary[metric.column]
    if metric is FULL_SERVICE:
        return bool(values.notna().mean() >= 0.5)
    if metric is COMPLIANCE:
        return bool((values < 1).any())
    if metric is LATENCY:
        return is_about_delay(results)
    return metric in (ENERGY, MEDIAN_OVER_BOUND, SPLIT_SHARE, LARGEST_SHARE)


def _rows_for(summary: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    if metric.needs == "split_tasks":
        return summary[summary.groupby("policy")["split_tasks"].transform("any")]
    return summary


def _by_policy(results: Tables, metric: Metric) -> Chart | None:
    rows = results.summary.dropna(subset=metric.column).to_dict("records")
    if not rows:
        return None
    looks = styles(results)
    figure, (axes,) = panels(height=0.75 + 0.22 * len(rows))
    for place, row in enumerate(rows):
        value, low, high = metric.read(row)
        look = looks[row["policy"]] | {"linestyle": "", "marker": "o"}
        is_flattered = metric.is_flattered and row["on_time"] < row["tasks"]
        axes.hlines(place, low, high, look["color"], linewidth=1.0)
        axes.plot(value, place, **hollow(look) if is_flattered else look)
    axes.set_yticks(np.arange(len(rows)), literals((row["policy"] for row in rows), 18))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.locator_params("x", nbins=5)
    label_axis(axes, "x", metric.title, metric.unit)
    return Chart(
        metric.figure,
        metric.title,
        metric.caption + about_bars(figure),
        figure,
        bool(metric.source),
    )
