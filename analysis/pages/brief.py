"""What the terminal says of a study: the answer, one table, and what else fits in few words."""

from analysis import findings
from analysis.findings import caveats, comparisons, deadlines
from analysis.findings.wording import counted
from analysis.store.tables import Tables

from . import tables

Line = tuple[str, str]  # a text, and its kind


def words_in(text: str) -> int:
    return len(text.split())


def brief(results: Tables, width: int, words: int) -> list[Line]:
    """Within so many `words` of prose. The report has whatever is left out."""
    points = len(results.meta["points"])
    drops = counted(int(results.summary["replications"].max()), "drop")
    title = f"{results.meta['name']}: {drops}" + f" at each of {points} points" * (points > 1)
    table = tables.delay_table(results) or tables.policy_table(results)
    table = tables.sweep_table(results, width) if points > 1 else table
    (lead, *answers), cautions = findings.answers(results), findings.cautions(results)
    unsaid = "Warning: read the report's cautions before quoting this."
    alarm = caveats.short_alarm(results)
    words -= words_in(f"{title} {lead} {alarm or ''}") + words_in(unsaid) * bool(cautions)

    def fitting(texts: list[str]) -> list[str]:
        nonlocal words
        kept = []
        for text in texts:
            if words_in(text) <= words:
                words -= words_in(text)
                kept.append(text)
        return kept

    # The deadlines come last among the answers, but matter more than those before them.
    answers, notes = fitting(answers[::-1])[::-1], fitting(table.notes)
    warnings = fitting([f"Warning: {each}" for each in cautions])
    cures = [*deadlines.unguarded_channel(results), *deadlines.waiting(results)]
    hints = fitting(
        [
            *comparisons.against_the_optimum(results),
            *filter(None, [deadlines.commonest_cause(results)]),
            *cures,
        ]
    )
    warnings += [unsaid] * (len(warnings) < len(cautions))
    return [
        (title, "title"),
        *[(f"Warning: {alarm}", "alarm")] * bool(alarm),
        ("", ""),
        *((text, "") for text in (lead, *answers, "")),
        *table.lines(width),
        *((text, "note") for text in notes),
        ("", ""),
        *((text, "") for text in hints),
        *((text, "warning") for text in warnings),
    ]
