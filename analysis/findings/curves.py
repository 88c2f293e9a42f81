"""How compliance and energy move along a sweep of one number."""

from collections.abc import Iterator
from itertools import groupby

from analysis.store.tables import Tables

from .names import at, baseline_of, is_about_delay, listing
from .wording import energy, percent

TIE = 1.001
NOTABLE = 1.01  # a turning point counts if it passes both ends by this factor


def _one_number_swept(results: Tables) -> str | None:
    keys = list(results.meta["points"][0]["swept"])
    return keys[0] if len(keys) == 1 and results.summary[keys[0]].dtype.kind in "if" else None


def along_the_sweep(results: Tables) -> Iterator[str]:
    """For every policy when a margin is swept, and otherwise for the baseline."""
    key, summary = _one_number_swept(results), results.summary
    if key is None or is_about_delay(results):
        return
    if not key.endswith("margin"):
        summary = summary[summary["policy"] == baseline_of(results)]
    for label, rows in summary[summary["on_time"] > 0].groupby("policy", sort=False):
        if len(rows) < 2:
            continue
        first, last = (rows.sort_values(key).iloc[end] for end in (0, -1))
        least, most = (rows.sort_values("energy_per_task_j").iloc[end] for end in (0, -1))
        ends = first.energy_per_task_j, last.energy_per_task_j
        text = (
            f"From {at(results, first.point)} to {at(results, last.point)}, {label} has "
            f"{_change(percent(first.compliance), percent(last.compliance), 'on time')}, and "
            f"spends {_change(energy(ends[0]), energy(ends[1]), 'per task on time')}."
        )
        for word, row, turns in (
            ("least", least, least.energy_per_task_j * NOTABLE < min(ends)),
            ("greatest", most, most.energy_per_task_j > NOTABLE * max(ends)),
        ):
            if turns:
                text += (
                    f" That energy is {word} in between, at {at(results, row.point)}: "
                    f"{energy(row.energy_per_task_j)}, with {percent(row.compliance)} on time."
                )
        yield text


def _change(first: str, last: str, what: str) -> str:
    return f"{first} {what} at both ends" if first == last else f"{first} and then {last} {what}"


def cheapest_place(results: Tables) -> Iterator[str]:
    """Where devices can compute: which policy drains the battery least, and what it keeps there."""
    summary = results.summary
    if (
        "local_bits" not in summary
        or not summary["local_bits"].any()
        or summary["policy"].nunique() < 2
    ):
        return
    spans, key = [], _one_number_swept(results)
    served = summary[summary["on_time"] > 0].sort_values(key or "point", kind="stable")
    for point, rows in served.groupby("point", sort=False):
        rows = rows[rows["on_time"] == rows["on_time"].max()]
        best = rows[rows["energy_per_task_j"] <= TIE * rows["energy_per_task_j"].min()]
        kept = best["local_bits"].sum() / best["served_bits"].sum()
        where = (
            "on the device"
            if kept > 0.99
            else "at the edge"
            if kept < 0.01
            else "partly on the device"
        )
        spans.append((f"{where} ({listing(best['policy'].tolist())})", at(results, point)))  # type: ignore[arg-type]
    parts = []
    for winner, group in groupby(spans, lambda span: span[0]):
        names = [name for _, name in group]
        if key and len(names) > 1:
            parts.append(f"{winner} from {names[0]} to {names[-1]}")
        else:  # only the values of one number make a range
            parts.append(winner + f" at {' and at '.join(names)}" * any(names))
    yield (
        f"Among the policies with most tasks on time, the battery is drained least by computing "
        f"{'; '.join(parts)}."
    )
