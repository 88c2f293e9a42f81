"""What a study found, in sentences computed from its tables."""

from analysis.store.tables import Tables

from . import comparisons, deadlines, delay, routes, sweep
from .caveats import alarms, cautions
from .contest import MEASURES, by_contender, measure_of

__all__ = ["alarms", "answers", "cautions", "details", "findings"]


def answers(results: Tables) -> list[str]:
    """The headline: what the study varies or compares, and the deadlines."""
    if not results.summary["tasks"].any():
        return ["No task arrived. Raise the rate or the duration."]
    if not results.summary["on_time"].any():
        return [f"{deadlines.answer(results)}."]
    if len(results.meta["points"]) > 1:
        return _of_a_sweep(results)
    lead = (
        comparisons.own_policy(results)
        or routes.edge_or_cloud(results)
        or delay.answer(results)
        or comparisons.whole_or_split(results)
        or comparisons.cheapest(results)
    )
    return [f"{deadlines.answer(results)}; {lead}."]


def _of_a_sweep(results: Tables) -> list[str]:
    contest, keys = by_contender(results), results.meta["swept_keys"]
    rivals = [each for each in contest.meta["policies"] if each["network"] != "pooled"]
    is_contest = len(rivals) > 1 and measure_of(results) != MEASURES["largest-share"]
    winners = sweep.winners(contest) if is_contest else None
    # A margin or a weight is swept to see what it trades, whoever wins.
    trades = any(key.endswith(("margin", "delay_weight")) for key in keys)
    trend = sweep.trend(contest) if trades or not is_contest else None
    edge = routes.edge_or_cloud(results)
    lead = trend or (edge and f"{edge[0].upper()}{edge[1:]}.") or sweep.places_of_work(contest)
    if not (lead or winners):
        lead = sweep.extremes(contest)
    return [*filter(None, (lead, winners)), sweep.deadlines(contest)]


def details(results: Tables) -> list[str]:
    """The most telling first."""
    if not results.summary["tasks"].any():
        return []
    swept = len(results.meta["points"]) > 1
    found = [
        *deadlines.unguarded_channel(results),
        *deadlines.waiting(results),
        *deadlines.causes(results),
        *comparisons.own_policies(results),
        *(" ".join(said) for said in comparisons.binary_or_parallel(results)),
        *comparisons.against_hindsight(results),
        *delay.details(results),
        *routes.places(results),
        *routes.bottleneck(results),
        sweep.trend(results) if swept else None,
    ]
    headline = answers(results)
    return [each for each in found if each and each not in headline]


def findings(results: Tables) -> list[str]:
    return [*answers(results), *details(results)]
