"""A finished replication on disk: a zip of its record, its rows, and its tasks' energies.

The zip's checksums tell a whole part from one that a power cut tore.
"""

import contextlib
import json
import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from analysis.store.files import csv_rows
from simulator.engine.ledger import Columns
from simulator.study.opened import watching
from simulator.study.replication import Replication
from simulator.study.study import Study, Unit

IN_MEMORY_BYTES = 2**20
ENERGIES = "energies"  # each run's in turn, as `TaskEnergies` keeps them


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
        sizes: dict[str, dict[str, int]] = defaultdict(
            lambda: defaultdict(int)
        )  # by table and policy

        def write(table: str, keys: dict[str, Any], columns: Columns) -> None:
            if table not in spools:
                folder = None if scratch is None else str(scratch)
                spools[table] = stack.enter_context(
                    tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=folder)
                )
                headers[table] = [*keys, *columns]
            sizes[table][keys.get("policy", "")] += spools[table].write(csv_rows(keys, columns))

        with contextlib.ExitStack() as watch:
            opened = watch.enter_context(watching()) if study.has_users_code else {}
            replication = Replication(study, unit, write)
            record = replication.record(study.to_run(unit), progress)
        for plugin in study.policies.plugins:
            opened.update(plugin.opened)
        for run in record["runs"].values():  # by run, since an extension joins runs of two times
            run["opened"] = opened
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("record", json.dumps(record | {"headers": headers, "sizes": sizes}))
            for table, spool in spools.items():
                spool.seek(0)
                with archive.open(table, "w", force_zip64=True) as member:
                    shutil.copyfileobj(spool, member)
            with archive.open(ENERGIES, "w", force_zip64=True) as member:
                for energies in replication.energies.values():
                    member.writelines(energies.blocks())


def is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "record" in archive.namelist() and archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False


def read_record(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("record"))


def copy_bytes(source: IO[bytes], target: IO[bytes], size: int) -> None:
    while size and (block := source.read(min(size, IN_MEMORY_BYTES))):
        size -= target.write(block)
