"""The tables that the terminal and the report both show, as plain text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from rich.cells import cell_len

from analysis.findings import wording
from analysis.findings.contest import by_contender, in_order, measure_of, swept_words
from analysis.findings.evidence import ALIKE, has_no_spread
from analysis.findings.names import (
    baseline_of,
    beyond_a_handset,
    has_wires,
    is_about_delay,
    label_of,
    lacks_deadlines,
    served_words,
    some,
    weighs_delay,
)
from analysis.findings.pairs import binary_pairs
from analysis.findings.winners import spans
from analysis.findings.wording import BEYOND_MARK, PART_NAMES
from analysis.statistics.tally import PLACES, SPLITS, ratio
from analysis.store.files import PARTS
from analysis.store.tables import Tables

from .text_table import TextTable

MOST_POINTS = 200
MOST_ROWS = 15  # of a sweep, in the terminal


def _unserved(results: Tables) -> str:
    return "were not served" if lacks_deadlines(results) else "failed"


def _marked_label(results: Tables) -> Callable[[Any], str]:
    beyond = results.summary[beyond_a_handset(results)]
    marked = set(zip(beyond["point"], beyond["policy"], strict=True))
    return lambda row: row.policy + (f" {BEYOND_MARK}" if (row.point, row.policy) in marked else "")


def _table(
    results: Tables,
    frame: pd.DataFrame,
    header: list[str],
    cells: Callable[[Any], list[str]],
    notes: list[str],
    text_columns: int = 1,
) -> TextTable:
    points = results.meta["points"]
    sections = [
        (
            wording.point_name(results.meta, points[rows["point"].iloc[0]]["swept"]),
            [cells(row) for row in rows.itertuples()],
        )
        for _, rows in frame[frame["point"] < MOST_POINTS].groupby("point")
    ]
    if len(points) > MOST_POINTS:
        notes = [*notes, f"Only the first {MOST_POINTS} points are shown; the CSV files have all."]
    return TextTable(header, sections, notes, text_columns)


def _ratio_column(summary: pd.DataFrame, ratios: list[float]) -> Callable[[Any], str]:
    """To one precision within each sweep point."""
    by_point = pd.Series(ratios, summary.index).groupby(summary["point"])
    texts = {
        index: text
        for _, own in by_point
        for index, text in zip(own.index, wording.factors(*own), strict=True)
    }
    return lambda row: texts[row.Index]


def _without_idle_intervals(results: Tables) -> tuple[pd.DataFrame, list[str]]:
    """The summary with no interval where the drops are all one drop, and a note if any are."""
    summary = results.summary.copy()
    alike = has_no_spread(results)
    summary.loc[alike, summary.columns.str.contains("_low|_high")] = np.nan
    if alike.all() or not alike.any():
        return summary, [ALIKE] if alike.all() else []
    return summary, ["A row with no interval had the same result in every drop."]


def _latency_cells(row: Any) -> list[str]:
    return [
        wording.seconds(row.mean_latency_s, row.mean_latency_low_s, row.mean_latency_high_s),
        wording.seconds(row.p95_latency_s, row.p95_latency_low_s, row.p95_latency_high_s),
    ]


def delay_table(results: Tables) -> TextTable | None:
    label = _marked_label(results)

    def cells(row: Any) -> list[str]:
        cost = [wording.energy(row.cost_per_task_j)] if weighs_delay(results) else []
        share = wording.percent(row.compliance)
        return [
            label(row),
            share,
            *_latency_cells(row),
            wording.energy(row.energy_per_task_j),
            *cost,
            *([f"{row.unfinished:,}"] if lacks_deadlines(results) else []),
        ]

    if not is_about_delay(results):
        return None
    header = ["Policy", "On time", "Mean latency", "95th percentile", "Energy"]
    notes = ["Latency and energy are per task on time, so dropping tasks flatters them."]
    if weighs_delay(results):
        header.append("Cost")
        notes.append("Cost: energy plus weighted latency; a failed task counts its deadline.")
    if lacks_deadlines(results):
        header[1] = "Served"
        header.append("Unfinished")
        notes[0] = "Latency and energy are per task served. Unfinished: still under way at the end."
    summary, alike = _without_idle_intervals(results)
    if summary["replications"].max() > 1 and ALIKE not in alike:
        notes.append("In ( ): 95% intervals.")
    return _table(results, summary, header, cells, [*alike, *notes])


def policy_table(results: Tables) -> TextTable:
    baseline = baseline_of(results)
    label = _marked_label(results)
    summary, notes = _without_idle_intervals(results)
    paired: dict[Any, Any] = {
        (row.point, row.policy): row.paired_ratio
        for row in results.comparisons.itertuples()
        if row.baseline == baseline
    }
    columns: dict[str, Callable[[Any], str]] = {
        "Policy": lambda row: label(row) + (" *" if row.compliance < 1 else ""),
        "On time": lambda row: wording.percent(
            row.compliance, row.compliance_low, row.compliance_high
        ),
        "Energy per task": lambda row: wording.energy(
            row.energy_per_task_j, row.energy_per_task_low_j, row.energy_per_task_high_j
        ),
        "Median": lambda row: wording.energy(row.median_energy_per_task_j),
    }
    if summary["replications"].max() == 1:
        notes.append("One drop gives no interval: raise replications.")
    elif ALIKE not in notes:
        notes.append(
            "In ( ): 95% intervals. Median: over the drops, which are random placements of users."
        )
    if paired:
        ratios = [
            paired.get((row.point, row.policy), 1.0 if row.energy_j and row.on_time else np.nan)
            for row in summary.itertuples()
        ]
        columns[f"÷ {baseline}"] = _ratio_column(summary, ratios)
        notes.append(f"÷ {baseline}: energy, on the tasks that both served.")
    if "hindsight_j" in summary:
        columns["÷ bound"] = _ratio_column(summary, summary["hindsight_ratio"].tolist())
        notes.append("÷ bound: energy over the least that any policy could spend.")
    else:
        columns["Split"] = lambda row: wording.percent(row.split_share)
        notes.append("Split: tasks run in several places.")
    if (summary["compliance"] < 1).any():
        notes.append(f"* Some tasks {_unserved(results)}, which flatters its energy.")
    if (summary["on_time"] == 0).any():
        notes.append(f"{wording.MISSING} No task was on time.")
    return _table(
        results, summary, list(columns), lambda row: [cell(row) for cell in columns.values()], notes
    )


def winners_table(results: Tables, most_rows: int = MOST_POINTS) -> TextTable | None:
    found = spans(results)
    if not found:
        return None

    def listed(labels: list[str]) -> str:
        return (
            (", ".join(labels) if most_rows == MOST_POINTS else some(labels))
            if labels
            else wording.MISSING
        )

    def between(first: str, last: str) -> str:
        return first if first == last else f"{first} to {last}"

    contest = by_contender(results)
    measure = measure_of(results)
    columns = {
        swept_words(contest).capitalize(): [between(s.places[0], s.places[-1]) for s in found],
        f"Least {measure.words}": [listed(span.leaders) for span in found],
    }
    if any(span.undecided for span in found):
        columns["Drops cannot rule out"] = [listed(span.undecided) for span in found]
    if any(max(span.on_device) for span in found):
        columns["Bits on device"] = [
            between(wording.percent(min(s.on_device)), wording.percent(max(s.on_device)))
            for s in found
        ]
    if any(span.failing for span in found):
        columns[f"Over 1% {_unserved(results)}"] = [listed(span.failing) for span in found]
    rows = list(map(list, zip(*columns.values(), strict=True)))
    notes = [f"Least: to within 1%, of those within 1% of the most {served_words(results)}."]
    if any(span.undecided for span in found):
        notes.append("To tell them from the least, raise replications.")
    if any(policy["network"] == "pooled" for policy in results.meta["policies"]):
        notes.append("pooled is a bound, and no rival.")
    if len(rows) > most_rows:
        notes.append(f"{len(rows) - most_rows} more rows are left out.")
    return TextTable(list(columns), [("", rows[:most_rows])], notes, len(columns))


def sweep_table(results: Tables, room: int) -> TextTable:
    """One measure, for as many points and policies as fit in a glance."""
    contest = by_contender(results)
    measure = measure_of(results)
    rows = in_order(contest)
    loud = beyond_a_handset(results)[rows.index]
    rows["cell"] = [
        measure.show(value)
        + (f" ({wording.percent(share)})" if share < 1 else "")
        + (f" {BEYOND_MARK}" if mark else "")
        for value, share, mark in zip(rows[measure.column], rows["compliance"], loud, strict=True)
    ]
    grid = rows.pivot_table("cell", "place", "policy", "first", sort=False)
    title = swept_words(contest).capitalize()
    layouts = [_fitted(grid, title, room), _fitted(grid.T, title, room)]
    header, body = max(layouts, key=lambda each: (len(each[0]) - 1) * len(each[1]))
    notes = [f"Cells: the {measure.words}. The report has the intervals."]
    if (rows["compliance"] < 1).any():
        notes.append(f"In ( ): the share {served_words(results)}, if some {_unserved(results)}.")
    notes += ["summary.csv has the rest."] if (len(header) - 1) * len(body) < grid.size else []
    return TextTable(header, [("", body)], notes)


def _fitted(grid: pd.DataFrame, title: str, room: int) -> tuple[list[str], list[list[str]]]:
    def spread(count: int, most: int) -> Any:
        return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))

    grid = grid.iloc[spread(len(grid), MOST_ROWS)]
    for columns in range(min(grid.shape[1], MOST_ROWS), 0, -1):
        shown = grid.iloc[:, spread(grid.shape[1], columns)]
        rows = [[title, *shown.columns], *map(list, shown.itertuples())]
        if sum(max(map(cell_len, column)) + 1 for column in zip(*rows, strict=True)) <= room + 1:
            break
    return rows[0], rows[1:]


def comparison_table(results: Tables) -> TextTable | None:
    def span(row: Any, name: str) -> list[float]:
        return [getattr(row, name + end) for end in ("", "_low", "_high")]

    def cells(row: Any) -> list[str]:
        gain, low, high = (f"{100 * share:+.2f}" for share in span(row, "compliance_difference"))
        differs = row.compliance_difference_low < row.compliance_difference_high
        return [
            label(row) + (f" ÷ {row.baseline}" if row.baseline != baseline else ""),
            f"{row.paired_tasks:,}",
            wording.factor(*span(row, "paired_ratio")),
            wording.MISSING
            if pd.isna(row.compliance_difference)
            else gain + (f" ({low} to {high})" if differs else ""),
            f"{row.common_drops} of {row.drops}",
            wording.factor(*span(row, "median_ratio")),
            *(wording.factor(*span(row, name)) for name in delays),
        ]

    if results.comparisons.empty:
        return None
    baseline = baseline_of(results)
    label = _marked_label(results)
    frame = results.comparisons
    is_binary = pd.MultiIndex.from_frame(frame[["policy", "baseline"]]).isin(
        binary_pairs(results) or [("", "")]
    )
    frame = frame[(frame["baseline"] == baseline) | is_binary]
    delays = (
        {"latency_ratio": "Latency ratio on the tasks that both had on time"}
        if is_about_delay(results)
        else {}
    )
    delays |= {"cost_ratio": "Cost ratio"} if weighs_delay(results) else {}
    header = [
        "Policy",
        "Tasks on time under both",
        "Energy ratio on those tasks",
        "Change in share on time (points)",
        "Drops with all on time",
        "Median energy ratio in those drops",
        *delays.values(),
    ]
    notes = [
        f"A ratio above 1 means more than {baseline}. In ( ): the 95% interval.",
        f"{wording.MISSING} means that there is nothing to compare. comparisons.csv has every "
        f"pair of policies.",
    ]
    if baseline == label_of(results, "optimal", "iterative") and (frame["paired_ratio"] < 1).any():
        notes.append(
            f"{baseline} plans each epoch by itself. So it can lose where tasks overlap in time, "
            "and under reuse."
        )
    return _table(results, frame, header, cells, notes)


def counts_more_than_radiated(results: Tables) -> bool:
    return bool(results.summary.filter(PARTS[1:]).to_numpy().any())


def energy_table(results: Tables) -> TextTable | None:
    def cells(row: Any) -> list[str]:
        parts = (wording.energy(ratio(getattr(row, name), row.on_time)) for name in PARTS)
        return [label(row), *parts, wording.percent(ratio(row.local_bits, row.served_bits))]

    if not counts_more_than_radiated(results):
        return None
    label = _marked_label(results)
    header = ["Policy", *PART_NAMES, "Bits on device"]
    notes = [
        "Per task on time. The first four come from the user's battery; the server's is not in "
        "the energy per task."
    ]
    return _table(results, results.summary, header, cells, notes)


def route_table(results: Tables) -> TextTable | None:
    if not has_wires(results):
        return None
    keys = ["point", "policy"]
    bits = results.details["places"].set_index([*keys, "place"])["bits"].to_dict()

    def cells(row: Any) -> list[str]:
        shares = [ratio(bits[row.point, row.policy, place], row.served_bits) for place in PLACES]
        splits = [ratio(getattr(row, name), row.on_time) for name in SPLITS]
        return [row.policy, *map(wording.percent, (row.compliance, *shares, *splits))]

    header = ["Policy", "On time", *map(str.capitalize, PLACES)]
    header += ["Split between radios", "Split between servers"]
    notes = ["Places are shares of the bits on time, and splits are shares of the tasks on time."]
    return _table(results, results.summary, header, cells, notes)


def cause_table(results: Tables) -> TextTable | None:
    def cells(row: Any) -> list[str]:
        return [
            row.policy,
            row.status,
            f"{row.cause}: {wording.cause_in_words(results.meta, row.policy, row.cause)}",
            f"{row.tasks:,}",
        ]

    if "causes" not in results.details:
        return None
    return _table(
        results, results.details["causes"], ["Policy", "Status", "Cause", "Tasks"], cells, [], 3
    )


def class_table(results: Tables) -> TextTable | None:
    label = _marked_label(results)

    def cells(row: Any) -> list[str]:
        measures = (
            wording.percent(ratio(row.on_time, row.tasks)),
            wording.energy(ratio(row.energy_j, row.on_time)),
        )
        return [
            label(row),
            row.task_class,
            *(f"{n:,}" for n in (row.tasks, row.missed, row.rejected)),
            *measures,
            *(_latency_cells(row) if is_about_delay(results) else ()),
        ]

    frame = results.details["classes"]
    header = ["Policy", "Class", "Tasks", "Missed", "Rejected", "On time", "Energy per task"]
    header += ["Mean latency", "95th percentile"] if is_about_delay(results) else []
    return (
        _table(results, frame, header, cells, [], 2) if frame["task_class"].nunique() > 1 else None
    )
