"""Parquet, through the extra that brings pyarrow."""

import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError, install_advice
from simulator.inputs import limits

from .grid import Grid

PARQUET = b"PAR1"


def read_parquet(path: Path, raw: bytes, digest: str) -> Grid:
    try:
        from pyarrow import parquet, types
    except ImportError:
        cure = f"{install_advice('parquet')}, or save it as CSV"
        raise ScenarioError(f"{path}: reading Parquet needs pyarrow. {cure}") from None
    with _unless_damaged(path):
        file = parquet.ParquetFile(io.BytesIO(raw))
        about, schema, limit = file.metadata, file.schema_arrow, limits.DATA_BYTES
        sizes = [about.row_group(n).total_byte_size for n in range(about.num_row_groups)]
        # pandas puts its index last, and in a CSV file first.
        index = (schema.pandas_metadata or {}).get("index_columns", ())
        names = sorted(schema.names, key=lambda name: name not in index)
        systems = _reference_systems(file)
    if max(sum(sizes), 2 * about.num_rows * about.num_columns) > limit:
        raise limits.too_large(path, limit)

    def values() -> Iterator[Any]:
        # Every row of a batch could repeat one text that is as long as its whole group.
        rows = min(4 * limit // max([*sizes, 1]), 2**16)
        with _unless_damaged(path):
            for batch in file.iter_batches(rows, use_threads=False):
                yield from zip(*(batch.column(name).to_pylist() for name in names), strict=True)

    header = ["" if name.startswith("__index_level_") else name for name in names]
    numeric = [f.name for f in schema if types.is_floating(f.type) or types.is_integer(f.type)]
    return Grid(digest, "Parquet", "row", header, about.num_rows, values, numeric, systems)


@contextlib.contextmanager
def _unless_damaged(path: Path) -> Iterator[None]:
    from pyarrow import ArrowException

    try:
        yield
    except MemoryError:
        raise
    except (ArrowException, OSError, ValueError, OverflowError, LookupError, AttributeError):
        raise ScenarioError(f"{path}: this Parquet file is damaged. Save it again") from None


def _reference_systems(file: Any) -> dict[str, Any]:
    """By column, from its type or GeoParquet's metadata. One that is left out is WGS 84."""
    metadata = file.metadata.metadata or {}
    types = {each.name: json.loads(each.logical_type.to_json()) for each in file.schema}
    columns = {name: about for name, about in types.items() if about["Type"].startswith("Geo")}
    columns |= json.loads(metadata.get(b"geo", "{}")).get("columns", {})
    systems = {}
    for name, about in columns.items():
        system = about.get("crs", "OGC:CRS84")
        if isinstance(system, dict) and "id" in system:
            system = f"{system['id'].get('authority', 'EPSG')}:{system['id']['code']}"
        elif str(system).startswith("projjson:"):
            system = metadata[system.removeprefix("projjson:").encode()].decode()
        if system not in (None, "srid:0"):  # which say that it is unknown
            systems[name] = system.replace("srid:", "EPSG:") if type(system) is str else system
    return systems
