"""The tables that the terminal and the report both show, as plain text."""

from typing import Any

import numpy as np
import pandas as pd
from rich.cells import cell_len

from analysis.findings import wording
from analysis.findings.contest import (
    best_word,
    by_contender,
    in_order,
    measure_of,
    swept_title,
)
from analysis.findings.names import (
    baseline_of,
    beyond_a_handset,
    has_wires,
    is_about_delay,
    label_of,
    served_words,
    some,
    weighs_delay,
)
from analysis.findings.pairs import binary_pairs
from analysis.findings.winners import spans
from analysis.findings.wording import BEYOND_MARK, PART_NAMES
from analysis.statistics.estimates import ratio
from analysis.statistics.metrics import COMPLIANCE, ENERGY, LATENCY, P95_LATENCY, Metric
from analysis.statistics.tally import PLACES, SPLITS
from analysis.store.files import PARTS
from analysis.store.tables import Tables

from .sections import MOST_POINTS, Row, by_point, marked_label, unserved
from .text_table import TextTable

MOST_ROWS = 15  # of a sweep, in the terminal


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
    best = best_word(measure).capitalize()
    columns = {
        swept_title(contest): [between(s.places[0], s.places[-1]) for s in found],
        f"{best} {measure.words}": [listed(span.leaders) for span in found],
    }
    if any(span.undecided for span in found):
        columns["Drops cannot rule out"] = [listed(span.undecided) for span in found]
    if any(max(span.on_device) for span in found):
        columns["Bits on device"] = [
            between(wording.percent(min(s.on_device)), wording.percent(max(s.on_device)))
            for s in found
        ]
    if any(span.failing for span in found):
        columns[f"Over 1% {unserved(results)}"] = [listed(span.failing) for span in found]
    rows = list(map(list, zip(*columns.values(), strict=True)))
    notes = [] if measure.source else [f"{best}: to within 1%."]
    if measure.is_flattered:
        notes = [f"{best}: to within 1%, of those within 1% of the most {served_words(results)}."]
    if any(span.undecided for span in found):
        notes.append(f"To tell them from the {best_word(measure)}, raise replications.")
    if any(policy["network"] == "pooled" for policy in results.meta["policies"]):
        notes.append("pooled is a bound, and no rival.")
    if len(rows) > most_rows:
        notes.append(f"{len(rows) - most_rows} more rows are left out.")
    return TextTable(list(columns), [("", rows[:most_rows])], notes, len(columns))


def sweep_table(results: Tables, metric: Metric, room: int) -> TextTable:
    """One metric, for as many points and policies as fit in a glance."""
    contest = by_contender(results)
    rows = in_order(contest)
    loud = beyond_a_handset(results)[rows.index]
    has_shares = metric is not COMPLIANCE
    cells = [
        wording.estimate_of(metric, row)[0]
        + (
            f" ({wording.percent(row['compliance'])})"
            if row["compliance"] < 1 and has_shares
            else ""
        )
        + (f" {BEYOND_MARK}" if mark else "")
        for row, mark in zip(rows.to_dict("records"), loud, strict=True)
    ]
    grid = rows[["place", "policy"]].assign(cell=cells)
    grid = grid.pivot_table("cell", "place", "policy", "first", sort=False)
    title = swept_title(contest)
    layouts = [_fitted(grid, title, room), _fitted(grid.T, title, room)]
    header, body = max(layouts, key=lambda each: (len(each[0]) - 1) * len(each[1]))
    notes = [f"Cells: the {metric.words}. The report has the intervals."]
    if (rows["compliance"] < 1).any() and has_shares:
        notes.append(f"In ( ): the share {served_words(results)}, if some {unserved(results)}.")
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
    def span(row: Row, name: str) -> tuple[float, float, float]:
        return row[name], row[f"{name}_low"], row[f"{name}_high"]

    def cells(row: Row) -> list[str]:
        gain, low, high = (f"{100 * share:+.2f}" for share in span(row, "compliance_difference"))
        differs = row["compliance_difference_low"] < row["compliance_difference_high"]
        return [
            label(row) + (f" ÷ {row['baseline']}" if row["baseline"] != baseline else ""),
            f"{row['paired_tasks']:,}",
            wording.factor(*span(row, "paired_ratio")),
            wording.MISSING
            if pd.isna(row["compliance_difference"])
            else gain + (f" ({low} to {high})" if differs else ""),
            f"{row['common_drops']} of {row['drops']}",
            wording.factor(*span(row, "median_ratio")),
            *(wording.factor(*span(row, name)) for name in delays),
        ]

    if results.comparisons.empty:
        return None
    baseline = baseline_of(results)
    label = marked_label(results)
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
    return by_point(results, frame, header, cells, notes)


