"""Where a table starts, what separates its cells, and which column holds what."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from simulator.errors import ScenarioError, quote
from simulator.inputs.keys import Column
from simulator.numerals import tidy
from simulator.units import Kind

from .headers import Wanted

DELIMITERS = ",;\t| "
HEADER_SEARCH_LINES = 100
POINT = re.compile(r"(?:SRID=(\d+); ?)?POINT ?[ZM]* ?\( ?(\S+) ([^\s)]+)[^()]*\)", re.I)
Places = dict[str, list[tuple[int, str]]]  # by quantity: the index and unit of each column for it


class Layout(NamedTuple):
    first_line: int  # of the data, counted from 0
    delimiter: str
    header: list[str]
    places: Places


class NoHeader(ScenarioError):  # noqa: N818
    """The file has no row that names the needed columns."""

    def __init__(self, message: str, found: Collection[str] = ()) -> None:
        super().__init__(message)
        self.found = found  # the quantities that it does name


def find_layout(
    path: Path,
    content: str,
    wanted: Mapping[str, Wanted],
    mapping: Mapping[str, Column | None],
    required: Sequence[tuple[str, ...]],
) -> Layout:
    """The header is the first row that has one of the `required` sets, and all that is mapped."""
    head = list(islice(io.StringIO(content[:1_000_000]), HEADER_SEARCH_LINES))
    mapped = {name: column for name, column in mapping.items() if column}
    nearest: tuple[int, set[str], set[str]] = (0, set(), set())  # line, present, missing
    # Spaces are tried last over the whole head, or a title's words could pass for a header.
    for delimiters in (DELIMITERS[:-1], DELIMITERS[-1]):
        for number, line in enumerate(head):
            for delimiter in delimiters:
                header = cells_of(line[:20_000], delimiter)
                if sum(map(looks_numeric, header)) > len(header) / 2 or POINT.search(line):
                    continue
                places = _match(header, wanted, mapping)
                if "point" in wanted and "point" not in mapping:
                    places |= _points_under(header, head[number + 1 : number + 6], delimiter)
                lacks = ({*names, *mapped} - places.keys() for names in required)
                missing = min(lacks, key=lambda names: len(names) + 2 * ("point" in names))
                if not missing:
                    return Layout(number + 1, delimiter, header, places)
                if line.strip() and (len(places) > len(nearest[1]) or not nearest[2]):
                    nearest = number, set(places), missing
    if mapped and all(re.fullmatch("[0-9]{1,4}", column.name) for column in mapped.values()):
        return _numbered(path, head, wanted, mapped, required)
    number, present, missing = nearest
    first_cells = re.split(f"[{DELIMITERS}]", head[number]) if missing else ["0"]
    if present or (missing and mapped) or not any(map(looks_numeric, first_cells)):
        raise NoHeader(_no_column(path, number, head[number], min(missing), mapping), present)
    needs = " or ".join(", ".join(names) for names in required)
    example = ", ".join(f"{name}: {n}" for n, name in enumerate(required[0], 1))
    raise NoHeader(
        f"{path}: no header row found. Start the file with one ({needs}), or give the columns by "
        f"number, as in 'columns: {{{example}}}'"
    )


def _points_under(header: list[str], lines: list[str], delimiter: str) -> Places:
    for line in filter(POINT.search, lines):
        row = cells_of(line[:20_000], delimiter)
        found = [(index, "") for index, cell in enumerate(row) if POINT.fullmatch(cell)]
        if found and len(row) == len(header) and any(header):
            return {"point": found}
    return {}


def cells_of(line: str, delimiter: str) -> list[str]:
    rows = csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(rows, [])]


def looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+−]?\.?[0-9]", cell))


def _numbered(
    path: Path,
    head: list[str],
    wanted: Mapping[str, Wanted],
    mapped: Mapping[str, Column],
    required: Sequence[tuple[str, ...]],
) -> Layout:
    """Columns count from 1, unless one of the numbers is 0."""
    missing = min((set(names) - mapped.keys() for names in required), key=len)
    for name in sorted(missing):
        raise ScenarioError(f"{path}: 'columns' gives no number for '{name}'. Add it")
    base = min(min(int(column.name) for column in mapped.values()), 1)
    places = {name: [(int(each.name) - base, each.unit or "")] for name, each in mapped.items()}
    numeric = [places[name][0][0] for name in places if wanted[name].kind or name == "point"]
    width = max(index for ((index, _),) in places.values()) + 1
    for number, line in enumerate(head):
        for delimiter in "\t;|, ":  # a comma beside another delimiter is a decimal mark
            row = cells_of(line[:20_000], delimiter)
            if len(row) < width or line.startswith("#"):
                continue
            if any(looks_numeric(row[index]) or POINT.match(row[index]) for index in numeric):
                header = [f"column {index + base}" for index in range(len(row))]
                return Layout(number, delimiter, header, places)
    raise ScenarioError(
        f"{path}: no row has numbers in the {width} columns that 'columns' expects. Check them"
    )


def _no_column(
    path: Path, number: int, line: str, name: str, mapping: Mapping[str, Column | None]
) -> str:
    cure = f"Rename one, or name it with 'columns: {{{name}: HEADER}}'"
    if column := mapping.get(name):
        cure = f"'columns' expects it under {quote(column.name)}"
    elif name == "user":
        cure += ". To deal a trace's tasks out to the users in turn, write 'columns: {user: none}'"
    return f"{path}, line {number + 1}: no column for '{name}' in {quote(line.strip())}. {cure}"


def plain(header: str) -> str:
    return re.sub(r"[\s_.-]+", "", tidy(header).lower().strip("#'\" "))


def _unit_in(header: str, names: Sequence[str], kind: Kind | None) -> str | None:
    """The unit that `header` gives to one of `names`: '' for none, None if it is another column."""
    if plain(header) in names:
        return ""
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", header.strip()):
        return bracketed[2].strip() if plain(bracketed[1]) in names else None
    suffixed = re.fullmatch(
        r"(.+?)(?:[ _]in[ _]|[ _/.-]+|(?<=[a-z])(?=[A-Z]))([^ _/.-]+)", header.strip()
    )
    if suffixed and kind and plain(suffixed[1]) in names and kind.knows(suffixed[2]):
        return suffixed[2]
    return None


def has_column(header: Sequence[str], want: Wanted) -> bool:
    return bool(_match(header, {"": want}, {}))


def _match(
    header: Sequence[str], wanted: Mapping[str, Wanted], mapping: Mapping[str, Column | None]
) -> Places:
    found: Places = {}
    claimed = {plain(column.name) for column in mapping.values() if column}
    for name, want in wanted.items():
        if name not in mapping:
            for names in (want.headers[:1], want.headers[1:], want.last_resort):
                units = [
                    (index, _unit_in(title, names, want.kind)) for index, title in enumerate(header)
                ]
                found[name] = found.get(name) or [
                    (index, unit)
                    for index, unit in units
                    if unit is not None and plain(header[index]) not in claimed
                ]
        elif column := mapping[name]:
            exact = [n for n, title in enumerate(header) if title.strip() == column.name]
            alike = [n for n, title in enumerate(header) if plain(title) == plain(column.name)]
            found[name] = [
                (index, column.unit or _unit_of_mapped(header[index], want.kind))
                for index in exact or alike
            ]
    return {name: places for name, places in found.items() if places}


def _unit_of_mapped(header: str, kind: Kind | None) -> str:
    ending = re.search(r"[ _(\[]([^ _(\[)\]]+)[)\]]?$", header.strip())
    return ending[1] if ending and kind and kind.knows(ending[1]) else ""
