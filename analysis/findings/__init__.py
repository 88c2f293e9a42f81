"""What a study found, in sentences computed from its tables."""

from analysis.store.tables import Tables

from . import comparisons, curves, deadlines, delay, routes
from .caveats import alarms, cautions

__all__ = ["alarms", "answers", "cautions", "details", "findings"]


def answers(results: Tables) -> list[str]:
    """Were the deadlines met? Binary or parallel?"""
    if not results.summary["tasks"].any():
        return ["No task arrived. Raise the rate or the duration."]
    return [
        deadlines.answer(results),
        *routes.edge_or_cloud(results),
        *delay.answer(results),
        *(said[0] for said in comparisons.binary_or_parallel(results)),
    ]


def details(results: Tables) -> list[str]:
    if not results.summary["tasks"].any():
        return []
    return [
        *(" ".join(said[1:]) for said in comparisons.binary_or_parallel(results) if said[1:]),
        *delay.details(results),
        *routes.places(results),
        *routes.bottleneck(results),
        *curves.cheapest_place(results),
        *comparisons.against_hindsight(results),
        *deadlines.causes(results),
        *deadlines.unguarded_channel(results),
        *deadlines.waiting(results),
        *curves.along_the_sweep(results),
        *comparisons.own_policies(results),
    ]


def findings(results: Tables) -> list[str]:
    return [*answers(results), *details(results)]
