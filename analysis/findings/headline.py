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
from .names import baseline_of, lacks_deadlines, listing, served_words, some
from .pairs import binary_pairs, leading_ratios
from .winners import leaders, rivals, serving_most, spans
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
    return f"{_deadlines(results)}; {lead}."


def _deadlines(results: Tables) -> str:
    tasks = counted(int(results.summary["tasks"].iloc[0]), "task")
    shares = dict(zip(results.summary["policy"], results.summary["compliance"], strict=True))
    if min(shares.values()) == 1:
        if lacks_deadlines(results):
            return f"Every task was served, of {tasks}"
        return f"Every deadline was met, for {tasks}"
    parts = [
        f"{percent(share)} under {some([label for label in shares if shares[label] == share])}"
        for share in sorted(set(shares.values()), reverse=True)
    ]
    said = ", ".join(parts) if len(parts) < 4 else f"from {parts[-1]} to {parts[0]}"
    return f"Of {tasks}, the share {served_words(results)} was {said}"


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
    work = " on the tasks that both served" if pair.by_task else ""
    doubt = "" if low > 1 or high < 1 else ", which may be chance"
    said = f"{label} spent {excess_over(ratio, baseline)}{work}{interval}{doubt}"
    both = results.summary[results.summary["policy"].isin([label, baseline])]
    cheaper = label if ratio < 1 else baseline
    if cheaper not in serving_most(both)["policy"].tolist():
        said += f", but {cheaper} served fewer, which makes the rest cheaper"
    return said


def _of_delay(results: Tables) -> str:
    """A latency never comes without what it took: its share on time, or else its energy."""

    def words(row: Any) -> str:
        beside = f"with {percent(row.compliance)} on time"
        if lacks_deadlines(results):
            beside = f"at {energy(row.energy_per_task_j)} a task"
        return f"{seconds(row.mean_latency_s)}, {beside}, under {row.policy}"

    summary = results.summary
    ranked = serving_most(summary).sort_values("mean_latency_s", kind="stable")
    ends = ranked.iloc[[0, -1]] if len(ranked) > 1 else ranked
    said = f"the mean latency was {', and at most '.join(map(words, ends.itertuples()))}"
    if measure_of(results) == MEASURES["cost"] and len(ranked) > 1:
        cheapest, undecided = leaders(results, ranked, MEASURES["cost"])
        said += f"; {some(cheapest)} cost least{in_one_drop(results)}{_unless(undecided)}"
    if len(ranked) < len(summary):
        fewer = summary["policy"].drop(ranked.index).tolist()
        said += f". That leaves out {some(fewer)}, which served fewer"
    return said


def _unless(undecided: list[str]) -> str:
    return f", but the drops cannot rule out {some(undecided)}" if undecided else ""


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
    contested = [span for span in outcomes if span.leaders]
    labels = rivals(contest)["policy"].unique()
    always = [label for label in labels if all(label in span.leaders for span in contested)]
    possible = [
        label
        for label in labels
        if all(label in span.leaders + span.undecided for span in contested)
    ]
    least = f"the least {measure.words}"
    swept = swept_words(contest)
    if not possible:
        return f"Who had {least}, of those that served most, depends on the {swept}."
    if len(always) == len(labels):
        return f"At no {swept} was any policy clearly ahead on {measure.words}."
    if not always:
        return (
            f"The drops cannot tell whether who has {least} depends on the {swept}: "
            f"{some(possible)} may have it throughout."
        )
    ties = "" if all(len(span.leaders) == 1 for span in contested) else ", or tied for it"
    if any(span.failing for span in outcomes):
        ties += ", of those that served most"
    doubts = [label for label in labels if any(label in span.undecided for span in contested)]
    everywhere = f"At every {swept}{in_one_drop(results)}"
    return f"{everywhere}, {some(always)} had {least}{ties}{_unless(doubts)}."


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
        measures.append(Measure("compliance", f"share {served_words(results)}", percent))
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
