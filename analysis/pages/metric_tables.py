"""The tables with a row for each policy and a column for each metric."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from analysis.findings import wording
from analysis.findings.contest import USUAL, further_metrics, measure_of
from analysis.findings.evidence import ALIKE, has_no_spread
from analysis.findings.names import (
    baseline_of,
    has_warmup,
    is_about_delay,
    lacks_deadlines,
    weighs_delay,
)
from analysis.findings.pairs import differences, unit_of_difference
from analysis.statistics.metrics import (
    COMPLIANCE,
    COST,
    ENERGY,
    LATENCY,
    MEDIAN_ENERGY,
    OVER_BOUND,
    P95_LATENCY,
    SPLIT_SHARE,
    Metric,
)
from analysis.store.tables import Tables

from .sections import Row, by_point, marked_label, unserved
from .text_table import TextTable


class Column(NamedTuple):
    title: str
    cell: Callable[[Row], str]
    note: str = ""


def printed_table(results: Tables) -> TextTable:
    """The one that answers the study's question, with every metric that it names."""
    if measure_of(results) not in USUAL:
        return named_table(results)
    further = further_metrics(results)
    return delay_table(results, further) or policy_table(results, further)


def table_of(results: Tables, metrics: Iterable[Metric]) -> TextTable:
    """Just these, each with its interval."""
    metrics = list(metrics)
    columns = [_column(results, each) for each in metrics]
    return _table(results, columns, "" if COMPLIANCE in metrics else _flattered(metrics))


def _flattered(metrics: Iterable[Metric]) -> str:
    """What unserved tasks make look better, in words."""
    words = ["latency" if each.unit == "s" else "energy" for each in metrics if each.is_flattered]
    return " and ".join(dict.fromkeys(words))


def named_table(results: Tables) -> TextTable:
    """The measure and the further metrics, beside what they took."""
    measure = measure_of(results)
    named = [*([] if measure in USUAL else [measure]), *further_metrics(results)]
    beside = [LATENCY, ENERGY] if is_about_delay(results) else [ENERGY]
    columns = [] if COMPLIANCE in named else [_column(results, COMPLIANCE, interval=False)]
    for metric in named:
        columns.append(_column(results, metric))
        if metric is measure:
            columns += _difference(results, metric)
    columns += [_column(results, each, interval=False) for each in beside if each not in named]
    return _table(results, columns + _unfinished(results), _flattered([*named, *beside]))


def difference_table(results: Tables) -> TextTable | None:
    """Of the further metrics. That of the measure stands beside its values."""
    baseline = baseline_of(results)
    columns = [
        column._replace(title=metric.title)
        for metric in further_metrics(results)
        for column in _difference(results, metric)
    ]
    if not columns:
        return None
    return by_point(
        results,
        results.summary[results.summary["policy"] != baseline],
        ["Policy", *(each.title for each in columns)],
        lambda row: [row["policy"], *(each.cell(row) for each in columns)],
        [f"Each policy's value less that of {baseline}, on the same drops. In ( ): 95% intervals."],
    )


def delay_table(results: Tables, further: Sequence[Metric] = ()) -> TextTable | None:
    if not is_about_delay(results):
        return None
    flattered = "Latency and energy are per task on time, so dropping tasks flatters them."
    if lacks_deadlines(results):
        flattered = "Latency and energy are per task served."
    columns = [
        _column(results, COMPLIANCE, interval=COMPLIANCE in further),
        _column(results, LATENCY)._replace(note=flattered),
        _column(results, P95_LATENCY),
        _column(results, ENERGY, interval=ENERGY in further)._replace(title="Energy"),
    ]
    shown = [COMPLIANCE, LATENCY, P95_LATENCY, ENERGY]
    if weighs_delay(results) or measure_of(results) is COST or COST in further:
        note = "Cost: energy plus weighted latency; a failed task counts its deadline."
        is_named = COST in further or results.meta["scenario"].get("measure") == COST.name
        columns.append(_column(results, COST, interval=is_named)._replace(note=note))
        shown.append(COST)
    columns += [_column(results, each) for each in further if each not in shown]
    return _table(results, columns + _unfinished(results))


