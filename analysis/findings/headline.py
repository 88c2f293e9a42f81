"""The one answer that a study leads with."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from analysis.statistics.metrics import COMPLIANCE, COST, ENERGY, LATENCY, Metric
from analysis.statistics.summary import by_precedence
from analysis.store.tables import Tables

from .contest import (
    USUAL,
    best_word,
    by_contender,
    in_order,
    is_a_range,
    leads_with_delay,
    measure_of,
    swept_words,
)
from .evidence import in_one_drop, is_clearly_better
from .names import baseline_of, has_warmup, lacks_deadlines, listing, served_words, some
from .pairs import binary_pairs, differences, leading_ratios, ratio_between, unit_of_difference
from .winners import leaders, ranked, rivals, serving_most, spans
from .wording import (
    counted,
    estimate_of,
    excess_over,
    has_width,
    interval_of_excess,
    measured,
    more_or_less,
    percent,
    together,
)

SAME = 5e-6  # ratios this close to 1 are within the solvers' tolerance
NOTABLE = 0.01  # a turning point counts if it passes both ends by this share


def headline(results: Tables) -> str:
    summary, measure = results.summary, measure_of(results)
    if not summary["tasks"].any():
        if has_warmup(results):
            return "No task arrived after the warm-up. Shorten it, or raise the duration."
        return "No task arrived. Raise the rate or the duration."
    if not summary["on_time"].any() and (measure in USUAL or summary[measure.column].isna().all()):
        return f"None of the tasks {'finished' if lacks_deadlines(results) else 'was on time'}."
    if len(results.meta["points"]) > 1:
        all_met = (summary["on_time"] == summary["tasks"]).all() and not lacks_deadlines(results)
        return (
            _of_a_sweep(results)
            + _best_option(results)
            + (" Every deadline was met." if all_met else "")
        )
    if measure is COMPLIANCE:
        tasks = counted(int(summary["tasks"].iloc[0]), "task")
        return f"Of {tasks}, {_of_a_metric(results, measure)}."
    if measure not in USUAL or results.meta["scenario"].get("measure") == COST.name:
        return f"{_deadlines(results)}; {_of_a_metric(results, measure)}."
    lead = _of_delay(results) if leads_with_delay(results) else _of_energy(results)
    return f"{_deadlines(results)}; {lead}."


def _own_labels(results: Tables) -> list[str]:
    return [policy["label"] for policy in results.meta["policies"] if not policy["built_in"]]


def _of_a_metric(results: Tables, metric: Metric) -> str:
    """The user's own policy, or else the best, against the best of the others."""
    rows = ranked(results.summary, metric).set_index("policy", drop=False)
    if rows.empty:
        return f"the {metric.words} has no value"
    labels = list(rows.index)
    if not metric.better:
        labels = [label for label in by_precedence(results.meta["policies"]) if label in labels]
    own = [label for label in labels if label in _own_labels(results)]
    first = (own or labels)[0]
    others = [label for label in labels if label != first]
    value, low, high = estimate_of(metric, rows.loc[first])
    said = f"the {metric.words} was {value} under {first}"
    if others:
        said += _beside(results, metric, rows.loc[first], rows.loc[others[0]])
        if metric.better and len(others) > 1:
            said += f". Of the others, {others[0]} did best"
    elif has_width(*metric.read(rows.loc[first])[1:]):
        said += f" (95% interval: {low} to {high})"
    return said + _leaving_out(results.summary, rows) if metric.is_flattered else said


def _beside(results: Tables, metric: Metric, row: Any, rival: Any) -> str:
    other = rival["policy"]
    if metric.ratio and (found := ratio_between(results, metric, row["policy"], other)).value > 0:
        doubt = ", which may be chance" if found.low <= 1 <= found.high else in_one_drop(results)
        return f". That is {excess_over(found.value, other)}{interval_of_excess(*found)}{doubt}"
    gap = differences(results, metric, other).get((0, row["policy"]))
    if gap is None or math.isnan(gap.value):
        return f", and {estimate_of(metric, rival)[0]} under {other}"
    if abs(gap.value) <= 1e-9 * abs(row[metric.column]):
        return f", and the same under {other}"
    numbers, unit = together(unit_of_difference(metric), *gap)
    size, *ends = (f"{each.lstrip('-')} {unit}".rstrip() for each in numbers)
    doubt = ", which may be chance" if gap.low <= 0 <= gap.high else in_one_drop(results)
    return (
        f". That is {size} {'more' if gap.value > 0 else 'less'} than under {other}"
        f"{more_or_less(ends, gap.low, gap.high)}{doubt}"
    )


