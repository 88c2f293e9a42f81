"""Files that must be unpacked first: gzip and workbooks. The size limit holds after unpacking."""

import csv
import datetime
import gzip
import io
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, quote, suggest

GZIP, ZIP, OLD_WORKBOOK = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DOCTYPES = [
    "<!DOCTYPE".encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")
]


def too_large(path: Path, limit: int) -> ScenarioError:
    return ScenarioError(f"{path}: unpacked, this is past the limit of {limit:,} bytes. Trim it")


def gunzip(path: Path, raw: bytes, limit: int) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise ScenarioError(f"{path}: this gzip file is damaged. Fetch it again") from None
    if len(unpacked) > limit:
        raise too_large(path, limit)
    return unpacked


def workbook_as_csv(path: Path, raw: bytes, limit: int, sheet: str | None) -> str:
    """One line for each row of the sheet, so that a line's number is its row's."""
    import openpyxl

    try:
        _inspect(path, zipfile.ZipFile(io.BytesIO(raw)), limit)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return _as_csv(path, _choose(path, book, sheet), limit)
    except (ScenarioError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise ScenarioError(
            f"{path}: this is an archive or a damaged workbook. Save it as .xlsx or CSV"
        ) from None


def _inspect(path: Path, archive: zipfile.ZipFile, limit: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise too_large(path, limit)
    for member in archive.infolist():
        content = archive.read(member)
        if any(doctype in content for doctype in _DOCTYPES):
            raise ScenarioError(
                f"{path}: this workbook declares XML entities, which are never expanded. "
                "Save it again from a spreadsheet program, or as CSV"
            )


def _choose(path: Path, book: Any, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs state them wrongly
    if name is not None:
        if name not in sheets:
            raise ScenarioError(f"{path}: it has no sheet {quote(name)}. {suggest(name, sheets)}")
        return sheets[name]
    filled = [title for title, sheet in sheets.items() if any(map(any, sheet.values))]
    if len(filled) > 1:
        raise ScenarioError(
            f"{path}: the sheets {', '.join(map(quote, filled))} all hold data. Choose one, as in "
            f"'sheet: {filled[0]}' beside the file's name"
        )
    return sheets[filled[0]] if filled else book.worksheets[0]


def _as_csv(path: Path, sheet: Any, limit: int) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.values:
        cells = list(map(_cell_text, row))
        if text.tell() + sum(map(len, cells)) > limit:  # many cells can share one stored text
            raise too_large(path, limit)
        writer.writerow(cells)
    return text.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())
