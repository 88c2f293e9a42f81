"""CSV files as people save them: finds the header, the delimiter and the wanted columns."""

import csv
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from simulator.errors import ScenarioError, quote, suggest
from simulator.inputs import limits
from simulator.inputs.formats.data import read_data
from simulator.inputs.formats.grid import Grid
from simulator.inputs.formats.workbook import UNSAVED
from simulator.inputs.keys import FileKeys, advice
from simulator.inputs.text import Text
from simulator.numerics import memory

from . import roles, totals
from .headers import Fit, Wanted
from .layout import find_layout

ROW_BYTES, CELL_BYTES = 200, 70  # of memory, at the peak of loading
SAMPLE = 20_000  # rows whose unread cells are kept, to check a reading against


class NoRowsError(ScenarioError):
    """A table has a header, and nothing under it."""


class Source(NamedTuple):
    """What a scenario keeps of any file that it has read."""

    digest: str
    reading: str  # what was read as what
    warnings: list[str]


@dataclass(frozen=True)
class Cells:
    header: str
    unit: str
    texts: list[str]
    is_typed: bool = False  # whether its format says that they are plain numbers
    system: Any = None  # of reference, for points


@dataclass(frozen=True)
class Table:
    path: Path
    digest: str
    delimiter: str
    lines: list[int]
    columns: dict[str, Cells]
    header: list[str]
    warnings: list[str]
    entry: str = "line"  # what the file calls a row
    sample: list[list[str]] = field(default_factory=list)  # the first rows, whole
    mapped: Collection[str] = ()  # the quantities that the scenario says where to find, or not to
    rows: Callable[[], Iterable[tuple[int, list[str]]]] = list  # all of them again, by line
    encoding: str = ""

    def unread(self) -> dict[str, list[str]]:
        """The first cells of the columns that were not read, by header."""
        return {
            title: roles.cells_in(self.sample, self.header.index(title)) for title in self.ignored
        }

    @property
    def ignored(self) -> list[str]:
        read = {cells.header for cells in self.columns.values()}
        return [title for title in self.header if title not in read]

    def without(self, *names: str) -> "Table":
        kept = {name: cells for name, cells in self.columns.items() if name not in names}
        return replace(self, columns=kept)

    def with_column(self, name: str, title: str) -> "Table":
        """Read one more, from the file's text."""
        index = self.header.index(title)
        cells = {line: roles.cells_in([row], index)[0] for line, row in self.rows()}
        texts = [cells[line] for line in self.lines]
        return replace(self, columns={name: Cells(title, "", texts), **self.columns})

    def keeping(self, rows: Sequence[int]) -> "Table":
        columns = {
            name: replace(cells, texts=[cells.texts[row] for row in rows])
            for name, cells in self.columns.items()
        }
        sample = [self.sample[row] for row in rows if row < len(self.sample)]
        return replace(
            self, columns=columns, lines=[self.lines[row] for row in rows], sample=sample
        )

    def reading(self) -> str:
        """Which columns were read as what, and which were not."""
        read = []
        for name, cells in self.columns.items():
            name = name.removeprefix("other_")
            role = f" as {name}" if cells.header != name else ""
            unit = f" in {cells.unit}" if cells.unit else ""
            read.append(quote(cells.header) + role + unit)
        unread = ", ".join(map(quote, filter(None, self.ignored))) or "none"
        return f"Read: {', '.join(read)}. Unread: {unread}{encoding_note(self.encoding)}"

    def error(self, row: int, text: str) -> ScenarioError:
        if not text.isascii() and self.encoding[:3].lower() not in ("", "utf", "asc"):
            text += f". It was read as {self.encoding}; for another, write as in 'encoding: cp1252'"
        return ScenarioError(f"{self.path}, {self.entry} {self.lines[row]}: {text}")

    def warn(self, row: int, text: str) -> None:
        self.warnings.append(str(self.error(row, text)))

    def refuse_unsaved_formulas(self) -> None:
        for cells in self.columns.values():
            if UNSAVED in cells.texts:
                raise self.error(
                    cells.texts.index(UNSAVED),
                    f"{cells.header} holds a formula with no saved value. Open the workbook in a "
                    "spreadsheet program, and save it",
                )


def encoding_note(encoding: str) -> str:
    return f". Encoding: {encoding}" if encoding not in ("", "ascii") else ""


