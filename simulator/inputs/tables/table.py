"""CSV files as people save them: finds the header, the delimiter and the wanted columns."""

import csv
import io
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from simulator import memory
from simulator.errors import ScenarioError, quote, suggest
from simulator.inputs import limits
from simulator.inputs.formats.data import read_data
from simulator.inputs.formats.workbook import UNSAVED
from simulator.inputs.keys import FileKeys
from simulator.inputs.text import Text

from . import totals
from .headers import Wanted
from .layout import find_layout

ROW_BYTES, CELL_BYTES = 200, 70  # of memory, at the peak of loading
SAMPLE = 20_000  # rows whose unread cells are kept, to check a reading against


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

    def unread(self) -> dict[str, list[str]]:
        """The first cells of the columns that were not read, by header."""
        read = {cells.header for cells in self.columns.values()}
        return {
            title: [row[index].strip() if index < len(row) else "" for row in self.sample]
            for index, title in reversed(list(enumerate(self.header)))
            if title not in read
        }

    @property
    def ignored(self) -> list[str]:
        read = {cells.header for cells in self.columns.values()}
        return [title for title in self.header if title and title not in read]

    def without(self, *names: str) -> "Table":
        kept = {name: cells for name, cells in self.columns.items() if name not in names}
        return replace(self, columns=kept)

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
        read = ", ".join(
            quote(cells.header)
            + f" as {name.removeprefix('other_')}" * (cells.header != name.removeprefix("other_"))
            + f" in {cells.unit}" * bool(cells.unit)
            for name, cells in self.columns.items()
        )
        unread = ", ".join(map(quote, self.ignored)) or "none"
        return f"Read: {read}. Unread: {unread}"

    def error(self, row: int, text: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, {self.entry} {self.lines[row]}: {text}")

    def refuse_unsaved_formulas(self) -> None:
        for cells in self.columns.values():
            if UNSAVED in cells.texts:
                raise self.error(
                    cells.texts.index(UNSAVED),
                    f"{cells.header} holds a formula with no saved value. Open the workbook in a "
                    "spreadsheet program, and save it",
                )


def read_table(
    path: Path,
    keys: FileKeys,
    wanted: Mapping[str, Wanted],
    required: Sequence[tuple[str, ...]],
    text: Text | None = None,
    users: limits.Quota = limits.no_quota,
) -> Table:
    """Read the wanted columns. One of the `required` sets must be there."""
    mapping = keys.mapping
    for name in mapping.keys() - wanted.keys():
        raise ScenarioError(f"{path}: 'columns' cannot map {quote(name)}. {suggest(name, wanted)}")
    text = text or read_data(path, keys)
    start, delimiter, header, found = find_layout(path, text.content, wanted, mapping, required)
    others = found.keys() - {"point"}
    if "point" not in mapping and any(others >= set(names) for names in required):
        found.pop("point", None)
    for name, places in found.items():
        # An unused list of names, or a column with no header, must not stop a run.
        if len(places) > 1 and not name.endswith(("name", "index")):
            both = " and ".join(quote(header[index]) for index, _ in places[:2])
            raise ScenarioError(
                f"{path}, line {start}: {both} could both be '{name}'. "
                f"Remove one, or choose with 'columns: {{{name}: HEADER}}'"
            )
    columns = {
        name: Cells(header[places[0][0]], places[0][1], []) for name, places in found.items()
    }
    targets = [(found[name][0][0], cells.texts) for name, cells in columns.items()]
    rows = text.content.count("\n")
    if short := memory.shortage(rows * (ROW_BYTES + CELL_BYTES * len(columns))):
        raise ScenarioError(
            f"{path}: reading its {rows:,} rows needs {short}. Keep only the part that you will "
            f"simulate"
        )
    entry = text.entry or "line"
    table = Table(path, text.digest, delimiter, [], columns, header, [], entry, mapped=(*mapping,))
    lines, labelled, seen = table.lines, [], set()
    has_totals = totals.may_have_labels(text.content)
    for line, row in split_rows(path, text.content, start, delimiter, len(header)):
        if has_totals and totals.is_labelled(row):
            labelled.append(len(lines))
        if len(lines) < SAMPLE:
            table.sample.append(row)
        elif not len(lines) % SAMPLE and "user" in columns and users is not limits.no_quota:
            seen.update(columns["user"].texts[-SAMPLE:])
            users(len(seen))
        lines.append(line - bool(text.entry))
        for index, texts in targets:
            texts.append(row[index].strip() if index < len(row) else "")
    if not lines:
        raise ScenarioError(f"{path}: there is a header but no rows. Add at least one")
    _leave_out_totals(table, labelled)
    table.refuse_unsaved_formulas()
    return table


def _leave_out_totals(table: Table, labelled: list[int]) -> None:
    """A site may really be called Total, so only a row that also adds up is left out."""
    columns, last = [cells.texts for cells in table.columns.values()], len(table.lines) - 1
    found = totals.total_rows(columns, labelled)
    for row in found:
        table.warnings.append(str(table.error(row, "this row totals those above, and is left out")))
    unlabelled_sum = (
        last > 2
        and len(columns) > 1
        and all(totals.sums_up(column, last, range(last), or_mean=False) for column in columns[:2])
    )
    if last not in found and (last in labelled or unlabelled_sum):
        doubt = "this row looks like a total, but was read as data. If it is one, remove it"
        table.warnings.append(str(table.error(last, doubt)))
    for row in reversed(found):
        del table.lines[row], table.sample[row : row + 1]
        for cells in columns:
            del cells[row]


def _lines(content: str) -> Iterator[str]:
    """A block at a time, since StringIO takes four bytes for each character."""
    first = 0
    while first < len(content):
        end = content.find("\n", first + 2**20) + 1 or len(content)
        yield from io.StringIO(content[first:end])
        first = end


def split_rows(
    path: Path, content: str, start: int, delimiter: str, width: int | None
) -> Iterator[tuple[int, list[str]]]:
    """The data rows, with their line numbers. With no `width`, rows of empty cells count too."""
    source = (line.strip(" \n") + "\n" for line in islice(_lines(content), start, None))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    usual, line, keep_empty, most = 0, start + 1, width is None, width or sys.maxsize
    try:
        for row in reader:
            here, line = line, start + 1 + reader.line_num
            is_empty = not "".join(row).strip() and not (keep_empty and len(row) > 1)
            if is_empty or (row[0].startswith("#") and _is_comment(row, width or len(row))):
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
