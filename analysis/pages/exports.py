"""Results as a folder, as plain text and as LaTeX."""

import json
import re
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

from analysis.console import printable
from analysis.findings import alarms
from analysis.findings.wording import point_name
from analysis.statistics.metrics import Metric, metrics_of
from analysis.store.files import csv_header, frame_rows, pages_in, replacing
from analysis.store.tables import ResultError, Tables, tables_of

from .metric_tables import printed_table, table_of

ROWS = 50_000  # written at a time
_OWN_FILES = ("run.json", "records.zip", ".lock", "details", "figures")
_SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")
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
    "−": "$-$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "²": "$^2$",
    "μ": r"$\mu$",
}


def save(results: Tables, folder: Path, report: bool, overwrite: bool) -> Path:
    """It is written beside its place, and moved there once it is whole."""
    place = folder.resolve()
    is_taken = place.exists() and (not place.is_dir() or any(place.iterdir()))
    if is_taken:
        _require_replaceable(folder, overwrite)
    if place.exists() and not is_taken:  # it may be the working folder, or have its own permissions
        _write(results, place, report)
        return folder
    place.parent.mkdir(parents=True, exist_ok=True)
    new, old = (
        place.with_name(f".{place.name}.{secrets.token_hex(4)}.{end}") for end in ("new", "old")
    )
    try:
        _write(results, new, report)
        if is_taken:
            place.rename(old)
        new.rename(place)
    finally:
        if old.exists() and not place.exists():
            old.rename(place)
        for scratch in (new, old):
            shutil.rmtree(scratch, ignore_errors=True)
    return folder


def _require_replaceable(folder: Path, overwrite: bool) -> None:
    try:
        tables = json.loads((folder / "run.json").read_bytes())["tables"]
    except (OSError, ValueError, KeyError, TypeError):
        raise ResultError(f"{folder}: already holds other files. Choose a new folder") from None
    if not overwrite:
        raise ResultError(
            f"{folder}: already holds results. Choose a new folder, or pass overwrite=True"
        )
    if Path.cwd().is_relative_to(folder.resolve()):
        raise ResultError(f"{folder}: the working folder cannot be replaced. Choose another")
    ours = {*_OWN_FILES, *pages_in(folder), *(f"{name}.csv" for name in tables)}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.is_symlink() or not (name in ours or path.name in _SYSTEM_FILES):
            raise ResultError(
                f"{folder}: also holds {name}, which would be lost. Move it out first"
            )


def _write(results: Tables, folder: Path, report: bool) -> None:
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


def as_text(results: Tables) -> str:
    table = printed_table(results)
    lines = [*alarms(results), *(line for line, _ in table.lines()), *table.notes]
    return printable("\n".join(lines))


def as_latex(results: Tables, names: Sequence[str] | None) -> str:
    def row(cells: list[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    table = printed_table(results) if names is None else table_of(results, _named(results, names))
    width = len(table.header)
    lines = [r"\begin{tabular}{l" + "r" * (width - 1) + "}", r"\hline", row(table.header)]
    for limits, (_, rows) in zip(results.meta["points"], table.sections, strict=False):
        name = point_name(results.meta, limits["swept"], in_words=True)
        lines += [
            r"\hline",
            *([rf"\multicolumn{{{width}}}{{l}}{{{_escaped(name)}}} \\"] if name else []),
        ]
        lines += map(row, rows)
    return (
        "\n".join([*lines, r"\hline", r"\end{tabular}", *(f"% {note}" for note in table.notes)])
        + "\n"
    )


def _named(results: Tables, names: Sequence[str]) -> list[Metric]:
    """Each by its own name, or by its column's."""
    present = [each for each in metrics_of(results.meta).values() if each.column in results.summary]
    known = {each.column: each for each in present} | {each.name: each for each in present}
    for name in names:
        if name not in known:
            choices = ", ".join(each.name for each in present)
            raise ValueError(f"these results have no metric {name!r}. Choose from: {choices}")
    return [known[name] for name in names]


def _escaped(text: str) -> str:
    escaped = re.sub(".", lambda match: _LATEX.get(match[0], match[0]), text)
    return re.sub(r"(^|[ (])-(?=\d)", r"\1$-$", escaped)  # a minus, and not a hyphen
