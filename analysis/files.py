"""The result folder's format: its version, its tables, and how cells and files are written."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import IO

FORMAT_VERSION = 2
STREAMED_TABLES = (
    "tasks",
    "links",
    "transmissions",
    "computations",
    "rejections",
    "epochs",
    "positions",
)
TEXT_COLUMNS = ("policy", "baseline", "task_class", "status", "cause", "outcome", "kind", "unit")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text: a leading apostrophe disarms a formula."""
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text
    return (
        '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t\r\n') else text
    )


def cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return "" if value != value else repr(value)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all."""
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            yield file
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