def _leaving_out(summary: pd.DataFrame, shown: pd.DataFrame) -> str:
    fewer = [label for label in summary["policy"] if label not in shown["policy"].tolist()]
    return f". That leaves out {some(fewer)}, which served fewer" if fewer else ""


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
    own = _own_labels(results)
    others = [label for label in by_precedence(policies) if [label] != own[:1]]
    if own and others:
        return _against(results, own[0], others[0])
    for whole, split in binary_pairs(results):
        return _against(results, whole, split).replace(whole, f"{whole}, which splits no task,", 1)
    rows = results.summary.sort_values(["on_time", ENERGY.column], ascending=[False, True])
    best = rows.iloc[0]
    said = f"{best.policy} spent {measured(ENERGY, best[ENERGY.column])} a task"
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
    if abs(ratio - 1) < SAME:
        return f"{label} and {baseline} spent the same"
    interval = interval_of_excess(ratio, low, high)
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
        beside = f"with {percent(row['compliance'])} on time"
        if lacks_deadlines(results):
            beside = f"at {measured(ENERGY, row[ENERGY.column])} a task"
        return f"{measured(LATENCY, row[LATENCY.column])}, {beside}, under {row['policy']}"

    rows = ranked(results.summary, LATENCY)
    ends = rows.iloc[[0, -1]] if len(rows) > 1 else rows
    said = f"the mean latency was {', and at most '.join(map(words, ends.to_dict('records')))}"
    if measure_of(results) is COST and len(rows) > 1:
        cheapest, undecided = leaders(results, rows, COST)
        said += f"; {some(cheapest)} cost least{in_one_drop(results)}{_unless(undecided)}"
    return said + _leaving_out(results.summary, rows)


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
    least = f"the {best_word(measure)} {measure.words}"
    among = ", of those that served most" if measure.is_flattered else ""
    swept = swept_words(contest)
    if not contested:
        return _extremes(contest)
    if not possible:
        return f"Who had {least}{among and among + ','} depends on the {swept}."
    if len(always) == len(labels):
        return f"At no {swept} was any policy clearly ahead on {measure.words}."
    if not always:
        return (
            f"The drops cannot tell whether the winner changes with the {swept}: "
            f"{some(possible)} may have {least} throughout."
        )
    ties = "" if all(len(span.leaders) == 1 for span in contested) else ", or tied for it"
    if any(span.failing for span in outcomes):
        ties += among
    doubts = [label for label in labels if any(label in span.undecided for span in contested)]
    everywhere = f"At every {swept}{in_one_drop(results)}"
    return f"{everywhere}, {some(always)} had {least}{ties}{_unless(doubts)}."


def _best_option(results: Tables) -> str:
    """Where rivals take up the headline: the value of its own option at which a policy did best."""
    keys, measure = list(results.meta["points"][0]["swept"]), measure_of(results)
    if len(keys) != 1 or not keys[0].lower().startswith("policies.") or not spans(results):
        return ""
    labels = [policy["label"] for policy in results.meta["policies"]]
    whose = keys[0].split(".")[1]
    label = labels[int(whose)] if whose.isdecimal() else whose
    rows = in_order(results)
    rows = ranked(rows[rows["policy"] == label], measure)
    if rows[measure.column].nunique() < 2:
        return ""
    best, second = rows.iloc[0], rows.iloc[1]
    said = f" For {label}, it was {best_word(measure)} at {swept_words(results)} = {best['place']}"
    said += f", with {estimate_of(measure, best)[0]}"
    if is_clearly_better(results, best, second, measure):
        return f"{said}."
    return f"{said}, but the drops cannot rule out {second['place']}."


def _trend(results: Tables) -> str | None:
    """How one policy's measures change from one end of a range to the other."""
    rows = in_order(results)
    measure = measure_of(results)
    # A metric of the user's own is about the user's own policy.
    label = (_own_labels(results) if measure.source else [])[:1] or [baseline_of(results)]
    rows = rows[rows["policy"] == label[0]].dropna(subset=measure.column)
    if measure.is_flattered:
        rows = rows[rows["on_time"] > 0]
    measures = [LATENCY, ENERGY] if measure is COST else [measure]
    if len(rows) < 2 or not is_a_range(results):
        return None
    if (rows["compliance"] < 1).any() and measure is not COMPLIANCE:
        measures.append(replace(COMPLIANCE, words=f"share {served_words(results)}"))
    changes = [_change(rows, each) for each in measures]
    ends = f"from {rows['place'].iloc[0]} to {rows['place'].iloc[-1]}"
    return f"As the {swept_words(results)} goes {ends} under {label[0]}, {listing(changes)}."


def _change(rows: pd.DataFrame, measure: Metric) -> str:
    values = rows[measure.column]
    ends = values.iloc[[0, -1]]
    first, last = (measured(measure, value) for value in ends)
    text = f"is {first} at both ends" if first == last else f"goes from {first} to {last}"
    turn = None
    if values.min() + NOTABLE * abs(values.min()) < ends.min():
        turn = "least", int(values.argmin())
    elif values.max() > ends.max() + NOTABLE * abs(ends.max()):
        turn = "most", int(values.argmax())
    if turn:
        word, n = turn
        text += f" ({word} at {rows['place'].iloc[n]}: {measured(measure, values.iloc[n])})"
    return f"the {measure.words} {text}"


def _extremes(results: Tables) -> str:
    rows = in_order(results)
    measure = measure_of(results)
    rows = rows.dropna(subset=measure.column).sort_values(measure.column, kind="stable")
    if rows.empty:
        return f"The {measure.words} has no value at any point."
    least, most = (
        f"{measured(measure, row[measure.column])} at ({row['place']})"
        for _, row in rows.iloc[[0, -1]].iterrows()
    )
    return f"By {swept_words(results)}, the {measure.words} ranged from {least} to {most}."
