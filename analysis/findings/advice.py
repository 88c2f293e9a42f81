"""What to look at next: why tasks failed, and the key that would help."""

import math
from collections.abc import Iterator
from typing import Any

from analysis.statistics.metrics import P95_LATENCY
from analysis.store.tables import Tables

from .names import at, has_controllers, has_queues, listing, planners, reusing, some
from .wording import ap_called, cause_in_words, digits, excess, percent

DEFAULT_CAP = 0.2  # watts
SAFE_ERRORS = 3.0  # standard deviations of a task's cycles
SAFE_LOAD = 0.7  # of the servers, in the time that a margin leaves


def advice(results: Tables) -> list[str]:
    if not results.summary["tasks"].any():
        return []
    return [
        *against_the_optimum(results),
        *flight(results),
        *empty_aps(results),
        *commonest_cause(results),
        *unguarded_channel(results),
        *unguarded_cycles(results),
        *waiting(results),
        *busiest_site(results),
    ]


def _classes(results: Tables) -> list[dict[str, Any]]:
    classes = results.meta["scenario"]["tasks"]
    return classes if isinstance(classes, list) else [classes]


def flight(results: Tables) -> Iterator[str]:
    runs = results.runs
    if "flight_j" in runs and (rows := runs[runs["flight_j"] > 0])["energy_j"].any():
        times = digits(rows["flight_j"].sum() / rows["energy_j"].sum())
        yield f"Flight took {times} times the energy that the users spent. It is no part of theirs."


def empty_aps(results: Tables) -> Iterator[str]:
    runs = results.runs
    if "aps_run_out" in runs and len(rows := runs[runs["aps_run_out"] > 0]):
        yield (
            f"An AP's battery ran out in {len(rows):,} of the {len(runs):,} runs, under "
            f"{some(list(rows['policy'].unique()))}. That AP was down from then on."
        )


def commonest_cause(results: Tables) -> Iterator[str]:
    if "causes" not in results.details:
        return
    table = results.details["causes"]
    counts = table.groupby("cause")["tasks"].sum()
    cause = str(counts.idxmax())
    label = table[table["cause"] == cause].sort_values("tasks")["policy"].iloc[-1]
    share = percent(counts.max() / counts.sum())
    why = cause_in_words(results.meta, label, cause)
    yield f"{share} of the failures were because {why} ({cause})."
    caps = {limits["max_power_w"] for limits in results.meta["points"]}
    if "power_cap" in counts and caps == {DEFAULT_CAP}:  # nobody set it, so nobody thinks of it
        yield "Some tasks needed more than the 200 mW of users.max_power."


def unguarded_channel(results: Tables) -> Iterator[str]:
    radio = results.meta["scenario"]["radio"]
    causes = results.details.get("causes")
    studied = any(key.lower().startswith("radio") for key in results.meta["swept_keys"])
    guarded = (radio["fade_margin"], radio["power_control"]) != ("0 dB", "planned")
    guarded |= has_queues(results) or has_controllers(results)  # there are no plans to guard
    guarded |= any(each["deadline_margin"] != "0 s" for each in _classes(results))
    studied |= any("margin" in key for key in results.meta["swept_keys"])
    if causes is not None and (causes["cause"] == "channel").any() and not (studied or guarded):
        yield (
            "Plans leave no time to spare, so even a slight fall in gain makes a task late. To "
            "guard "
            "against it, set radio.fade_margin, or radio.power_control: adaptive."
        )


