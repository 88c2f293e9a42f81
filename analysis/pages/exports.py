"""Results as a folder, as plain text and as LaTeX."""

import json
import re
from pathlib import Path

from analysis.findings import alarms
from analysis.store.files import csv_header, frame_rows, replacing
from analysis.store.tables import ResultError, Tables, tables_of

from .tables import delay_table, policy_table

ROWS = 50_000  # written at a time
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a row's end, these would be its options
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "µ": r"$\mu$",
    "÷": r"$\div$",
    "–": "--",
}


def save(results: Tables, folder: Path, report: bool) -> Path:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ResultError(f"{folder}: already holds other files. Choose a new folder")
    (folder / "details").mkdir(parents=True)
    tables = tables_of(results)
    for name, table in tables.items():
        with replacing(folder / f"{name}.csv") as file:
            file.write(csv_header(table.columns))
            file.writelines(
                frame_rows(table[first : first + ROWS]) for first in range(0, len(table), ROWS)
            )
    # Without these two, no command takes the folder for work that it can resume or extend.
    meta = {
        key: value
        for key, value in results.meta.items()
        if key not in ("fingerprint", "identities")
    }
    meta["tables"] = {name: list(table.columns) for name, table in tables.items()}
    with replacing(folder / "run.json") as file:
        file.write(json.dumps(meta, indent=1, default=repr).encode() + b"\n")
    if report:
        from .report import write_report

        write_report(folder)
    return folder


def as_text(results: Tables) -> str:
    table = delay_table(results) or policy_table(results)
    return "\n".join([*alarms(results), *(line for line, _ in table.lines()), *table.notes])


def as_latex(results: Tables) -> str:
    def row(cells: list[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    table = policy_table(results)
    width = len(table.header)
    lines = [r"\begin{tabular}{l" + "r" * (width - 1) + "}", r"\hline", row(table.header)]
    for name, rows in table.sections:
        lines += [
            r"\hline",
            *[rf"\multicolumn{{{width}}}{{l}}{{{_escaped(name)}}} \\"] * bool(name),
        ]
        lines += map(row, rows)
    return (
        "\n".join([*lines, r"\hline", r"\end{tabular}", *(f"% {note}" for note in table.notes)])
        + "\n"
    )


def _escaped(text: str) -> str:
    return re.sub(".", lambda match: _LATEX.get(match[0], match[0]), text)
