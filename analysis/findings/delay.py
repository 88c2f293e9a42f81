"""How long tasks took, and what that cost. A latency never comes without its share on time."""

from collections.abc import Iterator
from typing import Any

from analysis.store.tables import Tables

from .contest import MEASURES, leads_with_delay, measure_of
from .evidence import in_one_drop
from .names import baseline_of, is_about_delay, listing, some
from .sweep import leaders
from .wording import counted, factor, percent, seconds

_PARTS = {
    "wait_s": "waiting to be sent",
    "upload_s": "uploading",
    "queue_s": "queueing",
    "compute_s": "computing",
    "transfer_s": "on wires and downlinks",
}


def _latency(row: Any) -> str:
    return f"{seconds(row.mean_latency_s)}, with {percent(row.compliance)} on time"


def answer(results: Tables) -> str | None:
    """A clause, for a study of one point."""
    if not leads_with_delay(results):
        return None
    ranked = results.summary[results.summary["on_time"] > 0].sort_values(
        "mean_latency_s", kind="stable"
    )
    ends = ranked.iloc[[0, -1]] if len(ranked) > 1 else ranked
    parts = [f"{_latency(row)}, under {row.policy}" for row in ends.itertuples()]
    said = f"the mean latency was {', and at most '.join(parts)}"
    if measure_of(results) == MEASURES["cost"] and len(ranked) > 1:
        cheapest = leaders(results, ranked, MEASURES["cost"])
        said += f"; of those within 1% of the most on time, {some(cheapest)} cost least"
        said += in_one_drop(results)
    return said


def details(results: Tables) -> Iterator[str]:
    if not is_about_delay(results) or len(results.meta["points"]) > 1:
        return
    baseline, pairs = baseline_of(results), results.comparisons
    shares = results.summary.set_index("policy")["compliance"]
    pair: Any
    for pair in pairs[pairs["baseline"] == baseline].itertuples() if len(pairs) else ():
        if pair.paired_tasks:
            ratio = factor(pair.latency_ratio, pair.latency_ratio_low, pair.latency_ratio_high)
            yield (
                f"On the {counted(pair.paired_tasks, 'task')} that both had on time, {pair.policy} "
                f"took {ratio} times as long as {baseline}. It had {percent(shares[pair.policy])} "
                f"on time, against {percent(shares[baseline])}."
            )
    parts = results.details["latency_parts"].set_index("policy")[list(_PARTS)]
    largest = [
        f"{_PARTS[str(row.idxmax())]} under {label} ({percent(row.max() / row.sum())})"
        for label, row in parts.iterrows()
        if row.sum()
    ]
    if largest:
        yield f"The largest part of the latency was {listing(largest)}."
