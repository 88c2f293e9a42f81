"""A users × APs matrix as NumPy or MATLAB saves it. Only plain numbers are ever loaded."""

import io
import math
import re
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import ScenarioError, quote, suggest
from simulator.inputs import limits
from simulator.inputs.text import Text

from .matrix import Matrix, check_size

NPY, MAT = b"\x93NUMPY", b"MATLAB 5"
_NOT_NUMBERS = ("cell", "struct", "char", "object", "function", "opaque", "logical", "unknown")
_COMPRESSED = 15  # the type of such an element of a .mat file


def read_npy(path: Path, raw: bytes) -> Matrix:
    try:
        values = np.load(io.BytesIO(raw), allow_pickle=False)
    except Exception as error:  # NumPy passes on whatever Python's own parser raises
        what = (
            "holds pickled objects, which are never loaded"
            if "pickle" in str(error)
            else "is damaged"
        )
        raise ScenarioError(f"{path}: this .npy file {what}. Save an array of floats") from None
    _check_shape(path, values.shape)
    return _matrix(path, values, 0)


def read_mat(path: Path, raw: bytes, variable: str | None) -> Matrix:
    from scipy import io as matlab

    try:
        _check_unpacked_size(path, raw)
        listed = matlab.whosmat(io.BytesIO(raw))
        shapes = {name: shape for name, shape, kind in listed if kind not in _NOT_NUMBERS}
        name = _chosen(path, shapes, variable)
        _check_shape(path, shapes[name])
        values = matlab.loadmat(io.BytesIO(raw), variable_names=[name])[name]
        values = values.toarray() if hasattr(values, "toarray") else values
    except (ScenarioError, MemoryError):
        raise
    except Exception:  # SciPy passes on whatever its parsers raise
        raise ScenarioError(f"{path}: this .mat file is damaged. Save it again") from None
    return _matrix(path, values, 1)._replace(note=f", from the variable {quote(name)}")


def one_octave_matrix(path: Path, text: Text, variable: str | None) -> Text:
    """Octave's text format lists its variables in turn. The others become empty lines."""
    _, *parts = re.split(r"^(?=# name: )", text.content, flags=re.M)
    blocks = {part.split()[2]: part for part in parts if "\n# type: " in part}
    if not blocks:
        return text
    shapes = {
        name: tuple(map(int, re.findall(r"^# (?:rows|columns): (\d+)", block, re.M)))
        for name, block in blocks.items()
        if re.search(r"^# type: (\w+ )?matrix", block, re.M) and "type: bool" not in block
    }
    block = blocks[_chosen(path, shapes, variable)]
    return replace(
        text, content="\n" * text.content[: text.content.index(block)].count("\n") + block
    )


def _chosen(path: Path, shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    if not shapes:
        raise ScenarioError(f"{path}: it holds no matrix of numbers. Save one, outside any struct")
    if variable and variable not in shapes:
        raise ScenarioError(
            f"{path}: it has no matrix {quote(variable)}. {suggest(variable, shapes)}"
        )
    names = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    if len(names) > 1 and not variable:
        found = ", ".join(f"{quote(name)} ({' × '.join(map(str, shapes[name]))})" for name in names)
        raise ScenarioError(f"{path}: it holds {found}. Choose one, as in 'variable: {names[0]}'")
    return variable or names[0]


def _check_unpacked_size(path: Path, raw: bytes) -> None:
    order = "<" if raw[126:128] == b"IM" else ">"
    at = 128
    room = limits.DATA_BYTES
    while at + 8 <= len(raw) and raw.startswith(MAT):
        kind, size = struct.unpack_from(f"{order}II", raw, at)
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(raw[at + 8 : at + 8 + size], room + 1))
        if room < 0:
            raise limits.too_large(path, limits.DATA_BYTES)
        at += 8 + size


def _check_shape(path: Path, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        cure = "Save users × APs; for gains over time, use a row for each link"
        raise ScenarioError(f"{path}: its shape is {shape}. {cure}")
    check_size(path, *shape)


def _matrix(path: Path, values: Any, first: int) -> Matrix:
    """Its own program counts rows and columns from `first`."""
    if values.dtype.kind == "c":
        raise ScenarioError(f"{path}: it holds complex amplitudes. Save the power gains, |h|²")
    if values.dtype.kind not in "fiu":
        raise ScenarioError(f"{path}: it holds no plain numbers. Save an array of floats")

    def blame(index: int, text: str) -> ScenarioError:
        row, column = divmod(index, values.shape[1])
        return ScenarioError(f"{path}, row {row + first}, column {column + first}: {text}")

    return Matrix(values.astype(float), {}, blame)
