"""What a study found, in sentences computed from its tables."""

import math
from collections.abc import Iterator
from typing import Any

from .auditor import Audit
from .results import Results
from .tally import ratio
from .wording import CAUSES, counted, digits, energy, excess, factor, percent, point_name

HANDSET_WATTS = 10 ** (23 / 10 - 3)
FEW_DROPS = 5


def stored_audit(results: Results) -> Audit:
    return Audit(
        {check: tuple(fault) for check, fault in results.meta["audit"]["failures"].items()}
    )


def findings(results: Results) -> list[str]:
    return [
        *_deadlines(results),
        *_binary_or_parallel(results),
        *_margin(results),
        *_own_policies(results),
    ]


def _at(results: Results, point: int) -> str:
    return point_name(results.meta["points"][point]["swept"])


def _label_of(results: Results, *names: str) -> str | None:
    labels = (
        each["label"] for name in names for each in results.meta["policies"] if each["name"] == name
    )
    return next(labels, None)


def _deadlines(results: Results) -> Iterator[str]:
    groups = {str(label): rows for label, rows in results.summary.groupby("policy", sort=False)}
    tasks = int(next(iter(groups.values()))["tasks"].sum())
    if not tasks:
        yield "No task arrived. Raise the rate or the duration."
        return
    perfect = [label for label, rows in groups.items() if rows["on_time"].sum() == tasks]
    if perfect:
        everyone = len(perfect) == len(groups) > 1
        who = (
            "each policy"
            if everyone
            else " and ".join(filter(None, [", ".join(perfect[:-1]), perfect[-1]]))
        )
        yield f"Every deadline was met under {who}: {tasks:,} of {counted(tasks, 'task')} on time."
    for label, rows in groups.items():
        if label not in perfect:
            causes = results.details["causes"]
            counts = causes[causes["policy"] == label].groupby(["status", "cause"])["tasks"].sum()
            ranked: Any = counts.sort_values(ascending=False, kind="stable").items()
            why = "; ".join(
                f"{n:,} {status} because {CAUSES[cause]} ({cause})" for (status, cause), n in ranked
            )
            text = (
                f"{label} had {percent(rows['on_time'].sum() / tasks)} of "
                f"{counted(tasks, 'task')} on time: {why}."
            )
            if len(rows) > 1:
                worst: Any = rows.sort_values("compliance", kind="stable").iloc[0]
                text += (
                    f" Its lowest was {percent(worst.compliance)}, at {_at(results, worst.point)}."
                )
            yield text


def _pairs(results: Results, label: str, baseline: str) -> Any:
    table = results.comparisons
    return table[(table["policy"] == label) & (table["baseline"] == baseline)]


def _cost(pair: Any) -> str:
    if pair.drops == 1:
        return excess(pair.median_ratio)
    interval = ""
    if not math.isnan(pair.mean_ratio_low):
        low, high = factor(pair.mean_ratio_low, 3), factor(pair.mean_ratio_high, 3)
        interval = f" (95% interval: {low} to {high} times)"
    drops = f"{pair.common_drops} of {pair.drops} drops where both served every task"
    if pair.common_drops == pair.drops:
        drops = f"same {pair.drops} drops"
    elif pair.common_drops < FEW_DROPS:
        drops += ", which is too few to rely on"
    return (
        f"a median {excess(pair.median_ratio)} and a mean {excess(pair.mean_ratio)}{interval}, "
        f"on the {drops}"
    )


def _versus(results: Results, label: str, baseline: str, subject: str) -> str:
    pairs = _pairs(results, label, baseline)
    fair = pairs[pairs["common_drops"] > 0].sort_values("mean_ratio", kind="stable")
    if fair.empty:
        gain = 100 * pairs["compliance_difference"].mean()
        return (
            f"{subject} cannot be compared on energy: in no drop did both serve every task. "
            f"{label} had {abs(gain):.2f} points {'more' if gain > 0 else 'fewer'} on time."
        )
    least, most = fair.iloc[0], fair.iloc[-1]
    if len(pairs) == 1:
        return f"{subject}: {label} spent {_cost(most)}."
    if len(fair) == 1:
        return f"{subject}: at {_at(results, most.point)}, {label} spent {_cost(most)}."
    return (
        f"{subject}: the gap is widest at {_at(results, most.point)}, where {label} spent "
        f"{_cost(most)}. "
        f"It is narrowest at {_at(results, least.point)}: {_cost(least)}."
    )


def _binary_or_parallel(results: Results) -> Iterator[str]:
    binary, parallel = (
        _label_of(results, "binary-optimal", "binary"),
        _label_of(results, "optimal", "iterative"),
    )
    if binary and parallel and results.summary["tasks"].any():
        yield _versus(
            results,
            binary,
            parallel,
            f"Binary association against parallel offloading ({parallel})",
        )


def _margin(results: Results) -> Iterator[str]:
    swept = list(results.meta["points"][0]["swept"])
    if len(swept) == 1 and swept[0].endswith("margin"):
        for label, rows in results.summary.groupby("policy", sort=False):
            low, high = rows.sort_values(swept[0]).iloc[0], rows.sort_values(swept[0]).iloc[-1]
            yield (
                f"From {_at(results, low.point)} to {_at(results, high.point)}, {label} goes from "
                f"{percent(low.compliance)} to {percent(high.compliance)} on time, and from "
                f"{energy(low.energy_per_task_j)} to {energy(high.energy_per_task_j)} per "
                "task on time."
            )


def _own_policies(results: Results) -> Iterator[str]:
    optimal = _label_of(results, "optimal")
    for label in (policy["label"] for policy in results.meta["policies"] if not policy["built_in"]):
        rows = results.summary[results.summary["policy"] == label]
        distance = ratio(rows["allocated_j"].sum(), rows["lower_bound_j"].sum())
        if optimal and rows["tasks"].any():
            yield _versus(results, label, optimal, f"{label} against {optimal}")
        if not math.isnan(distance):
            yield (
                f"Against the optimal plans for the same allocations, {label} planned "
                f"{excess(distance)} in all."
            )


def cautions(results: Results) -> list[str]:
    """What a reader should know before quoting the numbers."""
    summary, notes = results.summary, []
    uncapped = summary[
        [results.meta["points"][point]["max_power_w"] is None for point in summary["point"]]
    ]
    loud = (
        uncapped[uncapped["peak_user_power_w"] > HANDSET_WATTS]
        .groupby("policy", sort=False)["peak_user_power_w"]
        .max()
    )
    if len(loud):
        peaks = ", ".join(
            f"{digits(10 * math.log10(watts) + 30)} dBm under {label}"
            for label, watts in loud.items()
        )
        notes.append(
            f"A user's power passed 23 dBm, a handset's limit: up to {peaks}. Set "
            "users.max_power to cap it."
        )
    limits = {
        "iterative": "reached its cap on rounds (max_rounds)",
        "binary-optimal": "ran out of nodes (max_nodes)",
        "optimal": "could not close its gap",
    }
    for policy in results.meta["policies"]:
        rows = summary[summary["policy"] == policy["label"]]
        if stuck := rows["unconverged"].sum():
            what = limits.get(policy["name"], "did not converge")
            notes.append(
                f"{policy['label']} {what} in {stuck:,} of "
                f"{counted(rows['allocations'].sum(), 'allocation')}; see epochs.csv."
            )
    return notes
