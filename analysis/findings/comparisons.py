"""One policy against another: binary against parallel, and the users' own against the optimum."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.statistics.summary import by_precedence
from analysis.statistics.tally import ratio
from analysis.store.tables import Tables

from .contest import leads_with_delay
from .names import at, label_of, reusing
from .wording import counted, energy, excess, excess_over, factors, interval_of_ratio, points

SAME = 5e-6  # ratios this close to 1 are within the solvers' tolerance


def binary_pairs(results: Tables) -> dict[str, tuple[str, str]]:
    """The study's whole-task policies, each with the splitting one that it is compared with."""
    families = {
        "in the paper's allocation": (("binary-optimal", "binary"), ("optimal", "iterative")),
        "when planning over time": (("scheduled-binary",), ("scheduled",)),
    }
    found = {name: [label_of(results, *names) for names in pair] for name, pair in families.items()}
    return {name: (one, other) for name, (one, other) in found.items() if one and other}


def binary_or_parallel(results: Tables) -> Iterator[list[str]]:
    """For each pair, a sentence that answers, and then any that add detail."""
    for family, pair in binary_pairs(results).items():
        answer, *details = versus(results, *pair)
        answer = re.sub("^(over the same|in one drop)", lambda words: words[0].capitalize(), answer)
        yield [f"Binary or parallel, {family}? {answer}", *details]


def _clause(results: Tables, label: str, baseline: str) -> str:
    """For a study of one point."""
    pairs = leading_ratios(results, label, baseline)
    if pairs.empty:
        return _clause(results, baseline, label)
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


def own_policy(results: Tables) -> str | None:
    """The user's first policy against the study's baseline."""
    own = _own_labels(results)
    others = [label for label in by_precedence(results.meta["policies"]) if [label] != own[:1]]
    return (
        _clause(results, own[0], others[0])
        if own and others and not leads_with_delay(results)
        else None
    )


def whole_or_split(results: Tables) -> str | None:
    for whole, split in binary_pairs(results).values():
        return _clause(results, whole, split).replace(whole, f"{whole}, which splits no task,", 1)
    return None


def cheapest(results: Tables) -> str:
    """Of those that served most, against the next."""
    rows = results.summary.sort_values(["on_time", "energy_per_task_j"], ascending=[False, True])
    best = rows.iloc[0]
    said = f"{best.policy} spent {energy(best.energy_per_task_j)} a task"
    return (
        said
        if len(rows) == 1
        else f"{said}, and {_clause(results, rows['policy'].iloc[1], best.policy)}"
    )


def against_hindsight(results: Tables) -> Iterator[str]:
    if "hindsight_j" not in results.summary:
        return
    parts = []
    for label, rows in results.summary.dropna(subset="hindsight_ratio").groupby(
        "policy", sort=False
    ):
        least, most = factors(rows["hindsight_ratio"].min(), rows["hindsight_ratio"].max())
        parts.append(f"{label} {least}" + f" to {most}" * (least != most))
    if parts:
        yield (
            "Energy as a multiple of the hindsight bound, below which even a policy that knew the "
            f"future could not serve the same tasks: {'; '.join(parts)}."
        )


def own_policies(results: Tables) -> Iterator[str]:
    optimal = label_of(results, "optimal", "scheduled", "scheduled-binary")
    for label in _own_labels(results) if optimal else ():
        yield " ".join(versus(results, label, optimal or ""))
    yield from against_the_optimum(results)


def _own_labels(results: Tables) -> list[str]:
    return [policy["label"] for policy in results.meta["policies"] if not policy["built_in"]]


def against_the_optimum(results: Tables) -> Iterator[str]:
    for label in _own_labels(results):
        rows = results.summary[(results.summary["policy"] == label) & ~reusing(results)]
        distance = ratio(rows["allocated_j"].sum(), rows["lower_bound_j"].sum())
        if not math.isnan(distance):
            yield (
                f"Against the optimal plans for the same allocations, {label} planned "
                f"{excess(distance)} radiated energy in all."
            )


def versus(results: Tables, label: str, baseline: str) -> list[str]:
    pairs = leading_ratios(results, label, baseline)
    fair = pairs[pairs["ratio"].notna()]
    if fair.empty:
        gain = _compliance_clause(pairs["compliance_difference"].mean())
        return [
            f"{label} and {baseline} cannot be compared on energy, for want of work that both did "
            f"on time; {label} {gain}."
        ]
    said = [_one_point(fair.iloc[0])] if len(pairs) == 1 else _over_sweep(results, fair)
    lost = fair["point"][(fair["ratio"] < 1 - SAME) | (fair["compliance_difference"] > 0)]
    return [*said, *_why_it_loses(results, baseline, lost)]