def policy_table(results: Tables, further: Sequence[Metric] = ()) -> TextTable:
    further = [each for each in further if each not in (COMPLIANCE, ENERGY)]
    columns = [_column(results, COMPLIANCE), _column(results, ENERGY)]
    if not further:  # else there is no room
        note = "Median: over the drops, which are random placements of users."
        median = _column(results, MEDIAN_ENERGY, interval=False)
        has_drops = results.summary["replications"].max() > 1 and not has_no_spread(results).all()
        columns.append(median._replace(note=note if has_drops else ""))
    columns += _over_baseline(results)
    if OVER_BOUND.column in results.summary and OVER_BOUND not in further:
        note = "÷ bound: energy over the least that any policy could spend."
        cell = _ratios(results, lambda row: row[OVER_BOUND.column])
        columns.append(Column(OVER_BOUND.title, cell, note))
    elif not further:
        note = "Split: tasks run in several places."
        columns.append(_column(results, SPLIT_SHARE, interval=False)._replace(note=note))
    return _table(results, columns + [_column(results, each) for each in further], "energy")


def _column(results: Tables, metric: Metric, interval: bool = True) -> Column:
    alike = results.summary[has_no_spread(results)] if interval else results.summary
    bare = set(zip(alike["point"], alike["policy"], strict=True))

    def cell(row: Row) -> str:
        estimate = metric.read(row)
        is_bare = (row["point"], row["policy"]) in bare
        return wording.measured(metric, *(estimate[:1] if is_bare else estimate))

    is_served = metric is COMPLIANCE and lacks_deadlines(results)
    return Column("Served" if is_served else metric.title, cell)


def _unfinished(results: Tables) -> list[Column]:
    note = "Unfinished: still under way at the end."
    column = Column("Unfinished", lambda row: f"{row['unfinished']:,}", note)
    return [column] if lacks_deadlines(results) else []


def _difference(results: Tables, metric: Metric) -> list[Column]:
    baseline = baseline_of(results)
    found = differences(results, metric, baseline)

    def cell(row: Row) -> str:
        estimate = found.get((row["point"], row["policy"]))
        return wording.quantity(unit_of_difference(metric), *estimate, sign="+") if estimate else ""

    note = f"− {baseline}: the difference in {metric.words}, on the same drops."
    return [Column(f"− {baseline}", cell, note)] if found else []


def _over_baseline(results: Tables) -> list[Column]:
    baseline = baseline_of(results)
    paired = {
        (row["point"], row["policy"]): row["paired_ratio"]
        for row in results.comparisons.to_dict("records")
        if row["baseline"] == baseline
    }

    def ratio(row: Row) -> float:
        own = 1.0 if row["energy_j"] and row["on_time"] else math.nan
        return float(paired.get((row["point"], row["policy"]), own))

    note = f"÷ {baseline}: energy, on the tasks that both served."
    return [Column(f"÷ {baseline}", _ratios(results, ratio), note)] if paired else []


def _ratios(results: Tables, ratio: Callable[[Row], float]) -> Callable[[Row], str]:
    """To one precision within each sweep point."""
    texts = {}
    for _, own in results.summary.groupby("point"):
        rows = own.to_dict("records")
        for row, text in zip(rows, wording.factors(*map(ratio, rows)), strict=True):
            texts[row["point"], row["policy"]] = text
    return lambda row: texts[row["point"], row["policy"]]


def _table(results: Tables, columns: list[Column], flattered: str = "") -> TextTable:
    """If something is `flattered`, a policy that left tasks unserved is marked."""
    summary, label = results.summary, marked_label(results)

    def cells(row: Row) -> list[str]:
        star = " *" if flattered and row["compliance"] < 1 else ""
        return [label(row) + star, *(column.cell(row) for column in columns)]

    notes = [*_on_intervals(results), *(column.note for column in columns if column.note)]
    if has_warmup(results):
        notes.append("The tasks of the warm-up are left out.")
    if flattered and (summary["compliance"] < 1).any():
        notes.append(f"* Some tasks {unserved(results)}, which flatters its {flattered}.")
    if flattered and (summary["on_time"] == 0).any():
        notes.append(f"{wording.MISSING} No task was on time.")
    return by_point(results, summary, ["Policy", *(each.title for each in columns)], cells, notes)


def _on_intervals(results: Tables) -> list[str]:
    alike = has_no_spread(results)
    if results.summary["replications"].max() == 1:
        return ["One drop gives no interval: raise replications."]
    if alike.all():
        return [ALIKE]
    notes = ["In ( ): 95% intervals."]
    if alike.any():
        notes.append("A row with no interval had the same result in every drop.")
    return notes
