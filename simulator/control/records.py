"""Record arrays from Python rows, several times as fast as NumPy converts them."""

import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simulator.numerics.arrays import Records


def packer(given: Sequence[tuple[str, type]], whole: "np.dtype[Any]") -> Callable[..., bytes]:
    """Packs the `given` fields, with which `whole` begins. The rest are zero."""
    codes = "".join("q" if kind is np.int64 else "d" for _, kind in given)
    return struct.Struct(f"={codes}{whole.itemsize - 8 * len(given)}x").pack


def records(rows: Sequence[bytes], whole: "np.dtype[Any]") -> Records:
    return np.frombuffer(bytearray().join(rows), whole)


def copied(array: Records) -> Records:
    return records([array.tobytes()], array.dtype)
