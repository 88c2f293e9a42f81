"""Were the deadlines met, and if not, why not?"""

from collections.abc import Iterator
from typing import Any

from analysis.store.tables import Tables

from .names import at, has_queues, listing, some
from .wording import cause_in_words, counted, percent


def _by_policy(results: Tables) -> dict[str, Any]:
    return {str(label): rows for label, rows in results.summary.groupby("policy", sort=False)}


def answer(results: Tables) -> str:
    """A clause."""
    groups = _by_policy(results)
    tasks = int(next(iter(groups.values()))["tasks"].sum())
    shares = {label: rows["on_time"].sum() / tasks for label, rows in groups.items()}
    if min(shares.values()) == 1:
        return f"Every deadline was met, for {counted(tasks, 'task')}"
    parts = [
        f"{percent(share)} under {some([label for label in shares if shares[label] == share])}"
        for share in sorted(set(shares.values()), reverse=True)
    ]
    said = ", ".join(parts) if len(parts) < 4 else f"from {parts[-1]} to {parts[0]}"
    return f"Of {counted(tasks, 'task')}, the share on time was {said}"


def causes(results: Tables) -> Iterator[str]:
    for label, rows in _by_policy(results).items():
        if (rows["on_time"] < rows["tasks"]).any() and "causes" in results.details:
            table = results.details["causes"]
            counts = table[table["policy"] == label].groupby(["status", "cause"])["tasks"].sum()
            ranked: Any = counts.sort_values(ascending=False, kind="stable").items()
            why = "; ".join(
                f"{n:,} {status} because {cause_in_words(results.meta, label, cause)} ({cause})"
                for (status, cause), n in ranked
            )
            text = f"Under {label}: {why}."
            if rows["compliance"].nunique() > 1:
                worst = rows.sort_values("compliance", kind="stable").iloc[0]
                text += (
                    f" Its lowest share on time was {percent(worst.compliance)}, at "
                    f"{at(results, worst.point)}."
                )
            yield text


def commonest_cause(results: Tables) -> str | None:
    if "causes" not in results.details:
        return None
    table = results.details["causes"]
    counts = table.groupby("cause")["tasks"].sum()
    cause = str(counts.idxmax())
    label = table[table["cause"] == cause].sort_values("tasks")["policy"].iloc[-1]
    share = percent(counts.max() / counts.sum())
    why = cause_in_words(results.meta, label, cause)
    return f"{share} of the failures were because {why} ({cause})."


def unguarded_channel(results: Tables) -> Iterator[str]:
    radio, causes = results.meta["scenario"]["radio"], results.details.get("causes")
    studied = any(key.lower().startswith("radio") for key in results.meta["swept_keys"])
    guarded = (radio["fade_margin"], radio["power_control"]) != ("0 dB", "planned")
    classes = results.meta["scenario"]["tasks"]
    classes = classes if isinstance(classes, list) else [classes]
    guarded |= has_queues(results)  # there are no plans to guard
    guarded |= any(each["deadline_margin"] != "0 s" for each in classes)
    studied |= any("margin" in key for key in results.meta["swept_keys"])
    if causes is not None and (causes["cause"] == "channel").any() and not (studied or guarded):
        yield (
            "Plans leave no time to spare, so even a slight fall in gain makes a task late. To "
            "guard "
            "against it, set radio.fade_margin, or radio.power_control: adaptive."
        )


def waiting(results: Tables) -> Iterator[str]:
    """Says so where the wait for the first epoch explains most failures, or most energy."""
    if "long_waits" not in results.details:
        return
    rows = results.summary.merge(
        results.details["long_waits"], on=["point", "policy"], suffixes=("", "_waited")
    )
    rows["failures"] = rows["tasks"] - rows["on_time"]
    usual = rows["tasks_waited"] / rows["tasks"]
    of_failures, of_energy = (
        rows["failed"] / rows["failures"],
        rows["energy_j_waited"] / rows["energy_j"],
    )
    # To be the cause, they must hold well over their fair share.
    telling = (1 + usual) / 2
    rows = rows.assign(failing=of_failures >= telling, costly=of_energy >= telling, share=of_energy)
    blamed = rows[rows["failing"] | rows["costly"]].sort_values(
        "failed", ascending=False, kind="stable"
    )
    for row in blamed.head(1).itertuples():
        facts = [f"{row.failed:,} of the {row.failures:,} that failed"] * bool(row.failing)
        facts += [f"{percent(row.share)} of the energy"] * bool(row.costly)  # type: ignore[arg-type]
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
    classes = scenario["tasks"] if isinstance(scenario["tasks"], list) else [scenario["tasks"]]
    for each in classes:
        if each["arrivals"] == "periodic" and each["period"] == scenario["epoch"]:
            return f", and give periodic tasks 'period: {scenario['epoch']}' to keep their pace"
    return ""
