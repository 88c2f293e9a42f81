"""CSV files as people save them: finds the header, the delimiter and the wanted columns."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from simulator import memory
from simulator.errors import ScenarioError, quote, suggest
from simulator.numerals import tidy
from simulator.units import Kind

from . import limits, totals
from .document import key_name
from .headers import Wanted
from .schema import Column, FileKeys
from .text import read_text

DELIMITERS = ",;\t| "
HEADER_SEARCH_LINES = 100
ROW_BYTES, CELL_BYTES = 200, 70  # of memory, at the peak of loading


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

    @property
    def ignored(self) -> list[str]:
        read = {cells.header for cells in self.columns.values()}
        return [title for title in self.header if title and title not in read]

    def without(self, *names: str) -> "Table":
        kept = {name: cells for name, cells in self.columns.items() if name not in names}
        return replace(self, columns=kept)

    def reading(self) -> str:
        """Which columns were read as what, and which were not."""
        read = ", ".join(
            quote(cells.header)
            + f" as {name.removeprefix('other_')}" * (cells.header != name.removeprefix("other_"))
            + f" in {cells.unit}" * bool(cells.unit)
            for name, cells in self.columns.items()
        )
        unread = ", ".join(map(quote, self.ignored)) or "none"
        return f"{self.path}: {len(self.lines):,} row(s). Read: {read}. Unread: {unread}"

    def error(self, row: int, text: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, line {self.lines[row]}: {text}")


def read_table(
    path: Path,
    keys: FileKeys,
    wanted: Mapping[str, Wanted],
    required: Sequence[tuple[str, ...]],
    most_rows: int,
) -> Table:
    """Read the wanted columns. The header is the first row that has one of the `required` sets."""
    mapping = {key_name(name): column for name, column in (keys.columns or {}).items()}
    for name in mapping.keys() - wanted.keys():
        raise ScenarioError(f"{path}: 'columns' cannot map {quote(name)}. {suggest(name, wanted)}")
    text = read_text(path, limits.DATA_BYTES, keys.encoding)
    mapped = {name for name, column in mapping.items() if column}
    start, delimiter, header = _find_header(path, text.content, wanted, mapping, required, mapped)
    found = _match(header, wanted, mapping)
    for name, places in found.items():
        if len(places) > 1 and not name.endswith(
            "name"
        ):  # an unused list of names must not stop a run
            both = " and ".join(quote(header[index]) for index, _ in places[:2])
            raise ScenarioError(
                f"{path}, line {start + 1}: {both} could both be '{name}'. "
                f"Remove one, or choose with 'columns: {{{name}: HEADER}}'"
            )
    columns = {
        name: Cells(header[places[0][0]], places[0][1], []) for name, places in found.items()
    }
    targets = [(found[name][0][0], cells.texts) for name, cells in columns.items()]
    rows = min(text.content.count("\n"), most_rows)
    if short := memory.shortage(rows * (ROW_BYTES + CELL_BYTES * len(columns))):
        raise ScenarioError(
            f"{path}: reading its {rows:,} rows needs {short}. Keep only the part that you will "
            f"simulate"
        )
    lines: list[int] = []
    labelled = []
    for line, row in _rows(path, text.content, start, delimiter, header):
        if totals.is_labelled(row):
            labelled.append(len(lines))
        lines.append(line)
        if len(lines) > most_rows:
            raise ScenarioError(
                f"{path}, line {line}: past the limit of {most_rows:,} rows. Trim it"
            )
        for index, texts in targets:
            texts.append(row[index].strip() if index < len(row) else "")
    if not lines:
        raise ScenarioError(f"{path}: there is a header but no rows. Add at least one")
    table = Table(path, text.digest, delimiter, lines, columns, header, [])
    _leave_out_totals(table, labelled)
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
        del table.lines[row]
        for cells in columns:
            del cells[row]


def _plain(header: str) -> str:
    return re.sub(r"[\s_.-]+", "", tidy(header).lower().strip("#'\" "))


def _unit_in(header: str, names: Sequence[str], kind: Kind | None) -> str | None:
    """The unit that `header` gives to one of `names`: '' for none, None if it is another column."""
    if _plain(header) in names:
        return ""
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", header.strip()):
        return bracketed[2].strip() if _plain(bracketed[1]) in names else None
    suffixed = re.fullmatch(
        r"(.+?)(?:[ _]in[ _]|[ _/.-]+|(?<=[a-z])(?=[A-Z]))([^ _/.-]+)", header.strip()
    )
    if suffixed and kind and _plain(suffixed[1]) in names and kind.knows(suffixed[2]):
        return suffixed[2]
    return None


def has_column(header: Sequence[str], want: Wanted) -> bool:
    return bool(_match(header, {"": want}, {}))


def _match(
    header: Sequence[str], wanted: Mapping[str, Wanted], mapping: Mapping[str, Column | None]
) -> dict[str, list[tuple[int, str]]]:
    """For each quantity present, the index and unit of every column that could be it."""
    found: dict[str, list[tuple[int, str]]] = {}
    claimed = {_plain(column.name) for column in mapping.values() if column}
    for name, want in wanted.items():
        if name not in mapping:
            for names in (want.headers[:1], want.headers[1:], want.last_resort):
                units = [
                    (index, _unit_in(title, names, want.kind)) for index, title in enumerate(header)
                ]
                found[name] = found.get(name) or [
                    (index, unit)
                    for index, unit in units
                    if unit is not None and _plain(header[index]) not in claimed
                ]
        elif column := mapping[name]:
            exact = [n for n, title in enumerate(header) if title.strip() == column.name]
            alike = [n for n, title in enumerate(header) if _plain(title) == _plain(column.name)]
            found[name] = [
                (index, column.unit or _unit_of_mapped(header[index], want.kind))
                for index in exact or alike
            ]
    return {name: places for name, places in found.items() if places}


def _unit_of_mapped(header: str, kind: Kind | None) -> str:
    ending = re.search(r"[ _(\[]([^ _(\[)\]]+)[)\]]?$", header.strip())
    return ending[1] if ending and kind and kind.knows(ending[1]) else ""


def _find_header(
    path: Path,
    content: str,
    wanted: Mapping[str, Wanted],
    mapping: Mapping[str, Column | None],
    required: Sequence[tuple[str, ...]],
    mapped: set[str],
) -> tuple[int, str, list[str]]:
    head = list(islice(io.StringIO(content[:1_000_000]), HEADER_SEARCH_LINES))
    nearest: tuple[int, int, set[str]] = (-1, 0, set())
    # Spaces are tried last over the whole head, or a title's words could pass for a header.
    for delimiters in (DELIMITERS[:-1], DELIMITERS[-1]):
        for number, line in enumerate(head):
            for delimiter in delimiters:
                row = next(
                    csv.reader(
                        [line[:20_000].strip(" \n")], delimiter=delimiter, skipinitialspace=True
                    ),
                    [],
                )
                header = [title.strip() for title in row]
                if sum(title[:1].isdigit() for title in header) > len(header) / 2:
                    continue
                present = _match(header, wanted, mapping).keys()
                missing = min(({*names, *mapped} - present for names in required), key=len)
                if not missing:
                    return number, delimiter, header
                if line.strip() and len(present) > nearest[0]:
                    nearest = len(present), number, missing
    _, number, missing = nearest
    if not missing:
        needs = " or ".join(", ".join(names) for names in required)
        raise ScenarioError(f"{path}: no header row found. Start the file with one: {needs}")
    name = min(missing)
    column = mapping.get(name)
    cure = f"Rename one, or name it with 'columns: {{{name}: HEADER}}'"
    if column:
        cure = f"'columns' expects it under {quote(column.name)}"
    elif name == "user":
        cure += ". To deal the tasks out to the users in turn, write 'columns: {user: none}'"
    raise ScenarioError(
        f"{path}, line {number + 1}: no column for '{name}' in "
        f"{quote(head[number].strip())}. {cure}"
    )


def _lines(content: str) -> Iterator[str]:
    """A block at a time, since StringIO takes four bytes for each character."""
    first = 0
    while first < len(content):
        end = content.find("\n", first + 2**20) + 1 or len(content)
        yield from io.StringIO(content[first:end])
        first = end


def _rows(
    path: Path, content: str, start: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The data rows, with their line numbers."""
    source = (line.strip(" \n") + "\n" for line in islice(_lines(content), start + 1, None))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    width, usual, line = len(header), 0, start + 2
    try:
        for row in reader:
            here, line = line, start + 2 + reader.line_num
            if not "".join(row).strip() or (row[0].startswith("#") and _is_comment(row, width)):
                continue
            swallowed = (
                [part for cell in row for part in cell.split("\n")[1:]] if line > here + 1 else []
            )
            if any(part.count(delimiter) >= width - 1 for part in swallowed):
                raise ScenarioError(
                    f'{path}, line {here}: a " opens here and swallows rows. Close it'
                )
            usual = usual or len(row)
            if len(row) > width and ("".join(row[width:]).strip() or len(row) != usual):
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
