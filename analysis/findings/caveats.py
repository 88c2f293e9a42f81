"""What a reader should know before quoting the numbers."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.statistics.metrics import LATENCY, own_metrics
from analysis.store.files import columns_of
from analysis.store.tables import Tables

from .contest import further_metrics, measure_of
from .names import at, beyond_a_handset, is_about_delay, label_of, listing, reusing, some
from .wording import BEYOND_MARK, counted, excess, percent, plain

GROWTH = 1.6  # of a queue, from the second quarter of a run to the last
LONG_EPOCH = 0.2  # the share of the mean latency that is spent waiting for it
_GAVE_UP = {
    "iterative": "reached its cap on rounds (max_rounds)",
    "binary-optimal": "ran out of nodes (max_nodes)",
    "optimal": "could not close its gap",
}


def alarms(results: Tables) -> list[str]:
    """Results that must not be quoted as they are. These come before everything else."""
    return [
        *gaps_in_metrics(results),
        *_beyond_a_handset(results),
        *_unstable(results),
        *_mostly_waiting(results),
    ]


def gaps_in_metrics(results: Tables) -> Iterator[str]:
    """Where a user's metric rests on less than it seems to, or on nothing."""
    runs, logged = results.runs, _logged_names(results)
    for metric in own_metrics(results.meta):
        totals, counts = metric.sums(columns_of(runs))
        if (left_out := np.isnan(totals)).any():
            labels = some(runs["policy"][left_out].unique().tolist())
            yield (
                f"{metric.words} was not a finite number in {counted(int(left_out.sum()), 'drop')} "
                f"under {labels}. Its mean and its comparisons leave those out."
            )
        elif metric.source == "log" and not counts.any():
            if metric.name in logged:
                yield f"{metric.words} was logged only during the warm-up, so it has no value."
                continue
            found = f"What they logged was {listing(logged)}" if logged else "They logged nothing"
            yield (
                f"No controller logged {metric.words}, and no plug-in registered it, so it has no "
                f"value. {found}."
            )
    for metric in (measure_of(results), *further_metrics(results)):
        if not metric.source and metric.name in logged and _is_named(results, metric.name):
            yield (
                f"The {metric.words} here is the built-in metric, and not what a controller logged "
                f"as {metric.name}. To measure that, log it under another name."
            )


def _is_named(results: Tables, name: str) -> bool:
    scenario = results.meta["scenario"]
    return name in (
        scenario.get("measure"),
        *(each["name"] for each in scenario.get("metrics", [])),
    )


def _logged_names(results: Tables) -> list[str]:
    tables = [results.details[kind] for kind in ("series", "curves") if kind in results.details]
    return list(dict.fromkeys(name for table in tables for name in table["name"]))


def _beyond_a_handset(results: Tables) -> Iterator[str]:
    loud = results.summary[beyond_a_handset(results)]
    if len(loud):
        peak = f"{10 * math.log10(loud['peak_user_power_w'].max()) + 30:,.0f} dBm"
        yield (
            f"Results marked {BEYOND_MARK} are beyond a real handset, with up to {peak}. "
            "Set users.max_power to 23 dBm."
        )


def _unstable(results: Tables) -> Iterator[str]:
    """A queue that grows steadily from nothing is 7/3 as long in the last quarter."""
    growing = []
    groups: Any = results.details["over_time"].groupby(["point", "policy"], sort=False)
    for (point, label), rows in groups:
        limits = results.meta["points"][point]
        if limits["stops"] and len(rows) >= 4:
            _, early, _, late = (
                each.mean() for each in np.array_split(rows["under_way"].to_numpy(), 4)
            )
            tasks = rows["tasks"].sum() / limits["replications"]
            if late > GROWTH * early and late - early > max(2.0, 0.005 * tasks):
                growing.append((late - early, early, late, label, point))
    if growing:
        _, early, late, label, point = max(growing)
        where = at(results, point)
        others = f" So did {counted(len(growing) - 1, 'other')}." if growing[1:] else ""
        yield (
            f"The queue under {label}{where and ' at '}{where} is unstable, or has yet to "
            f"settle: it grew from {plain(early)} to {plain(late)} tasks.{others} The mean latency "
            "leaves out the unfinished tasks, so it is too low."
        )
        if results.meta["points"][point]["warmup_s"]:
            yield (
                "The tasks of the warm-up were still being served after it. So every metric that "
                "counts tasks, other than throughput, sees only a part of the work that was done."
            )


