"""What a study found, in sentences computed from its tables."""

from analysis.results import Results

from . import comparisons, curves, deadlines
from .caveats import alarms, cautions

__all__ = ["alarms", "cautions", "findings"]


def findings(results: Results) -> list[str]:
    if not results.summary["tasks"].any():
        return ["No task arrived. Raise the rate or the duration."]
    return [
        deadlines.answer(results),
        *comparisons.binary_or_parallel(results),
        *curves.cheapest_place(results),
        *comparisons.against_hindsight(results),
        *deadlines.causes(results),
        *deadlines.waiting(results),
        *curves.along_the_sweep(results),
        *comparisons.own_policies(results),
    ]
