"""Excel workbooks, read as they look: with merged cells filled, and every row as wide."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote, suggest
from simulator.inputs import limits

from .foreign import archive_named
from .rows import as_csv

ZIP = b"PK\x03\x04"
UNSAVED = "#UNSAVED!"  # stands for a formula that has no value, in case its column is wanted
_DOCTYPES = [
    "<!DOCTYPE".encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
]
# openpyxl streams a sheet's values, but tells of neither of these.
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f(?: [^<>]*)?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v>([^<]*))?"
)


def workbook_as_csv(
    path: Path, raw: bytes, name: str | None, quota: limits.Quota
) -> tuple[str, list[str]]:
    """One line for each row of the sheet, so that a line's number is its row's. And warnings."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        _inspect(path, archive, limits.DATA_BYTES)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheet, hidden = _choose(path, book, name)
            xml = archive.read(sheet._worksheet_path)
            quota(xml.count(b"</row>") - 100)  # a title and a header are no rows of data
            stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            rows = list(_as_shown(path, sheet, xml, stale))
        width = max(map(len, rows), default=0)
        padded = (row + [None] * (width - len(row)) if row else row for row in rows)
        left_out = [f"{path}: the hidden sheet {quote(title)} is left out" for title in hidden]
        return as_csv(path, padded), left_out
    except (ScenarioError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise ScenarioError(f"{path}: this workbook is damaged. Save it as .xlsx or CSV") from None


def _inspect(path: Path, archive: zipfile.ZipFile, limit: int) -> None:
    names = archive.namelist()
    if "xl/workbook.xml" not in names:
        raise ScenarioError(f"{path}: this is {archive_named(names)}")
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise limits.too_large(path, limit)
    if b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
        cure = "Save it as an ordinary Excel Workbook, or as CSV"
        raise ScenarioError(f"{path}: this is a Strict Open XML workbook. {cure}")
    for member in archive.infolist():
        content = archive.read(member)
        if any(doctype in content for doctype in _DOCTYPES):
            raise ScenarioError(
                f"{path}: this workbook declares XML entities, which are never expanded. "
                "Save it again from a spreadsheet program, or as CSV"
            )


def _choose(path: Path, book: Any, name: str | None) -> tuple[Any, list[str]]:
    """The sheet, and the hidden ones that hold data too."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs state them wrongly
    if name is not None:
        if name not in sheets:
            raise ScenarioError(f"{path}: it has no sheet {quote(name)}. {suggest(name, sheets)}")
        return sheets[name], []
    filled = [title for title, sheet in sheets.items() if any(map(any, sheet.values))]
    shown = [title for title in filled if sheets[title].sheet_state == "visible"] or filled
    if len(shown) > 1:
        raise ScenarioError(
            f"{path}: the sheets {', '.join(map(quote, shown))} all hold data. Choose one, as in "
            f"'sheet: {shown[0]}' beside the file's name"
        )
    sheet = sheets[shown[0]] if shown else book.worksheets[0]
    return sheet, [title for title in filled if title not in shown]


def _as_shown(path: Path, sheet: Any, xml: bytes, stale: bool) -> Iterator[list[Any]]:
    """A merged cell fills its rows. It fills its columns only if it is a number, and no title."""
    from openpyxl.utils import range_boundaries

    unsaved = _unsaved_formulas(xml, stale)
    starting = defaultdict(list)
    cells = 0
    for found in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(found.decode())
        starting[top].append((left - 1, right, bottom))
    spreading: list[tuple[int, int, int, Any]] = []
    for number, values in enumerate(sheet.values, 1):
        row = list(values)
        for column in unsaved.get(number, ()):
            row[column - 1] = UNSAVED
        while row and row[-1] is None:
            row.pop()
        spreading = [each for each in spreading if each[2] >= number]
        spreading += [(*each, row[each[0]]) for each in starting[number] if each[0] < len(row)]
        for left, right, _, value in spreading if row else ():
            end = right if isinstance(value, int | float) else left + 1
            row += [None] * (end - len(row))
            row[left:end] = [value] * (end - left)
        if (cells := cells + len(row)) > limits.DATA_BYTES / 2:
            raise limits.too_large(path, limits.DATA_BYTES)
        yield row


def _unsaved_formulas(xml: bytes, stale: bool) -> dict[int, list[int]]:
    """Their columns, by row. A program that asks Excel to work them out may store 0 meanwhile."""
    from openpyxl.utils import coordinate_to_tuple

    columns = defaultdict(list)
    for attributes, value in _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else ():
        empty = not value and not re.search(rb"""t=["']str""", attributes)
        place = re.search(rb"""\br=["']([A-Z]+\d+)""", attributes)
        if place and (empty or (stale and value == b"0")):
            row, column = coordinate_to_tuple(place[1].decode())
            columns[row].append(column)
    return columns
