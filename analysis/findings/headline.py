"""The one answer that a study leads with."""

import math
from typing import Any

import pandas as pd

from analysis.statistics.summary import by_precedence
from analysis.store.tables import Tables

from .contest import (
    MEASURES,
    Measure,
    by_contender,
    in_order,
    is_a_range,
    leads_with_delay,
    measure_of,
    swept_words,
)
from .evidence import in_one_drop
from .names import baseline_of, lacks_deadlines, listing, some
from .pairs import binary_pairs, leading_ratios
from .winners import leaders, rivals, spans
from .wording import counted, energy, excess_over, interval_of_ratio, percent, seconds

SAME = 5e-6  # ratios this close to 1 are within the solvers' tolerance
NOTABLE = 1.01  # a turning point counts if it passes both ends by this factor


def headline(results: Tables) -> str:
    summary = results.summary
    if not summary["tasks"].any():
        return "No task arrived. Raise the rate or the duration."
    if not summary["on_time"].any():
        return f"None of the tasks {'finished' if lacks_deadlines(results) else 'was on time'}."
    if len(results.meta["points"]) > 1:
        all_met = (summary["on_time"] == summary["tasks"]).all() and not lacks_deadlines(results)
        return _of_a_sweep(results) + (" Every deadline was met." if all_met else "")
    lead = _of_delay(results) if leads_with_delay(results) else _of_energy(results)
    if lacks_deadlines(results):
        return f"{lead[0].upper()}{lead[1:]}." if lead.startswith("the ") else f"{lead}."
    return f"{_deadlines(results)}; {lead}."


def _deadlines(results: Tables) -> str:
    tasks = counted(int(results.summary["tasks"].iloc[0]), "task")
    shares = dict(zip(results.summary["policy"], results.summary["compliance"], strict=True))
    if min(shares.values()) == 1:
        return f"Every deadline was met, for {tasks}"
    parts = [
        f"{percent(share)} under {some([label for label in shares if shares[label] == share])}"
        for share in sorted(set(shares.values()), reverse=True)
    ]
    said = ", ".join(parts) if len(parts) < 4 else f"from {parts[-1]} to {parts[0]}"
    return f"Of {tasks}, the share on time was {said}"


def _of_energy(results: Tables) -> str:
    """The user's own policy, or binary against parallel, or the cheapest that served most."""
    policies = results.meta["policies"]
    own = [policy["label"] for policy in policies if not policy["built_in"]]
    others = [label for label in by_precedence(policies) if [label] != own[:1]]
    if own and others:
        return _against(results, own[0], others[0])
    for whole, split in binary_pairs(results):
        return _against(results, whole, split).replace(whole, f"{whole}, which splits no task,", 1)
    rows = results.summary.sort_values(["on_time", "energy_per_task_j"], ascending=[False, True])
    best = rows.iloc[0]
    said = f"{best.policy} spent {energy(best.energy_per_task_j)} a task"
    if len(rows) > 1:
        said += f", and {_against(results, rows['policy'].iloc[1], best.policy)}"
    return said


def _against(results: Tables, label: str, baseline: str) -> str:
    pairs = leading_ratios(results, label, baseline)
    if pairs.empty:
        return _against(results, baseline, label)
    pair = pairs.iloc[0]
    if math.isnan(pair.ratio):
        return f"{label} and {baseline} had no task on time in common"
    ratio = pair.paired_ratio if pair.by_task else pair.total_ratio
    low, high = pair.paired_ratio_low, pair.paired_ratio_high
    interval = interval_of_ratio(low, high)
    if abs(ratio - 1) < SAME:
        return f"{label} and {baseline} spent the same"
    work = " on the tasks that both served" * bool(pair.by_task)
    doubt = ", which may be chance" * (not (low > 1 or high < 1))
    return f"{label} spent {excess_over(ratio, baseline)}{work}{interval}{doubt}"


