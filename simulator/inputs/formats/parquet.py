"""Parquet, through the extra that brings pyarrow."""

import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, install_advice
from simulator.inputs import limits
from simulator.inputs.tables.points import wkb_as_wkt

from .rows import as_csv

PARQUET = b"PAR1"
USER_DEFINED = 32767  # the code of a reference system that has none


def parquet_as_csv(path: Path, raw: bytes, quota: limits.Quota) -> str:
    try:
        import pyarrow.parquet
    except ImportError:
        cure = f"{install_advice('parquet')}, or save it as CSV"
        raise ScenarioError(f"{path}: reading Parquet needs pyarrow. {cure}") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        quota(file.metadata.num_rows)
        return as_csv(path, _rows(path, file))
    except (ScenarioError, MemoryError):
        raise
    except (
        pyarrow.ArrowException,
        OSError,
        ValueError,
        OverflowError,
        LookupError,
        AttributeError,
    ):
        raise ScenarioError(f"{path}: this Parquet file is damaged. Save it again") from None


def _rows(path: Path, file: Any) -> Iterator[Any]:
    about, limit = file.metadata, limits.DATA_BYTES
    sizes = [about.row_group(n).total_byte_size for n in range(about.num_row_groups)]
    if max(sum(sizes), 2 * about.num_rows * about.num_columns) > limit:
        raise limits.too_large(path, limit)
    # pandas puts its index last, and in a CSV file first.
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
    names = sorted(file.schema_arrow.names, key=lambda name: name not in index)
    yield ["" if name.startswith("__index_level_") else name for name in names]
    systems = _reference_systems(file.schema_arrow)
    # Every row of a batch could repeat one text that is as long as its whole group.
    for batch in file.iter_batches(min(4 * limit // max([*sizes, 1]), 2**16), use_threads=False):
        columns = {name: batch.column(name).to_pylist() for name in names}
        for name, srid in systems.items():
            columns[name] = [_with_srid(cell, srid) for cell in columns[name]]
        yield from zip(*columns.values(), strict=True)


def _with_srid(cell: Any, srid: int | None) -> Any:
    if isinstance(cell, dict) and {"x", "y"} <= cell.keys():  # GeoArrow's encoding
        return f"SRID={srid or 0};POINT ({cell['x']!r} {cell['y']!r})"
    return (isinstance(cell, bytes) and wkb_as_wkt(cell, srid)) or cell


def _reference_systems(schema: Any) -> dict[str, int | None]:
    """GeoParquet's, by column. With no `crs` it is WGS 84, and with a null one it is unknown."""
    systems: dict[str, int | None] = {}
    for name, about in (
        json.loads((schema.metadata or {}).get(b"geo", "{}")).get("columns", {}).items()
    ):
        crs = about.get("crs", "CRS84")
        code = str(crs.get("id", {}).get("code")) if isinstance(crs, dict) else str(crs)
        number = re.search(r"\d+$", code.replace("CRS84", "4326"))
        systems[name] = None if crs is None else int(number[0]) if number else USER_DEFINED
    return systems
