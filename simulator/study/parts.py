"""A finished replication on disk: a zip of its record and its rows of each table.

The zip's checksums tell a whole part from one that a power cut tore.
"""

import contextlib
import json
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from analysis.files import cell, text_cell
from simulator.engine.ledger import Columns

from .replication import run_replication
from .study import Study, Unit

IN_MEMORY_BYTES = 2**20


def csv_header(names: Any) -> bytes:
    return (",".join(map(text_cell, names)) + "\n").encode()


def csv_rows(keys: Mapping[str, Any], columns: Columns) -> bytes:
    """Floats are written so that they read back exactly."""
    prefix = "".join(cell(value) + "," for value in keys.values())
    rows = ("\n" + prefix).join(map(",".join, zip(*map(_cells, columns.values()), strict=True)))
    return (prefix + rows + "\n").encode() if rows else b""


def _cells(column: Any) -> list[str]:
    if column.dtype.kind == "O":
        values = column.tolist()
        return list(map({value: cell(value) for value in set(values)}.__getitem__, values))
    if len(column) < 64:
        return list(map(cell, column.tolist()))
    distinct, places = np.unique(column, return_inverse=True)  # printing a float is the slow part
    texts = np.array(list(map(repr, distinct.tolist())), object)
    texts[distinct != distinct] = ""
    return texts[places].tolist()


def write_part(
    study: Study,
    unit: Unit,
    file: IO[bytes],
    scratch: Path | None,
    progress: Callable[[float], None],
) -> None:
    """Run a replication into `file`. Long tables wait on disk, in `scratch`."""
    with contextlib.ExitStack() as stack:
        spools: dict[str, IO[bytes]] = {}
        headers: dict[str, list[str]] = {}

        def write(table: str, keys: dict[str, Any], columns: Columns) -> None:
            if table not in spools:
                folder = None if scratch is None else str(scratch)
                spools[table] = stack.enter_context(
                    tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=folder)
                )
                headers[table] = [*keys, *columns]
            spools[table].write(csv_rows(keys, columns))

        record = run_replication(study, unit, write, progress)
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("record", json.dumps(record | {"headers": headers}))
            for table, spool in spools.items():
                spool.seek(0)
                with archive.open(table, "w", force_zip64=True) as member:
                    shutil.copyfileobj(spool, member)


def is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "record" in archive.namelist() and archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False


def read_record(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("record"))


def read_part(path: Path, target_of: Callable[[str, list[str]], IO[bytes]]) -> dict[str, Any]:
    """Append each table's rows to the file `target_of(table, header)`. Returns the record."""
    with zipfile.ZipFile(path) as archive:
        record: dict[str, Any] = json.loads(archive.read("record"))
        for table, header in record["headers"].items():
            with archive.open(table) as member:
                shutil.copyfileobj(member, target_of(table, header))
    return record