def _why_it_loses(results: Tables, baseline: str, points: Any) -> Iterator[str]:
    """Only the reasons that the tables show at these points."""
    summary, series = (
        table[(table["policy"] == baseline) & table["point"].isin(points)]
        for table in (results.summary, results.details["over_time"])
    )
    if overlapping := series.filter(["overlapping"]).to_numpy().sum():
        yield (
            f"{baseline} cannot see later arrivals, so it need not win a whole run: "
            f"{counted(overlapping, 'task')} found earlier work still under way."
        )
    if (reused := reusing(results)[summary.index]).any():
        yield f"Under reuse {baseline} is a search with no proof, so it need not win."
    distance = ratio(summary["allocated_j"][~reused].sum(), summary["lower_bound_j"][~reused].sum())
    if baseline == label_of(results, "iterative") and distance > 1 + SAME:
        yield f"{baseline} stops short of the optimum: its plans cost {excess(distance)}."


def leading_ratios(results: Tables, label: str, baseline: str) -> Any:
    """Their comparisons, with the `ratio` to lead with, and its `low` and `high`.

    It is the mean over drops where nothing failed, and is paired by task where something did.
    """
    table = results.comparisons
    pairs = table[(table["policy"] == label) & (table["baseline"] == baseline)]
    failures = (results.summary["on_time"] < results.summary["tasks"]) & results.summary[
        "policy"
    ].isin([label, baseline])
    by_task = pairs["point"].isin(results.summary["point"][failures])
    leading = {
        name: pairs[f"paired_ratio{end}"].where(by_task, pairs[f"mean_ratio{end}"])
        for name, end in (("ratio", ""), ("low", "_low"), ("high", "_high"))
    }
    shares = results.summary.pivot(index="point", columns="policy", values="compliance")
    difference = pairs["point"].map(shares[label] - shares[baseline])  # as the table shows them
    return pairs.assign(by_task=by_task, compliance_difference=difference, **leading)


def _compliance_clause(difference: float) -> str:
    if not abs(difference) > 0:
        return "had the same share on time"
    return f"had {points(abs(difference))} {'more' if difference > 0 else 'fewer'} on time"


def _measure(pair: Any) -> str:
    interval = interval_of_ratio(pair.low, pair.high)
    if pair.by_task:
        return (
            f"{pair.policy} spent {excess_over(pair.ratio, pair.baseline)}{interval} on the "
            f"{counted(pair.paired_tasks, 'task')} that both had on time, and "
            f"{_compliance_clause(pair.compliance_difference)}"
        )
    if abs(pair.ratio - 1) < SAME:
        return f"{pair.policy} and {pair.baseline} spent the same"
    if pair.common_drops == 1:
        return f"in one drop, {pair.policy} spent {excess(pair.ratio)}, against {pair.baseline}"
    median = "the same" if abs(pair.median_ratio - 1) < SAME else excess(pair.median_ratio)
    return (
        f"over the same {pair.common_drops} drops, {pair.policy} spent "
        f"{excess_over(pair.total_ratio, pair.baseline)} in total, {median} in the median drop, "
        f"and {excess(pair.ratio)} as a mean over the drops{interval}"
    )


def _verdict(pair: Any) -> str:
    if abs(pair.ratio - 1) < SAME:
        return ""
    if math.isnan(pair.low):
        return "; one drop cannot tell them apart"
    if pair.low <= 1 <= pair.high:
        return "; the study cannot tell them apart on energy"
    if (pair.ratio - 1) * pair.compliance_difference > 0:
        return "; that is a trade-off"
    return ""


def _one_point(pair: Any) -> str:
    return f"{_measure(pair)}{_verdict(pair)}."


def _over_sweep(results: Tables, fair: Any) -> list[str]:
    """Counts the points on each side, then gives the gaps furthest from and nearest to none."""
    ranked = fair.iloc[np.argsort(np.abs(np.log(fair["ratio"].to_numpy())), kind="stable")]
    narrowest, widest = ranked.iloc[0], ranked.iloc[-1]
    if len(fair) == 1:
        return [f"At {at(results, widest.point)}, {_one_point(widest)}"]
    more, less = fair["ratio"][fair["low"] > 1 + SAME], fair["ratio"][fair["high"] < 1 - SAME]
    parts = [
        f"{word} than {widest.baseline} at {'all' if len(ratios) == len(fair) else len(ratios)} "
        f"(up to {excess(extreme)})"
        for word, ratios, extreme in (("more", more, more.max()), ("less", less, less.min()))
        if len(ratios)
    ]
    answer = (
        f"{widest.policy} and {widest.baseline} cannot be told apart at any of the {len(fair)} "
        f"sweep points."
    )
    if parts:
        rest = len(fair) - len(more) - len(less)
        unclear = f"; at the other {rest}, the study cannot tell them apart" * bool(rest)
        answer = (
            f"Of {len(fair)} sweep points, {widest.policy} spent {' and '.join(parts)}{unclear}."
        )
    return [
        answer,
        f"The gap between {widest.policy} and {widest.baseline} is widest at "
        f"{at(results, widest.point)}: {_one_point(widest)}",
        f"It is narrowest at {at(results, narrowest.point)}: {_one_point(narrowest)}",
    ]
