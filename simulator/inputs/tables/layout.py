"""Where a table starts, and what separates its cells."""

import csv
import io
import re
from collections.abc import Mapping
from itertools import chain, islice, product
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from simulator.errors import ScenarioError
from simulator.inputs.keys import Column
from simulator.quantities import units

from . import stamps
from .headers import POINT_CELL, Fit, Wanted, plain, without_unit
from .roles import NoHeader, Required, candidates, lacking, no_column

DELIMITERS = "\t;|, "  # a comma beside another delimiter is a decimal mark
HEADER_SEARCH_LINES = 100
WIDEST = 20_000  # characters of a line that are searched


class Layout(NamedTuple):
    first_line: int  # of the data, counted from 0
    delimiter: str
    header: list[str]
    numbered: bool = False  # it has no header, and `columns` gives numbers


def shape_of(content: str) -> tuple[str, int]:
    """The delimiter, which is the mark that parts a header and most rows. And the rows' width."""
    head = islice(io.StringIO(content[:2_000_000]), 2 * HEADER_SEARCH_LINES)
    lines = [re.sub(r"([,;])\s+", r"\1", line.strip(" \n")) for line in head]
    shapes = {}
    for mark in DELIMITERS:
        rows = [cells_of(line, mark) for line in lines if not _is_one_value(line, mark)]
        data = {n: len(row) for n, row in enumerate(rows) if row[1:] and any(map(_is_datum, row))}
        width = mode(data.values() or [1])
        headers = [
            n for n, row in enumerate(rows) if len(row) >= max(width, 2) and not _is_data(row)
        ]
        fitting = 2 * sum(n > headers[0] for n in data) if headers else len(data)
        # Titles, names and timestamps have spaces too, so those must fit much better.
        fit = (0.55 * fitting, False) if mark == " " else (fitting, bool(headers))
        shapes[mark] = fit, width
    mark = max(shapes, key=lambda each: shapes[each][0])
    return mark, shapes[mark][1]


def _is_one_value(line: str, mark: str) -> bool:
    unit = re.fullmatch(r"[0-9.,]+ (\D+)", line)
    is_time = stamps.has_clock(line) or bool(unit and units.TIME.knows(unit[1]))
    return (is_time and mark == " ") or bool(POINT_CELL.fullmatch(line))


def _is_datum(cell: str) -> bool:
    return looks_numeric(cell) or bool(POINT_CELL.fullmatch(cell)) or stamps.has_date(cell)


def _is_data(row: list[str]) -> bool:
    return sum(map(_is_datum, row)) > len(row) / 2 or any(map(POINT_CELL.fullmatch, row))


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    """Where spaces part the columns, a header's own are told by its brackets or wider gaps."""
    cells = cells_of(line, delimiter)
    if delimiter == " " and len(cells) > width:
        for gap in (r"\s+(?![\s(\[])", r"\s\s+"):
            if len(parts := re.split(gap, line.strip("# \n"))) == width:
                return parts
    return cells


def _with_unit_from(above: list[str], header: list[str]) -> list[str]:
    """As where `Position (km)` stands over X and Y."""
    axes = [n for n, title in enumerate(header) if plain(title) in ("x", "y")]
    unit = without_unit(above[axes[0]], None)[1] if axes and len(above) > axes[0] else ""
    is_length = unit and units.LENGTH.knows(unit)
    return [f"{t} ({unit})" if is_length and n in axes else t for n, t in enumerate(header)]


def find_layout(
    path: Path,
    content: str,
    wanted: Mapping[str, Wanted],
    mapping: Mapping[str, Column | None],
    required: Required,
) -> Layout:
    """The header is the first row that has one of the `required` sets, and all that is mapped."""
    head = list(islice(io.StringIO(content[:1_000_000]), HEADER_SEARCH_LINES))
    delimiter, width = shape_of(content)
    mapped = {name: column for name, column in mapping.items() if column}
    rows = [_header_cells(line, delimiter, width) for line in head]
    # Further words, and a row of another width, are tried last, or a title could pass for a header.
    numbers = sorted(range(len(rows)), key=lambda number: len(rows[number]) != width)
    nearest: tuple[int, set[str], set[str]] = (0, set(), set())  # line, present, missing
    for worst, number in product((Fit.LAST_RESORT, Fit.AFFIXED), numbers):
        if _is_data(header := rows[number]) or not any(header):
            continue
        found = set(candidates(header, wanted, mapping, worst))
        below = (row for row in rows[number + 1 : number + 6] if len(row) == len(header))
        if "point" not in mapping and any(map(POINT_CELL.fullmatch, chain(*below))):
            found |= wanted.keys() & {"point"}
        missing = lacking(found, required, mapped)
        if not missing and delimiter == " " and len(header) > width:
            raise ScenarioError(
                f"{path}, line {number + 1}: {len(header)} words stand over {width} columns. Put "
                "quotes around a header of several words, or part the columns with commas"
            )
        if not missing:
            above = rows[number - 1] if number and not mapped and delimiter != " " else []
            return Layout(number + 1, delimiter, _with_unit_from(above, header))
        if (len(found) > len(nearest[1]) or not nearest[2]) and worst == Fit.LAST_RESORT:
            nearest = number, found, missing
    if mapped and all(re.fullmatch("[0-9]{1,4}", column.name) for column in mapped.values()):
        return _numbered(path, head, delimiter, wanted, mapped, required)
    number, present, missing = nearest
    if present or (missing and (mapped or not any(map(looks_numeric, rows[number])))):
        cure = no_column(head[number].strip(), min(missing), wanted, mapping)
        raise NoHeader(f"{path}, line {number + 1}: {cure}", present, rows[number])
    needs = " or ".join(", ".join(names) for names in required)
    example = ", ".join(f"{name}: {n}" for n, name in enumerate(required[0], 1))
    raise NoHeader(
        f"{path}: no header row found. Start the file with one ({needs}), or give the columns by "
        f"number, as in 'columns: {{{example}}}'"
    )


def cells_of(line: str, delimiter: str) -> list[str]:
    rows = csv.reader([line[:WIDEST].strip(" \n")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(rows, [])]


def looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[-+−]?\.?[0-9]", cell))


def _numbered(
    path: Path,
    head: list[str],
    delimiter: str,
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
        row = cells_of(line, delimiter)
        is_whole = len(row) >= width and not line.startswith("#")
        if is_whole and any(_is_datum(row[index]) for index in numeric):
            return Layout(
                number, delimiter, [str(n + base) for n in range(len(row))], numbered=True
            )
    raise ScenarioError(
        f"{path}: no row has numbers in the {width} columns that 'columns' expects. Check them"
    )