def read_table(
    path: Path,
    keys: FileKeys,
    wanted: Mapping[str, Wanted],
    required: roles.Required,
    data: Text | Grid | None = None,
    users: limits.Quota = limits.no_quota,
) -> Table:
    """Read the wanted columns. One of the `required` sets must be there."""
    mapping = keys.mapping
    for name in mapping.keys() - wanted.keys():
        raise ScenarioError(f"{path}: 'columns' cannot map {quote(name)}. {suggest(name, wanted)}")
    data = data or read_data(path, keys)
    commented: list[int] = []
    all_rows: Callable[[], Iterator[tuple[int, list[str]]]]
    if isinstance(data, Grid):
        header, delimiter, numbered, where = data.header, "", False, str(path)
        entry, encoding, length = data.entry, "", data.length
        numeric, systems = data.numeric, data.systems
        all_rows = partial(_filled_rows, data, path)
    else:
        start, delimiter, header, numbered = find_layout(
            path, data.content, wanted, mapping, required
        )
        where, entry, encoding = f"{path}, line {start}", "line", data.encoding
        length, numeric, systems = data.content.count("\n"), (), {}
        all_rows = partial(split_rows, path, data.content, start, delimiter, len(header), commented)

    body = all_rows()
    first = list(islice(body, SAMPLE))
    if not first:
        raise NoRowsError(f"{path}: there is a header but no rows. Add at least one")
    sample = [row for _, row in first]
    try:
        found = roles.assign(header, sample, wanted, mapping, required, systems)
    except ScenarioError as error:
        error.args = (f"{where}: {error}",)
        raise
    notes = list(data.warnings)
    if len(first) > 1 and (with_units := roles.with_row_of_units(found, wanted, sample[0])):
        if delimiter == " " and len(sample[0]) < len(header):
            cure = "Put - under each header that has none"
            raise ScenarioError(f"{path}, line {first[0][0]}: which column has which unit? {cure}")
        notes.append(f"{path}, line {first[0][0]}: this row is read as the columns' units")
        found = with_units
        del first[0], sample[0]
    if numbered:
        header = [f"column {title}" for title in header]

    titles = {name: header[each.column] for name, each in found.items()}
    columns = {
        name: Cells(title, found[name].unit, [], title in numeric, systems.get(title))
        for name, title in titles.items()
    }
    targets = [(found[name].column, cells.texts) for name, cells in columns.items()]
    if short := memory.shortage(length * (ROW_BYTES + CELL_BYTES * len(columns))):
        cure = "Keep only the part that you will simulate"
        raise ScenarioError(f"{path}: reading its {length:,} rows needs {short}. {cure}")
    table = Table(
        path,
        data.digest,
        delimiter,
        lines=[],
        columns=columns,
        header=header,
        warnings=notes,
        entry=entry,
        sample=sample,
        mapped=set(mapping),
        rows=all_rows if "user" in wanted.keys() - found.keys() else list,
        encoding=encoding,
    )
    for name, each in found.items():
        if each.fit == Fit.AFFIXED:
            cure = f"To say so, write {advice(name, titles[name])}"
            table.warnings.append(f"{path}: {quote(titles[name])} is read as the {name}. {cure}")
    lines = table.lines
    labelled = []
    seen = set()
    for line, row in chain(first, body):
        if totals.is_labelled(row):
            labelled.append(len(lines))
        if not len(lines) % SAMPLE and "user" in columns and users is not limits.no_quota:
            seen.update(columns["user"].texts[-SAMPLE:])
            users(len(seen))
        lines.append(line)
        for index, texts in targets:
            texts.append(row[index].strip() if index < len(row) else "")
    for line in commented[:1]:
        table.warnings.append(
            f"{path}, line {line}: {len(commented):,} row(s) begin with #, and "
            "are left out as comments. This is the first"
        )
    _leave_out_totals(table, labelled)
    table.refuse_unsaved_formulas()
    return table


def _filled_rows(grid: Grid, path: Path) -> Iterator[tuple[int, list[str]]]:
    return ((number, row) for number, row in grid.rows(path) if any(row))


def _leave_out_totals(table: Table, labelled: list[int]) -> None:
    """A site may really be called Total, so only a row that also adds up is left out."""
    columns = [cells.texts for cells in table.columns.values()]
    found = totals.total_rows(columns, labelled)
    for row in found:
        table.warn(row, "this row totals those above, and is left out")
    if (last := len(table.lines) - 1) in set(labelled) - set(found):
        table.warn(
            last, "this row looks like a total, but was read as data. If it is one, remove it"
        )
    for row in reversed(found):
        del table.lines[row], table.sample[row : row + 1]
        for cells in columns:
            del cells[row]


def split_rows(
    path: Path,
    content: str,
    start: int,
    delimiter: str,
    width: int | None,
    commented: list[int] | None = None,
) -> Iterator[tuple[int, list[str]]]:
    """The data rows, with their line numbers. With no `width`, rows of empty cells count too.

    `commented` gathers the lines of comments that have as many cells as a row.
    """
    lines = re.finditer(r".*\n|.+", content)  # StringIO would take four bytes for each character
    source = (line[0].strip(" \n") + "\n" for line in islice(lines, start, None))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    usual = 0
    line = start + 1
    keep_empty = width is None
    most = width or sys.maxsize
    try:
        for row in reader:
            here = line
            line = start + 1 + reader.line_num
            is_empty = not "".join(row).strip() and not (keep_empty and len(row) > 1)
            is_fence = bool(row) and row[0].startswith("```")  # of Markdown
            if is_empty or is_fence:
                continue
            if row[0].startswith("#") and _is_comment(row, width or len(row)):
                if len(row) == width and commented is not None:
                    commented.append(here)
                continue
            swallowed = (
                [part for cell in row for part in cell.split("\n")[1:]] if line > here + 1 else []
            )
            if any(part.count(delimiter) >= most - 1 for part in swallowed):
                raise ScenarioError(
                    f'{path}, line {here}: a " opens here and swallows rows. Close it'
                )
            usual = usual or len(row)
            if len(row) > most and ("".join(row[width:]).strip() or len(row) != usual):
                raise ScenarioError(
                    f"{path}, line {here}: {len(row)} cells under {width} headers. Give every "
                    f"column a header, and put quotes around a cell that holds {delimiter!r}"
                )
            yield here, row
    except csv.Error as error:
        raise ScenarioError(f"{path}, line {line}: {error}. Check the quotes") from None


def _is_comment(row: list[str], width: int) -> bool:
    """Not `#N/A` or `#12`, which are cells that must not vanish with their row."""
    return len(row) != width or row[0] == "#" or row[0].startswith("# ")
