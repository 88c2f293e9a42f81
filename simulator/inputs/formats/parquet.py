"""Parquet, through the extra that brings pyarrow."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulator.errors import ScenarioError
from simulator.inputs import limits

from .rows import as_csv

PARQUET = b"PAR1"


def parquet_as_csv(path: Path, raw: bytes, quota: limits.Quota) -> str:
    try:
        import pyarrow.parquet
    except ImportError:
        cure = "Install mecsim with its extra, as in pip install '.[parquet]', or save it as CSV"
        raise ScenarioError(f"{path}: reading Parquet needs pyarrow. {cure}") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        quota(file.metadata.num_rows)
        return as_csv(path, _rows(path, file))
    except (ScenarioError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError):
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
    # Every row of a batch could repeat one text that is as long as its whole group.
    for batch in file.iter_batches(min(4 * limit // max([*sizes, 1]), 2**16), use_threads=False):
        yield from zip(*(batch.column(name).to_pylist() for name in names), strict=True)
