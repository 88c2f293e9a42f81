"""Where a table starts, and what separates its cells."""

import csv
import io
import re
from collections.abc import Mapping
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

from simulator.errors import ScenarioError, quote
from simulator.inputs.keys import Column

from .headers import Fit, Wanted
from .points import POINT
from .roles import NoHeader, Required, candidates

DELIMITERS = ",;\t| "
HEADER_SEARCH_LINES = 100
WIDEST = 20_000  # characters of a line that are searched


class Layout(NamedTuple):
    first_line: int  # of the data, counted from 0
    delimiter: str
    header: list[str]
    numbered: bool = False  # it has no header, and `columns` gives numbers


def find_layout(
    path: Path,
    content: str,
    wanted: Mapping[str, Wanted],
    mapping: Mapping[str, Column | None],
    required: Required,
) -> Layout:
    """The header is the first row that has one of the `required` sets, and all that is mapped."""
    head = list(islice(io.StringIO(content[:1_000_000]), HEADER_SEARCH_LINES))
    mapped = {name: column for name, column in mapping.items() if column}
    nearest: tuple[int, set[str], set[str]] = (0, set(), set())  # line, present, missing
    # Spaces and further words are tried last, or a title could pass for a header.
    for worst, delimiters in product((Fit.LAST_RESORT, Fit.AFFIXED), (DELIMITERS[:-1], " ")):
        for (number, line), delimiter in product(enumerate(head), delimiters):
            header = cells_of(line, delimiter)
            if sum(map(looks_numeric, header)) > len(header) / 2 or POINT.search(line[:WIDEST]):
                continue
            found = set(candidates(header, wanted, mapping, worst))
            if "point" not in mapping and _heads_points(header, head[number + 1 :], delimiter):
                found |= wanted.keys() & {"point"}
            lacks = ({*names, *mapped} - found for names in required)
            missing = min(lacks, key=lambda names: len(names) + 2 * ("point" in names))
            if not missing:
                return Layout(number + 1, delimiter, header)
            is_nearer = len(found) > len(nearest[1]) or not nearest[2]
            if line.strip() and is_nearer and worst == Fit.LAST_RESORT:
                nearest = number, found, missing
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


def _heads_points(header: list[str], lines: list[str], delimiter: str) -> bool:
    rows = (cells_of(line, delimiter) for line in lines[:5] if POINT.search(line[:WIDEST]))
    return any(header) and any(
        len(row) == len(header) and any(map(POINT.fullmatch, row)) for row in rows
    )


def cells_of(line: str, delimiter: str) -> list[str]:
    rows = csv.reader([line[:WIDEST].strip(" \n")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(rows, [])]


def looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+−]?\.?[0-9]", cell))


def _numbered(
    path: Path,
    head: list[str],
    wanted: Mapping[str, Wanted],
    mapped: Mapping[str, Column],
    required: Required,
) -> Layout:
    """Columns count from 1, unless one of the numbers is 0."""
    missing = min((set(names) - mapped.keys() for names in required), key=len)
    for name in sorted(missing):
        raise ScenarioError(f"{path}: 'columns' gives no number for '{name}'. Add it")
    base = min(min(int(column.name) for column in mapped.values()), 1)
    places = {name: int(column.name) - base for name, column in mapped.items()}
    numeric = [places[name] for name in places if wanted[name].kind or name == "point"]
    width = max(places.values()) + 1
    for number, line in enumerate(head):
        for delimiter in "\t;|, ":  # a comma beside another delimiter is a decimal mark
            row = cells_of(line, delimiter)
            if len(row) < width or line.startswith("#"):
                continue
            if any(looks_numeric(row[index]) or POINT.match(row[index]) for index in numeric):
                header = [str(index + base) for index in range(len(row))]
                return Layout(number, delimiter, header, numbered=True)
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
