"""Who wins where in a sweep."""

from typing import NamedTuple

import pandas as pd

from analysis.statistics.metrics import Metric
from analysis.store.tables import Tables

from .contest import by_contender, in_order, is_a_range, measure_of
from .evidence import is_clearly_better

TIE = 1.01  # of a measure, and of the tasks on time
SAME = 1e-9  # of a user's metric
FAILING = 0.99  # on time


class Span(NamedTuple):
    """Neighbouring points of a sweep with one outcome."""

    places: list[str]
    leaders: list[str]
    undecided: list[str]  # they did worse, but so few drops could have done that by chance
    failing: list[str]  # the policies under which over 1% of the tasks were not served
    on_device: list[float]  # by place: the first leader's share of the bits


def serving_most(rows: pd.DataFrame) -> pd.DataFrame:
    """Leaving tasks unserved saves energy and time, so only these can lead."""
    return rows[rows["on_time"] * TIE >= rows["on_time"].max()]


def ranked(rows: pd.DataFrame, metric: Metric) -> pd.DataFrame:
    """Those that can lead by this metric, with the best first."""
    if metric.is_flattered:
        rows = serving_most(rows[rows["on_time"] > 0])
    rows = rows.dropna(subset=metric.column)
    return rows.sort_values(metric.column, ascending=metric.better != "higher", kind="stable")


def leaders(results: Tables, rows: pd.DataFrame, metric: Metric) -> tuple[list[str], list[str]]:
    """The best, and then the others that it does not clearly beat."""
    rows = ranked(rows, metric)
    if rows.empty:
        return [], []
    values = rows[metric.column]
    # A user's metric may have any offset, so a share of it says nothing.
    tie = SAME if metric.source else TIE - 1
    is_level = (values - values.iloc[0]).abs() <= tie * abs(values.iloc[0])
    undecided = [
        row["policy"]
        for _, row in rows[~is_level].iterrows()
        if not is_clearly_better(results, rows.iloc[0], row, metric)
    ]
    return rows["policy"][is_level].tolist(), undecided


def rivals(results: Tables) -> pd.DataFrame:
    """Along the sweep. `pooled` is a bound in another network, and no rival."""
    rows = in_order(results)
    bounds = [each["label"] for each in results.meta["policies"] if each["network"] == "pooled"]
    return rows[~rows["policy"].isin(bounds)]


def spans(results: Tables) -> list[Span]:
    """None unless the study is a sweep with a contest."""
    if len(results.meta["points"]) == 1 or not measure_of(results).better:
        return []
    contest = by_contender(results)
    rows = rivals(contest)
    if rows["policy"].nunique() < 2:
        return []
    found: list[Span] = []
    for place, own in rows.groupby("place", sort=False):
        ahead, undecided = leaders(contest, own, measure_of(results))
        failing = own["policy"][own["compliance"] < FAILING].tolist()
        best = own[own["policy"].isin(ahead[:1])]
        kept = (best["local_bits"] / best["served_bits"]).sum() if "local_bits" in best else 0.0
        ahead, undecided = (
            [label for label in own["policy"] if label in labels] for labels in (ahead, undecided)
        )
        span = Span([str(place)], ahead, undecided, failing, [kept])
        if found and is_a_range(contest) and _outcome(found[-1]) == _outcome(span):
            found[-1].places.append(str(place))
            found[-1].on_device.append(kept)
        else:
            found.append(span)
    return found


def _outcome(span: Span) -> tuple[object, ...]:
    kept = span.on_device[0]
    return span.leaders, span.undecided, span.failing, kept > 0.99, kept < 0.01