def unguarded_cycles(results: Tables) -> Iterator[str]:
    """The margin covers a task that computes for all of its time, and is far out in its error."""
    causes = results.details.get("causes")
    swept = results.meta["swept_keys"]
    if causes is None or any(key.endswith("deadline_margin") for key in swept):
        return
    overran = causes[causes["cause"] == "cycles"]
    overran = overran[overran["policy"].isin(planners(results))]
    if overran.empty:
        return
    worst = overran.iloc[int(overran["tasks"].argmax())]
    rows = results.details["classes"]
    rows = rows[(rows["point"] == worst["point"]) & (rows["policy"] == worst["policy"])]
    errors = [worst[key] for key in swept if key.endswith("cycles_error")]
    margins, time_left = [], 1.0
    for keys, latency in zip(_classes(results), rows[P95_LATENCY.column], strict=False):
        error = float(max(errors, default=keys["cycles_error"]))
        if error and latency > 0 and keys["deadline_margin"] == "0 s":
            share = math.exp(-SAFE_ERRORS * math.sqrt(math.log1p(error**2)))
            margin, time_left = latency * (1 - share), min(time_left, share)
            section = f"tasks.{keys['name']}" if len(rows) > 1 else "tasks"
            margins.append(f"{section}.deadline_margin: {1e3 * float(f'{margin:.2g}'):g} ms")
    if margins:
        where = at(results, worst["point"])
        where = where and f" at {where}"
        sites = results.details["servers"]
        sites = sites[(sites["point"] == worst["point"]) & (sites["policy"] == worst["policy"])]
        cure = f"To guard against it{where}, set {listing(margins)}."
        if sites["cpu_use"].mean() > SAFE_LOAD * time_left:
            cure = f"The servers have no room{where} for a safe margin. Try scheduled-binary."
        yield f"Plans leave too little time to spare, so a few more cycles make a task late. {cure}"


def waiting(results: Tables) -> Iterator[str]:
    """Says so where the wait for the first epoch explains most failures, or most energy."""
    if "long_waits" not in results.details:
        return
    rows = results.summary[["point", "policy", "tasks", "missed", "rejected", "energy_j"]].merge(
        results.details["long_waits"], on=["point", "policy"], suffixes=("", "_waited")
    )
    rows["failures"] = rows["missed"] + rows["rejected"]
    usual = rows["tasks_waited"] / rows["tasks"]
    of_failures = rows["failed"] / rows["failures"]
    of_energy = rows["energy_j_waited"] / rows["energy_j"]
    # To be the cause, they must hold well over their fair share.
    telling = (1 + usual) / 2
    rows = rows.assign(failing=of_failures >= telling, costly=of_energy >= telling, share=of_energy)
    blamed = rows[rows["failing"] | rows["costly"]].sort_values(
        "failed", ascending=False, kind="stable"
    )
    for row in blamed.head(1).itertuples():
        facts = [f"{row.failed:,} of the {row.failures:,} that failed"] if row.failing else []
        facts += [f"{percent(row.share)} of the energy"] if row.costly else []  # type: ignore[arg-type]
        where = at(results, row.point)  # type: ignore[arg-type]
        yield (
            f"Waiting for the allocator was a main cause. Under "
            f"{row.policy}{where and ' at '}{where}, "
            f"{row.tasks_waited:,} of {row.tasks:,} tasks lost over half of their deadline before "
            f"their first epoch. They account for {listing(facts)}. Set epoch to a tenth of the "
            f"deadline{_and_keep_the_pace(results)}."
        )


def _and_keep_the_pace(results: Tables) -> str:
    """Periodic tasks with no period take it from the epoch."""
    scenario = results.meta["scenario"]
    for each in _classes(results):
        is_paced = each["arrivals"] in ("periodic", "bernoulli")
        if is_paced and "epoch" in scenario and each.get("period") in (None, scenario["epoch"]):
            return f", and give periodic tasks 'period: {scenario['epoch']}' to keep their pace"
    return ""


def busiest_site(results: Tables) -> Iterator[str]:
    """Where the user has named the sites."""
    servers = results.details["servers"]
    row = servers.iloc[int(servers["cpu_use"].argmax())]
    limits = results.meta["points"][row["point"]]
    if "access_points" in limits["names"] and row["cpu_use"] > 0:
        where = at(results, row["point"])
        yield (
            f"The busiest server was at {ap_called(limits, row['ap'])}, with "
            f"{percent(min(row['cpu_use'], 1.0))} of its cycles in use under {row['policy']}"
            f"{where and ' at '}{where}."
        )


def against_the_optimum(results: Tables) -> Iterator[str]:
    for policy in results.meta["policies"]:
        rows = results.summary[(results.summary["policy"] == policy["label"]) & ~reusing(results)]
        if not policy["built_in"] and (bound := rows["lower_bound_j"].sum()) > 0:
            yield (
                f"Against the optimal plans for the same allocations, {policy['label']} planned "
                f"{excess(rows['allocated_j'].sum() / bound)} radiated energy in all."
            )
