"""What the terminal says of a study: the headline, its tables, advice and warnings."""

from analysis import findings
from analysis.findings.contest import further_metrics, measure_of
from analysis.findings.wording import counted
from analysis.store.tables import Tables

from . import tables
from .metric_tables import printed_table

Line = tuple[str, str]  # a text, and its kind
MOST_WINNERS = 8


def brief(results: Tables, width: int) -> list[Line]:
    points = len(results.meta["points"])
    drops = counted(int(results.summary["replications"].max()), "drop")
    title = f"{results.meta['name']}: {drops}"
    if points > 1:
        title += f" at each of {points} points"
        shown = [tables.winners_table(results, MOST_WINNERS)]
        for metric in (measure_of(results), *further_metrics(results)):
            shown.append(tables.sweep_table(results, metric, width))
    else:
        shown = [printed_table(results)]
    blank = "", ""
    lines = [(title, "title")]
    lines += [(f"Warning: {each}", "alarm") for each in findings.alarms(results)]
    lines += [blank, (findings.headline(results), ""), blank]
    for table in filter(None, shown):
        lines += [*table.lines(width), *((note, "note") for note in table.notes), blank]
    lines += [(each, "") for each in findings.advice(results)]
    return lines + [(f"Warning: {each}", "warning") for each in findings.cautions(results)]