def _of_delay(results: Tables) -> str:
    """A latency never comes without what it took: its share on time, or else its energy."""

    def words(row: Any) -> str:
        beside = f"with {percent(row.compliance)} on time"
        if lacks_deadlines(results):
            beside = f"at {energy(row.energy_per_task_j)} a task"
            if row.compliance < 1:
                beside += f" and with {percent(1 - row.compliance)} failed"
        return f"{seconds(row.mean_latency_s)}, {beside}, under {row.policy}"

    served = results.summary[results.summary["on_time"] > 0]
    ranked = served.sort_values("mean_latency_s", kind="stable")
    ends = ranked.iloc[[0, -1]] if len(ranked) > 1 else ranked
    said = f"the mean latency was {', and at most '.join(map(words, ends.itertuples()))}"
    if measure_of(results) == MEASURES["cost"] and len(ranked) > 1:
        cheapest = leaders(results, ranked, MEASURES["cost"])
        said += f"; of those within 1% of the most on time, {some(cheapest)} cost least"
        said += in_one_drop(results)
    return said


def _of_a_sweep(results: Tables) -> str:
    contest = by_contender(results)
    measure = measure_of(results)
    outcomes = spans(results)
    # A margin or a weight is swept to see what it trades, whoever wins.
    trades = any(key.endswith(("margin", "delay_weight")) for key in results.meta["swept_keys"])
    if (trades or not outcomes) and (trend := _trend(contest)):
        return trend
    if not outcomes:
        return _extremes(contest)
    leading = [span.leaders for span in outcomes if span.leaders] or [[]]
    always = [label for label in leading[0] if all(label in each for each in leading)]
    least = f"the least {measure.words}"
    if not always:
        return f"Who had {least}, of those that served most, depends on the {swept_words(contest)}."
    if len(always) == rivals(contest)["policy"].nunique():
        return f"At no {swept_words(contest)} was any policy clearly ahead on {measure.words}."
    ties = "" if all(len(each) == 1 for each in leading) else ", or tied for it"
    if any(span.failing for span in outcomes):
        ties += ", of those that served most"
    return (
        f"At every {swept_words(contest)}{in_one_drop(results)}, {some(always)} had {least}{ties}."
    )


def _trend(results: Tables) -> str | None:
    """How the baseline's measures change from one end of a range to the other."""
    label = baseline_of(results)
    rows = in_order(results)
    rows = rows[(rows["policy"] == label) & (rows["on_time"] > 0)]
    measure = measure_of(results)
    measures = (
        [MEASURES["latency"], MEASURES["energy"]] if measure is MEASURES["cost"] else [measure]
    )
    rows = rows.dropna(subset=measure.column)
    if len(rows) < 2 or not is_a_range(results):
        return None
    if (rows["compliance"] < 1).any():
        measures.append(Measure("compliance", "share on time", percent))
    changes = [_change(rows, each) for each in measures]
    ends = f"from {rows['place'].iloc[0]} to {rows['place'].iloc[-1]}"
    return f"As the {swept_words(results)} goes {ends} under {label}, {listing(changes)}."


def _change(rows: pd.DataFrame, measure: Measure) -> str:
    values = rows[measure.column]
    first, last = (measure.show(values.iloc[end]) for end in (0, -1))
    text = f"is {first} at both ends" if first == last else f"goes from {first} to {last}"
    ends = values.iloc[[0, -1]]
    if values.min() * NOTABLE < ends.min():
        text += (
            f" (least at {rows['place'].iloc[int(values.argmin())]}: {measure.show(values.min())})"
        )
    elif values.max() > NOTABLE * ends.max():
        text += (
            f" (most at {rows['place'].iloc[int(values.argmax())]}: {measure.show(values.max())})"
        )
    return f"the {measure.words} {text}"


def _extremes(results: Tables) -> str:
    rows = in_order(results)
    measure = measure_of(results)
    rows = rows.dropna(subset=measure.column).sort_values(measure.column, kind="stable")
    if rows.empty:
        return f"The {measure.words} has no value at any point."
    least, most = (
        f"{measure.show(row[measure.column])} at ({row['place']})"
        for _, row in rows.iloc[[0, -1]].iterrows()
    )
    return f"By {swept_words(results)}, the {measure.words} ranged from {least} to {most}."
