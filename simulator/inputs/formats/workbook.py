"""Excel workbooks, read as they look: with merged cells filled, and every row as wide."""

import csv
import io
import math
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote, suggest
from simulator.inputs import limits

from .foreign import archive_named
from .grid import as_cells

ZIP = b"PK\x03\x04"
UNSAVED = "#UNSAVED!"  # stands for a formula that has no value, in case its column is wanted
_DOCTYPES = [
    "<!DOCTYPE".encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
]
MOST_MERGED = 2 * 10**6  # cells, for each of which openpyxl makes an object


def workbook_as_csv(
    path: Path, raw: bytes, name: str | None, quota: limits.Quota
) -> tuple[str, list[str]]:
    """One line for each row of the sheet, so that a line's number is its row's. And warnings."""
    from openpyxl import load_workbook

    try:
        xml = _unpacked(path, zipfile.ZipFile(io.BytesIO(raw)))
        lengths = filter(None, (part.count(b"</row>") for part in xml))
        quota(min(lengths, default=0) - 100)  # a title and a header are no rows of data
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheet, hidden = _choose(path, book, name)
            # Only a workbook that is loaded whole, which is slow, tells of merges and formulas.
            whole = None
            if any(re.search(rb"[<:](f|mergeCell)[ >]", part) for part in xml):
                whole = load_workbook(io.BytesIO(raw))[sheet.title]
            stale = any(b'fullCalcOnLoad="1"' in part for part in xml)
            rows = _as_shown(path, sheet, whole, stale)
        width = max(map(len, rows), default=0)
        padded = (row + [None] * (width - len(row)) if row else row for row in rows)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(as_cells(path, padded))
        return text.getvalue(), [f"{path}: the hidden sheet {quote(t)} is left out" for t in hidden]
    except (ScenarioError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise ScenarioError(f"{path}: this workbook is damaged. Save it as .xlsx or CSV") from None


def _unpacked(path: Path, archive: zipfile.ZipFile) -> list[bytes]:
    """Its parts, if it is a workbook that is safe to load."""
    from openpyxl.worksheet.cell_range import CellRange

    names = archive.namelist()
    if "xl/workbook.xml" not in names:
        raise ScenarioError(f"{path}: this is {archive_named(names)}")
    if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
        raise limits.too_large(path, limits.DATA_BYTES)
    if b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
        cure = "Save it as an ordinary Excel Workbook, or as CSV"
        raise ScenarioError(f"{path}: this is a Strict Open XML workbook. {cure}")
    parts = list(map(archive.read, archive.infolist()))
    if any(doctype in part for part in parts for doctype in _DOCTYPES):
        raise ScenarioError(
            f"{path}: this workbook declares XML entities, which are never expanded. "
            "Save it again from a spreadsheet program, or as CSV"
        )
    merges = (ref for part in parts for ref in re.findall(rb"mergeCell +ref=.([\w:$]+)", part))
    merged = sum(math.prod(CellRange(ref.decode()).size.values()) for ref in merges)
    limits.quota(path, "merged cells", MOST_MERGED, "Save it as CSV")(merged)
    return parts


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


def _as_shown(path: Path, sheet: Any, whole: Any, stale: bool) -> list[list[Any]]:
    """A merged cell fills its rows. It fills its columns only if it is a number, and no title.

    A program that asks Excel to work the formulas out is `stale`, and may store 0 meanwhile.
    """
    rows = []
    cells = 0
    for number, saved in enumerate(sheet.rows, 1):
        row = [cell.value for cell in saved]
        for n, cell in enumerate(saved if whole else ()):
            lacks = (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0)
            if lacks and hasattr(cell, "row") and whole.cell(number, n + 1).data_type == "f":
                row[n] = UNSAVED
        while row and row[-1] is None:
            row.pop()
        if (cells := cells + len(row)) > limits.DATA_BYTES / 2:
            raise limits.too_large(path, limits.DATA_BYTES)
        rows.append(row)
    for merged in whole.merged_cells.ranges if whole else ():
        left, covered = merged.min_col - 1, rows[merged.min_row - 1 : merged.max_row]
        for value in covered[0][left : left + 1] if covered else ():
            end = merged.max_col if isinstance(value, int | float) else left + 1
            for row in filter(None, covered):
                row[left:end] = [None] * (left - len(row)) + [value] * (end - left)
    return rows
