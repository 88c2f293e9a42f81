"""How long tasks took, and what that cost. A latency never comes without its share on time."""

from collections.abc import Iterator
from typing import Any

from analysis.store.tables import Tables

from .names import at, baseline_of, is_about_delay, listing, weighs_delay
from .wording import counted, energy, factor, percent, seconds

_PARTS = {
    "wait_s": "waiting to be sent",
    "upload_s": "uploading",
    "queue_s": "queueing",
    "compute_s": "computing",
    "transfer_s": "on wires and downlinks",
}


def _latency(row: Any) -> str:
    return f"{seconds(row.mean_latency_s)}, with {percent(row.compliance)} on time"


def answer(results: Tables) -> Iterator[str]:
    served = results.summary[results.summary["on_time"] > 0]
    if not is_about_delay(results) or served.empty:
        return
    if len(results.meta["points"]) == 1:
        ranked = served.sort_values("mean_latency_s", kind="stable")
        ends = ranked.iloc[[0, -1]] if len(ranked) > 1 else ranked
        parts = [f"{_latency(row)}, under {row.policy}" for row in ends.itertuples()]
        yield f"The mean latency was {'; and at most '.join(parts)}."
    else:
        rows = served[served["policy"] == baseline_of(results)].sort_values("mean_latency_s")
        if len(rows) > 1 and seconds(rows["mean_latency_s"].min()) != seconds(
            rows["mean_latency_s"].max()
        ):
            quick, slow = rows.iloc[0], rows.iloc[-1]
            yield (
                f"Under {quick.policy}, the mean latency was least at {at(results, quick.point)}: "
                f"{_latency(quick)}, for {energy(quick.energy_per_task_j)} a task. It was most at "
                f"{at(results, slow.point)}: {_latency(slow)}, for "
                f"{energy(slow.energy_per_task_j)}."
            )
    yield from _least_cost(results)


def _least_cost(results: Tables) -> Iterator[str]:
    summary = results.summary[results.summary["tasks"] > 0]
    if not weighs_delay(results) or summary["policy"].nunique() < 2:
        return
    # Turning a task away costs little, so only those that served most can be compared.
    most = summary[
        summary["on_time"] >= 0.99 * summary.groupby("point")["on_time"].transform("max")
    ]
    wins = most.loc[most.groupby("point")["cost_j"].idxmin(), "policy"].value_counts()
    points = len(results.meta["points"])
    parts = [f"{label}" + f" at {n} of {points} points" * (points > 1) for label, n in wins.items()]
    yield (
        "Among the policies with most tasks on time, energy plus weighted delay was least under "
        f"{listing(parts)}."
    )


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