def counts_more_than_radiated(results: Tables) -> bool:
    return bool(results.summary.filter(PARTS[1:]).to_numpy().any())


def energy_table(results: Tables) -> TextTable | None:
    def cells(row: Row) -> list[str]:
        parts = (wording.energy(ratio(row[name], row["on_time"])) for name in PARTS)
        return [label(row), *parts, wording.percent(ratio(row["local_bits"], row["served_bits"]))]

    if not counts_more_than_radiated(results):
        return None
    label = marked_label(results)
    header = ["Policy", *PART_NAMES, "Bits on device"]
    notes = [
        "Per task on time. The first four come from the user's battery; the server's is not in "
        "the energy per task."
    ]
    return by_point(results, results.summary, header, cells, notes)


def route_table(results: Tables) -> TextTable | None:
    if not has_wires(results):
        return None
    keys = ["point", "policy"]
    bits = results.details["places"].set_index([*keys, "place"])["bits"].to_dict()

    def cells(row: Row) -> list[str]:
        shares = [
            ratio(bits[row["point"], row["policy"], place], row["served_bits"]) for place in PLACES
        ]
        splits = [ratio(row[name], row["on_time"]) for name in SPLITS]
        return [row["policy"], *map(wording.percent, (row["compliance"], *shares, *splits))]

    header = ["Policy", "On time", *map(str.capitalize, PLACES)]
    header += ["Split between radios", "Split between servers"]
    notes = ["Places are shares of the bits on time, and splits are shares of the tasks on time."]
    return by_point(results, results.summary, header, cells, notes)


def cause_table(results: Tables) -> TextTable | None:
    def cells(row: Row) -> list[str]:
        return [
            row["policy"],
            row["status"],
            f"{row['cause']}: {wording.cause_in_words(results.meta, row['policy'], row['cause'])}",
            f"{row['tasks']:,}",
        ]

    if "causes" not in results.details:
        return None
    return by_point(
        results, results.details["causes"], ["Policy", "Status", "Cause", "Tasks"], cells, [], 3
    )


def class_table(results: Tables) -> TextTable | None:
    label = marked_label(results)

    def cells(row: Row) -> list[str]:
        measures = (
            wording.percent(ratio(row["on_time"], row["tasks"])),
            wording.energy(ratio(row["energy_j"], row["on_time"])),
        )
        return [
            label(row),
            row["task_class"],
            *(f"{n:,}" for n in (row["tasks"], row["missed"], row["rejected"])),
            *measures,
            *(wording.measured(metric, *metric.read(row)) for metric in delays),
        ]

    frame = results.details["classes"]
    header = ["Policy", "Class", "Tasks", "Missed", "Rejected", COMPLIANCE.title, ENERGY.title]
    delays = [LATENCY, P95_LATENCY] if is_about_delay(results) else []
    header += [metric.title for metric in delays]
    return (
        by_point(results, frame, header, cells, [], 2)
        if frame["task_class"].nunique() > 1
        else None
    )


def timing_table(results: Tables) -> TextTable | None:
    def cells(row: Row) -> list[str]:
        scale, unit = wording.multiple_of(row["decision_s"], "s")
        time = f"{wording.digits(row['decision_s'] / scale)} {unit}"
        return [
            row["policy"],
            f"{row['decisions']:,}",
            time if row["decisions"] else wording.MISSING,
        ]

    if not results.timing["decisions"].any():
        return None
    notes = [
        "A decision is one call of the policy: for a task, for an epoch or for one Problem. The "
        "times are those of the machine that ran the study, without compiling."
    ]
    return by_point(results, results.timing, ["Policy", "Decisions", "Mean time"], cells, notes)
