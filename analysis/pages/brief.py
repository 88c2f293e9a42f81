"""What the terminal says of a study: the headline, its tables, and what else fits in few words."""

from analysis import findings
from analysis.findings.wording import counted
from analysis.store.tables import Tables

from . import tables

Line = tuple[str, str]  # a text, and its kind
MOST_WINNERS = 8


def words_in(text: str) -> int:
    return len(text.split())


def brief(results: Tables, width: int, words: int) -> list[Line]:
    """Within so many `words` of prose. The report has whatever is left out."""
    points = len(results.meta["points"])
    drops = counted(int(results.summary["replications"].max()), "drop")
    title = f"{results.meta['name']}: {drops}"
    if points > 1:
        title += f" at each of {points} points"
        shown = [tables.winners_table(results, MOST_WINNERS), tables.sweep_table(results, width)]
    else:
        shown = [tables.delay_table(results) or tables.policy_table(results)]
    headline = findings.headline(results)
    alarms = [f"Warning: {each}" for each in findings.alarms(results)]
    cautions = [f"Warning: {each}" for each in findings.cautions(results)]
    unsaid = "Warning: read the report's cautions before quoting this."
    words -= words_in(" ".join([title, headline, *alarms, unsaid if cautions else ""]))

    def fitting(texts: list[str], kind: str) -> list[Line]:
        nonlocal words
        kept = []
        for text in texts:
            if words_in(text) <= words:
                words -= words_in(text)
                kept.append((text, kind))
        return kept

    blank = "", ""
    lines = [(title, "title"), *((text, "alarm") for text in alarms), blank, (headline, ""), blank]
    for table in filter(None, shown):
        lines += [*table.lines(width), *fitting(table.notes, "note"), blank]
    warnings = fitting(cautions, "warning")
    if len(warnings) < len(cautions):
        warnings.append((unsaid, "warning"))
    return [*lines, *fitting(findings.advice(results), ""), *warnings]