def _mostly_waiting(results: Tables) -> Iterator[str]:
    """In a study of delay, the epoch should not be what is measured."""
    if "epoch_wait" not in results.details or not is_about_delay(results):
        return
    summary = results.summary[["point", "policy", "on_time", LATENCY.column]]
    rows = summary.merge(results.details["epoch_wait"], on=["point", "policy"])
    slotted = [limits["whole_slots"] for limits in results.meta["points"]]
    rows = rows[~rows["point"].map(slotted.__getitem__).astype(bool)]
    shares = rows["wait_s"] / (rows[LATENCY.column] * rows["on_time"])
    if shares.max() > LONG_EPOCH and "epoch" not in results.meta["swept_keys"]:
        worst = rows.iloc[int(shares.argmax())]
        where = at(results, worst["point"])
        cure = "To decide as tasks arrive, set 'epoch: none'"
        if results.meta["points"][worst["point"]]["batteries"]:  # a harvest needs epochs
            cure = "To lose less, shorten the epoch"
        yield (
            f"Under {worst['policy']}{where and ' at '}{where}, {percent(shares.max())} of the "
            f"latency is the wait for the next epoch. {cure}."
        )


def _undone_by_the_circuit(results: Tables) -> list[str]:
    """Where `partial` loses to a rival, and would not but for the energy that it cannot see."""
    label = label_of(results, "partial")
    summary = results.summary
    if label is None or "circuit_j" not in summary:
        return []
    summary = summary[["point", "policy", "on_time", "energy_j", "circuit_j"]]
    rows = summary[summary["policy"] == label].merge(summary, on="point", suffixes=("", "_rival"))
    lost = rows[
        (rows["on_time_rival"] >= rows["on_time"])
        & (rows["energy_j"] > 1.01 * rows["energy_j_rival"])
        & (rows["energy_j"] - rows["circuit_j"] <= rows["energy_j_rival"])
    ]
    if lost.empty:
        return []
    worst = lost.iloc[int((lost["energy_j"] / lost["energy_j_rival"]).argmax())]
    where = at(results, worst["point"])
    return [
        f"{label} is blind to circuit power, and that decides the result{where and ' at '}{where}: "
        f"circuits took {percent(worst['circuit_j'] / worst['energy_j'])} of its energy, and "
        f"{worst['policy_rival']} spent less."
    ]


def _unproven(results: Tables) -> list[str]:
    rows = results.summary[reusing(results)]
    sums = rows.groupby("policy", sort=False)[["allocated_j", "lower_bound_j"]].sum()
    parts = [
        f"{label} planned {excess(planned / bound)}"
        for label, planned, bound in sums.itertuples()
        if bound > 0
    ]
    if not parts:
        return []
    notes = [
        "Under reuse no plan is proven optimal. Against the bound for the same tasks and bands "
        f"without interference, {listing(parts)}."
    ]
    policies = results.meta["policies"]
    blind = [each["label"] for each in policies if not each["prices_interference"]]
    if 0 < len(blind) < len(policies):
        notes.append(
            f"Interference is not planned for by {listing(blind)}: only the powers are raised."
        )
    return notes


def cautions(results: Tables) -> list[str]:
    summary = results.summary
    notes = _unproven(results)
    papers = [each["label"] for each in results.meta["policies"] if each["family"] == "allocation"]
    if papers and summary.filter(["amplifier_j", "circuit_j"]).to_numpy().any():
        notes.append(
            f"The amplifier and the circuit are counted in the energy, but not in the plans of "
            f"{listing(papers)}. "
            "Their optimum, and its certificate in epochs.csv, cover only radiated and local "
            "energy. "
            "planned_energy_j in tasks.csv is radiated energy alone."
        )
    notes += _undone_by_the_circuit(results)
    for policy in results.meta["policies"]:
        rows = summary[summary["policy"] == policy["label"]]
        if stuck := rows["unconverged"].sum():
            how = _GAVE_UP.get(policy["name"]) if policy["built_in"] else None
            notes.append(
                f"{policy['label']} {how or 'did not converge'} in {stuck:,} of "
                f"{counted(rows['allocations'].sum(), 'allocation')}; see epochs.csv."
            )
    return notes
